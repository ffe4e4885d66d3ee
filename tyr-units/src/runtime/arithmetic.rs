//! Sums and differences of numbers in runtime units.

use crate::conversion::Reading;
use crate::{Error, Measurement, Units};

impl Units {
    /// Adds `other_value` in `other` to `value` in these units.
    ///
    /// The sum is in these units, except that a difference plus a temperature is on that
    /// temperature's scale.
    ///
    /// ```
    /// use tyr_units::Units;
    ///
    /// let sum = Units::parse("in")?.add(5.0, &Units::parse("ft")?, 1.0)?;
    /// assert_eq!(sum.to_string(), "17 in");
    /// # Ok::<(), tyr_units::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`convert`](Self::convert), and [`Error::Temperature`] for two temperatures.
    pub fn add(&self, value: f64, other: &Self, other_value: f64) -> Result<Measurement, Error> {
        other.require_compatible(self)?;
        match (self.is_point(), other.is_point()) {
            (true, true) => Err(Error::Temperature {
                reason: "two temperatures cannot be added; \
                         write a rise in delta_degC or delta_degF",
            }),
            (false, true) => other.add(other_value, self, value),
            (_, false) => {
                let step = other.convert(other_value, &self.difference())?;
                Ok(Measurement::new(value + step, self.clone()))
            }
        }
    }

    /// Subtracts `other_value` in `other` from `value` in these units.
    ///
    /// The result is in these units, except that two temperatures give a difference.
    ///
    /// ```
    /// use tyr_units::Units;
    ///
    /// let celsius = Units::parse("degC")?;
    /// assert_eq!(celsius.subtract(10.0, &celsius, 5.0)?.to_string(), "5 delta_degC");
    /// # Ok::<(), tyr_units::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`convert`](Self::convert), and [`Error::Temperature`] for a difference minus a
    /// temperature, or for `degC` or `degF` minus kelvins, which could mean either.
    pub fn subtract(
        &self,
        value: f64,
        other: &Self,
        other_value: f64,
    ) -> Result<Measurement, Error> {
        other.require_compatible(self)?;
        match (self.gauge().reading, other.gauge().reading) {
            (Reading::Point { .. }, Reading::Plain) => Err(Error::Temperature {
                reason: "kelvins subtracted from degC or degF could be a temperature or a drop; \
                         convert them to degC or to delta_degC first",
            }),
            (_, Reading::Point { .. }) => {
                Ok(Measurement::new(value - other.convert(other_value, self)?, self.difference()))
            }
            _ => self.add(value, other, -other_value),
        }
    }

    pub(crate) fn is_point(&self) -> bool {
        self.lone().is_some_and(|atom| atom.gauge().reading.is_point())
    }

    fn difference(&self) -> Self {
        Self::product(self.components().iter().cloned())
    }
}
