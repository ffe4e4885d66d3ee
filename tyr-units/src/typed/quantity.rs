//! A number whose unit is its type.

use super::algebra::{Raise, Raised};
use super::root::Root;
use super::rules::{Comparable, NamesUnit, SameDimension, Scalable};
use super::unit::{Described, Unit, convert};
use crate::{Error, Rates, Units};
use std::marker::PhantomData;

/// A number in the unit `U`. Write the type as [`U!`](crate::U)`("ft")`.
///
/// It holds the number exactly as given, in that very unit, and has the layout of an `f64`. Serde
/// reads and writes the bare number.
///
/// `+`, `-` and comparisons take any unit of the same dimension, and a sum is in the unit of its
/// left side. `*` and `/` combine the units and convert nothing.
///
/// ```
/// use tyr_units::{Quantity, U};
///
/// const GRAVITY: U!("m/s2") = Quantity::new(9.81);
///
/// let weight = (2.0 * U!("kg") * GRAVITY).to(U!("N"));
/// assert_eq!(format!("{weight:.1}"), "19.6 N");
/// assert_eq!(1.0 * U!("ft") + 6.0 * U!("in"), 18.0 * U!("in"));
/// ```
#[repr(transparent)]
pub struct Quantity<U> {
    value: f64,
    unit: PhantomData<fn() -> U>,
}

/// The value of `U!("degC")` and `U!("degF")`. A number times it is a temperature.
///
/// Other units stand for one of themselves, but a temperature cannot be multiplied.
///
/// ```
/// use tyr_units::U;
///
/// assert_eq!((100.0 * U!("degC")).to(U!("degF")).value(), 212.0);
/// ```
pub struct TemperatureScale<U>(pub(super) PhantomData<fn() -> U>);

impl<U: Unit> Quantity<U> {
    /// `value` in this type's unit.
    #[inline]
    pub const fn new(value: f64) -> Self {
        Self { value, unit: PhantomData }
    }

    /// The number, in this type's unit.
    #[inline]
    pub const fn value(self) -> f64 {
        self.value
    }

    /// This type's unit as a runtime value.
    ///
    /// ```
    /// use tyr_units::U;
    ///
    /// assert_eq!(<U!("feet/s")>::units().to_string(), "ft/s");
    /// ```
    pub fn units() -> Units {
        Units::sorted(U::components())
    }

    /// The same amount in another unit of this dimension: `length.to(U!("ft"))`.
    ///
    /// The result is rounded once, so an answer that an `f64` can hold is exact. Only the type of
    /// the argument matters.
    #[inline]
    #[must_use]
    pub const fn to<T: NamesUnit>(self, _unit: T) -> Quantity<T::Unit>
    where
        U::Dimension: SameDimension<<T::Unit as Unit>::Dimension>,
        U::Kind: Comparable<<T::Unit as Described>::Kind>,
    {
        self.convert()
    }

    /// Like [`to`](Self::to), with the unit inferred.
    ///
    /// ```
    /// use tyr_units::U;
    ///
    /// let energy: U!("kWh") = (500.0 * U!("W") * (90.0 * U!("min"))).convert();
    /// assert_eq!(energy.value(), 0.75);
    /// ```
    #[inline]
    #[must_use]
    pub const fn convert<To: Unit>(self) -> Quantity<To>
    where
        U::Dimension: SameDimension<To::Dimension>,
        U::Kind: Comparable<To::Kind>,
    {
        Quantity::new(convert::<U, To>(self.value))
    }

    /// The same amount in a unit with other currencies.
    ///
    /// ```
    /// use tyr_units::{Rates, U};
    ///
    /// let rates = Rates::new("EUR", [("USD", 1.25)])?;
    /// assert_eq!((50.0 * U!("USD/h")).exchange(U!("EUR/h"), &rates)?.value(), 40.0);
    /// # Ok::<(), tyr_units::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Rates::convert`]: here the dimensions are checked at run time.
    pub fn exchange<T: NamesUnit>(
        self,
        _unit: T,
        rates: &Rates,
    ) -> Result<Quantity<T::Unit>, Error> {
        rates.convert(self.value, &Self::units(), &Quantity::<T::Unit>::units()).map(Quantity::new)
    }

    /// The magnitude.
    #[inline]
    #[must_use]
    pub const fn abs(self) -> Self
    where
        U::Kind: Scalable,
    {
        Self::new(self.value.abs())
    }

    /// The smaller of the two, ignoring NaN.
    #[inline]
    #[must_use]
    pub const fn min(self, other: Self) -> Self {
        Self::new(self.value.min(other.value))
    }

    /// The larger of the two, ignoring NaN.
    #[inline]
    #[must_use]
    pub const fn max(self, other: Self) -> Self {
        Self::new(self.value.max(other.value))
    }

    /// A whole power: `side.powi::<3>()` is a volume.
    #[inline]
    #[must_use]
    pub fn powi<const N: i32>(self) -> Quantity<Raised<U, N>>
    where
        U: Raise<N, Output: Unit>,
        U::Kind: Scalable,
    {
        Quantity::new(self.value.powi(N))
    }

    /// The square root. It is in the root of the unit where there is one, and otherwise in SI
    /// base units.
    ///
    /// ```
    /// use tyr_units::U;
    ///
    /// assert_eq!((9.0 * U!("ft2")).sqrt().to_string(), "3 ft");
    /// assert_eq!((4.0 * U!("ha")).sqrt().to_string(), "200 m");
    /// ```
    #[inline]
    #[must_use]
    pub fn sqrt<R: Unit>(self) -> Quantity<R>
    where
        U: Root<2, Output = R>,
    {
        Quantity::new(convert::<U, U::Radicand>(self.value).sqrt())
    }

    /// The cube root, in a unit chosen as for [`sqrt`](Self::sqrt).
    #[inline]
    #[must_use]
    pub fn cbrt<R: Unit>(self) -> Quantity<R>
    where
        U: Root<3, Output = R>,
    {
        Quantity::new(convert::<U, U::Radicand>(self.value).cbrt())
    }
}
