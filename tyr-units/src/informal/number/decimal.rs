//! Decimal numbers, with either decimal mark and with groups of digits.

use crate::informal::Refusal;
use crate::informal::characters::{split_digits, split_while, starts_with_digit};
use crate::notation::SUPERSCRIPTS;

const MARKS: [char; 2] = ['.', ','];

/// What stands between groups of digits and is nowhere a decimal mark.
const GAPS: [char; 3] = [' ', '\'', '_'];

/// The number that starts the text, and what follows it.
pub fn read(text: &str) -> Result<(f64, &str), Refusal<'_>> {
    let (numeral, rest) = split_numeral(text);
    let (whole, fraction) = match numeral.rfind(MARKS) {
        // A mark that occurs twice separates groups.
        Some(at) if !numeral[..at].contains(&numeral[at..=at]) => {
            (&numeral[..at], &numeral[at + 1..])
        }
        _ => (numeral, ""),
    };
    // A point is a decimal mark even in `1.500`, as it is in the notation.
    if numeral.contains(',') && fraction.len() == 3 && is_first_group(whole) {
        let decimal = format!("{whole}.{fraction}");
        let decimal = decimal.trim_end_matches('0').trim_end_matches('.');
        let readings = vec![format!("{whole}{fraction}"), decimal.into()];
        return Err(Refusal::Ambiguous { part: numeral, readings });
    }
    let Some(whole) = ungrouped(whole) else {
        return Err(Refusal::syntax(text, "the digits are not in groups of three"));
    };
    let (exponent, rest) = split_exponent(rest).unwrap_or(("0".into(), rest));
    let rest = rest.strip_prefix('.').filter(|unit| !unit.starts_with(MARKS)).unwrap_or(rest);
    match format!("{whole}.{fraction}e{exponent}").parse::<f64>() {
        Ok(number) if number.is_finite() => Ok((number, rest)),
        Ok(_) => Err(Refusal::syntax(text, "the number is too large for an f64")),
        Err(_) => Err(Refusal::syntax(text, "expected a number, as in `12.5 ft`")),
    }
}

/// Digits, with the marks and gaps between them.
fn split_numeral(text: &str) -> (&str, &str) {
    let mut rest = split_digits(text).1;
    loop {
        let numeral = &text[..text.len() - rest.len()];
        let after_mark = rest.strip_prefix(MARKS).filter(|next| starts_with_digit(next));
        let after_gap = rest.strip_prefix(GAPS).filter(|next| {
            !numeral.is_empty() && !numeral.contains(MARKS) && split_digits(next).0.len() == 3
        });
        match after_mark.or(after_gap) {
            Some(next) => rest = split_digits(next).1,
            None => return (numeral, rest),
        }
    }
}

fn is_first_group(digits: &str) -> bool {
    (1..=3).contains(&digits.len()) && !digits.starts_with('0') && split_digits(digits).1.is_empty()
}

/// The digits alone, if one kind of separator parts them into proper groups.
fn ungrouped(whole: &str) -> Option<String> {
    let Some(separator) = split_digits(whole).1.chars().next() else { return Some(whole.into()) };
    let groups = Vec::from_iter(whole.split(separator));
    let [first, middle @ .., last] = &groups[..] else { return None };
    let has = |group: &str, length| group.len() == length && split_digits(group).1.is_empty();
    // India puts pairs of digits before the last three.
    let is_even = [3, 2].iter().any(|&length| middle.iter().all(|group| has(group, length)));
    (is_first_group(first) && is_even && has(last, 3)).then(|| groups.concat())
}

/// The power of ten in `e-3`, `× 10^-3` or `× 10⁻³`.
fn split_exponent(text: &str) -> Option<(String, &str)> {
    if let Some(power) = text.strip_prefix(['e', 'E']) {
        return split_signed(power);
    }
    let ten = text.trim_start().strip_prefix(['x', 'X', '×', '*', '·'])?;
    let power = ten.trim_start().strip_prefix("10")?;
    if let Some(power) = power.strip_prefix('^') {
        return split_signed(power);
    }
    let (sign, power) = power.strip_prefix('⁻').map_or(("", power), |power| ("-", power));
    let (raised, rest) = split_while(power, |character| SUPERSCRIPTS.contains(&character));
    let digits = raised.chars().filter_map(|digit| SUPERSCRIPTS.iter().position(|it| *it == digit));
    let exponent = digits.fold(sign.to_owned(), |text, digit| text + &digit.to_string());
    (!raised.is_empty()).then_some((exponent, rest))
}

fn split_signed(text: &str) -> Option<(String, &str)> {
    let (digits, rest) = split_digits(text.strip_prefix(['+', '-']).unwrap_or(text));
    (!digits.is_empty()).then(|| (text[..text.len() - rest.len()].into(), rest))
}
