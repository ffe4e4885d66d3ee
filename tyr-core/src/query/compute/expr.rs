//! Typed expressions, and what can stand for one.

use std::fmt;
use std::marker::PhantomData;

use bson::{DateTime, Decimal128};
use tyr_units::{Quantity, Unit};

use super::Node;
use crate::query::{AsPath, Filter, PathTo};
use crate::value::{
    Always, Collection, Email, Form, Id, Link, Maybe, Presence, Url, Value, to_bson,
};

/// A value of type `V` that the server works out. `P` says whether it can be `None`, and `L` whether
/// it belongs to one row or sums up many.
///
/// Make one from paths with `+`, `-`, `*`, `/` and `%`, the methods of [`Compute`](super::Compute), or
/// a summary such as [`sum`](super::sum). What is computed from `None` is `None`.
///
/// Integers are computed as `i64` and floats as `f64`. `/` always gives a fraction, and `None` where it
/// divides by zero.
#[must_use]
pub struct Expr<V, P = Always, L = PerRow>(pub(crate) Node, PhantomData<Types<V, P, L>>);

type Types<V, P, L> = fn() -> (V, P, L);

impl<V, P, L> Expr<V, P, L> {
    pub(crate) fn new(node: Node) -> Self {
        Self(node, PhantomData)
    }
}

impl<V, P, L> Clone for Expr<V, P, L> {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl<V, P, L> fmt::Debug for Expr<V, P, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Expr").finish_non_exhaustive()
    }
}

/// The root of the paths that a pipeline gives to its closures.
pub struct Current;

/// The paths to a `V` in the row of a pipeline, for the signature of a function that computes with them.
pub type Paths<V> = PathTo<Current, V, Always>;

/// The level of a constant, which can stand anywhere.
pub struct Fixed;

/// The level of a value of one row.
pub struct PerRow;

/// The level of a value that sums up many rows.
pub struct Summary;

/// The level of a value that depends on the rows around one, in [`window`](crate::aggregate::Pipeline::window).
pub struct Windowed;

/// The level of a whole pipeline inside [`facets`](crate::aggregate::Pipeline::facets).
pub struct Facet;

/// Levels that can meet in one expression.
#[diagnostic::on_unimplemented(
    message = "a value of one row and a summary of many cannot be combined",
    note = "a summary such as `sum` takes values of one row; to compute with its result and a key, add a `map` after the `group`"
)]
pub trait Mixes<Other> {
    /// The level of the result.
    #[doc(hidden)]
    type Level;
}

macro_rules! mixes {
    ($($left:ty, $right:ty => $level:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Mixes<$right> for $left {
            type Level = $level;
        }
    )*};
}

mixes! {
    Fixed, Fixed => Fixed;
    Fixed, PerRow => PerRow;
    Fixed, Summary => Summary;
    PerRow, Fixed => PerRow;
    PerRow, PerRow => PerRow;
    Summary, Fixed => Summary;
    Summary, Summary => Summary;
    Windowed, Fixed => Windowed;
    Windowed, PerRow => Windowed;
    Windowed, Windowed => Windowed;
    Fixed, Windowed => Windowed;
    PerRow, Windowed => Windowed;
}

/// Whether a quotient can be `None`, by the level of its divisor. A constant zero is an error.
pub trait Divides {
    type Presence: Presence;
}

impl Divides for Fixed {
    type Presence = Always;
}

impl Divides for PerRow {
    type Presence = Maybe;
}

impl Divides for Windowed {
    type Presence = Maybe;
}

impl Divides for Summary {
    type Presence = Maybe;
}

/// What a pipeline can compute with: a path or filter on its row, an [`Expr`], or a plain constant. As a
/// filter, `None` passes every row.
#[diagnostic::on_unimplemented(
    message = "this is not a single value of the pipeline's row",
    label = "cannot compute with this",
    note = "use a path from the closure's argument; for one through `each()`, `unwind` the array first",
    note = "a constant is an `i64`, `f64`, `bool`, text, date, decimal, quantity, id or variant, or any other in `value(..)`"
)]
pub trait IntoExpr {
    /// The type of the value, without its `Option`.
    type Value;
    /// Whether it can be `None`.
    type Presence: Presence;
    /// Whether it is [`Fixed`], [`PerRow`] or a [`Summary`].
    type Level;

    #[doc(hidden)]
    fn to_expr(&self) -> Expr<Self::Value, Self::Presence, Self::Level>;
}

/// An expression that has the presence and level of two others together.
pub(super) type Both<V, A, B> = Expr<
    V,
    <<A as IntoExpr>::Presence as Presence>::With<<B as IntoExpr>::Presence>,
    <<A as IntoExpr>::Level as Mixes<<B as IntoExpr>::Level>>::Level,
>;

/// A path, a filter or a constant as an [`Expr`], which can be compared with other paths.
pub fn expr<E: IntoExpr>(value: E) -> Expr<E::Value, E::Presence, E::Level> {
    value.to_expr()
}

/// Any storable value as a constant. It is never read as a path or an operator.
pub fn value<V: Value>(value: V) -> Expr<V::Bare, V::Presence, Fixed> {
    constant(&value)
}

/// As [`value`], for derived code.
pub fn constant<V, P, C: Value>(value: &C) -> Expr<V, P, Fixed> {
    let unstorable = |cause| Node::invalid(format!("a constant cannot be stored: {cause}"));
    Expr::new(to_bson(value).map_or_else(unstorable, Node::Constant).of_type(Some(&C::describe())))
}

macro_rules! expressions {
    ($([$($generics:tt)*] $from:ty => $value:ty, $presence:ty, $level:ty: |$this:ident| $convert:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> IntoExpr for $from {
            type Value = $value;
            type Presence = $presence;
            type Level = $level;

            fn to_expr(&self) -> Expr<Self::Value, Self::Presence, Self::Level> {
                let $this = self;
                $convert
            }
        }
    )*};
}

expressions! {
    [V, P: Presence, L] Expr<V, P, L> => V, P, L: |expression| expression.clone();
    [] Filter<Current> => bool, Always, PerRow: |filter| Expr::new(Node::of_condition(&filter.0));
    [] Option<Filter<Current>> => bool, Always, PerRow: |filter| Filter::all(filter.clone()).to_expr();
    [P: AsPath<Root = Current, Value: Value, Mode: Presence>] P =>
        <<P::Value as Value>::Form as Form>::Computed<<P::Value as Value>::Bare>,
        <P::Mode as Presence>::With<<P::Value as Value>::Presence>,
        PerRow: |path| Expr::new(Node::Read(path.as_path().clone()));
    [] &str => String, Always, Fixed: |text| Expr::new(Node::Constant((*text).into()));
    [] &String => String, Always, Fixed: |text| constant(*text);
    [T: Collection] Id<T> => Self, Always, Fixed: |id| constant(id);
    [T: Collection] Link<T> => Self, Always, Fixed: |link| constant(link);
    [U: Unit] Quantity<U> => Self, Always, Fixed: |quantity| constant(quantity);
}

// With one type of integer and one of float, the compiler knows the type of a literal at once.
macro_rules! constants {
    ($($plain:ty),*) => {expressions! {$([] $plain => Self, Always, Fixed: |plain| constant(plain);)*}};
}

constants!(i64, f64, bool, String, DateTime, Decimal128);
#[cfg(feature = "rust_decimal")]
constants!(rust_decimal::Decimal);
constants!(char, Email, Url, bson::Uuid, bson::oid::ObjectId);
constants!(std::time::Duration, std::time::SystemTime, std::net::IpAddr);
#[cfg(feature = "uuid")]
constants!(uuid::Uuid);

#[cfg(feature = "chrono")]
const _: () = {
    use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Utc};
    constants!(
        DateTime<Utc>,
        DateTime<FixedOffset>,
        NaiveDate,
        NaiveDateTime,
        NaiveTime,
        TimeDelta
    );
};

#[cfg(feature = "jiff")]
const _: () = {
    use jiff::{SignedDuration, Timestamp, Zoned, civil};
    constants!(Timestamp, Zoned, SignedDuration, civil::Date, civil::DateTime, civil::Time);
};

#[cfg(feature = "time")]
const _: () = {
    use time::{Date, Duration, OffsetDateTime, PrimitiveDateTime, Time, UtcDateTime};
    constants!(Date, Duration, OffsetDateTime, PrimitiveDateTime, Time, UtcDateTime);
};
