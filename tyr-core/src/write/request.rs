//! What goes into a write, and what comes out.

use std::sync::Arc;

use bson::RawDocumentBuf;

use super::builders::Written;
use super::task::Edit;
use crate::error::{Error, Result};
use crate::meta::{Mask, Path};
use crate::query::{Change, Operations};
use crate::read::Query;
use crate::server::Counts;
use crate::value::{Assigned, Fate};

pub(crate) enum WriteRequest {
    Insert(Vec<Change>),
    Save(Edited),
    /// Inserts, saves and nothings, each of which can fail alone.
    SaveMany(Vec<Result<WriteRequest>>),
    UpsertMany(Upserts),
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
    Restore(Selection),
    /// An edit of the library's own, to each document that matches.
    Rewrite(Query, Arc<dyn Edit>),
    /// A save of a document that was not edited.
    Nothing,
}

/// A document that was read, and has been edited since.
pub(crate) struct Edited {
    pub(crate) original: RawDocumentBuf,
    pub(crate) edited: RawDocumentBuf,
    /// An earlier attempt may have been applied.
    pub(crate) in_doubt: bool,
    /// `original` with the defaults that were made up when it was read, if `edited` stores any.
    pub(crate) filled: Option<RawDocumentBuf>,
    pub(crate) assigned: Assigned,
}

pub(crate) struct Upserts {
    /// The paths whose values tell which stored document a row is.
    pub(crate) keys: Vec<Path>,
    /// What a stored document takes from its row.
    pub(crate) fields: Mask,
    pub(crate) rows: Vec<Result<RawDocumentBuf>>,
}

impl WriteRequest {
    pub(crate) fn insert(documents: impl IntoIterator<Item = RawDocumentBuf>) -> Self {
        Self::Insert(documents.into_iter().map(|new| Change::new(None, Some(new))).collect())
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Insert(_) => "insert",
            Self::Save(_) | Self::SaveMany(_) | Self::Rewrite(..) | Self::Nothing => "save",
            Self::UpsertMany(_) => "upsert",
            Self::Replace { .. } => "replace",
            Self::Update { .. } => "update",
            Self::Remove(_) => "remove",
            Self::Restore(_) => "restore",
        }
    }

    /// Whether it can take several commands that write.
    pub(super) fn has_parts(&self) -> bool {
        match self {
            Self::Insert(documents) => documents.len() > 1,
            Self::Update { selection, .. } | Self::Remove(selection) | Self::Restore(selection) => {
                selection.is_many()
            }
            Self::Rewrite(..) | Self::SaveMany(_) | Self::UpsertMany(_) => true,
            _ => false,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Selection {
    pub(crate) query: Query,
    pub(crate) extent: Extent,
}

impl Selection {
    pub(super) fn is_many(&self) -> bool {
        matches!(self.extent, Extent::Many | Extent::All)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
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

#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) matched: u64,
    pub(crate) modified: u64,
    pub(crate) inserted: bool,
    /// The documents of an insert, a save or a replace, or the one that was asked back.
    pub(crate) changes: Vec<Change>,
    /// Of a write whose items can fail alone. `changes` then has an entry for each item of a save.
    pub(crate) items: Option<Box<Written>>,
    /// Set if the write is in a transaction that is still open.
    pub(crate) fate: Option<Fate>,
    /// What went wrong after the write was committed.
    pub(crate) late: Option<Error>,
}

impl Outcome {
    /// Counts a change that is stored.
    pub(super) fn count(&mut self, change: &Change) {
        self.matched += 1;
        self.modified += u64::from(!change.is_empty());
    }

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

impl From<Counts> for Outcome {
    fn from(Counts { matched, modified }: Counts) -> Self {
        Self { matched, modified, ..Self::default() }
    }
}
