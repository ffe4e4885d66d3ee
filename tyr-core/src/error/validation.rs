//! The rules that a document breaks.

use std::fmt;

/// One broken rule. It never holds the value.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Violation {
    pub(crate) path: String,
    pub(crate) label: String,
    pub(crate) code: String,
    pub(crate) message: String,
}

impl Violation {
    /// The dotted path of the value, such as `lines.2.quantity`; empty for the whole document.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The label of that path.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// Which rule: `required`, `type`, `range`, `length`, `pattern`, `email`, `url`,
    /// `not_applicable`, `choice`, `unknown`, `read_only`, or the code of a rule of your own.
    pub fn code(&self) -> &str {
        &self.code
    }

    /// A sentence for people, which starts with the label.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// The rules that one document breaks, up to a hundred.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ValidationError {
    pub(crate) collection: &'static str,
    pub(crate) violations: Vec<Violation>,
}

impl ValidationError {
    /// The name of the collection.
    pub fn collection(&self) -> &str {
        self.collection
    }

    /// At least one.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }
}

impl fmt::Display for ValidationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let messages: Vec<_> = self.violations.iter().map(Violation::message).collect();
        write!(f, "invalid {}: {}", self.collection, messages.join("; "))
    }
}

impl std::error::Error for ValidationError {}
