//! Why typed text was not read, and the error that tells its author.

use super::unit::suggestion;
use crate::{Error, Registry};
use std::ops::Range;

/// Each `&str` is a slice of the text that is being read, and so marks a place in it.
pub enum Refusal<'a> {
    Syntax {
        at: &'a str,
        reason: &'static str,
    },
    Unknown(&'a str),
    /// Each reading can be written in place of `part`.
    Ambiguous {
        part: &'a str,
        readings: Vec<String>,
    },
    Other(Error),
}

impl<'a> Refusal<'a> {
    pub fn syntax(at: &'a str, reason: &'static str) -> Self {
        Self::Syntax { at, reason }
    }

    /// The error, in terms of the text as it was `given` rather than the `plain` one that was read.
    pub fn explain(self, given: &str, plain: &str, registry: &Registry) -> Error {
        let (text, place) = (given.to_owned(), |part| place_of(part, plain, given));
        match self {
            Self::Syntax { at, reason } => {
                Error::Syntax { text, position: place(at).start, reason }
            }
            Self::Unknown(name) => Error::UnknownUnit {
                name: given[place(name)].into(),
                text,
                suggestion: suggestion(name, registry),
            },
            Self::Ambiguous { part, readings } => {
                let Range { start, end } = place(part);
                let (before, after) = (given[..start].trim_start(), given[end..].trim_end());
                let readings = readings.iter().map(|reading| [before, reading, after].concat());
                Error::Ambiguous { text, readings: readings.collect() }
            }
            Self::Other(error) => error,
        }
    }
}

impl From<Error> for Refusal<'_> {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

/// The bytes of `given` that became `part` of `plain`.
fn place_of(part: &str, plain: &str, given: &str) -> Range<usize> {
    let start = part.as_ptr().addr().saturating_sub(plain.as_ptr().addr());
    let carried = |offset| {
        let mut pairs = plain.char_indices().zip(given.char_indices());
        pairs.find(|((at, _), _)| *at >= offset).map_or(given.len(), |(_, (at, _))| at)
    };
    carried(start)..carried(start + part.len())
}
