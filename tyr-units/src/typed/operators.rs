//! Arithmetic and comparison of quantities.

use super::algebra::{Product, Raise, Raised, Times};
use super::rules::{AddedTo, Comparable, Factor, SameDimension, Scalable, SubtractedFrom};
use super::rules::{difference, sum};
use super::unit::{Unit, convert};
use crate::{Quantity, TemperatureScale};
use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

macro_rules! additive {
    (
        $operator:ident $method:ident, $assign:ident $assign_method:ident,
        $rule:ident, $compute:ident
    ) => {
        impl<L: Unit, R: Unit> $operator<Quantity<R>> for Quantity<L>
        where
            L::Dimension: SameDimension<R::Dimension>,
            R::Kind: $rule<L::Kind>,
        {
            type Output = Quantity<<R::Kind as $rule<L::Kind>>::Unit<L, R>>;

            #[inline]
            fn $method(self, right: Quantity<R>) -> Self::Output {
                Quantity::new($compute::<L, R>(self.value(), right.value()))
            }
        }

        impl<L: Unit, R: Unit> $assign<Quantity<R>> for Quantity<L>
        where
            Self: $operator<Quantity<R>, Output = Self>,
        {
            #[inline]
            fn $assign_method(&mut self, right: Quantity<R>) {
                *self = self.$method(right);
            }
        }
    };
}

additive!(Add add, AddAssign add_assign, AddedTo, sum);
additive!(Sub sub, SubAssign sub_assign, SubtractedFrom, difference);

// One impl serves numbers and quantities: were there two, the compiler would rule out both for a
// temperature, and not say why.
macro_rules! multiplicative {
    ($operator:ident $method:ident, $assign:ident $assign_method:ident, $power:literal) => {
        /// The right side is an `f64` or a quantity.
        impl<L, R: Factor> $operator<R> for Quantity<L>
        where
            L: Unit + Times<Raised<R::Unit, $power>, Output: Unit>,
            R::Unit: Unit<Kind: Scalable<L::Kind>> + Raise<$power>,
        {
            type Output = Quantity<Product<L, Raised<R::Unit, $power>>>;

            #[inline]
            fn $method(self, right: R) -> Self::Output {
                Quantity::new(self.value().$method(right.number()))
            }
        }

        impl<U: Unit<Kind: Scalable>> $assign<f64> for Quantity<U> {
            #[inline]
            fn $assign_method(&mut self, number: f64) {
                *self = Self::new(self.value().$method(number));
            }
        }
    };
}

multiplicative!(Mul mul, MulAssign mul_assign, 1);
multiplicative!(Div div, DivAssign div_assign, -1);

impl<U: Unit<Kind: Scalable>> Mul<Quantity<U>> for f64 {
    type Output = Quantity<U>;

    #[inline]
    fn mul(self, quantity: Quantity<U>) -> Quantity<U> {
        Quantity::new(self * quantity.value())
    }
}

impl<U: Unit> Mul<TemperatureScale<U>> for f64 {
    type Output = Quantity<U>;

    #[inline]
    fn mul(self, _: TemperatureScale<U>) -> Quantity<U> {
        Quantity::new(self)
    }
}

impl<U: Unit<Kind: Scalable> + Raise<-1, Output: Unit>> Div<Quantity<U>> for f64 {
    type Output = Quantity<Raised<U, -1>>;

    #[inline]
    fn div(self, quantity: Quantity<U>) -> Self::Output {
        Quantity::new(self / quantity.value())
    }
}

impl<U: Unit<Kind: Scalable>> Neg for Quantity<U> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self::new(-self.value())
    }
}

impl<U: Unit<Kind: Scalable>> Sum for Quantity<U> {
    fn sum<I: Iterator<Item = Self>>(quantities: I) -> Self {
        // `f64::sum` starts from -0, which would print for an empty sum.
        Self::new(quantities.fold(0.0, |total, quantity| total + quantity.value()))
    }
}

impl<'a, U: Unit<Kind: Scalable>> Sum<&'a Self> for Quantity<U> {
    fn sum<I: Iterator<Item = &'a Self>>(quantities: I) -> Self {
        quantities.copied().sum()
    }
}

impl<L: Unit, R: Unit> PartialEq<Quantity<R>> for Quantity<L>
where
    L::Dimension: SameDimension<R::Dimension>,
    L::Kind: Comparable<R::Kind>,
{
    #[inline]
    fn eq(&self, other: &Quantity<R>) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl<L: Unit, R: Unit> PartialOrd<Quantity<R>> for Quantity<L>
where
    L::Dimension: SameDimension<R::Dimension>,
    L::Kind: Comparable<R::Kind>,
{
    #[inline]
    fn partial_cmp(&self, other: &Quantity<R>) -> Option<Ordering> {
        if const { L::GAUGE.hosts_comparison_with(R::GAUGE) } {
            self.value().partial_cmp(&convert::<R, L>(other.value()))
        } else {
            convert::<L, R>(self.value()).partial_cmp(&other.value())
        }
    }
}
