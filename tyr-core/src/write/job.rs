//! One call that writes: its handle, its options and the stages that apply to it.

use std::sync::Arc;

use super::request::{Extent, Outcome, Selection, WriteRequest};
use super::stage::Cause;
use super::stages::{Marks, Removed, Stages};
use super::task::Task;
use crate::error::{Error, Result};
use crate::handle::{Db, ReadCache, WriteOptions};
use crate::meta::{CollectionInfo, DecodeError, EncodeError, Raw, id_of};
use crate::query::Change;
use crate::read::{FindHandlers, Guard};
use crate::server::{AfterCommit, BoxFuture, Wire, WriteCount, to_the_end, while_awaited};

#[derive(Clone)]
pub(crate) struct Job {
    /// The handle that the write was asked of.
    pub(super) asked: Db,
    /// The same without its guard.
    pub(super) db: Db,
    pub(super) collection: CollectionInfo,
    pub(crate) options: WriteOptions,
    pub(super) stages: Stages,
    /// For the action under way.
    pub(super) guard: Option<Arc<Guard>>,
    pub(super) after_commit: AfterCommit,
    /// Its handlers are told of the write as a whole, so not of each document.
    pub(super) skip_document_handlers: bool,
    /// Set within a cascade, whose first job follows the links of all that is removed.
    pub(super) removed: Option<Removed>,
    /// Set in a removal that only puts its documents in the trash.
    pub(super) marks: Option<Marks>,
    /// What the handle's read cache held when this write ended it.
    pub(super) fetched: Option<Arc<ReadCache>>,
    /// Set if its documents were read in the handle's transaction, to the writes that this had seen.
    pub(super) read_after: Option<WriteCount>,
}

impl Job {
    pub(crate) fn new(db: &Db, collection: &CollectionInfo) -> Self {
        let asked = db.on_primary();
        Self {
            db: asked.trusted(),
            asked,
            collection: collection.clone(),
            options: WriteOptions::default(),
            stages: Stages::default(),
            guard: None,
            after_commit: db
                .active_transaction()
                .map(|transaction| transaction.after_commit.clone())
                .unwrap_or_default(),
            skip_document_handlers: false,
            removed: None,
            marks: None,
            fetched: None,
            read_after: None,
        }
    }

    pub(crate) fn run(mut self, request: WriteRequest) -> BoxFuture<'static, Outcome> {
        let call = self.asked.write_call(request.name(), &self.collection).untimed();
        let limited = async move {
            let Some(clock) = self.asked.start_clock() else {
                return self.run_whole(request).await;
            };
            self.db = self.asked.trusted();
            clock.limit(Box::pin(self.run_whole(request))).await?
        };
        call.run(limited)
    }

    /// It runs in a task of its own, so that a caller which is not polled holds no turn or lock.
    async fn run_whole(mut self, request: WriteRequest) -> Result<Outcome> {
        self.collection = self.db.member(&self.collection)?.clone();
        if self.collection.is_read_only() {
            let kind = if self.collection.is_static() { "static" } else { "read-only" };
            return Err(Error::query(format!(
                "`{}` is {kind} and cannot be written to",
                self.collection.name()
            )));
        }
        self.db.confines(&self.collection)?;
        (self.stages, self.fetched) = (Stages::of(&self), self.db.take_read_cache());
        if let Some(transaction) = self.db.active_transaction() {
            let (call, fate) = (transaction.enter_call(), Some(transaction.fate.clone()));
            return while_awaited(Box::pin(async move {
                let (_call, whole) = (call, self.db.all_or_nothing());
                let outcome = self.dispatch(request).await?;
                whole.done();
                Ok(Outcome { fate, ..outcome })
            }))
            .await;
        }
        let has_several_steps =
            request.has_parts() || self.stages.iter().any(|stage| stage.follows_up(&self));
        let work = Box::pin(self.db.server().continue_write().run(async move {
            let outcome = self.dispatch(request).await;
            let late = self.after_commit.run().await;
            outcome.map(|outcome| Outcome { late: outcome.late.or(late), ..outcome })
        }));
        if has_several_steps { to_the_end(work).await } else { while_awaited(work).await }
    }

    async fn dispatch(&self, request: WriteRequest) -> Result<Outcome> {
        let is_whole = matches!(
            request,
            WriteRequest::Insert(_)
                | WriteRequest::Save(_)
                | WriteRequest::SaveMany(_)
                | WriteRequest::Replace { .. }
        );
        let is_returning = matches!(
            &request,
            WriteRequest::Update { selection, .. } | WriteRequest::Remove(selection)
                if matches!(selection.extent, Extent::Returning(_))
        );
        let running: BoxFuture<'_, Outcome> = match request {
            WriteRequest::Nothing => return Ok(Outcome::default()),
            WriteRequest::Insert(changes) => Box::pin(self.insert(changes)),
            WriteRequest::Save(document) => Box::pin(self.save(document)),
            WriteRequest::SaveMany(requests) => Box::pin(self.save_many(requests)),
            WriteRequest::UpsertMany(upserts) => Box::pin(self.upsert_many(upserts)),
            WriteRequest::Replace { target, document, upsert } => {
                Box::pin(self.replace(target, document, upsert))
            }
            WriteRequest::Update { selection, operations, upsert } => {
                Box::pin(self.update(selection, operations, upsert))
            }
            WriteRequest::Remove(selection) => Box::pin(self.remove(selection)),
            WriteRequest::Restore(selection) => Box::pin(self.restore(selection)),
            WriteRequest::Rewrite(query, edit) => {
                let selection = Selection { query, extent: Extent::Many };
                let task = Task { job: self.clone(), selection, filter: None, edit };
                Box::pin(async move { task.run_on_documents().await })
            }
        };
        let mut outcome = running.await?;
        let stored = |cause| {
            if self.db.is_in_transaction() { cause } else { Error::AfterCommit(Box::new(cause)) }
        };
        if is_returning && self.db.reader().has_find_handlers(&self.collection) {
            let rows = outcome
                .changes
                .iter_mut()
                .flat_map(|change| change.before.iter_mut().chain(&mut change.after));
            let reader = self.db.reader();
            Box::pin(reader.announce_rows(
                &self.collection,
                &FindHandlers::Run(None),
                rows.collect(),
            ))
            .await
            .map_err(stored)?;
        }
        if !is_whole && !is_returning {
            outcome.changes.clear();
        } else if self.asked.is_guarded() {
            Box::pin(self.redact(&mut outcome.changes, is_whole)).await.map_err(stored)?;
        }
        if is_whole && self.db.reader().has_find_handlers(&self.collection) {
            Box::pin(self.announce_merged(&mut outcome.changes)).await.map_err(stored)?;
        }
        Ok(outcome)
    }

    /// A save that takes in another writer's values has read them, so the find handlers must see them.
    async fn announce_merged(&self, changes: &mut [Change]) -> Result<()> {
        let merged = changes.iter_mut().filter(|change| change.details().merges);
        let rows = merged.filter_map(|change| {
            let after = change.after.clone()?;
            Some(change.details_mut().shown.insert(after))
        });
        let rows = rows.collect();
        self.db.reader().announce_rows(&self.collection, &FindHandlers::Run(None), rows).await
    }

    /// Checks and completes `changes`, which are of one kind. If it fails, nothing has been written.
    pub(super) async fn prepare(&self, changes: &mut Vec<Change>, cause: Cause<'_>) -> Result<()> {
        self.pass(self.stages, changes, cause).await
    }

    /// Passes `changes` through some of the stages.
    pub(super) async fn pass(
        &self,
        stages: Stages,
        changes: &mut Vec<Change>,
        cause: Cause<'_>,
    ) -> Result<()> {
        for stage in stages.iter() {
            changes
                .iter_mut()
                .filter(|change| change.writes())
                .try_for_each(|change| stage.revise(self, change))?;
            if let Some(preparing) = stage.prepare(self, changes, cause) {
                preparing.await?;
            }
        }
        Ok(())
    }

    /// The same job on another handle.
    pub(super) fn rescoped(&self, rescope: impl Fn(&Db) -> Db) -> Self {
        Self { asked: rescope(&self.asked), db: rescope(&self.db), ..self.clone() }
    }

    /// Lets the stages say more about a refusal by the server.
    pub(super) fn explain(&self, row: Option<Raw<'_>>, error: Error) -> Error {
        self.stages.iter().fold(error, |error, stage| stage.explain(self, row, error))
    }

    /// Whether it may start transactions of its own.
    pub(super) async fn has_transactions(&self) -> Result<bool> {
        Ok(self.collection.storage().joins_transactions()
            && self.db.server().is_replicated().await?)
    }

    pub(super) fn wire(&self) -> Wire<'_> {
        self.db.wire(&self.collection)
    }

    pub(super) fn conflict(&self, document: Raw<'_>) -> Error {
        Error::Conflict {
            collection: self.collection.name(),
            id: id_of(&self.collection, document),
        }
    }

    pub(super) fn unreadable(&self, document: Raw<'_>) -> impl FnOnce(DecodeError) -> Error {
        move |cause| Error::decode(&self.collection, document, cause)
    }

    pub(super) fn unstorable(&self) -> impl FnOnce(EncodeError) -> Error {
        |cause| Error::encode(&self.collection, cause)
    }
}
