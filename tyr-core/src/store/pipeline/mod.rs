//! The one write pipeline.
//!
//! Every write becomes a [`Job`]. Where a job knows its documents, each is a [`Change`] from one
//! stored state to the next, which `stages` completes and checks before it is sent. An operator
//! update or a removal goes to the server as it is when no stage needs to see the documents.

mod insert;
mod remove;
mod retry;
mod save;
mod stages;
mod update;

pub(crate) use insert::keyed;

use bson::RawDocumentBuf;
use tracing::Instrument;

use super::wire::{Wire, joined};
use super::{Db, Query};
use crate::codec::{DecodeError, EncodeError, Raw};
use crate::error::{Error, Result};
use crate::path::Path;
use crate::query::{Condition, Operations};
use crate::schema::{CollectionInfo, ID};

pub(crate) struct Job {
    pub(crate) db: Db,
    pub(crate) collection: CollectionInfo,
    pub(crate) options: Options,
}

#[derive(Clone, Default)]
pub(crate) struct Options {
    pub(crate) skip_timestamps: bool,
}

pub(crate) enum Request {
    Insert(Vec<RawDocumentBuf>),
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

pub(crate) struct Selection {
    pub(crate) query: Query,
    pub(crate) scope: Scope,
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

/// One document's passage from one stored state to the next.
#[derive(Default)]
pub(crate) struct Change {
    pub(crate) before: Option<RawDocumentBuf>,
    pub(crate) after: Option<RawDocumentBuf>,
    /// What the caller asked for, once a stage has made `after` differ from it.
    pub(crate) requested: Option<RawDocumentBuf>,
}

#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) matched: u64,
    pub(crate) modified: u64,
    pub(crate) inserted: bool,
    /// The documents of an insert, a save or a replace, or the one that was asked back.
    pub(crate) changes: Vec<Change>,
}

impl Change {
    fn new(before: Option<RawDocumentBuf>, after: RawDocumentBuf) -> Self {
        Self { before, after: Some(after), requested: None }
    }

    fn before(&self) -> Option<Raw<'_>> {
        self.before.as_deref().map(Raw::of)
    }

    fn after(&self) -> Option<Raw<'_>> {
        self.after.as_deref().map(Raw::of)
    }

    /// Sets or removes top-level fields of the next state.
    fn amend(&mut self, fields: &[(&str, Option<Raw<'_>>)]) -> Result<(), EncodeError> {
        let Some(after) = self.after() else { return Ok(()) };
        let previous = self.after.replace(crate::codec::with_fields(after, fields)?);
        self.requested = self.requested.take().or(previous);
        Ok(())
    }
}

impl Outcome {
    fn of(change: Change) -> Self {
        let existed = u64::from(change.before.is_some());
        let modified = existed * u64::from(change.before != change.after);
        Self { matched: existed, modified, inserted: existed == 0, changes: vec![change] }
    }
}

impl Request {
    fn name(&self) -> &'static str {
        match self {
            Self::Insert(_) => "insert",
            Self::Save { .. } | Self::Nothing => "save",
            Self::Replace { .. } => "replace",
            Self::Update { .. } => "update",
            Self::Remove(_) => "remove",
        }
    }

    /// Whether it can take several commands that write.
    fn has_parts(&self) -> bool {
        match self {
            Self::Insert(documents) => documents.len() > 1,
            Self::Update { selection, .. } => selection.is_many(),
            _ => false,
        }
    }
}

impl Selection {
    fn is_many(&self) -> bool {
        matches!(self.scope, Scope::Many | Scope::All)
    }
}

impl Job {
    pub(crate) fn new(db: &Db, collection: &CollectionInfo) -> Self {
        Self { db: db.clone(), collection: collection.clone(), options: Options::default() }
    }

    pub(crate) async fn run(mut self, request: Request) -> Result<Outcome> {
        self.collection = self.db.member(&self.collection)?.clone();
        let (operation, collection) = (request.name(), self.collection.name());
        let has_parts = request.has_parts();
        let span = tracing::debug_span!("tyr.write", operation, collection);
        let work = async move { self.dispatch(request).await }.instrument(span);
        // A task of its own carries on if the caller's future is dropped between two commands.
        if has_parts { joined(tokio::spawn(work).await)? } else { work.await }
    }

    async fn dispatch(&self, request: Request) -> Result<Outcome> {
        match request {
            Request::Nothing => Ok(Outcome::default()),
            Request::Insert(documents) => self.insert(documents).await,
            Request::Save { before, after, in_doubt } => self.save(before, after, in_doubt).await,
            Request::Replace { target, document, upsert } => {
                self.replace(target, document, upsert).await
            }
            Request::Update { selection, operations, upsert } => {
                Box::pin(self.update(
                    self.admit(selection, "update_all").await?,
                    operations,
                    upsert,
                ))
                .await
            }
            Request::Remove(selection) => {
                self.remove(self.admit(selection, "remove_all").await?).await
            }
        }
    }

    async fn admit(&self, mut selection: Selection, explicit: &str) -> Result<Selection> {
        if selection.scope == Scope::Many && selection.query.condition.is_vacuous() {
            return Err(Error::query(format!(
                "the filter is empty and would match every {}; call `{explicit}` if that is meant",
                self.collection.name()
            )));
        }
        self.db.resolve_joins(&mut selection.query.condition).await?;
        Ok(selection)
    }

    fn wire(&self) -> Wire<'_> {
        self.db.wire(&self.collection)
    }

    /// Matches this very document.
    fn identity(&self, document: Raw<'_>) -> Result<Condition> {
        let id =
            document.get(ID).unwrap_or(Raw::NULL).to_bson().map_err(self.unreadable(document))?;
        Ok(Condition::equals(&Path::top(&self.collection, ID), id))
    }

    fn unreadable(&self, document: Raw<'_>) -> impl FnOnce(DecodeError) -> Error {
        move |cause| Error::decode(&self.collection, document, cause)
    }

    fn unstorable(&self) -> impl FnOnce(EncodeError) -> Error {
        |cause| Error::encode(&self.collection, cause)
    }
}
