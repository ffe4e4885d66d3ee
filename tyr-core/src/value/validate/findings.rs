//! What validation found.

use std::fmt;

use bson::RawDocumentBuf;

use crate::error::{Error, Result, ValidationError, Violation};
use crate::meta::{CollectionInfo, Field, Invalid, Path, Type};

/// More than this are not reported, so that a huge bad input costs little.
const MAX_VIOLATIONS: usize = 100;

/// The way to a value, which becomes text only if something is wrong there.
#[derive(Clone, Copy)]
pub(crate) struct Trail<'a>(Option<(&'a Trail<'a>, &'a dyn fmt::Display)>);

impl<'a> Trail<'a> {
    pub(crate) const ROOT: Trail<'static> = Trail(None);

    pub(crate) fn to(&'a self, step: &'a dyn fmt::Display) -> Self {
        Self(Some((self, step)))
    }
}

impl fmt::Display for Trail<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            None => Ok(()),
            Some((Trail(None), step)) => step.fmt(f),
            Some((parent, step)) => write!(f, "{parent}.{step}"),
        }
    }
}

/// A field whose rule waits for the database, and the struct that has it.
pub(crate) struct Deferred {
    pub(crate) path: String,
    pub(crate) field: Field,
    pub(crate) holder_type: Type,
    pub(crate) old: Option<RawDocumentBuf>,
    pub(crate) new: RawDocumentBuf,
}

#[derive(Default)]
pub(crate) struct Findings {
    found: Vec<(String, Invalid)>,
    pub(crate) deferred: Vec<Deferred>,
}

impl Findings {
    pub(crate) fn add(&mut self, at: impl fmt::Display, mut invalid: Invalid) {
        if self.found.len() >= MAX_VIOLATIONS {
            return;
        }
        let parts = [at.to_string(), invalid.path.take().unwrap_or_default()];
        let path = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(".");
        // A value that is missing or of the wrong type breaks its other rules only for that reason.
        let is_basic = |code: &str| matches!(code, "type" | "required");
        if !self
            .found
            .iter()
            .any(|(other, known)| *other == path && (is_basic(&known.code) || *known == invalid))
        {
            self.found.push((path, invalid));
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.found.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    /// The first finding, as the end of a sentence.
    pub(crate) fn first(&self) -> Option<String> {
        self.found.first().map(|(path, invalid)| match path.as_str() {
            "" => invalid.predicate.to_string(),
            path => format!("is wrong at `{path}`, which {}", invalid.predicate),
        })
    }

    pub(crate) fn into_result(self, collection: &CollectionInfo) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(self.into_error(collection)) }
    }

    pub(crate) fn into_error(self, collection: &CollectionInfo) -> Error {
        let violations = self.found.into_iter().map(|(path, Invalid { code, predicate, .. })| {
            let label = match Path::parse(collection, &path) {
                Ok(parsed) => parsed.label(),
                Err(_) if path.is_empty() => collection.label().to_owned(),
                Err(_) => format!("`{path:.100}`"),
            };
            Violation { message: format!("{label} {predicate}"), path, label, code: code.into() }
        });
        ValidationError { collection: collection.name(), violations: violations.collect() }.into()
    }
}
