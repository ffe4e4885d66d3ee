//! `+`, `-`, `*`, `/` and `%` on expressions, and the types that they give.

use std::any::TypeId;
use std::ops::{Add, Div, Mul, Neg, Rem, Sub};

use bson::{Bson, Decimal128, bson};
use tyr_units::{Quantity, Unit};

use super::expr::{Both, Divides};
use super::node::unless_none;
use super::{Current, Expr, IntoExpr, Mixes, Node};
use crate::meta::Number;
use crate::query::TypedPath;
use crate::value::{Additive, Numeric, Presence};

pub struct Plus;
pub struct Minus;
pub struct Times;
pub struct Over;
pub struct Modulo;

#[diagnostic::on_unimplemented(
    message = "this arithmetic cannot be done on `{Self}` and `{Right}`",
    note = "a decimal goes with decimals and integers, and `%` takes integers",
    note = "to add quantities, bring them to one unit with `.to(U!(..))`"
)]
pub trait Arithmetic<Operator, Right> {
    type Output: 'static;
}

macro_rules! arithmetic {
    ($([$($generics:tt)*] $left:ty, $operator:ty, $right:ty => $output:ty $(where [$($bound:tt)*])?;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Arithmetic<$operator, $right> for $left $(where $($bound)*)? {
            type Output = $output;
        }
    )*};
}

macro_rules! numbers {
    ($($left:ty, $right:ty => $output:ty, $quotient:ty;)*) => {arithmetic! {$(
        [] $left, Plus, $right => $output;
        [] $left, Minus, $right => $output;
        [] $left, Times, $right => $output;
        [] $left, Over, $right => $quotient;
    )*}};
}

macro_rules! fractions {
    ($($fraction:ty),*) => {numbers! {$(
        $fraction, $fraction => $fraction, $fraction;
        $fraction, i64 => $fraction, $fraction;
        i64, $fraction => $fraction, $fraction;
    )*}};
}

macro_rules! scaled {
    ($($operator:ty: $rule:ident),*) => {arithmetic! {$(
        [L: Unit, R: Unit] Quantity<L>, $operator, Quantity<R> =>
            <Self as $rule<Quantity<R>>>::Output where [Self: $rule<Quantity<R>, Output: 'static>];
        [U: Unit] Quantity<U>, $operator, f64 => Self where [Self: $rule<f64>];
        [U: Unit] Quantity<U>, $operator, i64 => Self where [Self: $rule<f64>];
        [U: Unit] f64, $operator, Quantity<U> =>
            <f64 as $rule<Quantity<U>>>::Output where [f64: $rule<Quantity<U>, Output: 'static>];
        [U: Unit] i64, $operator, Quantity<U> =>
            <f64 as $rule<Quantity<U>>>::Output where [f64: $rule<Quantity<U>, Output: 'static>];
    )*}};
}

numbers!(i64, i64 => i64, f64;);
fractions!(f64, Decimal128);
#[cfg(feature = "rust_decimal")]
fractions!(rust_decimal::Decimal);
scaled!(Times: Mul, Over: Div);
arithmetic! {
    [] i64, Modulo, i64 => i64;
    [U: Unit] Quantity<U>, Plus, Self => <Self as Add>::Output where [Self: Add<Output: 'static>];
    [U: Unit] Quantity<U>, Minus, Self => <Self as Sub>::Output where [Self: Sub<Output: 'static>];
}

type Wide<E> = <<E as IntoExpr>::Value as Numeric>::Wide;
type Output<A, Operator, B> = <Wide<A> as Arithmetic<Operator, Wide<B>>>::Output;
type Quotient<V, A, B> = Expr<
    V,
    <<<A as IntoExpr>::Presence as Presence>::With<<B as IntoExpr>::Presence> as Presence>::With<
        <<B as IntoExpr>::Level as Divides>::Presence,
    >,
    <<A as IntoExpr>::Level as Mixes<<B as IntoExpr>::Level>>::Level,
>;

/// `$divide` or `$mod`, which the server refuses by zero.
pub(crate) fn quotient(operator: &'static str, [dividend, divisor]: [Node; 2]) -> Node {
    match &divisor {
        Node::Constant(zero) if Number::of(zero).is_some_and(|zero| zero.to_f64() == 0.0) => {
            Node::invalid("an expression divides by zero")
        }
        Node::Constant(_) => Node::call(operator, [dividend, divisor]),
        _ => Node::apply([dividend, divisor], move |[dividend, divisor]| {
            let unless_zero = |it: &str| bson!({ "$cond": [{ "$eq": [it, 0] }, null, it] });
            bson!({ operator: [dividend, super::holding(divisor, unless_zero)] })
        }),
    }
}

/// The nearest integer, with halves away from zero as in Rust. The server's own goes to the even one.
pub(crate) fn rounded(number: Bson) -> Bson {
    unless_none(number, |it| {
        let twice_the_rest = bson!({ "$multiply": [{ "$subtract": [it, { "$trunc": it }] }, 2] });
        bson!({ "$toLong": { "$add": [{ "$trunc": it }, { "$trunc": twice_the_rest }] } })
    })
}

/// The server carries on with a double where an integer overflows. This makes it fail instead.
fn unless_overflowed(integer: Node) -> Node {
    match integer {
        Node::Read(_) | Node::Constant(_) => integer,
        computed => Node::call("$toLong", [computed]),
    }
}

/// `number` with `places` decimals, and halves away from zero. A double counts as the digits that it prints as.
pub(super) fn rounded_half_up(number: &str, places: i32) -> Bson {
    let half = bson!({ "$toDecimal": format!("5E-{}", places + 1) });
    let half = bson!({ "$multiply": [half, { "$cmp": [number, 0] }] });
    let exact = bson!({ "$trunc": [{ "$add": [{ "$toDecimal": number }, half] }, places] });
    let is = |name| bson!({ "$eq": [{ "$type": number }, name] });
    // A double becomes a decimal of 15 digits.
    let has_room = bson!({ "$lt": [{ "$abs": number }, 10_f64.powi(14 - places)] });
    let branches = bson!([
        { "case": is("decimal"), "then": &exact },
        { "case": { "$and": [is("double"), has_room] }, "then": { "$toDouble": exact } },
    ]);
    bson!({ "$switch": { "branches": branches, "default": { "$round": [number, places] } } })
}

/// The expression that converts a number in one unit to another.
pub(super) fn conversion(
    convert: impl Fn(f64) -> f64,
    freezing: Option<f64>,
) -> impl Fn(&str) -> Bson + Send + Sync + 'static {
    let tidy = |number: f64| format!("{number:.11e}").parse().unwrap_or(number);
    // Temperatures are counted from where water freezes, at which every scale has a short number.
    let start = freezing.filter(|_| convert(0.0) != 0.0).map(tidy);
    let (end, slope) = match start {
        Some(start) => {
            (tidy((convert(start) * 1e6).round() / 1e6), (convert(1e12) - convert(0.0)) / 1e12)
        }
        None => (0.0, convert(1.0)),
    };
    let fraction = [1.0, 5.0, 9.0].into_iter().find(|under| tidy(slope * under).fract() == 0.0);
    let (over, under) = match (start.and(fraction), slope.recip()) {
        (Some(under), _) => (tidy(slope * under), under),
        // Dividing by 1,000 is exact more often than multiplying by 0.001 is.
        (None, inverse) if inverse.fract() == 0.0 => (1.0, inverse),
        (None, _) => (slope, 1.0),
    };
    move |it| {
        let counted = start.map_or(it.into(), |start| bson!({ "$subtract": [it, start] }));
        let scaled = bson!({ "$divide": [{ "$multiply": [counted, over] }, under] });
        if start.is_some() { bson!({ "$add": [scaled, end] }) } else { scaled }
    }
}

macro_rules! negation {
    ($([$($generics:tt)*] $operand:ty;)*) => {$(
        impl<$($generics)*> Neg for $operand
        where
            Self: IntoExpr<Value: Numeric<Wide: Additive>>,
        {
            type Output = Expr<Wide<Self>, <Self as IntoExpr>::Presence, <Self as IntoExpr>::Level>;

            fn neg(self) -> Self::Output {
                Expr::new(Node::call("$subtract", [Node::Constant(0.into()), self.to_expr().0]))
            }
        }
    )*};
}

negation! {
    [V, P, L] Expr<V, P, L>;
    [V, M] TypedPath<Current, V, M>;
}

macro_rules! operator {
    ($name:ident $method:ident, $operator:ty, $output:ident, $build:expr, [$($bound:tt)*]) => {
        operator!(@ [V, P, L, B] Expr<V, P, L>, B, $name $method, $operator, $output, $build, [$($bound)*]);
        operator!(@ [V, M, B] TypedPath<Current, V, M>, B, $name $method, $operator, $output, $build, [$($bound)*]);
        operator!(@ [V, P, L] i64, Expr<V, P, L>, $name $method, $operator, $output, $build, [$($bound)*]);
        operator!(@ [V, P, L] f64, Expr<V, P, L>, $name $method, $operator, $output, $build, [$($bound)*]);
        operator!(@ [V, M] i64, TypedPath<Current, V, M>, $name $method, $operator, $output, $build, [$($bound)*]);
        operator!(@ [V, M] f64, TypedPath<Current, V, M>, $name $method, $operator, $output, $build, [$($bound)*]);
    };
    (@ [$($generics:tt)*] $left:ty, $right:ty, $name:ident $method:ident, $operator:ty, $output:ident,
     $build:expr, [$($bound:tt)*]) => {
        impl<$($generics)*> $name<$right> for $left
        where
            Self: IntoExpr<Value: Numeric, Level: Mixes<<$right as IntoExpr>::Level>>,
            $right: IntoExpr<Value: Numeric, $($bound)*>,
            Wide<Self>: Arithmetic<$operator, Wide<$right>>,
        {
            type Output = $output<Output<Self, $operator, $right>, Self, $right>;

            fn $method(self, right: $right) -> Self::Output {
                let is_whole = TypeId::of::<Output<Self, $operator, $right>>() == TypeId::of::<i64>();
                // An operand that has overflowed leaves a product beyond the range too, or zero.
                let may_hide_overflow = is_whole && TypeId::of::<$operator>() != TypeId::of::<Times>();
                let both = [self.to_expr().0, right.to_expr().0];
                Expr::new($build(if may_hide_overflow { both.map(unless_overflowed) } else { both }))
            }
        }
    };
}

operator!(Add add, Plus, Both, |both| Node::call("$add", both), []);
operator!(Sub sub, Minus, Both, |both| Node::call("$subtract", both), []);
operator!(Mul mul, Times, Both, |both| Node::call("$multiply", both), []);
operator!(Div div, Over, Quotient, |both| quotient("$divide", both), [Level: Divides]);
operator!(Rem rem, Modulo, Quotient, |both| quotient("$mod", both), [Level: Divides]);
