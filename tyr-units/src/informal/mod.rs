//! Measurements as people type them: `5'3"`, `1,5 Kg`, `60 miles per hour`.
//!
//! Text comes here only after the notation has refused it, so nothing here can change what the
//! notation means.

mod characters;
mod clock;
mod number;
mod refusal;
mod sum;
mod unit;

use crate::notation::{Fault, MAX_TEXT};
use crate::{Error, Measurement, Registry, Units};
use refusal::Refusal;

/// What a text says.
pub struct Amount {
    pub value: f64,
    /// `None` if the text is a number alone.
    pub units: Option<Units>,
}

impl From<Amount> for Measurement {
    fn from(amount: Amount) -> Self {
        Self::new(amount.value, amount.units.unwrap_or_default())
    }
}

/// What is known besides the text.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub registry: &'a Registry,
    /// The units that the amount is wanted in. They choose among readings of different dimensions.
    pub wanted: Option<&'a Units>,
}

impl Reader<'_> {
    pub fn read(self, text: &str) -> Result<Amount, Error> {
        if text.len() > MAX_TEXT {
            return Err(Fault::TEXT.within(text));
        }
        let plain = String::from_iter(text.chars().map(characters::plain));
        let trimmed = plain.trim();
        let sentence = trimmed.strip_suffix('.').unwrap_or(trimmed);
        self.signed(sentence).map_err(|refusal| refusal.explain(text, &plain, self.registry))
    }

    /// The sign belongs to the whole amount, and may stand on either side of a currency's sign.
    fn signed(self, text: &str) -> Result<Amount, Refusal<'_>> {
        let (sign, rest) = split_sign(text);
        let (currency, rest) = match rest.strip_prefix(characters::CURRENCY_SIGNS) {
            Some(after) => (Some(&rest[..rest.len() - after.len()]), after.trim_start()),
            None => (None, rest),
        };
        let (sign, rest) = if sign.is_none() { split_sign(rest) } else { (sign, rest) };
        let Amount { value, mut units } = self.unsigned(rest)?;
        if !value.is_finite() {
            return Err(Refusal::syntax(text, "the number is too large for an f64"));
        }
        if let Some(currency) = currency {
            let per = units.unwrap_or_default();
            if per.components().iter().any(|component| component.degree() > 0) {
                return Err(Refusal::syntax(rest, "expected a price, as in `$5` or `$5 per lb`"));
            }
            units = Some(self.units(currency)?.units.multiply(&per)?);
        }
        Ok(Amount { value: sign.unwrap_or(1.0) * value, units })
    }

    fn unsigned(self, text: &str) -> Result<Amount, Refusal<'_>> {
        if let Some(amount) = self.clock(text)? {
            return Ok(amount);
        }
        if let Some(amount) = self.sum(text)? {
            return Ok(amount);
        }
        let (value, rest) = number::read(text)?;
        // As in `12-inch`.
        let is_name = |name: &&str| {
            name.starts_with(char::is_alphabetic) && !name.ends_with(|it: char| it.is_ascii_digit())
        };
        let joined = rest.strip_prefix('-').filter(is_name);
        match joined.unwrap_or(rest).trim() {
            "" => Ok(Amount { value, units: None }),
            rest => {
                if let Some(at) = sum::stray_number(rest) {
                    let reason = "expected one amount; write an exponent with `^`";
                    return Err(Refusal::syntax(at, reason));
                }
                let unit::Scaled { units, divisor } = self.units(rest)?;
                Ok(Amount { value: value / divisor, units: Some(units) })
            }
        }
    }
}

fn split_sign(text: &str) -> (Option<f64>, &str) {
    match text.split_at_checked(1) {
        Some(("-", rest)) => (Some(-1.0), rest.trim_start()),
        Some(("+", rest)) => (Some(1.0), rest.trim_start()),
        _ => (None, text),
    }
}
