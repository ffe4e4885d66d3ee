//! One unit of a product, with its power.

use crate::conversion::Gauge;
use crate::table::{BASES, Builtin};
use crate::{System, Units};
use std::fmt;
use std::sync::Arc;

/// One unit of a [`Units`] and its power: `m/s2` has `m` to degree 1 and `s` to degree -2.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Component {
    pub(crate) atom: Atom,
    pub(crate) degree: i32,
}

impl Component {
    /// The unit's symbol, with its prefix: `km`.
    pub fn symbol(&self) -> String {
        self.atom.symbol()
    }

    /// The unit's name, with its prefix: `kilometer`. An application's unit is named by its symbol.
    pub fn name(&self) -> String {
        match &self.atom {
            Atom::Builtin(unit) => unit.name(),
            Atom::Defined(unit) => unit.symbol.clone(),
        }
    }

    /// The power, which is never zero.
    pub fn degree(&self) -> i32 {
        self.degree
    }

    pub(crate) fn builtin(unit: Builtin, degree: i32) -> Self {
        Self { atom: Atom::Builtin(unit), degree }
    }

    pub(crate) fn raised(&self, power: i32) -> Self {
        Self { atom: self.atom.clone(), degree: self.degree * power }
    }

    /// The same dimension in normal units. A currency and a new base unit are their own.
    pub(crate) fn normal(&self) -> Vec<Self> {
        match &self.atom {
            Atom::Builtin(unit) if !unit.is_currency() => {
                let exponents = BASES.iter().zip(unit.entry().unit_type.exponents);
                exponents
                    .filter(|&(_, exponent)| exponent != 0)
                    .map(|(&(_, base), exponent)| Self::builtin(base, exponent * self.degree))
                    .collect()
            }
            Atom::Defined(unit) if let Meaning::Multiple { normal, .. } = &unit.meaning => {
                normal.components().iter().map(|base| base.raised(self.degree)).collect()
            }
            _ => vec![self.clone()],
        }
    }
}

impl fmt::Debug for Component {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}^{}", self.symbol(), self.degree)
    }
}

/// A single unit.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Atom {
    Builtin(Builtin),
    Defined(Arc<Defined>),
}

/// A unit from a registry. It carries its whole meaning, so it outlives the registry.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Defined {
    pub symbol: String,
    pub meaning: Meaning,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Meaning {
    Base,
    Currency,
    Multiple { gauge: Gauge, normal: Units, angle: i32 },
}

impl Atom {
    pub fn symbol(&self) -> String {
        match self {
            Self::Builtin(unit) => unit.symbol(),
            Self::Defined(unit) => unit.symbol.clone(),
        }
    }

    pub fn gauge(&self) -> Gauge {
        match self {
            Self::Builtin(unit) => unit.gauge(),
            Self::Defined(unit) => match unit.meaning {
                Meaning::Multiple { gauge, .. } => gauge,
                Meaning::Base | Meaning::Currency => Gauge::ONE,
            },
        }
    }

    pub fn system(&self) -> Option<System> {
        match self {
            Self::Builtin(unit) => unit.entry().system,
            Self::Defined(unit) => (unit.meaning == Meaning::Currency).then_some(System::Currency),
        }
    }

    pub fn is_currency(&self) -> bool {
        self.system() == Some(System::Currency)
    }

    pub fn as_difference(&self) -> Self {
        match self {
            Self::Builtin(unit) => Self::Builtin(unit.as_difference()),
            Self::Defined(_) => self.clone(),
        }
    }

    /// Inside a product a degree can only be a difference, so `delta_` goes without saying.
    pub fn symbol_in_product(&self) -> String {
        match self {
            Self::Builtin(unit) => unit.as_point().symbol(),
            Self::Defined(_) => self.symbol(),
        }
    }
}
