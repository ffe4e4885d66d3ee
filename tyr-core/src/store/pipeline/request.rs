//! What goes into the pipeline, and what comes out.

use bson::RawDocumentBuf;

use crate::error::Error;
use crate::history_::State;
use crate::meta::{EncodeError, Mask, Raw, with_fields};
use crate::query::{Condition, Operations};
use crate::store::Query;
use crate::value::{Fate, Uid};

/// The options that a write was called with.
#[derive(Clone, Debug, Default)]
pub struct WriteOptions {
    pub(crate) skip_timestamps: bool,
    pub(crate) skip_history: bool,
    pub(crate) author: Option<Uid>,
    pub(crate) comment: Option<String>,
    /// No Rust value stands behind the document, so it may not fit the collection's type.
    pub(crate) untyped: bool,
    /// What was read of a partial document, outside which nothing may be lost.
    pub(crate) read: Option<Mask>,
}

impl WriteOptions {
    /// Whether [`without_timestamps`](crate::action::Write::without_timestamps) was called.
    pub fn skips_timestamps(&self) -> bool {
        self.skip_timestamps
    }

    /// Whether [`without_history`](crate::action::Write::without_history) was called.
    pub fn skips_history(&self) -> bool {
        self.skip_history
    }

    /// What [`author`](crate::action::Write::author) was given.
    pub fn author(&self) -> Option<&Uid> {
        self.author.as_ref()
    }

    /// What [`comment`](crate::action::Write::comment) was given.
    pub fn comment(&self) -> Option<&str> {
        self.comment.as_deref()
    }
}

pub(crate) enum Request {
    Insert(Vec<Change>),
    Save {
        before: RawDocumentBuf,
        after: RawDocumentBuf,
        /// An earlier attempt may have been applied.
        in_doubt: bool,
    },
    Replace {
        target: Query,
        document: RawDocumentBuf,
        upsert: bool,
    },
    Update {
        selection: Selection,
        operations: Operations,
        upsert: bool,
    },
    Remove(Selection),
    /// A save of a document that was not edited.
    Nothing,
}

impl Request {
    pub(crate) fn insert(documents: impl IntoIterator<Item = RawDocumentBuf>) -> Self {
        Self::Insert(documents.into_iter().map(|new| Change::new(None, Some(new))).collect())
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Insert(_) => "insert",
            Self::Save { .. } | Self::Nothing => "save",
            Self::Replace { .. } => "replace",
            Self::Update { .. } => "update",
            Self::Remove(_) => "remove",
        }
    }

    /// Whether it can take several commands that write.
    pub(super) fn has_parts(&self) -> bool {
        match self {
            Self::Insert(documents) => documents.len() > 1,
            Self::Update { selection, .. } | Self::Remove(selection) => selection.is_many(),
            _ => false,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Selection {
    pub(crate) query: Query,
    pub(crate) scope: Scope,
}

impl Selection {
    pub(super) fn is_many(&self) -> bool {
        matches!(self.scope, Scope::Many | Scope::All)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    One,
    /// One document, which the caller wants back.
    Returning(Version),
    Many,
    /// Every document, asked for explicitly.
    All,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Version {
    Before,
    After,
}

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

#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) matched: u64,
    pub(crate) modified: u64,
    pub(crate) inserted: bool,
    /// The documents of an insert, a save or a replace, or the one that was asked back.
    pub(crate) changes: Vec<Change>,
    /// Set if the write is in a transaction that is still open.
    pub(crate) fate: Option<Fate>,
    /// What went wrong after the write was committed.
    pub(crate) late: Option<Error>,
}

impl Outcome {
    pub(super) fn of(change: Change) -> Self {
        let existed = u64::from(change.before.is_some());
        let modified = existed * u64::from(!change.is_empty());
        Self {
            matched: existed,
            modified,
            inserted: existed == 0,
            changes: vec![change],
            ..Self::default()
        }
    }
}

impl From<mongodb::results::UpdateResult> for Outcome {
    fn from(result: mongodb::results::UpdateResult) -> Self {
        Self { matched: result.matched_count, modified: result.modified_count, ..Self::default() }
    }
}
