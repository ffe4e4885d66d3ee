//! The one write pipeline.
//!
//! Every write becomes a [`Job`]. Where a job knows its documents, each is a [`Change`] from one
//! stored state to the next, which `stages` completes and checks and `commit` sends. An operator
//! update or a removal goes to the server as it is when no stage needs to see the documents;
//! `needs` decides that.

mod access;
mod bulk;
mod commit;
mod insert;
mod needs;
mod remove;
mod request;
mod retry;
mod rules;
mod save;
mod stages;
mod update;

pub(crate) use insert::keyed;
pub(crate) use request::{Extent, Outcome, Selection, Version, WriteRequest};

use std::sync::Arc;

use tracing::Instrument;

use crate::error::{Error, Result};
use crate::handle::{Db, WriteOptions};
use crate::meta::{CollectionInfo, DecodeError, EncodeError, ID, Path, Raw};
use crate::query::{Condition, Test};
use crate::read::Guard;
use crate::server::{AfterCommit, BoxFuture, Wire, joined};

#[derive(Clone)]
pub(crate) struct Job {
    /// The handle that the write was asked of.
    asked: Db,
    /// The same without its guard.
    pub(crate) db: Db,
    pub(crate) collection: CollectionInfo,
    pub(crate) options: WriteOptions,
    /// For the action under way.
    guard: Option<Arc<Guard>>,
    after_commit: AfterCommit,
    /// Its handlers are told of the write as a whole, so not of each document.
    quiet: bool,
    /// Set within a cascade, whose first job follows the links of all that is removed.
    removed: Option<remove::Removed>,
}

impl Job {
    pub(crate) fn new(db: &Db, collection: &CollectionInfo) -> Self {
        Self {
            asked: db.clone(),
            db: db.trusted(),
            collection: collection.clone(),
            options: WriteOptions::default(),
            guard: None,
            after_commit: db
                .active_transaction()
                .map(|transaction| transaction.after_commit.clone())
                .unwrap_or_default(),
            quiet: false,
            removed: None,
        }
    }

    pub(crate) fn run(self, request: WriteRequest) -> BoxFuture<'static, Outcome> {
        let (operation, collection) = (request.name(), self.collection.name());
        let span = tracing::debug_span!("tyr.write", operation, collection);
        Box::pin(self.run_whole(request).instrument(span))
    }

    async fn run_whole(mut self, request: WriteRequest) -> Result<Outcome> {
        self.collection = self.db.member(&self.collection)?.clone();
        if self.collection.is_static() {
            return Err(Error::query(format!(
                "`{}` is static and cannot be written to",
                self.collection.name()
            )));
        }
        if let Some(transaction) = self.db.active_transaction() {
            let whole = self.db.all_or_nothing();
            let outcome = self.dispatch(request).await?;
            whole.done();
            return Ok(Outcome { fate: Some(transaction.fate.clone()), ..outcome });
        }
        if !request.has_parts() && !self.has_follow_up() {
            return self.dispatch(request).await;
        }
        // A task of its own carries on if the caller's future is dropped between two commands.
        let work = async move {
            let outcome = self.dispatch(request).await;
            let late = self.after_commit.run().await;
            outcome.map(|outcome| Outcome { late: outcome.late.or(late), ..outcome })
        };
        joined(tokio::spawn(work.in_current_span()).await)?
    }

    async fn dispatch(&self, request: WriteRequest) -> Result<Outcome> {
        let is_whole = matches!(
            request,
            WriteRequest::Insert(_) | WriteRequest::Save { .. } | WriteRequest::Replace { .. }
        );
        let is_returning = matches!(
            &request,
            WriteRequest::Update { selection, .. } | WriteRequest::Remove(selection) if matches!(selection.extent, Extent::Returning(_))
        );
        let mut outcome = match request {
            WriteRequest::Nothing => return Ok(Outcome::default()),
            WriteRequest::Insert(changes) => self.insert(changes).await,
            WriteRequest::Save { before, after, in_doubt } => {
                self.save(before, after, in_doubt).await
            }
            WriteRequest::Replace { target, document, upsert } => {
                Box::pin(self.replace(target, document, upsert)).await
            }
            WriteRequest::Update { selection, operations, upsert } => {
                Box::pin(self.update(selection, operations, upsert)).await
            }
            WriteRequest::Remove(selection) => Box::pin(self.remove(selection)).await,
        }?;
        if !is_whole && !is_returning {
            outcome.changes.clear();
        } else if self.asked.is_guarded() {
            let stored = |cause| {
                if self.db.is_in_transaction() {
                    cause
                } else {
                    Error::AfterCommit(Box::new(cause))
                }
            };
            Box::pin(self.redact(&mut outcome.changes, is_whole)).await.map_err(stored)?;
        }
        Ok(outcome)
    }

    pub(crate) fn is_guarded(&self) -> bool {
        self.asked.is_guarded()
    }

    fn wire(&self) -> Wire<'_> {
        self.db.wire(&self.collection)
    }

    /// Matches this very document, and names its shard.
    pub(crate) fn identity(&self, document: Raw<'_>) -> Result<Condition> {
        let parts = std::iter::once(&ID).chain(self.collection.shard_key()).map(|name| {
            let value = document
                .get(name)
                .unwrap_or(Raw::NULL)
                .to_bson()
                .map_err(self.unreadable(document))?;
            Ok(Condition::equals(&Path::top(&self.collection, name), value))
        });
        parts.collect::<Result<Vec<_>>>().map(Condition::all)
    }

    /// Matches while these top-level fields are as in `before`.
    pub(crate) fn unchanged<'a>(
        &self,
        before: Raw<'_>,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Result<Condition> {
        let mut names: Vec<_> = names.into_iter().collect();
        names.sort_unstable();
        names.dedup();
        let guards = names.into_iter().map(|name| {
            let test = match before.get(name) {
                None => Test::Missing,
                Some(value) if value.is_null() => Test::Null,
                Some(value) => Test::Equal(value.to_bson().map_err(self.unreadable(before))?),
            };
            Ok(Condition::Test(Path::top(&self.collection, name), test))
        });
        guards.collect::<Result<Vec<_>>>().map(Condition::all)
    }

    fn unreadable(&self, document: Raw<'_>) -> impl FnOnce(DecodeError) -> Error {
        move |cause| Error::decode(&self.collection, document, cause)
    }

    fn unstorable(&self) -> impl FnOnce(EncodeError) -> Error {
        |cause| Error::encode(&self.collection, cause)
    }
}
