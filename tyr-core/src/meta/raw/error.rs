//! Errors of the codec. They name paths and types, never stored values.

use std::borrow::Cow;
use std::fmt;

const NO_FIELD: &str = "no such field";

fn prefix(path: &mut String, step: &str) {
    if !path.is_empty() {
        path.insert(0, '.');
    }
    path.insert_str(0, step);
}

/// A stored value that does not fit the Rust type it was read as.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecodeError(Box<Mismatch>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Mismatch {
    path: String,
    expected: Cow<'static, str>,
    found: Cow<'static, str>,
}

impl DecodeError {
    #[cold]
    pub(crate) fn new(
        expected: impl Into<Cow<'static, str>>,
        found: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self(Box::new(Mismatch {
            path: String::new(),
            expected: expected.into(),
            found: found.into(),
        }))
    }

    #[cold]
    pub(crate) fn absent(expected: impl Into<Cow<'static, str>>) -> Self {
        Self::new(expected, NO_FIELD)
    }

    /// What to do about it when reading, as the end of a message.
    pub(crate) fn advice(&self) -> &'static str {
        match self.found() {
            NO_FIELD => {
                "; a field that is not always stored, or that a policy hides, needs an `Option` or a default"
            }
            _ => "",
        }
    }

    #[cold]
    pub(crate) fn malformed() -> Self {
        Self::new("well-formed BSON", "malformed bytes")
    }

    pub(crate) fn unreadable(cause: EncodeError) -> Self {
        Self::new("well-formed BSON", cause.0.reason.clone()).at(&cause.0.path)
    }

    #[cold]
    pub(crate) fn at(mut self, step: &str) -> Self {
        if !step.is_empty() {
            prefix(&mut self.0.path, step);
        }
        self
    }

    #[cold]
    pub(crate) fn at_key(self, key: &[u8]) -> Self {
        self.at(&String::from_utf8_lossy(key))
    }

    /// The dotted path of the value, such as `lines.2.quantity`; empty for the value itself.
    pub fn path(&self) -> &str {
        &self.0.path
    }

    /// What the Rust type needs.
    pub fn expected(&self) -> &str {
        &self.0.expected
    }

    /// What is stored.
    pub fn found(&self) -> &str {
        &self.0.found
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.path().is_empty() {
            write!(f, "at `{}`: ", self.path())?;
        }
        write!(f, "expected {}, found {}", self.expected(), self.found())
    }
}

impl std::error::Error for DecodeError {}

/// A Rust value that BSON cannot hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EncodeError(Box<Refusal>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Refusal {
    path: String,
    reason: String,
}

impl EncodeError {
    #[cold]
    pub(crate) fn new(reason: impl Into<String>) -> Self {
        Self(Box::new(Refusal { path: String::new(), reason: reason.into() }))
    }

    #[cold]
    pub(crate) fn at(mut self, step: &[u8]) -> Self {
        prefix(&mut self.0.path, &String::from_utf8_lossy(step));
        self
    }

    /// The dotted path of the value; empty for the value itself.
    pub fn path(&self) -> &str {
        &self.0.path
    }
}

impl From<DecodeError> for EncodeError {
    fn from(cause: DecodeError) -> Self {
        Self::new(cause.to_string())
    }
}

impl fmt::Display for EncodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.path().is_empty() {
            write!(f, "at `{}`: ", self.path())?;
        }
        f.write_str(&self.0.reason)
    }
}

impl std::error::Error for EncodeError {}
