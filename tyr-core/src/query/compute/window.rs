//! Values from the rows around one, for [`window`](crate::aggregate::Pipeline::window).

use std::ops::{Bound, RangeBounds};

use tyr_units::{IntoQuantity, U};

use super::dates::instant;
use super::{
    Accumulator, Expr, Frame, Instant, IntoExpr, Mixes, Node, PerRow, Summary, Window, Windowed,
    quotient,
};
use crate::value::{Additive, Always, IfAny, Maybe, Numeric};

/// The presence of a summary of rows that may be none.
pub trait OfFewRows {
    type Presence;
}

impl OfFewRows for Always {
    type Presence = Self;
}

impl OfFewRows for IfAny {
    type Presence = Maybe;
}

impl OfFewRows for Maybe {
    type Presence = Self;
}

/// Makes every summary in `node` one of `frame`.
fn framed(node: Node, frame: Frame, time: Option<&Node>) -> Node {
    match node {
        Node::Summary(accumulator, input) => Node::Window(
            Window::Over(accumulator, frame),
            [*input].into_iter().chain(time.cloned()).collect(),
        ),
        Node::Apply(build, arguments) => {
            Node::Apply(build, arguments.into_iter().map(|one| framed(one, frame, time)).collect())
        }
        Node::Typed(ty, inner) => Node::Typed(ty, Box::new(framed(*inner, frame, time))),
        other => other,
    }
}

/// The rows that a summary is of, in a [`window`](crate::aggregate::Pipeline::window).
impl<V, P> Expr<V, P, Summary> {
    /// Of all the rows, or of all that have this row's key.
    pub fn overall(&self) -> Expr<V, P, Windowed> {
        Expr::new(framed(self.0.clone(), Frame::Rows(None, None), None))
    }

    /// Of this row and all before it.
    pub fn so_far(&self) -> Expr<V, P, Windowed> {
        Expr::new(framed(self.0.clone(), Frame::SO_FAR, None))
    }

    /// Of the rows in a range, in which this one is 0. `over(-2..=0)` is it and the two before it.
    pub fn over(&self, rows: impl RangeBounds<i32>) -> Expr<V, P::Presence, Windowed>
    where
        P: OfFewRows,
    {
        let end = |bound: Bound<&i32>, inwards: i32| match bound {
            Bound::Included(at) => Some(*at),
            Bound::Excluded(at) => Some(at.saturating_add(inwards)),
            Bound::Unbounded => None,
        };
        Expr::new(match (end(rows.start_bound(), 1), end(rows.end_bound(), -1)) {
            (Some(first), Some(last)) if first > last => Node::invalid("`over` has an empty range"),
            (first, last) => framed(self.0.clone(), Frame::Rows(first, last), None),
        })
    }

    /// Of the rows whose `date` is that of this row, or less than `time` before it:
    /// `over_last(sale.at(), 7.0 * U!("day"))`. Rows with no date are a frame of their own.
    pub fn over_last<D>(&self, date: D, time: impl IntoQuantity<U!("ms")>) -> Expr<V, P, Windowed>
    where
        D: IntoExpr<Value: Instant, Level: Mixes<PerRow, Level = PerRow>>,
    {
        let (millis, date) =
            (time.into_quantity().value().round(), instant::<D::Value>(date.to_expr().0));
        Expr::new(match (1.0..1e17).contains(&millis) {
            true => framed(self.0.clone(), Frame::Last(millis as i64 - 1), Some(&date)),
            false => Node::invalid("`over_last` needs a time of at least a millisecond"),
        })
    }
}

/// The place of the row in the order, from 1.
pub fn row_number() -> Expr<i64, Always, Windowed> {
    super::count().so_far()
}

/// One more than the number of rows that come before this one and do not tie with it: 1, 1, 3.
pub fn rank() -> Expr<i64, Always, Windowed> {
    Expr::new(Node::Window(Window::Rank, Vec::new()))
}

/// As [`rank`], with no gap after a tie: 1, 1, 2.
pub fn dense_rank() -> Expr<i64, Always, Windowed> {
    Expr::new(Node::Window(Window::DenseRank, Vec::new()))
}

fn shifted(value: Node, by: i32) -> Node {
    let ty = value.ty().cloned();
    Node::Window(Window::Shift(by), vec![value]).of_type(ty.as_ref())
}

/// The value in the row before this one; `None` in the first.
pub fn previous<E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>>(
    value: E,
) -> Expr<E::Value, Maybe, Windowed> {
    Expr::new(shifted(value.to_expr().0, -1))
}

/// The value in the row after this one; `None` in the last.
pub fn next<E: IntoExpr<Level: Mixes<PerRow, Level = PerRow>>>(
    value: E,
) -> Expr<E::Value, Maybe, Windowed> {
    Expr::new(shifted(value.to_expr().0, 1))
}

/// The value divided by its sum over all the rows, or over all that have this row's key. It is `None` if
/// that sum is zero.
pub fn share<E>(value: E) -> Expr<f64, Maybe, Windowed>
where
    E: IntoExpr<Value: Numeric<Wide: Additive>, Level: Mixes<PerRow, Level = PerRow>>,
{
    let (part, all) = (value.to_expr().0, Frame::Rows(None, None));
    let total = Node::Window(Window::Over(Accumulator::Sum, all), vec![part.clone()]);
    Expr::new(Node::call("$toDouble", [quotient("$divide", [part, total])]))
}
