//! The limits on text, and the ways in which text can be unreadable.

use crate::Error;

pub const MAX_TEXT: usize = 1024;
pub const MAX_TERMS: usize = 32;
pub const MAX_NESTING: usize = 8;
pub const MAX_DEGREE: i32 = 999;
pub const MAX_COMPONENTS: usize = 16;

/// An [`Error`] that owns nothing, so that a `const fn` can return it.
#[derive(Clone, Copy, Debug)]
pub enum Fault<'a> {
    Syntax { position: usize, reason: &'static str },
    Unknown(&'a str),
    Limit(&'static str),
}

impl Fault<'_> {
    pub const TEXT: Self = Self::Limit("the text is longer than 1024 bytes");
    pub const TERMS: Self = Self::Limit("the text has more than 32 unit names");
    pub const NESTING: Self = Self::Limit("parentheses are nested more than 8 deep");
    pub const DEGREE: Self = Self::Limit("an exponent is outside -999 to 999");
    pub const COMPONENTS: Self = Self::Limit("a product has more than 16 different units");

    pub fn within(self, text: &str) -> Error {
        match self {
            Self::Syntax { position, reason } => {
                Error::Syntax { text: text.into(), position, reason }
            }
            Self::Unknown(name) => {
                Error::UnknownUnit { name: name.into(), text: text.into(), suggestion: None }
            }
            Self::Limit(reason) => Error::Limit { reason },
        }
    }
}
