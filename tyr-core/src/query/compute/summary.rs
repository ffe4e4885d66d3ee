//! Values that sum up many rows.

use bson::bson;

use super::{Accumulator, Expr, IntoExpr, Mixes, Node, PerRow, Summary};
use crate::value::{Additive, Always, Maybe, Numeric, Presence, Value};

/// A summary that is one of its inputs.
type Chosen<E> =
    Expr<<E as IntoExpr>::Value, <<E as IntoExpr>::Presence as Presence>::WithIfAny, Summary>;

type Pushed<E> = Vec<<<E as IntoExpr>::Presence as Presence>::Of<<E as IntoExpr>::Value>>;

fn summary<V, P>(accumulator: Accumulator, input: Node) -> Expr<V, P, Summary> {
    Expr::new(Node::Summary(accumulator, Box::new(input)))
}

/// The sum of the values that are not `None`; of none, zero.
///
/// That of integers is an `i64`, and of floats an `f64`. That of decimals, quantities or newtypes has
/// their type.
pub fn sum<E, V>(value: E) -> Expr<V, Always, Summary>
where
    E: IntoExpr<Value: Numeric<Sum = V, Wide: Additive>, Level: Mixes<PerRow>>,
{
    summary(Accumulator::Sum, value.to_expr().0)
}

/// The mean of the values that are not `None`; of none, `None`. That of integers is an `f64`.
pub fn average<E, V>(value: E) -> Expr<V, Maybe, Summary>
where
    E: IntoExpr<Value: Numeric<Mean = V>, Level: Mixes<PerRow>>,
{
    summary(Accumulator::Average, value.to_expr().0)
}

/// The least of the values that are not `None`.
pub fn min<E: IntoExpr<Level: Mixes<PerRow>>>(value: E) -> Chosen<E> {
    summary(Accumulator::Min, value.to_expr().0)
}

/// The greatest of the values that are not `None`.
pub fn max<E: IntoExpr<Level: Mixes<PerRow>>>(value: E) -> Chosen<E> {
    summary(Accumulator::Max, value.to_expr().0)
}

/// The value of the first row. Sort the rows before.
pub fn first<E: IntoExpr<Level: Mixes<PerRow>>>(value: E) -> Chosen<E> {
    summary(Accumulator::First, value.to_expr().0)
}

/// The value of the last row. Sort the rows before.
pub fn last<E: IntoExpr<Level: Mixes<PerRow>>>(value: E) -> Chosen<E> {
    summary(Accumulator::Last, value.to_expr().0)
}

/// The value of every row, in their order. It can be a [`row!`](crate::aggregate::row) of its own.
pub fn push<E>(value: E) -> Expr<Pushed<E>, Always, Summary>
where
    E: IntoExpr<Value: Value, Level: Mixes<PerRow>>,
{
    // The server would leave out a missing value.
    summary(
        Accumulator::Push,
        Node::apply([value.to_expr().0], |[value]| bson!({ "$ifNull": [value, null] })),
    )
}

/// How many rows there are.
pub fn count() -> Expr<i64, Always, Summary> {
    summary(Accumulator::Sum, Node::rendered(1.into()))
}

/// How many rows pass `test`.
pub fn count_where(
    test: impl IntoExpr<Value = bool, Level: Mixes<PerRow>>,
) -> Expr<i64, Always, Summary> {
    summary(
        Accumulator::Sum,
        Node::apply([test.to_expr().0], |[test]| bson!({ "$cond": [test, 1, 0] })),
    )
}

/// How many different values there are, other than `None`.
pub fn count_distinct(value: impl IntoExpr<Level: Mixes<PerRow>>) -> Expr<i64, Always, Summary> {
    let value =
        Node::apply([value.to_expr().0], |[value]| bson!({ "$ifNull": [value, "$$REMOVE"] }));
    Expr::new(Node::call("$size", [Node::Summary(Accumulator::Distinct, Box::new(value))]))
}
