//! Quantities as ordinary values: copying, printing, serde and conversion to other types.

use super::algebra::One;
use super::rules::SameDimension;
use super::unit::convert;
use crate::{Error, Measurement, Quantity, TemperatureScale, Unit};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt;
use std::str::FromStr;

// Deriving these would demand them of the unit's marker type.
macro_rules! copy {
    ($($name:ident)*) => {$(
        impl<U> Clone for $name<U> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<U> Copy for $name<U> {}
    )*};
}
copy!(Quantity TemperatureScale);

impl<U: Unit> Default for Quantity<U> {
    fn default() -> Self {
        Self::new(0.0)
    }
}

/// Writes what a [`Measurement`] does.
impl<U: Unit> fmt::Display for Quantity<U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Measurement::from(*self).fmt(f)
    }
}

impl<U: Unit> fmt::Debug for Quantity<U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

impl<U: Unit> fmt::Debug for TemperatureScale<U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Quantity::<U>::units())
    }
}

impl<U: Unit> From<Quantity<U>> for Measurement {
    fn from(quantity: Quantity<U>) -> Self {
        Self::new(quantity.value(), Quantity::<U>::units())
    }
}

/// Converts to this type's unit, failing as [`Units::convert`](crate::Units::convert) does.
impl<U: Unit> TryFrom<Measurement> for Quantity<U> {
    type Error = Error;

    fn try_from(measurement: Measurement) -> Result<Self, Error> {
        measurement.units().convert(measurement.value(), &Self::units()).map(Self::new)
    }
}

/// Reads a [`Measurement`] in any unit of this dimension, and converts it.
///
/// No angle is added or dropped, as in [`Units::parse_value`](crate::Units::parse_value). Unlike
/// there, a number alone has no unit.
impl<U: Unit> FromStr for Quantity<U> {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let units = Self::units();
        let given = Measurement::from(units.read_entered(text)?);
        given.units().convert_entered(given.value(), &units).map(Self::new)
    }
}

/// A quantity without dimension as a plain number: 50 % is 0.5, and an angle is in radians.
impl<U: Unit<Dimension: SameDimension<One>>> From<Quantity<U>> for f64 {
    #[inline]
    fn from(quantity: Quantity<U>) -> Self {
        convert::<U, One>(quantity.value())
    }
}

impl<U: Unit> Serialize for Quantity<U> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.value())
    }
}

impl<'de, U: Unit> Deserialize<'de> for Quantity<U> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        f64::deserialize(deserializer).map(Self::new)
    }
}
