//! What can be computed from one value.

use bson::{Bson, bson, doc};
use tyr_units::__private::NamesUnit;
use tyr_units::{IntoQuantity, Quantity, U, Unit};

use super::arithmetic::{conversion, rounded_half_up};
use super::comparable::variant_name;
use super::dates::{in_zone, instant};
use super::durations::{Span, seconds};
use super::expr::Both;
use super::node::unless_none;
use super::text::{float_text, replaced};
use super::{Alike, Current, Expr, Instant, IntoExpr, Mixes, Node, rounded};
use crate::meta::{Kind, Tagging, Type, Writer};
use crate::query::expression::literal;
use crate::query::{Condition, ElementOf, Operand, Test, TypedPath};
use crate::value::{IsList, IsText, Maybe, Numeric, Presence, Value, compare_as};

/// An expression with the presence and level of `E`.
type Like<V, E> = Expr<V, <E as IntoExpr>::Presence, <E as IntoExpr>::Level>;
type Wide<E> = <<E as IntoExpr>::Value as Numeric>::Wide;
type Millis = U!("ms");
type Date<E> = <<E as IntoExpr>::Value as Instant>::Computed;

fn of<V, E: IntoExpr + ?Sized>(
    value: &E,
    build: impl Fn(&str) -> Bson + Send + Sync + 'static,
) -> Like<V, E> {
    Expr::new(Node::apply([value.to_expr().0], move |[value]| unless_none(value, &build)))
}

/// A number with no unit.
#[diagnostic::on_unimplemented(
    message = "a quantity has no plain number until its unit is chosen",
    note = "call `.number_in(U!(..))` first"
)]
pub trait Plain {
    /// Its text, given whether it was read from an `f32`.
    #[doc(hidden)]
    fn text(number: &str, _is_f32: bool) -> Bson {
        bson!({ "$toString": number })
    }
}

impl Plain for i64 {
    fn text(number: &str, _: bool) -> Bson {
        bson!({ "$toString": { "$toLong": number } })
    }
}

impl Plain for f64 {
    fn text(number: &str, is_f32: bool) -> Bson {
        float_text(number, is_f32)
    }
}

impl Plain for bson::Decimal128 {}
#[cfg(feature = "rust_decimal")]
impl Plain for rust_decimal::Decimal {}

/// An enum that derives `Embedded`.
#[diagnostic::on_unimplemented(message = "`{Self}` is not an enum", label = "this needs an enum")]
pub trait HasVariants {}

macro_rules! periods {
    ($($(#[$doc:meta])* $method:ident $unit:literal;)*) => {$(
        $(#[$doc])*
        fn $method(&self, zone: &str) -> Like<Date<Self>, Self>
        where
            Self::Value: Instant,
        {
            let options = doc! { "unit": $unit, "startOfWeek": "monday" };
            Expr::new(in_zone::<Self::Value>("$dateTrunc", self.to_expr().0, zone, options))
        }
    )*};
}

macro_rules! parts {
    ($($(#[$doc:meta])* $method:ident $operator:literal;)*) => {$(
        $(#[$doc])*
        fn $method(&self, zone: &str) -> Like<i64, Self>
        where
            Self::Value: Instant,
        {
            Expr::new(in_zone::<Self::Value>($operator, self.to_expr().0, zone, doc! {}))
        }
    )*};
}

/// The methods of an [`Expr`], and of a path in a pipeline.
///
/// A `zone` is a name such as `"Europe/Oslo"` or `"UTC"`, or an offset such as `"+02:00"`. It makes no
/// difference to a type that has none, such as `NaiveDate`.
pub trait Compute: IntoExpr {
    /// The value, or `fallback` where it is `None`.
    #[expect(clippy::type_complexity, reason = "it is the three types of an `Expr`")]
    fn or<B: IntoExpr>(
        &self,
        fallback: B,
    ) -> Expr<
        <Self::Value as Alike<B::Value>>::Common,
        B::Presence,
        <Self::Level as Mixes<B::Level>>::Level,
    >
    where
        Self::Value: Alike<B::Value>,
        Self::Level: Mixes<B::Level>,
    {
        let both = [self.to_expr().0, fallback.to_expr().0];
        let ty = both.iter().find_map(Node::ty).cloned();
        Expr::new(Node::call("$ifNull", both).of_type(ty.as_ref()))
    }

    /// The greatest of the ascending `bounds` that the value reaches, to group by. It is `None` below
    /// the first.
    fn bucket(
        &self,
        bounds: impl IntoIterator<Item: Operand<Self::Value>>,
    ) -> Expr<Self::Value, Maybe, Self::Level> {
        let bounds = bounds.into_iter().map(|bound| Writer::capture(|out| bound.encode(out)));
        Expr::new(bucket(self.to_expr().0, bounds.collect::<Result<_, _>>().unwrap_or_default()))
    }

    /// The number without its sign.
    fn abs(&self) -> Like<Wide<Self>, Self>
    where
        Self::Value: Numeric,
    {
        Expr::new(Node::call("$abs", [self.to_expr().0]))
    }

    /// The nearest integer. A half goes away from zero.
    fn round(&self) -> Like<i64, Self>
    where
        Self::Value: Numeric<Wide: Plain>,
    {
        Expr::new(Node::apply([self.to_expr().0], |[number]| rounded(number)))
    }

    /// The number with this many decimal places. A half goes to the even digit.
    fn round_to(&self, places: u8) -> Like<Wide<Self>, Self>
    where
        Self::Value: Numeric,
    {
        let places = Node::Constant(i32::from(places.min(99)).into());
        Expr::new(Node::call("$round", [self.to_expr().0, places]))
    }

    /// As [`round_to`](Self::round_to), but a half goes away from zero, as is usual for money.
    fn round_half_up(&self, places: u8) -> Like<Wide<Self>, Self>
    where
        Self::Value: Numeric,
    {
        of(self, move |it| rounded_half_up(it, places.min(99).into()))
    }

    /// The greatest integer that is not above it.
    fn floor(&self) -> Like<i64, Self>
    where
        Self::Value: Numeric<Wide: Plain>,
    {
        of(self, |it| bson!({ "$toLong": { "$floor": it } }))
    }

    /// The least integer that is not below it.
    fn ceil(&self) -> Like<i64, Self>
    where
        Self::Value: Numeric<Wide: Plain>,
    {
        of(self, |it| bson!({ "$toLong": { "$ceil": it } }))
    }

    /// The number as Rust prints it.
    fn to_text(&self) -> Like<String, Self>
    where
        Self::Value: Numeric<Wide: Plain>,
    {
        let (text, is_f32): (fn(&str, bool) -> Bson, _) =
            (<Wide<Self>>::text, self.to_expr().0.ty().is_some_and(Type::is_f32));
        of(self, move |it| text(it, is_f32))
    }

    /// The same quantity in another unit: `weight.to(U!("g"))`.
    fn to<From: Unit, To: NamesUnit>(&self, _unit: To) -> Like<Quantity<To::Unit>, Self>
    where
        Self: IntoExpr<Value = Quantity<From>>,
        Quantity<From>: IntoQuantity<Quantity<To::Unit>>,
    {
        let convert = |number| Quantity::<From>::new(number).into_quantity().value();
        of(self, conversion(convert, Quantity::<From>::units().parse_value("0 degC").ok()))
    }

    /// The bare number of a quantity in this unit.
    fn number_in<From: Unit, To: NamesUnit>(&self, unit: To) -> Like<f64, Self>
    where
        Self: IntoExpr<Value = Quantity<From>>,
        Quantity<From>: IntoQuantity<Quantity<To::Unit>>,
    {
        Expr::new(self.to(unit).0)
    }

    /// The text followed by `more`.
    fn concat<B>(&self, more: B) -> Both<String, Self, B>
    where
        Self: Sized,
        Self::Value: Value<Form: IsText>,
        Self::Level: Mixes<B::Level>,
        B: IntoExpr<Value: Value<Form: IsText>>,
    {
        Expr::new(Node::call("$concat", [self.to_expr().0, more.to_expr().0]))
    }

    /// The text with `A` to `Z` in lower case. The server knows the case of no other letters.
    fn to_ascii_lowercase(&self) -> Like<String, Self>
    where
        Self::Value: Value<Form: IsText>,
    {
        of(self, |it| bson!({ "$toLower": it }))
    }

    /// The text with `a` to `z` in upper case.
    fn to_ascii_uppercase(&self) -> Like<String, Self>
    where
        Self::Value: Value<Form: IsText>,
    {
        of(self, |it| bson!({ "$toUpper": it }))
    }

    /// The text without white space at its ends.
    fn trim(&self) -> Like<String, Self>
    where
        Self::Value: Value<Form: IsText>,
    {
        of(self, |it| bson!({ "$trim": { "input": it } }))
    }

    /// The text with `to` in place of each `from`.
    fn replace(&self, from: &str, to: &str) -> Like<String, Self>
    where
        Self::Value: Value<Form: IsText>,
    {
        let (from, to) = (from.to_owned(), to.to_owned());
        of(self, move |it| replaced(it, &from, &to))
    }

    /// The parts of the text between each `separator`, which may not be empty.
    fn split(&self, separator: &str) -> Like<Vec<String>, Self>
    where
        Self::Value: Value<Form: IsText>,
    {
        if separator.is_empty() {
            return Expr::new(Node::invalid("`split` needs a separator that is not empty"));
        }
        let separator = literal(separator);
        of(self, move |it| bson!({ "$split": [it, &separator] }))
    }

    /// At most `count` characters of the text, from the one at `start`.
    fn substring(&self, start: u16, count: u16) -> Like<String, Self>
    where
        Self::Value: Value<Form: IsText>,
    {
        of(self, move |it| bson!({ "$substrCP": [it, i32::from(start), i32::from(count)] }))
    }

    /// How many characters the text has.
    fn char_count(&self) -> Like<i64, Self>
    where
        Self::Value: Value<Form: IsText>,
    {
        of(self, |it| bson!({ "$strLenCP": it }))
    }

    /// How many elements the array has.
    fn length(&self) -> Like<i64, Self>
    where
        Self::Value: Value<Form: IsList>,
    {
        of(self, |it| bson!({ "$size": it }))
    }

    /// The element of the array at `index`. A negative one counts from the end, so -1 is the last.
    fn nth(&self, index: i32) -> Expr<<ElementOf<Self::Value> as Value>::Bare, Maybe, Self::Level>
    where
        Self::Value: Value<Form: IsList>,
    {
        let array = self.to_expr().0;
        let ty = array.ty().and_then(Type::element).cloned().unwrap_or_else(Type::any);
        let own = ty.clone();
        let element = move |[array]: [Bson; 1]| {
            super::converted(&own, bson!({ "$arrayElemAt": [array, index] }))
        };
        Expr::new(Node::apply([array], element).of_type(Some(&ty)))
    }

    /// The stored name of the enum's variant. It also works on a flattened enum.
    fn variant_name(&self) -> Like<String, Self>
    where
        Self::Value: HasVariants,
    {
        Expr::new(name_of_variant(self.to_expr().0))
    }

    /// The duration as a quantity, to average it or to convert it with [`to`](Self::to).
    fn seconds(&self) -> Like<U!("s"), Self>
    where
        Self::Value: Span,
    {
        of(self, seconds)
    }

    periods! {
        /// The start of its hour.
        start_of_hour "hour";
        /// The start of its day.
        start_of_day "day";
        /// The start of its week, on Monday.
        start_of_week "week";
        /// The start of its month.
        start_of_month "month";
        /// The start of its quarter.
        start_of_quarter "quarter";
        /// The start of its year.
        start_of_year "year";
    }

    parts! {
        /// Its year.
        year "$year";
        /// Its month, from 1 to 12.
        month "$month";
        /// Its day of the month, from 1 to 31.
        day "$dayOfMonth";
        /// Its day of the week, from 1 for Monday to 7.
        weekday "$isoDayOfWeek";
        /// Its hour, from 0 to 23.
        hour "$hour";
    }

    /// The date as text, by the server's `$dateToString`: `"%Y-%m-%d"`.
    fn format(&self, format: &str, zone: &str) -> Like<String, Self>
    where
        Self::Value: Instant,
    {
        // Older servers take the format only as bare text, which they never read as a path.
        let options =
            doc! { "format": format.strip_prefix('$').map_or(format.into(), |_| literal(format)) };
        Expr::new(in_zone::<Self::Value>("$dateToString", self.to_expr().0, zone, options))
    }

    /// The time that has passed since `earlier`.
    fn since<B>(&self, earlier: B) -> Both<Millis, Self, B>
    where
        Self: Sized,
        Self::Value: Instant,
        Self::Level: Mixes<B::Level>,
        B: IntoExpr<Value: Instant>,
    {
        let earlier = instant::<B::Value>(earlier.to_expr().0);
        Expr::new(Node::call("$subtract", [instant::<Self::Value>(self.to_expr().0), earlier]))
    }

    /// The date that is this much later: `placed.plus(30.0 * U!("day"))`.
    fn plus<B, T: Unit>(&self, time: B) -> Both<Date<Self>, Self, B>
    where
        Self: Sized,
        Self::Value: Instant,
        Self::Level: Mixes<B::Level>,
        B: IntoExpr<Value = Quantity<T>>,
        Quantity<T>: IntoQuantity<U!("ms")>,
    {
        let millis = time.to_expr().to(U!("ms")).0;
        Expr::new(Node::call("$add", [instant::<Self::Value>(self.to_expr().0), millis]))
    }
}

impl<V, P: Presence, L> Compute for Expr<V, P, L> {}
impl<V: Value, M: Presence> Compute for TypedPath<Current, V, M> {}

fn name_of_variant(value: Node) -> Node {
    let all = match value.ty().map(Type::kind) {
        Some(Kind::Enum(all)) if all.tagging() != Tagging::Untagged => all.clone(),
        _ => {
            return Node::invalid(
                "an untagged enum stores no name of its variant; give it a `tag`",
            );
        }
    };
    match (&value, all.tag()) {
        (Node::Read(path), Some(tag)) => Node::Read(path.shared(tag, all.names(), None)),
        (Node::Read(path), None) if path.inlined().is_some() => {
            let names =
                all.variants().iter().flat_map(|one| one.names().map(|key| (key, one.name())));
            names.fold(Node::Constant(Bson::Null), |otherwise, (key, name)| {
                let has_key = Condition::Test(path.shared(key, Type::any(), None), Test::Exists);
                Node::call("$cond", [Node::Test(has_key), Node::Constant(name.into()), otherwise])
            })
        }
        _ => Node::apply([value], move |[value]| variant_name(&all, value)),
    }
    // As text, it compares as text.
    .untyped()
}

fn bucket(value: Node, bounds: Vec<Bson>) -> Node {
    let ty = value.ty().cloned().unwrap_or_else(Type::any);
    if bounds.is_empty() || !bounds.is_sorted_by(|a, b| compare_as(&ty, a, b).is_lt()) {
        return Node::invalid("`bucket` needs at least one bound, and each must be above the last");
    }
    let own = ty.clone();
    let bucket = Node::apply([value.comparable(None)], move |[value]| {
        unless_none(value, |it| {
            let branch = |bound| {
                let key = super::comparable(&own, literal(bound));
                doc! { "case": { "$gte": [it, key] }, "then": literal(bound) }
            };
            let branches = Vec::from_iter(bounds.iter().rev().map(branch));
            bson!({ "$switch": { "branches": branches, "default": null } })
        })
    });
    bucket.of_type(Some(&ty))
}
