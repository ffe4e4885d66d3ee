//! How far the capital letters of a text can be trusted.

use super::tokens::Token;
use crate::Registry;

/// One word in the wrong case casts doubt on the others: the `ML` of `G/ML` is a symbol, for
/// megalitres, but hardly the one that was meant.
#[derive(Clone, Copy, PartialEq)]
pub enum Case {
    Trusted,
    /// The text is in the notation, but measures something else than is wanted.
    Unexpected,
    /// Some word has a capital that it should not have.
    Capitalized,
    /// There is no small letter, and reason to think that there should be.
    Capitals,
}

impl Case {
    pub fn of(tokens: &[Token<'_>], registry: &Registry, is_unexpected: bool) -> Self {
        let words = || tokens.iter().filter_map(Token::word);
        let is_miscased =
            words().any(|word| word.contains(char::is_uppercase) && registry.parse(word).is_err());
        let has_small_letters = words().any(|word| word.contains(char::is_lowercase));
        match (is_miscased, is_unexpected) {
            (false, false) => Self::Trusted,
            _ if !has_small_letters => Self::Capitals,
            (true, _) => Self::Capitalized,
            (false, true) => Self::Unexpected,
        }
    }

    /// Whether a word that is a unit as it stands may have been meant as another.
    pub fn doubts(self, word: &str) -> bool {
        match self {
            Self::Trusted | Self::Unexpected => false,
            Self::Capitalized => {
                word.starts_with(char::is_uppercase) && word.chars().skip(1).all(char::is_lowercase)
            }
            Self::Capitals => true,
        }
    }
}
