//! One entry of the table, and a reference to it.

use super::currencies::CURRENCIES;
use super::prefixes::{PREFIXES, Prefixes};
use super::unit_types::UnitType;
use super::units::{UNIT_COUNT, UNITS, UnitId};
use crate::conversion::{Gauge, Reading};
use std::fmt;

/// The family of measures that a unit belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum System {
    /// The SI and the units used beside it, including those of time and information.
    Metric,
    /// Feet, pounds, gallons and their kin.
    English,
    /// The natural units derived from physical constants.
    Planck,
    /// Money.
    Currency,
}

impl System {
    /// The name in lower case, such as `metric`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Metric => "metric",
            Self::English => "english",
            Self::Planck => "planck",
            Self::Currency => "currency",
        }
    }
}

impl fmt::Display for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

pub struct UnitEntry {
    pub symbol: &'static str,
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub unit_type: UnitType,
    pub system: Option<System>,
    pub prefixes: Prefixes,
    pub gauge: Gauge,
}

/// A row of the table, with a prefix. Currencies are numbered after the other units, and prefix 0
/// is no prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Builtin {
    pub row: usize,
    pub prefix: usize,
}

impl Builtin {
    pub const fn bare(unit: UnitId) -> Self {
        Self { row: unit as usize, prefix: 0 }
    }

    pub const fn entry(self) -> &'static UnitEntry {
        if self.is_currency() { &CURRENCIES[self.row - UNIT_COUNT] } else { &UNITS[self.row] }
    }

    pub const fn is_currency(self) -> bool {
        self.row >= UNIT_COUNT
    }

    pub const fn gauge(self) -> Gauge {
        let Gauge { scale, reading } = self.entry().gauge;
        Gauge { scale: scale.times(PREFIXES[self.prefix].scale), reading }
    }

    /// What the unit means inside a product, where a scale's zero plays no part.
    pub const fn as_difference(self) -> Self {
        if self.entry().gauge.reading.is_point() {
            Self { row: self.row + 1, ..self }
        } else {
            self
        }
    }

    /// The inverse of [`Self::as_difference`]: how the unit is written inside a product.
    pub const fn as_point(self) -> Self {
        match self.entry().gauge.reading {
            Reading::Difference => Self { row: self.row - 1, ..self },
            _ => self,
        }
    }

    pub fn symbol(self) -> String {
        [PREFIXES[self.prefix].symbol, self.entry().symbol].concat()
    }

    pub fn name(self) -> String {
        [PREFIXES[self.prefix].name, self.entry().name].concat()
    }
}
