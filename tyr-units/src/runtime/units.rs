//! A product of units: reading it, writing it and combining it with others.

use super::component::{Atom, Component};
use crate::notation::{Fault, MAX_COMPONENTS, MAX_DEGREE, Style, Terms, display_order, print};
use crate::table::{Found, PrefixId, lookup};
use crate::{Error, Registry};
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

/// A product of powers of units, such as `m/s2`, known at run time.
///
/// It is immutable and cheap to clone. Two are equal when they have the same components, however
/// they were written: `m/s` equals `m*s-1`, while `N` only converts to `kg*m/s2`. The default has
/// no components, and is the unit of a plain number.
///
/// `Display` writes Tyranid's form (`kg1m/s2`), and `{:#}` a typeset one (`kg·m/s²`). Both parse
/// back. Serde uses the first.
///
/// ```
/// use tyr_units::Units;
///
/// let (feet, inches) = (Units::parse("ft")?, Units::parse("in")?);
/// assert_eq!(feet.convert(1.0, &inches)?, 12.0);
///
/// let speed = feet.divide(&"s".parse()?)?;
/// assert_eq!((speed.to_string().as_str(), speed.type_name()), ("ft/s", Some("velocity")));
/// # Ok::<(), tyr_units::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Units {
    components: Arc<[Component]>,
}

impl Units {
    /// Reads built-in units. [`Registry::parse`] also knows an application's own.
    ///
    /// Everything after a `/` is the denominator, up to a closing parenthesis.
    ///
    /// ```
    /// use tyr_units::Units;
    ///
    /// assert_eq!(Units::parse("J/kg*K")?, Units::parse("J·kg⁻¹·K⁻¹")?);
    /// # Ok::<(), tyr_units::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Syntax`], [`Error::UnknownUnit`], or [`Error::Limit`] past 1024 bytes, 32 names,
    /// 16 different units, 8 levels of parentheses or an exponent of ±999.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Registry::new().parse(text)
    }

    /// The units and their powers, in the order in which they print.
    pub fn components(&self) -> &[Component] {
        &self.components
    }

    /// The string id, which spells out every power: `m1s-2`. It is the one Tyranid uses.
    pub fn sid(&self) -> String {
        self.print(Style::Sid)
    }

    /// The product: `m` times `m/s` is `m2/s`. A temperature scale counts as its degree.
    ///
    /// # Errors
    ///
    /// [`Error::Limit`] past 16 different units or an exponent of ±999.
    pub fn multiply(&self, by: &Self) -> Result<Self, Error> {
        match (self.components(), by.components()) {
            (_, []) => Ok(self.clone()),
            ([], _) => Ok(by.clone()),
            (left, right) => Self::product(left.iter().chain(right).cloned()).bounded(),
        }
    }

    /// The quotient: `m` divided by `s2` is `m/s2`.
    ///
    /// # Errors
    ///
    /// As for [`multiply`](Self::multiply).
    pub fn divide(&self, by: &Self) -> Result<Self, Error> {
        self.multiply(&by.invert())
    }

    /// The reciprocal: `m/s` gives `s/m`.
    #[must_use]
    pub fn invert(&self) -> Self {
        Self::product(self.components.iter().map(|component| component.raised(-1)))
    }

    /// A whole power: `m/s` to the second is `m2/s2`.
    ///
    /// # Errors
    ///
    /// [`Error::Limit`] past an exponent of ±999.
    pub fn pow(&self, power: i32) -> Result<Self, Error> {
        if power == 1 {
            return Ok(self.clone());
        }
        // Any power beyond this fails the same way, and could overflow first.
        let power = power.clamp(-MAX_DEGREE - 1, MAX_DEGREE + 1);
        self.clone().bounded()?;
        Self::product(self.components.iter().map(|component| component.raised(power))).bounded()
    }

    /// The same dimension in SI base units and bits: `ft/ton` gives `m/kg`. Currencies stay.
    #[must_use]
    pub fn normal(&self) -> Self {
        Self::product(self.components.iter().flat_map(Component::normal))
    }

    /// Derived units broken down into SI base units, while units of one base dimension stay:
    /// `N/ft` gives `kg*m/ft*s2`.
    #[must_use]
    pub fn base(&self) -> Self {
        fn is_basic(component: &Component) -> bool {
            matches!(&*component.normal(), [only] if only.degree == component.degree)
        }
        if self.components.iter().all(is_basic) {
            return self.clone();
        }
        Self::product(self.components.iter().flat_map(|component| {
            if is_basic(component) { vec![component.clone()] } else { component.normal() }
        }))
    }

    pub(crate) fn read(text: &str, registry: &Registry) -> Result<Self, Error> {
        let terms = Terms::parse(text).map_err(|fault| fault.within(text))?;
        let mut components = Vec::new();
        for term in terms.as_slice() {
            let atom = match lookup(term.name) {
                Some(Found::Unit(unit)) => Atom::Builtin(unit),
                Some(Found::Formula(formula)) => {
                    let units = Self::parse(formula)?;
                    components.extend(units.components.iter().map(|c| c.raised(term.degree)));
                    continue;
                }
                None => {
                    registry.get(term.name).ok_or_else(|| Fault::Unknown(term.name).within(text))?
                }
            };
            components.push(Component { atom, degree: term.degree });
        }
        if terms.is_lone() {
            Ok(Self::sorted(components))
        } else {
            Self::product(components).bounded()
        }
    }

    /// Collects like units and drops those that cancel.
    pub(crate) fn product(factors: impl IntoIterator<Item = Component>) -> Self {
        let mut components: Vec<Component> = Vec::new();
        for factor in factors {
            let atom = factor.atom.as_difference();
            match components.iter_mut().find(|component| component.atom == atom) {
                Some(component) => component.degree += factor.degree,
                None => components.push(Component { atom, degree: factor.degree }),
            }
        }
        components.retain(|component| component.degree != 0);
        Self::sorted(components)
    }

    /// The components must be of different units, and none of degree zero.
    pub(crate) fn sorted(mut components: Vec<Component>) -> Self {
        components.sort_by(|left, right| {
            display_order(
                (&left.atom.symbol_in_product(), left.degree),
                (&right.atom.symbol_in_product(), right.degree),
            )
        });
        Self { components: components.into() }
    }

    pub(crate) fn bounded(self) -> Result<Self, Error> {
        if self.components.len() > MAX_COMPONENTS {
            Err(Fault::COMPONENTS.within(""))
        } else if self.components.iter().any(|component| component.degree.abs() > MAX_DEGREE) {
            Err(Fault::DEGREE.within(""))
        } else {
            Ok(self)
        }
    }

    /// The unit, if there is only one and it is to the first power.
    pub(crate) fn lone(&self) -> Option<&Atom> {
        match self.components() {
            [Component { atom, degree: 1 }] => Some(atom),
            _ => None,
        }
    }

    pub(crate) fn print(&self, style: Style) -> String {
        let symbol = if self.lone().is_some() { Atom::symbol } else { Atom::symbol_in_product };
        let powers = self.components.iter().map(|Component { atom, degree }| {
            (
                if style == Style::Typeset { typeset(symbol(atom), atom) } else { symbol(atom) },
                *degree,
            )
        });
        print(&powers.collect::<Vec<_>>(), style)
    }
}

/// Swaps the ASCII stand-ins of built-in symbols for the proper signs.
fn typeset(symbol: String, atom: &Atom) -> String {
    let Atom::Builtin(unit) = atom else { return symbol };
    let symbol = symbol.replace("delta_", "Δ").replace("deg", "°").replace("OHM", "Ω");
    if unit.prefix == PrefixId::micro as usize { symbol.replacen('u', "µ", 1) } else { symbol }
}

impl FromStr for Units {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text)
    }
}

impl fmt::Display for Units {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.print(if f.alternate() { Style::Typeset } else { Style::Tyranid }))
    }
}

impl fmt::Debug for Units {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Units({:?})", self.print(Style::Starred))
    }
}
