//! Values that sum up many rows.

use bson::bson;

use super::comparable::comparable;
use super::durations::{Summable, summed};
use super::node::unless_none;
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
/// That of integers is an `i64`, and of floats an `f64`. That of decimals, quantities, durations or
/// newtypes has their type.
pub fn sum<E, V>(value: E) -> Expr<V, Always, Summary>
where
    E: IntoExpr<Value: Summable<Sum = V>, Level: Mixes<PerRow, Level = PerRow>>,
{
    Expr::new(summed::<E::Value>(value.to_expr().0, |term| {
        Node::Summary(Accumulator::Sum, Box::new(term))
    }))
}

/// The mean of the values that are not `None`; of none, `None`. That of integers is an `f64`.
pub fn average<E, V>(value: E) -> Expr<V, Maybe, Summary>
where
    E: IntoExpr<Value: Numeric<Mean = V>, Level: Mixes<PerRow, Level = PerRow>>,
{
    summary(Accumulator::Average, value.to_expr().0)
}

/// The middle one of the values that are not `None`, or the mean of the middle two.
pub fn median<E, V>(value: E) -> Expr<V, Maybe, Summary>
where
    E: IntoExpr<Value: Numeric<Mean = V>, Level: Mixes<PerRow, Level = PerRow>>,
{
    percentile(value, 50.0)
}

/// The number that `percent` of the way through the sorted values comes to, from 0 to 100. Between two
/// values it is interpolated, as by SQL's `percentile_cont`. It is exact, and so holds a group in memory.
pub fn percentile<E, V>(value: E, percent: f64) -> Expr<V, Maybe, Summary>
where
    E: IntoExpr<Value: Numeric<Mean = V>, Level: Mixes<PerRow, Level = PerRow>>,
{
    if !(0.0..=100.0).contains(&percent) {
        return Expr::new(Node::invalid("a percentile must be from 0 to 100"));
    }
    let all = Node::Summary(Accumulator::Push, Box::new(value.to_expr().0));
    Expr::new(Node::apply([all], move |[all]| {
        let numbers = bson!({ "$filter": { "input": all, "cond": { "$isNumber": "$$this" } } });
        let last = bson!({ "$max": [{ "$subtract": [{ "$size": "$$sorted" }, 1] }, 0] });
        let place = bson!({ "$divide": [{ "$multiply": [last, percent] }, 100] });
        let [low, high] = ["$floor", "$ceil"]
            .map(|to| bson!({ "$arrayElemAt": ["$$sorted", { to: "$$place" }] }));
        let rise =
            bson!({ "$multiply": [{ "$subtract": [&high, &low] }, { "$mod": ["$$place", 1] }] });
        let between = bson!({ "$cond": [{ "$eq": [&low, high] }, &low, { "$add": [&low, rise] }] });
        bson!({ "$let": {
            "vars": { "sorted": { "$sortArray": { "input": numbers, "sortBy": 1 } } },
            "in": { "$let": { "vars": { "place": place }, "in": between } },
        } })
    }))
}

/// The standard deviation of the values that are not `None`, as a sample; of fewer than two, `None`.
pub fn std_dev<E, V>(value: E) -> Expr<V, Maybe, Summary>
where
    E: IntoExpr<Value: Numeric<Mean = V, Wide: Additive>, Level: Mixes<PerRow, Level = PerRow>>,
{
    summary(Accumulator::SampleDeviation, Node::call("$toDouble", [value.to_expr().0]))
}

/// As [`std_dev`], where the values are all that there are. That of one is zero.
pub fn std_dev_of_population<E, V>(value: E) -> Expr<V, Maybe, Summary>
where
    E: IntoExpr<Value: Numeric<Mean = V, Wide: Additive>, Level: Mixes<PerRow, Level = PerRow>>,
{
    summary(Accumulator::PopulationDeviation, Node::call("$toDouble", [value.to_expr().0]))
}

fn one_of(accumulator: Accumulator, input: Node) -> Node {
    let ty = input.ty().cloned();
    Node::Summary(accumulator, Box::new(input)).of_type(ty.as_ref())
}

fn extreme(accumulator: Accumulator, input: Node) -> Node {
    let Some(ty) = input.ty().filter(|ty| super::comparable::needs_key(ty)).cloned() else {
        return Node::Summary(accumulator, Box::new(input));
    };
    let own = ty.clone();
    let keyed = Node::apply([input], move |[value]| {
        unless_none(value, |it| bson!({ "key": comparable(&own, it.into()), "value": it }))
    });
    let chosen = Node::Summary(accumulator, Box::new(keyed));
    Node::apply([chosen], |[chosen]| unless_none(chosen, |it| format!("{it}.value").into()))
        .of_type(Some(&ty))
}

/// The least of the values that are not `None`. The variants of an enum compare in the order declared.
pub fn min<E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>>(value: E) -> Chosen<E> {
    Expr::new(extreme(Accumulator::Min, value.to_expr().0))
}

/// The greatest of the values that are not `None`.
pub fn max<E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>>(value: E) -> Chosen<E> {
    Expr::new(extreme(Accumulator::Max, value.to_expr().0))
}

/// The value of the first row. Sort the rows before.
pub fn first<E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>>(value: E) -> Chosen<E> {
    Expr::new(one_of(Accumulator::First, value.to_expr().0))
}

/// The value of the last row. Sort the rows before.
pub fn last<E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>>(value: E) -> Chosen<E> {
    Expr::new(one_of(Accumulator::Last, value.to_expr().0))
}

/// The value of every row, in their order. It can be a [`row!`](crate::aggregate::row) of its own.
pub fn push<E>(value: E) -> Expr<Pushed<E>, Always, Summary>
where
    E: IntoExpr<Value: Value, Level: Mixes<PerRow, Level = PerRow>>,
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
    test: impl IntoExpr<Value = bool, Level: Mixes<PerRow, Level = PerRow>>,
) -> Expr<i64, Always, Summary> {
    summary(
        Accumulator::Sum,
        Node::apply([test.to_expr().0], |[test]| bson!({ "$cond": [test, 1, 0] })),
    )
}

/// How many different values there are, other than `None`.
pub fn count_distinct(
    value: impl IntoExpr<Level: Mixes<PerRow, Level = PerRow>>,
) -> Expr<i64, Always, Summary> {
    let value = Node::apply(
        [value.to_expr().0.comparable(None)],
        |[value]| bson!({ "$ifNull": [value, "$$REMOVE"] }),
    );
    Expr::new(Node::call("$size", [Node::Summary(Accumulator::Distinct, Box::new(value))]))
}
