//! Converting numbers between runtime units.

use crate::conversion::{Conversion, Gauge, Reading};
use crate::scale::Scale;
use crate::{Component, Error, Rates, Units};

impl Units {
    /// Converts a number in these units to `to`.
    ///
    /// The result is rounded once, so an answer that an `f64` can hold is exact. Temperature
    /// scales apply their offset only when they stand alone: `degC/h` has none.
    ///
    /// ```
    /// use tyr_units::Units;
    ///
    /// assert_eq!(Units::parse("degC")?.convert(100.0, &Units::parse("degF")?)?, 212.0);
    /// # Ok::<(), tyr_units::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Incompatible`] across dimensions, [`Error::Temperature`] between a temperature
    /// and a difference, [`Error::MissingRate`] between currencies (use [`Rates::convert`]), and
    /// [`Error::OutOfRange`] when the factor does not fit an `f64`.
    pub fn convert(&self, value: f64, to: &Self) -> Result<f64, Error> {
        Rates::default().convert(value, self, to)
    }

    pub(crate) fn gauge(&self) -> Gauge {
        let components = self.components().iter();
        components.fold(Gauge::ONE, |gauge, next| gauge.times(next.atom.gauge(), next.degree))
    }

    pub(crate) fn conversion(&self, to: &Self, rates: &Rates) -> Result<Conversion, Error> {
        self.require_compatible(to)?;
        let (mut source, target) = (self.gauge(), to.gauge());
        if let (Reading::Point { .. }, Reading::Difference)
        | (Reading::Difference, Reading::Point { .. }) = (source.reading, target.reading)
        {
            return Err(Error::Temperature {
                reason: "a temperature (degC, degF) and a difference of temperatures \
                         (delta_degC, delta_degF) do not convert to each other",
            });
        }
        source.scale = source.scale.times(self.exchange(to, rates)?);
        Conversion::between(source, target)
            .ok_or_else(|| Error::OutOfRange { from: self.clone(), to: to.clone() })
    }

    pub(crate) fn require_compatible(&self, to: &Self) -> Result<(), Error> {
        if self.is_compatible_with(to) {
            return Ok(());
        }
        Err(Error::Incompatible { from: self.clone(), to: to.clone() })
    }

    /// The factor that is due to currencies. The units must be compatible.
    fn exchange(&self, to: &Self, rates: &Rates) -> Result<Scale, Error> {
        let held = self.components().iter().flat_map(Component::normal);
        let wanted = to.components().iter().flat_map(|component| component.raised(-1).normal());
        // Only currencies can be left, with degrees that sum to zero, so any one of them will do
        // as the measure of the others.
        let unmatched = Self::product(held.chain(wanted));
        let Some((measure, others)) = unmatched.components().split_last() else {
            return Ok(Scale::ONE);
        };
        others.iter().try_fold(Scale::ONE, |factor, currency| {
            Ok(factor
                .times(rates.scale(&currency.symbol(), &measure.symbol())?.pow(currency.degree)))
        })
    }
}
