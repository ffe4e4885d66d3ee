//! One document's passage from one stored state to the next.

use bson::RawDocumentBuf;

use super::condition::Condition;
use crate::meta::{EncodeError, Raw, with_fields};
use crate::value::State;

/// One document's passage from one stored state to the next. Neither includes its `_history`.
#[derive(Clone, Default)]
pub(crate) struct Change {
    pub(crate) before: Option<RawDocumentBuf>,
    pub(crate) after: Option<RawDocumentBuf>,
    /// What the caller asked for, once a stage has made `after` differ from it.
    pub(crate) requested: Option<RawDocumentBuf>,
    pub(crate) terms: Option<Box<Terms>>,
}

/// How a change is sent, where that is not the plain way.
#[derive(Clone, Default)]
pub(crate) struct Terms {
    /// What must still hold of the stored document. Of an insert, what no document may match.
    pub(crate) guard: Option<Condition>,
    /// Undeclared fields go too, and keys need not be ones that an update can name.
    pub(crate) replaces: bool,
    /// An earlier attempt may have been applied.
    pub(crate) in_doubt: bool,
    /// The time of the last entry of its `_history`, if it was read and has one.
    pub(crate) latest: Option<i64>,
    /// The states of an imported document, the last of which is the present one.
    pub(crate) past: Vec<State>,
}

impl Change {
    pub(crate) fn new(before: Option<RawDocumentBuf>, after: Option<RawDocumentBuf>) -> Self {
        Self { before, after, requested: None, terms: None }
    }

    pub(crate) fn before(&self) -> Option<Raw<'_>> {
        self.before.as_deref().map(Raw::of)
    }

    pub(crate) fn after(&self) -> Option<Raw<'_>> {
        self.after.as_deref().map(Raw::of)
    }

    /// The later of the states that it has.
    pub(crate) fn row(&self) -> Raw<'_> {
        self.after().or(self.before()).unwrap_or(Raw::EMPTY_DOCUMENT)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.before == self.after
    }

    pub(crate) fn terms(&mut self) -> &mut Terms {
        self.terms.get_or_insert_default()
    }

    pub(crate) fn latest(&self) -> Option<i64> {
        self.terms.as_ref()?.latest
    }

    /// Whether the value of a top-level key differs between the two states.
    pub(crate) fn alters(&self, key: &str) -> bool {
        self.before().and_then(|row| row.get(key)) != self.after().and_then(|row| row.get(key))
    }

    pub(crate) fn revise(&mut self, after: RawDocumentBuf) {
        let previous = self.after.replace(after);
        self.requested = self.requested.take().or(previous);
    }

    /// Sets or removes top-level fields of the next state.
    pub(crate) fn amend(&mut self, fields: &[(&str, Option<Raw<'_>>)]) -> Result<(), EncodeError> {
        if let Some(after) = self.after() {
            self.revise(with_fields(after, fields)?);
        }
        Ok(())
    }
}
