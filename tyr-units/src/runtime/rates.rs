//! Exchange rates.

use crate::scale::Scale;
use crate::{Error, Units};
use std::collections::BTreeMap;

/// Rates as `{BASE: {CODE: amount of CODE that one BASE buys}}`, the shape Tyranid stores.
pub type RateTable = BTreeMap<String, BTreeMap<String, f64>>;

/// Exchange rates, quoted against one or more base currencies. None are built in.
///
/// A rate is looked up directly, then as a reciprocal, then through a base that quotes both
/// currencies. Serde, `TryFrom` and `Into` use the shape of [`RateTable`]. The default is empty.
///
/// ```
/// use tyr_units::{Rates, Units};
///
/// let rates = Rates::new("EUR", [("USD", 1.25), ("GBP", 0.8)])?;
/// let (from, to) = (Units::parse("USD/h")?, Units::parse("GBP/day")?);
/// assert_eq!(rates.convert(25.0, &from, &to)?, 384.0);
/// # Ok::<(), tyr_units::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rates {
    pub(super) table: RateTable,
}

impl Rates {
    /// Rates against one base: each is the amount of that currency which one `base` buys.
    ///
    /// Codes outside ISO 4217 are kept, since providers quote some.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidRate`] for a code that is not 3 to 8 capital letters, a rate that is not
    /// positive and finite, or a base that is not worth 1 of itself.
    pub fn new<C: Into<String>>(
        base: &str,
        rates: impl IntoIterator<Item = (C, f64)>,
    ) -> Result<Self, Error> {
        let quotes = rates.into_iter().map(|(code, rate)| (code.into(), rate)).collect();
        Self::try_from(RateTable::from([(base.into(), quotes)]))
    }

    /// The amount of `to` that one `from` buys.
    ///
    /// # Errors
    ///
    /// [`Error::MissingRate`] if no base quotes both.
    pub fn rate(&self, from: &str, to: &str) -> Result<f64, Error> {
        let reason = "the cross rate is outside the range of an f64";
        let (rate, _) = self.scale(from, to)?.split().ok_or_else(|| invalid(to, reason))?;
        Ok(rate)
    }

    /// Converts like [`Units::convert`], exchanging currencies on the way.
    ///
    /// # Errors
    ///
    /// [`Error::MissingRate`] if a rate is needed and absent, and the other errors of
    /// [`Units::convert`].
    pub fn convert(&self, value: f64, from: &Units, to: &Units) -> Result<f64, Error> {
        if from == to {
            return Ok(value);
        }
        Ok(from.conversion(to, self)?.apply(value))
    }

    pub(super) fn scale(&self, from: &str, to: &str) -> Result<Scale, Error> {
        let quote = |base: &str, code: &str| {
            if base == code {
                return Some(Scale::ONE);
            }
            Scale::as_written(*self.table.get(base)?.get(code)?)
        };
        let mut bases = [from, to].into_iter().chain(self.table.keys().map(String::as_str));
        bases
            .find_map(|base| Some(quote(base, to)?.over(quote(base, from)?)))
            .ok_or_else(|| Error::MissingRate { from: from.into(), to: to.into() })
    }
}

impl TryFrom<RateTable> for Rates {
    type Error = Error;

    /// Checks the table as [`Rates::new`] does.
    fn try_from(table: RateTable) -> Result<Self, Error> {
        for (base, quotes) in &table {
            check_code(base).map_err(|reason| invalid(base, reason))?;
            for (code, &rate) in quotes {
                check_code(code).map_err(|reason| invalid(code, reason))?;
                if !(rate.is_finite() && rate > 0.0) {
                    return Err(invalid(code, "a rate must be positive and finite"));
                }
                if code == base && rate != 1.0 {
                    return Err(invalid(code, "a currency is worth exactly 1 of itself"));
                }
            }
        }
        Ok(Self { table })
    }
}

impl From<Rates> for RateTable {
    fn from(rates: Rates) -> Self {
        rates.table
    }
}

pub(super) fn check_code(code: &str) -> Result<(), &'static str> {
    let valid = (3..=8).contains(&code.len()) && code.bytes().all(|byte| byte.is_ascii_uppercase());
    if valid { Ok(()) } else { Err("a currency code is 3 to 8 capital letters") }
}

fn invalid(code: &str, reason: &'static str) -> Error {
    Error::InvalidRate { code: code.into(), reason }
}
