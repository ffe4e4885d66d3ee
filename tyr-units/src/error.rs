//! What can go wrong at run time.

use crate::Units;

/// Why text, a conversion, a definition or an exchange rate was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text does not follow the notation.
    #[error("cannot read {text:?} at byte {position}: {reason}")]
    #[non_exhaustive]
    Syntax {
        /// The text that was given.
        text: String,
        /// The byte offset at which reading stopped.
        position: usize,
        /// What is wrong there.
        reason: &'static str,
    },

    /// A name is neither built in nor in the registry.
    #[error("unknown unit {name:?} in {text:?}{}", did_you_mean(.suggestion.as_deref()))]
    #[non_exhaustive]
    UnknownUnit {
        /// The name that was not found.
        name: String,
        /// The text that holds it.
        text: String,
        /// A known name that is close to it, if the text was read as a measurement.
        suggestion: Option<String>,
    },

    /// Text or a product of units is past one of the limits listed on [`Units::parse`].
    #[error("{reason}")]
    #[non_exhaustive]
    Limit {
        /// The limit, in words.
        reason: &'static str,
    },

    /// The two units measure different things.
    #[error("{} and {} measure different things", .from.describe(), .to.describe())]
    #[non_exhaustive]
    Incompatible {
        /// The units of the value.
        from: Units,
        /// The units it was wanted in.
        to: Units,
    },

    /// A temperature was used as a difference of temperatures, or the reverse.
    #[error("{reason}")]
    #[non_exhaustive]
    Temperature {
        /// The rule that was broken.
        reason: &'static str,
    },

    /// The ratio of the two units is too large or too small for an `f64`.
    #[error("the factor from {from} to {to} is outside the range of an f64")]
    #[non_exhaustive]
    OutOfRange {
        /// The units of the value.
        from: Units,
        /// The units it was wanted in.
        to: Units,
    },

    /// No exchange rate between the two currencies was passed in.
    #[error("no exchange rate from {from} to {to}")]
    #[non_exhaustive]
    MissingRate {
        /// The code of the currency held.
        from: String,
        /// The code of the currency wanted.
        to: String,
    },

    /// An entry in a table of exchange rates is unusable.
    #[error("invalid exchange rate for {code:?}: {reason}")]
    #[non_exhaustive]
    InvalidRate {
        /// The entry's currency code.
        code: String,
        /// What is wrong with the entry.
        reason: &'static str,
    },

    /// A unit could not be added to a [`Registry`](crate::Registry).
    #[error("cannot define {symbol:?}: {reason}")]
    #[non_exhaustive]
    InvalidDefinition {
        /// The symbol that was to be defined.
        symbol: String,
        /// What is wrong with the definition.
        reason: &'static str,
    },

    /// The text can be read in several ways, as `1,500 kg` can.
    #[error("{text:?} could be {}; write one of those", .readings.join(" or "))]
    #[non_exhaustive]
    Ambiguous {
        /// The text that was given.
        text: String,
        /// The text rewritten for each meaning: `1500 kg` and `1.5 kg`.
        readings: Vec<String>,
    },

    /// Entered text would gain or lose an angle, as a percentage would if it became degrees.
    #[error(
        "converting {} to {} would add or drop an angle",
        .from.describe(),
        .to.describe()
    )]
    #[non_exhaustive]
    Angle {
        /// The units of the text.
        from: Units,
        /// The units it was wanted in.
        to: Units,
    },
}

fn did_you_mean(suggestion: Option<&str>) -> String {
    suggestion.map(|name| format!("; did you mean {name:?}?")).unwrap_or_default()
}
