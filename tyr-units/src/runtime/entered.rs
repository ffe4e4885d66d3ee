//! Text that is entered for a value whose units are known, such as a field.

use super::component::{Atom, Meaning};
use crate::informal::{Amount, Reader};
use crate::table::{Builtin, UnitId};
use crate::{Component, Error, Measurement, Registry, Units};

impl Units {
    /// Reads text for a value that is kept in these units, and gives the number to keep.
    ///
    /// It accepts what [`Measurement::parse`] does, and differs from converting that in three ways:
    ///
    /// - A number alone is in these units already.
    /// - These units settle what the text leaves open: `20 C` is a temperature if they are one.
    /// - No angle is added or dropped. Revolutions per unit of time count as a frequency.
    ///
    /// ```
    /// use tyr_units::Units;
    ///
    /// assert_eq!(Units::parse("in")?.parse_value("5'3\"")?, 63.0);
    /// assert_eq!(Units::parse("kg")?.parse_value("1,5")?, 1.5);
    /// assert_eq!(Units::parse("Hz")?.parse_value("3000 rpm")?, 50.0);
    /// assert!(Units::parse("deg")?.parse_value("12 %").is_err());
    /// # Ok::<(), tyr_units::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Angle`], [`Error::Limit`] if the number overflows, and the errors of
    /// [`Measurement::parse`] and [`convert`](Self::convert).
    pub fn parse_value(&self, text: &str) -> Result<f64, Error> {
        match self.read_entered(text)? {
            Amount { value, units: Some(units) } => units.convert_entered(value, self),
            Amount { value, units: None } => Ok(value),
        }
    }

    /// What the text says, where an amount in these units is expected.
    pub(crate) fn read_entered(&self, text: &str) -> Result<Amount, Error> {
        let registry = Registry::new();
        let informal = || Reader { registry: &registry, wanted: Some(self) }.read(text);
        let said = |exact: Measurement| Amount {
            value: exact.value(),
            units: Some(exact.units().clone()),
        };
        let fits = |units: &Self| units.is_compatible_with(self);
        match registry.parse_notation(text) {
            Ok(exact) if fits(exact.units()) && *exact.units() != Self::default() => {
                Ok(said(exact))
            }
            // To the notation, `5ft3in` is cubic feet times inches.
            Ok(exact) => match informal() {
                Ok(amount) if amount.units.as_ref().is_none_or(fits) => Ok(amount),
                Err(error @ Error::Ambiguous { .. }) => Err(error),
                _ => Ok(said(exact)),
            },
            Err(_) => informal(),
        }
    }

    /// Converts as [`convert`](Self::convert) does, but without taking a radian for the number one.
    pub(crate) fn convert_entered(&self, value: f64, to: &Self) -> Result<f64, Error> {
        self.require_compatible(to)?;
        let converted = if self.angle() == to.angle() {
            self.convert(value, to)?
        } else if let (Some(from), Some(to)) = (self.as_frequency(), to.as_frequency()) {
            from.convert(value, &to)?
        } else {
            return Err(Error::Angle { from: self.clone(), to: to.clone() });
        };
        let reason = "the converted number is too large for an f64";
        converted.is_finite().then_some(converted).ok_or(Error::Limit { reason })
    }

    /// The power of the plane angle in these units. A solid angle is the square of one.
    pub(crate) fn angle(&self) -> i32 {
        self.components().iter().map(Component::angle).fold(0, i32::saturating_add)
    }

    /// These units with each revolution counted as one, if that leaves a frequency with no angle.
    fn as_frequency(&self) -> Option<Self> {
        let unit = |id, degree| Component::builtin(Builtin::bare(id), degree);
        let is = |component: &Component, id| component.atom == unit(id, 1).atom;
        let counted = Self::product(self.components().iter().filter_map(|component| {
            if is(component, UnitId::revolutionPerMinute) {
                Some(unit(UnitId::minute, -component.degree))
            } else {
                (!is(component, UnitId::revolution)).then(|| component.clone())
            }
        }));
        let is_frequency = counted.is_compatible_with(&Self::product([unit(UnitId::second, -1)]));
        (is_frequency && counted.angle() == 0 && matches!(self.angle(), 0 | 1)).then_some(counted)
    }
}

impl Component {
    fn angle(&self) -> i32 {
        let each = match &self.atom {
            Atom::Builtin(unit) => match unit.entry().unit_type.name {
                "planeAngle" | "angularVelocity" => 1,
                "solidAngle" | "luminousFlux" | "illuminance" => 2,
                _ => 0,
            },
            Atom::Defined(unit) => match unit.meaning {
                Meaning::Multiple { angle, .. } => angle,
                Meaning::Base | Meaning::Currency => 0,
            },
        };
        each.saturating_mul(self.degree)
    }
}
