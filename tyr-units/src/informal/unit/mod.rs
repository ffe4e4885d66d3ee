//! Units in words: `sq. ft.`, `miles per hour`, `KM/H`, `L/100km`.
//!
//! The words are rewritten in the notation, once for each way to read them, and the notation's
//! parser does the rest.

mod case;
mod phrases;
mod spellings;
mod suggestion;
mod tokens;
mod words;

use super::{Reader, Refusal};
use crate::notation::Style;
use crate::{Error, Units};
use case::Case;
use tokens::Token;

pub use suggestion::suggestion;
pub use tokens::is_per;

/// Bounds the work on a text in which many words have several readings.
const MAX_READINGS: usize = 16;

/// Units, and the number in their denominator: 100 for `L/100km`.
pub struct Scaled {
    pub units: Units,
    pub divisor: f64,
}

/// One factor of the product as it may be meant, or a sign between two.
type Choices = Vec<String>;

impl Reader<'_> {
    pub(super) fn units(self, text: &str) -> Result<Scaled, Refusal<'_>> {
        let is_literal = !words::has_plural_like_seconds(text);
        let exact = match self.registry.parse(text) {
            Ok(units)
                if is_literal
                    && self.wanted.is_none_or(|wanted| units.is_compatible_with(wanted)) =>
            {
                return Ok(Scaled { units, divisor: 1.0 });
            }
            Err(error @ Error::Limit { .. }) => return Err(error.into()),
            exact => exact,
        };
        let (tokens, divisor) = tokens::split(text)?;
        let case = Case::of(&tokens, self.registry, exact.is_ok());
        let mut readings = Vec::new();
        for notation in combinations(text, self.rewrite(&tokens, case)?)? {
            let units =
                self.registry.parse(&notation).map_err(|error| as_refusal(error, text, &exact))?;
            if !readings.contains(&units) {
                readings.push(units);
            }
        }
        let fits = |units: &Units| self.wanted.is_some_and(|it| units.is_compatible_with(it));
        if readings.iter().any(fits) {
            readings.retain(fits);
        } else if is_literal && let Ok(units) = exact {
            readings = vec![units];
        }
        match <[Units; 1]>::try_from(readings) {
            Ok([units]) => Ok(Scaled { units, divisor }),
            Err(readings) => {
                let readings = readings.iter().map(|units| print(units, divisor)).collect();
                Err(Refusal::Ambiguous { part: text, readings })
            }
        }
    }

    fn rewrite<'a>(self, tokens: &[Token<'a>], case: Case) -> Result<Vec<Choices>, Refusal<'a>> {
        let (mut pieces, mut rest, mut is_below) = (Vec::new(), tokens, false);
        while let [first, after @ ..] = rest {
            let (choices, after) = match *first {
                Token::Notation(signs) => (vec![signs.into()], after),
                Token::Word(word) if divides(word, after) && phrases::find(rest).is_none() => {
                    is_below = true;
                    (vec!["/".into()], after)
                }
                Token::Word(word) => self.factor(word, rest, case, is_below)?,
            };
            pieces.push(choices);
            rest = after;
        }
        Ok(pieces)
    }

    /// The unit that starts with the word `first`, with a power in words before or after it.
    fn factor<'a, 'b>(
        self,
        first: &'a str,
        tokens: &'b [Token<'a>],
        case: Case,
        is_below: bool,
    ) -> Result<(Choices, &'b [Token<'a>]), Refusal<'a>> {
        // An application may have a unit of its own called `square`.
        let leading = words::power_before(first).filter(|_| self.registry.get(first).is_none());
        let tokens = &tokens[usize::from(leading.is_some())..];
        let (readings, rest) = match (phrases::find(tokens), tokens) {
            (Some((units, length)), _) => (vec![units], &tokens[length..]),
            (None, [Token::Word(word), rest @ ..]) if !is_per(word) => {
                let position =
                    words::WordPosition { is_below, has_negative_power: is_negative_power(rest) };
                (words::readings(word, self.registry, case, position)?, rest)
            }
            // `10 ft square` is 100 square feet to some, and 10 to others.
            _ => return Err(Refusal::syntax(first, "this word goes before a unit, as in `sq ft`")),
        };
        let trailing = rest.first().and_then(Token::word).and_then(words::power_after);
        let written = |units: &Units| match (units.print(Style::Starred), leading, trailing) {
            (symbol, None, None) => format!(" ({symbol})"),
            (symbol, ..) => {
                format!(" (({symbol})^{})", leading.unwrap_or(1) * trailing.unwrap_or(1))
            }
        };
        Ok((readings.iter().map(written).collect(), &rest[usize::from(trailing.is_some())..]))
    }
}

/// Whether the word means "per", as `an` does in `miles an hour`.
fn divides(word: &str, after: &[Token<'_>]) -> bool {
    let is_before_name = after.first().and_then(Token::word).is_some_and(|next| next.len() > 2);
    is_per(word) || (matches!(word, "a" | "an" | "each" | "every") && is_before_name)
}

fn is_negative_power(tokens: &[Token<'_>]) -> bool {
    let mut signs = tokens.iter().map_while(Token::notation).map(str::trim);
    matches!(signs.find(|sign| !matches!(*sign, "^" | "*" | "(")), Some("-" | "⁻"))
}

/// Every way to take one choice from each piece.
fn combinations(text: &str, pieces: Vec<Choices>) -> Result<Vec<String>, Refusal<'_>> {
    pieces.iter().try_fold(vec![String::new()], |starts, choices| {
        if starts.len() * choices.len() > MAX_READINGS {
            return Err(Refusal::syntax(text, "too many of these units are in the wrong case"));
        }
        let extended = |start| choices.iter().map(move |choice| format!("{start}{choice}"));
        Ok(starts.iter().flat_map(extended).collect())
    })
}

/// Moves an error in the rewritten text to the one that was typed, whose own error is `exact`.
fn as_refusal<'a>(error: Error, text: &'a str, exact: &Result<Units, Error>) -> Refusal<'a> {
    let Error::Syntax { reason, .. } = error else { return error.into() };
    match exact {
        Err(Error::Syntax { position, reason: same, .. }) if *same == reason => {
            Refusal::syntax(&text[*position..], reason)
        }
        _ => Refusal::syntax(text, reason),
    }
}

fn print(units: &Units, divisor: f64) -> String {
    let text = units.print(Style::Starred);
    match text.split_once('/') {
        _ if divisor == 1.0 => text,
        Some((above, below)) => format!("{above}/{divisor} {below}"),
        None => format!("per {divisor} {}", units.invert().print(Style::Starred)),
    }
}
