//! One amount in several units: `5 ft 3 in`, `5'3"`, `1h 30m`, `12° 30′`.

use super::characters::{is_letter, split_digits, split_prime, split_while};
use super::unit::is_per;
use super::{Amount, Reader, Refusal, number};
use crate::Units;

/// The unit that the last number has if it names none, as in `5 ft 3`.
const NEXT_SMALLER: [(&str, &str); 7] = [
    ("ft", "in"),
    ("st", "lb"),
    ("lb", "oz"),
    ("h", "min"),
    ("min", "s"),
    ("deg", "arcmin"),
    ("arcmin", "arcsec"),
];

struct Part<'a> {
    /// The text from this part on.
    at: &'a str,
    value: f64,
    unit: &'a str,
    /// The number touches the name before it, so it may be an exponent instead.
    is_attached: bool,
}

/// What a sum measures, where that changes the meaning of a mark or a letter.
#[derive(Clone, Copy)]
enum Subject {
    Angle,
    Duration,
    Other,
}

impl Reader<'_> {
    /// The total in the smallest unit, where it is most often a whole number. `None` if the text
    /// is not a sum.
    pub(super) fn sum(self, text: &str) -> Result<Option<Amount>, Refusal<'_>> {
        let parts = split_parts(text)?;
        let [first, others @ ..] = &parts[..] else { return Ok(None) };
        match self.total(first, others) {
            Err(_) if others.iter().any(|part| part.is_attached) => Ok(None),
            total => total.map(Some),
        }
    }

    fn total<'a>(self, first: &Part<'a>, others: &[Part<'a>]) -> Result<Amount, Refusal<'a>> {
        let subject = self.subject(first, others);
        let (mut value, mut larger) = (first.value, self.units_of(first, subject)?);
        for part in others {
            let smaller = match part.unit {
                "" => implied(part, &larger)?,
                _ => self.units_of(part, subject)?,
            };
            larger.require_compatible(&smaller)?;
            if larger.is_point() || smaller.is_point() || larger.angle() != smaller.angle() {
                return Err(Refusal::syntax(part.at, "these parts cannot be added"));
            }
            if larger.convert(1.0, &smaller)? <= 1.0 {
                let reason = "the parts must go from the largest unit down, as in `5 ft 3 in`";
                return Err(Refusal::syntax(part.at, reason));
            }
            (value, larger) = (larger.convert(value, &smaller)? + part.value, smaller);
        }
        Ok(Amount { value, units: Some(larger) })
    }

    fn subject(self, first: &Part<'_>, others: &[Part<'_>]) -> Subject {
        let measures = |part: &Part<'_>, name| {
            self.units(part.unit).is_ok_and(|found| found.units.type_name() == Some(name))
        };
        let is_time = |part| measures(part, "duration") || matches!(part.unit, "H" | "S");
        if measures(first, "planeAngle") {
            Subject::Angle
        } else if is_time(first) || others.iter().any(is_time) {
            Subject::Duration
        } else {
            Subject::Other
        }
    }

    fn units_of<'a>(self, part: &Part<'a>, subject: Subject) -> Result<Units, Refusal<'a>> {
        let symbol = match (subject, part.unit.to_lowercase().trim_end_matches('.')) {
            (Subject::Angle, "'" | "min" | "minute" | "minutes") => "arcmin",
            (Subject::Angle, "\"" | "''" | "sec" | "second" | "seconds") => "arcsec",
            (Subject::Duration, "w") => "week",
            (Subject::Duration, "h") => "h",
            (Subject::Duration, "'" | "m") => "min",
            (Subject::Duration, "\"" | "''" | "s") => "s",
            _ => return Ok(self.units(part.unit)?.units),
        };
        Ok(Units::parse(symbol)?)
    }
}

fn implied<'a>(part: &Part<'a>, larger: &Units) -> Result<Units, Refusal<'a>> {
    let symbol = larger.to_string();
    if let Some((_, smaller)) = NEXT_SMALLER.iter().find(|(unit, _)| *unit == symbol) {
        let smaller = Units::parse(smaller)?;
        // The `2` of `ft2` is an exponent, and the `30` of `1h30` is not.
        let is_exponent = part.is_attached && split_digits(part.at).0.len() < 2;
        if !is_exponent && part.value < larger.convert(1.0, &smaller)? {
            return Ok(smaller);
        }
    }
    Err(Refusal::syntax(part.at, "this number needs a unit of its own"))
}

/// Digits in a unit that the notation would take for an exponent, but that belong to a range or
/// to a sum that could not be read: `5 Kg-8 Kg`, `45°30'N`.
pub fn stray_number(unit: &str) -> Option<&str> {
    let is_stray = |&at: &usize| {
        let (before, (digits, after)) = (&unit[..at], split_digits(&unit[at..]));
        let name = before.strip_suffix('-').unwrap_or(before);
        let word = &name[name.trim_end_matches(is_letter).len()..];
        let next = split_while(after.trim_start(), is_letter).0;
        name.ends_with(['\'', '"', '°'])
            || (!word.is_empty()
                && !is_per(word)
                && (digits.len() > 1 || word.eq_ignore_ascii_case(next)))
    };
    let mut digits = unit.match_indices(|it: char| it.is_ascii_digit()).map(|(at, _)| at);
    digits.find(is_stray).map(|at| &unit[at..])
}

/// Two or more numbers, each with the words after it, or nothing if the text has another form.
fn split_parts(text: &str) -> Result<Vec<Part<'_>>, Refusal<'_>> {
    let (mut parts, mut at, mut is_attached) = (Vec::new(), text, false);
    loop {
        let (value, rest) = number::read(at)?;
        let (unit, rest) = split_unit(rest.trim_start());
        let is_last = rest.trim_start().is_empty();
        if unit.split(' ').any(is_per) || if is_last { parts.is_empty() } else { unit.is_empty() } {
            return Ok(Vec::new());
        }
        parts.push(Part { at, value, unit, is_attached });
        if is_last {
            return Ok(parts);
        }
        at = after_separator(unit, rest);
        is_attached = at.len() == rest.len() && unit.ends_with(char::is_alphabetic);
        // As in `m3/8h`, and in `1,5 m2s`: only whole numbers are written so tightly.
        let is_exponent =
            is_attached && (split_digits(at).1.starts_with('/') || value.fract() != 0.0);
        if is_exponent || !number::starts(at) {
            return Ok(Vec::new());
        }
    }
}

/// A prime, or words with their full stops, up to a word that joins two parts.
fn split_unit(text: &str) -> (&str, &str) {
    if let Some(found) = split_prime(text) {
        return found;
    }
    let mut end = 0;
    loop {
        let (word, rest) = split_while(text[end..].trim_start(), is_letter);
        if word.is_empty() || is_conjunction(word) {
            return text.split_at(end);
        }
        end = text.len() - rest.strip_prefix('.').unwrap_or(rest).len();
    }
}

fn after_separator<'a>(unit: &str, text: &'a str) -> &'a str {
    let text = text.trim_start();
    // Builders write `5'-3"`. After a name, a hyphen would be a range or a subtraction.
    let hyphen = text.strip_prefix('-').filter(|_| unit == "'");
    let text = hyphen.or(text.strip_prefix([',', ';', '+', '&'])).unwrap_or(text).trim_start();
    match split_while(text, is_letter) {
        (word, rest) if is_conjunction(word) => rest.trim_start(),
        _ => text,
    }
}

fn is_conjunction(word: &str) -> bool {
    word.eq_ignore_ascii_case("and") || word.eq_ignore_ascii_case("plus")
}
