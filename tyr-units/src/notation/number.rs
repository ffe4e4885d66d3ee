//! The number in front of a value such as `12.5 ft`.

use super::fault::{Fault, MAX_TEXT};

/// The leading number, and the text after it.
pub fn split_number(text: &str) -> Result<(f64, &str), Fault<'_>> {
    if text.len() > MAX_TEXT {
        return Err(Fault::TEXT);
    }
    let trimmed = text.trim_start();
    let fault = |reason| Fault::Syntax { position: text.len() - trimmed.len(), reason };

    let mut rest = unsigned(trimmed).trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    // The `e` of `5eV` starts a unit; only digits make it an exponent.
    if let Some(exponent) = rest.strip_prefix(['e', 'E']).map(unsigned)
        && exponent.starts_with(|c: char| c.is_ascii_digit())
    {
        rest = exponent.trim_start_matches(|c: char| c.is_ascii_digit());
    }
    match trimmed[..trimmed.len() - rest.len()].replace('−', "-").parse::<f64>() {
        Ok(number) if number.is_finite() => Ok((number, rest)),
        Ok(_) => Err(fault("the number is too large for an f64")),
        Err(_) => Err(fault("expected a number, as in `12.5 ft`")),
    }
}

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['+', '-', '−']).unwrap_or(text)
}
