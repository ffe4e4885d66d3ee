//! One document's passage from one stored state to the next.

use bson::RawDocumentBuf;

use crate::meta::{EncodeError, Mask, Raw, with_fields};
use crate::value::HistoricalState;

/// One document's passage from one stored state to the next. Neither includes its `_history`.
#[derive(Clone, Default)]
pub(crate) struct Change {
    pub(crate) before: Option<RawDocumentBuf>,
    pub(crate) after: Option<RawDocumentBuf>,
    /// What the caller asked for, once a stage has made `after` differ from it.
    pub(crate) requested: Option<RawDocumentBuf>,
    details: Option<Box<Details>>,
}

/// What only some changes have.
#[derive(Clone, Default)]
pub(crate) struct Details {
    /// It counts as a write even if it leaves every field as it was, as an operator update does.
    pub(crate) always_counts: bool,
    /// Undeclared fields go too, and keys need not be ones that an update can name.
    pub(crate) replaces: bool,
    /// It is a removal that leaves the document in the trash.
    pub(crate) trashes: bool,
    /// An earlier attempt may have been applied.
    pub(crate) in_doubt: bool,
    /// The time of the last entry of its `_history`, if it was read and has one.
    pub(crate) latest: Option<i64>,
    /// The states of an imported document, the last of which is the present one.
    pub(crate) past: Vec<HistoricalState>,
    /// A caller's edit of a whole value: the document as the caller had it, and as it wants it.
    pub(crate) intended: Option<[RawDocumentBuf; 2]>,
    /// The parts that a caller has set, whether or not they changed.
    pub(crate) overwritten: Mask,
    /// `before` without those of them that the caller cannot read, which are to be checked as new.
    pub(crate) known_before: Option<RawDocumentBuf>,
    /// It is a save that took in what another writer had changed.
    pub(crate) merges: bool,
    /// What the find handlers make of `after`, if they have seen it.
    pub(crate) shown: Option<RawDocumentBuf>,
}

impl Change {
    pub(crate) fn new(before: Option<RawDocumentBuf>, after: Option<RawDocumentBuf>) -> Self {
        Self { before, after, requested: None, details: None }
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

    pub(crate) fn is_removal(&self) -> bool {
        self.after.is_none() || self.details().trashes
    }

    pub(crate) fn details_mut(&mut self) -> &mut Details {
        self.details.get_or_insert_default()
    }

    pub(crate) fn details(&self) -> &Details {
        static NONE: Details = Details {
            always_counts: false,
            replaces: false,
            trashes: false,
            in_doubt: false,
            latest: None,
            past: Vec::new(),
            intended: None,
            overwritten: Mask::Nothing,
            known_before: None,
            merges: false,
            shown: None,
        };
        self.details.as_deref().unwrap_or(&NONE)
    }

    pub(crate) fn latest(&self) -> Option<i64> {
        self.details().latest
    }

    /// Whether it leaves a document that the stages have to complete.
    pub(crate) fn writes(&self) -> bool {
        self.after.is_some() && (self.details().always_counts || !self.is_empty())
    }

    /// The two states to check it by; `None` if it stores nothing new.
    pub(crate) fn passage(&self) -> Option<(Option<Raw<'_>>, Raw<'_>)> {
        match &self.details().known_before {
            Some(known) => Some((Some(Raw::of(known)), self.after()?)),
            None => Some((self.before(), self.after()?)).filter(|_| !self.is_empty()),
        }
    }

    /// The bytes of both states.
    pub(crate) fn size(&self) -> usize {
        [self.before(), self.after()].iter().flatten().map(|row| row.bytes.len()).sum()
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
