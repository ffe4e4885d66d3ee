//! The rules that a value must keep.

use std::borrow::Cow;
use std::fmt;
use std::ops::Bound;

use bson::Bson;

/// A declared limit on a field's value. Null passes every rule.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "rules are few, and made once")]
pub enum Rule {
    /// The value lies between two others.
    #[non_exhaustive]
    Range {
        /// The lower end.
        min: Bound<Bson>,
        /// The upper end.
        max: Bound<Bson>,
    },
    /// Text has this many characters, or an array or map this many entries.
    #[non_exhaustive]
    Length {
        /// The fewest.
        min: usize,
        /// The most.
        max: Option<usize>,
    },
    /// Text matches a regular expression.
    Pattern(String),
}

/// Why a rule of your own refuses a value.
///
/// ```
/// fn even(number: &i32) -> Result<(), tyr::Invalid> {
///     if number % 2 == 0 { Ok(()) } else { Err(tyr::Invalid::new("even", "must be even")) }
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid {
    pub(crate) code: Cow<'static, str>,
    pub(crate) predicate: Cow<'static, str>,
    /// Below the value that was checked.
    pub(crate) path: Option<String>,
}

impl Invalid {
    /// `code` is for programs. `predicate` follows the field's label in the message for people.
    pub fn new(
        code: impl Into<Cow<'static, str>>,
        predicate: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self { code: code.into(), predicate: predicate.into(), path: None }
    }

    /// Blames one field, from a rule on a whole struct.
    #[must_use]
    pub fn at(self, path: impl fmt::Display) -> Self {
        Self { path: Some(path.to_string()), ..self }
    }
}
