//! An application's own units.

use super::component::{Atom, Defined, Meaning};
use super::rates::check_code;
use crate::informal::Reader;
use crate::notation::{is_name, split_number};
use crate::scale::Scale;
use crate::table::lookup;
use crate::{Component, Error, Measurement, Units};
use std::collections::BTreeMap;
use std::sync::Arc;

/// With 16 components this keeps every product's printed form within the limit on text.
const MAX_SYMBOL: usize = 32;

/// The built-in units together with an application's own.
///
/// A registry is an ordinary value: definitions in one do not affect another, nor
/// [`Units::parse`]. The units it returns carry their definitions, and need it no longer.
/// To deserialize them, use `&Registry` as a [`DeserializeSeed`](serde::de::DeserializeSeed).
///
/// ```
/// use tyr_units::Registry;
///
/// let mut registry = Registry::new();
/// registry.define_base("bottle")?;
/// registry.define("case", "12 bottle")?;
///
/// let output = registry.parse_measurement("5 case/min")?;
/// assert_eq!(output.to(&registry.parse("bottle/s")?)?.value(), 1.0);
/// # Ok::<(), tyr_units::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Registry {
    defined: BTreeMap<String, Atom>,
}

impl Registry {
    /// A registry of the built-in units alone.
    pub const fn new() -> Self {
        Self { defined: BTreeMap::new() }
    }

    /// Defines `symbol` as an amount of known units, such as `"67 in"`, and returns the new unit.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidDefinition`] if the symbol is taken, is over 32 bytes or is not made of
    /// letters and `_`, or if the amount is not positive or is a temperature in `degC` or `degF`.
    /// Also the errors of [`Measurement::parse`].
    pub fn define(&mut self, symbol: &str, amount: &str) -> Result<Units, Error> {
        let amount = self.parse_measurement(amount)?;
        if amount.units().is_point() {
            return Err(invalid(
                symbol,
                "a unit cannot be a multiple of a temperature in degC or degF",
            ));
        }
        let factor = Scale::as_written(amount.value())
            .ok_or_else(|| invalid(symbol, "the amount must be greater than zero"))?;
        let mut gauge = amount.units().gauge();
        gauge.scale = gauge.scale.times(factor);
        if gauge.scale.split().is_none() {
            return Err(invalid(symbol, "its size is outside the range of an f64"));
        }
        let (normal, angle) = (amount.units().normal().bounded()?, amount.units().angle());
        self.insert(symbol, Meaning::Multiple { gauge, normal, angle })
    }

    /// Defines `symbol` as the unit of a new dimension, which no other unit converts to.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidDefinition`] for a symbol that [`define`](Self::define) refuses.
    pub fn define_base(&mut self, symbol: &str) -> Result<Units, Error> {
        self.insert(symbol, Meaning::Base)
    }

    /// Defines a currency that ISO 4217 lacks, such as `BTC`, for use with [`Rates`](crate::Rates).
    ///
    /// # Errors
    ///
    /// [`Error::InvalidDefinition`] if the code is taken or is not 3 to 8 capital letters.
    pub fn define_currency(&mut self, code: &str) -> Result<Units, Error> {
        check_code(code).map_err(|reason| invalid(code, reason))?;
        self.insert(code, Meaning::Currency)
    }

    /// Reads units, built in or defined here.
    ///
    /// # Errors
    ///
    /// Those of [`Units::parse`].
    pub fn parse(&self, text: &str) -> Result<Units, Error> {
        Units::read(text, self)
    }

    /// Reads a number followed by units, built in or defined here.
    ///
    /// # Errors
    ///
    /// Those of [`Measurement::parse`].
    pub fn parse_measurement(&self, text: &str) -> Result<Measurement, Error> {
        match self.parse_notation(text) {
            Err(Error::Syntax { .. } | Error::UnknownUnit { .. }) => {
                Reader { registry: self, wanted: None }.read(text).map(Measurement::from)
            }
            exact => exact,
        }
    }

    /// Reads a plain number followed by units in the notation, and nothing looser.
    pub(crate) fn parse_notation(&self, text: &str) -> Result<Measurement, Error> {
        let (value, rest) = split_number(text).map_err(|fault| fault.within(text))?;
        Ok(Measurement::new(value, self.parse(rest)?))
    }

    pub(crate) fn symbols(&self) -> impl Iterator<Item = &str> {
        self.defined.keys().map(String::as_str)
    }

    pub(crate) fn get(&self, symbol: &str) -> Option<Atom> {
        self.defined.get(symbol).cloned()
    }

    fn insert(&mut self, symbol: &str, meaning: Meaning) -> Result<Units, Error> {
        if symbol.len() > MAX_SYMBOL || !is_name(symbol) {
            return Err(invalid(symbol, "a symbol is 1 to 32 bytes of letters and `_`"));
        }
        if lookup(symbol).is_some() || self.defined.contains_key(symbol) {
            return Err(invalid(symbol, "it already names a unit"));
        }
        let atom = Atom::Defined(Arc::new(Defined { symbol: symbol.into(), meaning }));
        self.defined.insert(symbol.into(), atom.clone());
        Ok(Units::sorted(vec![Component { atom, degree: 1 }]))
    }
}

fn invalid(symbol: &str, reason: &'static str) -> Error {
    Error::InvalidDefinition { symbol: symbol.into(), reason }
}
