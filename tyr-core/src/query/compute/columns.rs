//! The struct that a step makes of each row, and the check that it fits.

use std::convert::Infallible;
use std::marker::PhantomData;
use std::sync::Arc;

use bson::{Bson, Decimal128, Document, bson};

use super::node::unless_none;
use super::{Expr, Facet, Fixed, IntoExpr, Node, PerRow, Summary, Windowed};
use crate::meta::{Field, Kind, Shape, Type};
use crate::value::{Always, Collection, Email, Id, IfAny, Link, Maybe, Url, Value};

/// What [`row!`](crate::aggregate::row) gives: the fields of an `S`, for a step of the kind `K`.
#[must_use]
pub struct Columns<K, S>(pub(crate) Node, PhantomData<fn() -> (K, S)>);

/// The closure of a step, which is given the paths `P`.
pub trait RowClosure<P>: FnOnce(P) -> <Self as RowClosure<P>>::Made {
    /// What it gives.
    type Made;
}

impl<P, Made, F: FnOnce(P) -> Made> RowClosure<P> for F {
    type Made = Made;
}

/// A [`row!`](crate::aggregate::row) of an `S`, for a step of the kind `K`.
#[diagnostic::on_unimplemented(
    message = "this step needs a `row!`, and its closure gives a `{Self}`",
    label = "write `row!(YourStruct {{ field: value }})` here",
    note = "a struct that is filled with paths and summaries goes inside `row!(..)`"
)]
pub trait IsRow<K, S> {
    #[doc(hidden)]
    fn into_columns(self) -> Columns<K, S>;
}

#[diagnostic::do_not_recommend]
impl<K, S> IsRow<K, S> for Columns<K, S> {
    fn into_columns(self) -> Self {
        self
    }
}

/// The kind of step that makes a row of each row.
pub struct Mapping;

/// The kind of step that has both values of a row and summaries.
pub struct Grouping;

/// The kind of step that has values of a row, and of the rows around it.
pub struct Windowing;

/// The kind of step that sums up all rows, of which there may be none.
pub struct Totalling;

/// The kind of step whose fields are pipelines.
pub struct Faceting;

/// A level of expression that a kind of step can have.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` value cannot stand in a `{Step}` step",
    note = "`map` takes values of one row, `total` takes summaries such as `sum`, `group` takes both, and `facets` takes pipelines",
    note = "`rank`, `previous` and the like need a `window` step, where a summary needs `.so_far()`, `.overall()` or `.over(..)`"
)]
pub trait StandsIn<Step> {}

/// A presence that a field can hold in a kind of step.
#[diagnostic::on_unimplemented(
    message = "this value can be `None`, but its field is not an `Option`",
    label = "make this field an `Option`, or give a fallback with `.or(..)`",
    note = "a link may dangle, a divisor may be zero, and there is no average, least or first of nothing"
)]
pub trait FitsIn<Field, Step> {}

/// The type of a field that can hold a computed `V`.
#[diagnostic::on_unimplemented(
    message = "this field is a `{Self}`, but the value is a `{V}`",
    label = "expected `{Self}`"
)]
pub trait Holds<V> {}

/// Never the presence of a field, or a kind of step. With only one impl to choose, the compiler would assume it, and
/// report a bare mismatch in place of the message above.
pub enum Decoy {}

macro_rules! facts {
    ($([$($generics:tt)*] $subject:ty: $fact:path;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> $fact for $subject {}
    )*};
}

facts! {
    [K] Fixed: StandsIn<K>;
    [] PerRow: StandsIn<Mapping>;
    [] PerRow: StandsIn<Grouping>;
    [] Summary: StandsIn<Grouping>;
    [] Summary: StandsIn<Totalling>;
    [] Facet: StandsIn<Faceting>;
    [] PerRow: StandsIn<Windowing>;
    [] Windowed: StandsIn<Windowing>;
    [] Windowed: StandsIn<Decoy>;
    [] Facet: StandsIn<Decoy>;

    [F, K] Always: FitsIn<F, K>;
    [K] Maybe: FitsIn<Maybe, K>;
    [K] Maybe: FitsIn<Decoy, K>;
    [K] IfAny: FitsIn<Decoy, K>;
    [K] IfAny: FitsIn<Maybe, K>;
    [] IfAny: FitsIn<Always, Grouping>;
    [] IfAny: FitsIn<Always, Windowing>;

    [V] V: Holds<V>;
    [T: Collection] Link<T>: Holds<Id<T>>;
    [T: Collection] Id<T>: Holds<Link<T>>;
    [] String: Holds<Email>;
    [] String: Holds<Url>;
    [] f64: Holds<i64>;
    [] f64: Holds<f32>;
    [] Decimal128: Holds<i64>;
}

#[cfg(feature = "rust_decimal")]
facts!([] rust_decimal::Decimal: Holds<i64>;);

macro_rules! integers {
    ($($other:ty),*) => {facts! {$([] i64: Holds<$other>; [] f64: Holds<$other>; [] $other: Holds<i64>;)*}};
}

integers!(i8, i16, i32, isize, u8, u16, u32, u64, usize);

/// It has no values, so what takes one is checked and never run.
pub struct Witness<K>(Infallible, PhantomData<K>);

impl<K> Clone for Witness<K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for Witness<K> {}

/// Checks one field of a [`row!`](crate::aggregate::row).
pub fn column<F, V, P, L, K>(_: Expr<V, P, L>, step: Witness<K>) -> F
where
    F: Value<Bare: Holds<V>>,
    P: FitsIn<F::Presence, K>,
    L: StandsIn<K>,
{
    match step.0 {}
}

impl<V, P, L> Expr<V, P, L> {
    #[doc(hidden)]
    pub fn erased(&self) -> Expr<()> {
        Expr::new(self.0.clone())
    }
}

/// Makes a [`row!`](crate::aggregate::row) from the Rust name and the value of each field.
pub fn columns<K, S: Value, const N: usize>(
    values: [(&str, Expr<()>); N],
    _check: impl FnOnce(Witness<K>) -> S,
) -> Columns<K, S> {
    Columns(object(&S::describe(), values.into()), PhantomData)
}

fn object(ty: &Type, values: Vec<(&str, Expr<()>)>) -> Node {
    let (mut fields, mut nodes) = (Vec::new(), Vec::new());
    for (name, value) in values {
        let is_named = |field: &&Field| {
            let def = field.def();
            def.rust_name.trim_start_matches("r#") == name.trim_start_matches("r#") && !def.flatten
        };
        let Some(field) = ty.shape().map_or(&[][..], Shape::fields).iter().find(is_named) else {
            return Node::invalid(format!(
                "a row cannot fill `{name}` of {ty}: it is flattened or not stored"
            ));
        };
        if field.ty().is_adapted() {
            return Node::invalid(format!(
                "a row cannot fill `{name}` of {ty}: it is stored through serde"
            ));
        }
        fields.push(field.clone());
        nodes.push(value.0);
    }
    let build = move |values: Vec<Bson>| {
        let entry = |(field, value): (&Field, _)| (field.name().to_owned(), fitted(field, value));
        Document::from_iter(fields.iter().zip(values).map(entry)).into()
    };
    Node::Apply(Arc::new(build), nodes)
}

fn fitted(field: &Field, value: Bson) -> Bson {
    let value = fitted_to(field.ty(), value);
    // Left out, it would read as the default.
    if field.has_default() { bson!({ "$ifNull": [value, null] }) } else { value }
}

/// A computed value in the form that `ty` reads.
pub(crate) fn fitted_to(ty: &Type, value: Bson) -> Bson {
    let decimal = |value| bson!({ "$toDecimal": value });
    match ty.kind() {
        // The server works to 34 digits, and a `rust_decimal::Decimal` holds 28.
        Kind::Decimal if ty.rewrite.is_some() => unless_none(decimal(value), |it| {
            let magnitude = bson!({ "$floor": { "$log10": { "$max": [{ "$abs": it }, 1] } } });
            let short = bson!({ "$round": [it, { "$subtract": [27, { "$toInt": magnitude }] }] });
            bson!({ "$cond": [{ "$eq": [&short, it] }, it, short] })
        }),
        Kind::Decimal => decimal(value),
        _ => value,
    }
}

#[diagnostic::do_not_recommend]
impl<S: Value> IntoExpr for Columns<Mapping, S> {
    type Value = S;
    type Presence = Always;
    type Level = PerRow;

    /// To group by it, a field that is missing has to equal one that is null.
    fn to_expr(&self) -> Expr<S> {
        let Node::Apply(build, values) = &self.0 else { return Expr::new(self.0.clone()) };
        let or_null =
            |value: &Node| Node::call("$ifNull", [value.clone(), Node::Constant(Bson::Null)]);
        let row = Node::Apply(Arc::clone(build), values.iter().map(or_null).collect());
        Expr::new(row.of_type(Some(&S::describe())))
    }
}
