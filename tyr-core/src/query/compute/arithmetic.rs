//! `+`, `-`, `*`, `/` and `%` on expressions, and the types that they give.

use std::ops::{Add, Div, Mul, Rem, Sub};

use bson::{Bson, Decimal128, bson};
use tyr_units::{Quantity, Unit};

use super::expr::{Both, Divides};
use super::node::unless_none;
use super::{Current, Expr, IntoExpr, Mixes, Node};
use crate::meta::Number;
use crate::query::TypedPath;
use crate::value::{Numeric, Presence};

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
    type Output;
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
            <Self as $rule<Quantity<R>>>::Output where [Self: $rule<Quantity<R>>];
        [U: Unit] Quantity<U>, $operator, f64 => Self where [Self: $rule<f64>];
        [U: Unit] Quantity<U>, $operator, i64 => Self where [Self: $rule<f64>];
        [U: Unit] f64, $operator, Quantity<U> =>
            <f64 as $rule<Quantity<U>>>::Output where [f64: $rule<Quantity<U>>];
        [U: Unit] i64, $operator, Quantity<U> =>
            <f64 as $rule<Quantity<U>>>::Output where [f64: $rule<Quantity<U>>];
    )*}};
}

numbers!(i64, i64 => i64, f64;);
fractions!(f64, Decimal128);
#[cfg(feature = "rust_decimal")]
fractions!(rust_decimal::Decimal);
scaled!(Times: Mul, Over: Div);
arithmetic! {
    [] i64, Modulo, i64 => i64;
    [U: Unit] Quantity<U>, Plus, Self => <Self as Add>::Output where [Self: Add];
    [U: Unit] Quantity<U>, Minus, Self => <Self as Sub>::Output where [Self: Sub];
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
                Expr::new($build([self.to_expr().0, right.to_expr().0]))
            }
        }
    };
}

operator!(Add add, Plus, Both, |both| Node::call("$add", both), []);
operator!(Sub sub, Minus, Both, |both| Node::call("$subtract", both), []);
operator!(Mul mul, Times, Both, |both| Node::call("$multiply", both), []);
operator!(Div div, Over, Quotient, |both| quotient("$divide", both), [Level: Divides]);
operator!(Rem rem, Modulo, Quotient, |both| quotient("$mod", both), [Level: Divides]);
