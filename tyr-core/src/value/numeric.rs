//! The types that arithmetic on the server gives.

use std::num::NonZero;

use bson::Decimal128;
use tyr_units::{Quantity, Unit};

/// A number, a quantity, or a newtype around one.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a number", label = "this needs a number")]
pub trait Numeric {
    /// What it is computed as: `i64`, `f64`, a decimal or a quantity.
    #[doc(hidden)]
    type Wide;
    /// The sum of many.
    #[doc(hidden)]
    type Sum;
    /// The average of many.
    #[doc(hidden)]
    type Mean;
    /// What a stored one can be multiplied by.
    #[doc(hidden)]
    type Factor;
}

/// What makes a type `Numeric`. Every newtype has an impl that depends on what it wraps, and an error
/// that named this trait would list them all.
#[allow(missing_docs)]
pub trait NumberType {
    type Wide;
    type Sum;
    type Mean;
    type Factor;
}

#[diagnostic::do_not_recommend]
impl<N: NumberType> Numeric for N {
    type Wide = N::Wide;
    type Sum = N::Sum;
    type Mean = N::Mean;
    type Factor = N::Factor;
}

macro_rules! numeric {
    ($wide:ty, $mean:ty: $($number:ty => $factor:ty),*) => {$(
        impl NumberType for $number {
            type Wide = $wide;
            type Sum = $wide;
            type Mean = $mean;
            type Factor = $factor;
        }
    )*};
}

macro_rules! integers {
    ($($number:ty),*) => {numeric!(i64, f64: $($number => $number, NonZero<$number> => $number),*);};
}

integers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);
numeric!(f64, f64: f32 => f32, f64 => f64);
numeric!(Self, Self: Decimal128 => Self);
#[cfg(feature = "rust_decimal")]
numeric!(Self, Self: rust_decimal::Decimal => Self);

impl<U: Unit> NumberType for Quantity<U> {
    type Wide = Self;
    type Sum = Self;
    type Mean = Self;
    type Factor = f64;
}

/// A number whose zero is nothing at all, so that it can be summed and scaled.
#[diagnostic::on_unimplemented(
    message = "a temperature in degC or degF cannot be summed or multiplied",
    note = "take its `average`, or convert it with `.to(U!(\"K\"))`"
)]
pub trait Additive {}

macro_rules! additive {
    ($($number:ty),*) => {$(#[diagnostic::do_not_recommend] impl Additive for $number {})*};
}

additive!(i64, f64, Decimal128);
#[cfg(feature = "rust_decimal")]
additive!(rust_decimal::Decimal);

#[diagnostic::do_not_recommend]
impl<U: Unit> Additive for Quantity<U> where Self: std::iter::Sum {}
