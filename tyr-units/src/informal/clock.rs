//! Durations as a stopwatch shows them: `1:30 h`, `4:05 min` and `1:02:03`.

use super::characters::{split_digits, split_while};
use super::{Amount, Reader, Refusal, number};
use crate::Units;

const FORM: &str = "expected a duration, as in `1:30 h`, `4:05 min` or `1:02:03`";

impl Reader<'_> {
    /// `None` if the text does not start with digits and a colon.
    pub(super) fn clock(self, text: &str) -> Result<Option<Amount>, Refusal<'_>> {
        if !matches!(split_digits(text), (digits, rest) if !digits.is_empty() && rest.starts_with(':'))
        {
            return Ok(None);
        }
        let (time, unit) = split_while(text, |it| it.is_ascii_digit() || ":.,".contains(it));
        let fields = Vec::from_iter(time.split(':'));
        let mut value = 0.0;
        for (index, field) in fields.iter().enumerate() {
            let ((digits, fraction), (count, rest)) = (split_digits(field), number::read(field)?);
            let is_sixtieths = digits.len() == 2 && count < 60.0;
            let may_have_fraction = index + 1 == fields.len();
            if !rest.is_empty()
                || (index > 0 && !is_sixtieths)
                || !(fraction.is_empty() || may_have_fraction)
            {
                return Err(Refusal::syntax(field, FORM));
            }
            value = value * 60.0 + count;
        }
        let largest = match unit.trim() {
            "" => None,
            unit => Some(self.units(unit)?.units.to_string()),
        };
        let smallest = match (fields.len(), largest.as_deref()) {
            (2, Some("h")) => "min",
            (2, Some("min")) | (3, None | Some("h")) => "s",
            (2, None) => {
                let readings = vec![format!("{time} h"), format!("{time} min")];
                return Err(Refusal::Ambiguous { part: time, readings });
            }
            _ => return Err(Refusal::syntax(text, FORM)),
        };
        Ok(Some(Amount { value, units: Some(Units::parse(smallest)?) }))
    }
}
