//! What a product of units measures, and which system it belongs to.

use super::component::{Atom, Meaning};
use crate::notation::{Style, display_order, print};
use crate::table::{BASES, Exponents, FORMULAS, GENERAL_TYPES};
use crate::{Component, System, Units};

/// A dimension in which all currencies count as one.
#[derive(Default, PartialEq)]
struct Dimension {
    builtin: Exponents,
    money: i32,
    defined: Vec<Component>,
}

impl Units {
    /// Whether both measure the same thing: `ft` is compatible with `m`, but not with `m2`.
    ///
    /// A conversion between compatible units can still need an exchange rate, and is refused
    /// between a temperature and a difference of temperatures.
    pub fn is_compatible_with(&self, other: &Self) -> bool {
        self.dimension() == other.dimension()
    }

    /// The name of what is measured, such as `acceleration` for `m/s2`, if it has one.
    ///
    /// Where types share a dimension, the units decide: `Hz` is a `frequency`, `Bq` an `activity`
    /// and `deg/min` an `angularVelocity`.
    pub fn type_name(&self) -> Option<&str> {
        match self.lone() {
            Some(Atom::Builtin(unit)) => return Some(unit.entry().unit_type.name),
            Some(Atom::Defined(unit)) if unit.meaning == Meaning::Base => {
                return Some(&unit.symbol);
            }
            _ => {}
        }
        let Dimension { builtin, money, defined } = self.dimension();
        if money != 0 || !defined.is_empty() {
            let only_money = money == 1 && defined.is_empty() && builtin == Exponents::default();
            return only_money.then_some("currency");
        }
        let special = FORMULAS.iter().find_map(|(_, formula, unit_type)| {
            let unit_type = unit_type.filter(|unit_type| unit_type.exponents == builtin)?;
            (Self::parse(formula).ok()?.shape() == self.shape()).then_some(unit_type.name)
        });
        special.or_else(|| Some(GENERAL_TYPES.iter().find(|it| it.exponents == builtin)?.name))
    }

    /// The string id of the dimension, as Tyranid writes it: `l1s-2` for any acceleration.
    pub fn type_sid(&self) -> String {
        let Dimension { builtin, money, defined } = self.dimension();
        let mut powers: Vec<_> = (BASES.iter().map(|(base, _)| base.to_string()).zip(builtin))
            .chain([("c".to_string(), money)])
            .chain(defined.iter().map(|base| (base.symbol(), base.degree)))
            .filter(|(_, degree)| *degree != 0)
            .collect();
        powers.sort_by(|left, right| display_order((&left.0, left.1), (&right.0, right.1)));
        match &*powers {
            [(base, 1)] => base.clone(),
            _ => print(&powers, Style::Sid),
        }
    }

    /// The system that all the components belong to, if there is one. Units of time are metric.
    pub fn system(&self) -> Option<System> {
        let mut systems = self.components().iter().map(|component| component.atom.system());
        let first = systems.next()??;
        systems.all(|system| system == Some(first)).then_some(first)
    }

    /// The units and their type, for an error message.
    pub(crate) fn describe(&self) -> String {
        match (self.print(Style::Starred), self.type_name()) {
            (symbol, _) if symbol.is_empty() => "a plain number".into(),
            (symbol, Some(name)) => format!("{symbol} ({name})"),
            (symbol, None) => symbol,
        }
    }

    fn dimension(&self) -> Dimension {
        let mut dimension = Dimension::default();
        for component in self.normal().components() {
            match BASES.iter().position(|(_, base)| component.atom == Atom::Builtin(*base)) {
                Some(base) => dimension.builtin[base] = component.degree,
                None if component.atom.is_currency() => dimension.money += component.degree,
                None => dimension.defined.push(component.clone()),
            }
        }
        dimension
    }

    /// The type and power of each component, which `rad/s` shares with `deg/min` but not `s-1`.
    fn shape(&self) -> Vec<(&str, i32)> {
        let mut shape: Vec<_> = (self.components().iter())
            .map(|component| match &component.atom {
                Atom::Builtin(unit) => (unit.entry().unit_type.name, component.degree),
                Atom::Defined(unit) => (unit.symbol.as_str(), component.degree),
            })
            .collect();
        shape.sort_unstable();
        shape
    }
}
