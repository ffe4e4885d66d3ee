//! Numbers without a sign: `1,5`, `1 234.5`, `3/4`, `1 1/2`, `1½`.

mod decimal;
mod fraction;

use super::Refusal;
use super::characters::{split_digits, starts_with_digit};
use fraction::Fraction;

pub use decimal::read as read_decimal;

/// The number that starts the text, and what follows it.
pub fn read(text: &str) -> Result<(f64, &str), Refusal<'_>> {
    if let Some((fraction, rest)) = Fraction::split(text) {
        if !fraction.is_customary() {
            let reason = "this may be a fraction or two values; write one decimal number";
            return Err(Refusal::syntax(text, reason));
        }
        return Ok((fraction.plus(0.0), rest));
    }
    let (digits, rest) = split_digits(text);
    let joined = ["-", " and ", " & "].iter().find_map(|joint| rest.strip_prefix(joint));
    match (digits.parse(), Fraction::split(joined.unwrap_or(rest.trim_start()))) {
        (Ok(whole), Some((fraction, rest))) if fraction.is_proper() => {
            Ok((fraction.plus(whole), rest))
        }
        (Ok(_), Some(_)) => Err(Refusal::syntax(
            text,
            "the fraction after a whole number must be less than one, as in `1 1/2`",
        )),
        _ => decimal::read(text),
    }
}

/// Whether a number starts the text.
pub fn starts(text: &str) -> bool {
    starts_with_digit(text.strip_prefix('.').unwrap_or(text)) || Fraction::split(text).is_some()
}
