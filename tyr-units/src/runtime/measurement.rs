//! A number with runtime units.

use crate::notation::Style;
use crate::{Error, Registry, Units};
use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

/// A number with units that are known at run time, such as `12.5 ft`.
///
/// It converts from any [`Quantity`](crate::Quantity) with `From`, and to one with `TryFrom`.
/// `==` wants the same number in the same units; [`compare`](Self::compare) converts first.
/// Serde uses the text that `Display` writes.
///
/// ```
/// use tyr_units::{Measurement, U};
///
/// let length: Measurement = "12.5 ft".parse()?;
/// assert_eq!(length.to(&"in".parse()?)?.to_string(), "150 in");
/// assert!(<U!("s")>::try_from(length).is_err());
/// # Ok::<(), tyr_units::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    value: f64,
    units: Units,
}

impl Measurement {
    /// `value` in `units`.
    pub fn new(value: f64, units: Units) -> Self {
        Self { value, units }
    }

    /// Reads a number followed by built-in units, with or without a space between them.
    ///
    /// Text in the notation of [`Units::parse`] means what it does there. Other text is read as
    /// people type it, with fractions, decimal commas, names in words and sums:
    ///
    /// ```
    /// use tyr_units::Measurement;
    ///
    /// for (typed, read) in [("1,5 Kg", "1.5 kg"), ("5'3\"", "63 in"), ("½ sq ft", "0.5 ft2")] {
    ///     assert_eq!(Measurement::parse(typed)?.to_string(), read);
    /// }
    /// # Ok::<(), tyr_units::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Syntax`] unless the text starts with a finite number, [`Error::Ambiguous`] if it
    /// can be read in several ways, [`Error::Incompatible`] for a sum such as `5 ft 3 kg`, and the
    /// errors of [`Units::parse`].
    pub fn parse(text: &str) -> Result<Self, Error> {
        Registry::new().parse_measurement(text)
    }

    /// The number.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The units.
    pub fn units(&self) -> &Units {
        &self.units
    }

    /// The same amount in other units.
    ///
    /// # Errors
    ///
    /// Those of [`Units::convert`].
    pub fn to(&self, units: &Units) -> Result<Self, Error> {
        Ok(Self::new(self.units.convert(self.value, units)?, units.clone()))
    }

    /// The sum.
    ///
    /// # Errors
    ///
    /// Those of [`Units::add`].
    pub fn add(&self, other: &Self) -> Result<Self, Error> {
        self.units.add(self.value, &other.units, other.value)
    }

    /// The difference.
    ///
    /// # Errors
    ///
    /// Those of [`Units::subtract`].
    pub fn subtract(&self, other: &Self) -> Result<Self, Error> {
        self.units.subtract(self.value, &other.units, other.value)
    }

    /// The product, in the product of the units.
    ///
    /// # Errors
    ///
    /// [`Error::Temperature`] if either is in `degC` or `degF`, and the errors of
    /// [`Units::multiply`].
    pub fn multiply(&self, by: &Self) -> Result<Self, Error> {
        Ok(Self::new(self.value * by.value, self.scalable()?.multiply(by.scalable()?)?))
    }

    /// The quotient, in the quotient of the units.
    ///
    /// # Errors
    ///
    /// As for [`multiply`](Self::multiply).
    pub fn divide(&self, by: &Self) -> Result<Self, Error> {
        Ok(Self::new(self.value / by.value, self.scalable()?.divide(by.scalable()?)?))
    }

    /// Orders two amounts, whatever their units. `None` means that one of them is NaN.
    ///
    /// # Errors
    ///
    /// Those of [`Units::convert`].
    pub fn compare(&self, other: &Self) -> Result<Option<Ordering>, Error> {
        Ok(if self.units.gauge().hosts_comparison_with(other.units.gauge()) {
            self.value.partial_cmp(&other.to(&self.units)?.value)
        } else {
            self.to(&other.units)?.value.partial_cmp(&other.value)
        })
    }

    fn scalable(&self) -> Result<&Units, Error> {
        if self.units.is_point() {
            return Err(Error::Temperature {
                reason: "a temperature in degC or degF cannot be multiplied or divided; \
                         convert it to K first",
            });
        }
        Ok(&self.units)
    }
}

impl FromStr for Measurement {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text)
    }
}

/// Writes `9.81 kg*m/s2`, or `9.81 kg·m/s²` with `{:#}`. Precision, sign and width apply to the
/// number.
impl fmt::Display for Measurement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)?;
        if self.units.components().is_empty() {
            return Ok(());
        }
        let style = if f.alternate() { Style::Typeset } else { Style::Starred };
        write!(f, " {}", self.units.print(style))
    }
}
