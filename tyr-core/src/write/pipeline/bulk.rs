//! Operator updates and removals, carried out document by document.
//!
//! Each document is read, changed in memory, passed through the stages, and written on condition
//! that what the change depends on is still as it was.

use bson::Bson;

use super::insert::readable;
use super::stages::Cause;
use super::{Job, Outcome, Selection};
use crate::error::{Result, document};
use crate::handle::{Documents, EventKind, When};
use crate::meta::{ID, Path, Raw};
use crate::query::{Change, Condition, Operations, Operator, apply};
use crate::read::{Patches, Query};
use crate::value::without_copies;

/// How many documents are in memory, and in one transaction, at a time.
const CHUNK: usize = 500;

/// An update or a removal of what a selection matches.
#[derive(Clone)]
pub(super) struct Bulk {
    pub(super) job: Job,
    pub(super) selection: Selection,
    /// The caller's own filter, without what the guard adds.
    pub(super) filter: Condition,
    /// `None` removes.
    pub(super) operations: Option<Operations>,
    /// The stages need each document exactly as it is at the instant of the write.
    pub(super) whole: bool,
}

impl Bulk {
    pub(super) fn kind(&self) -> EventKind {
        if self.operations.is_some() { EventKind::Update } else { EventKind::Remove }
    }

    pub(super) fn cause(&self) -> Cause<'_> {
        Some((&self.filter, self.operations.as_ref()))
    }

    fn query(&self, condition: Condition) -> Query {
        Query { patches: Patches::Latest, ..Query::new(&self.job.collection, condition) }
    }

    fn change(&self, row: Raw<'_>) -> Result<Change> {
        let (job, mut change) = (&self.job, self.job.starting_from(row)?);
        let before = change.row();
        let touched = self
            .operations
            .iter()
            .flat_map(Operations::on_existing)
            .filter_map(|one| one.path.first_key());
        let guard = match self.whole {
            true => job.entirely(before)?,
            false => self.selection.query.condition.clone().and(job.unchanged(before, touched)?),
        };
        if let Some(operations) = &self.operations {
            // An element is compared with the given one as the struct would read it.
            let compares = operations
                .on_existing()
                .any(|one| matches!(one.action, Operator::Pull(_) | Operator::AddToSet(_)));
            let bare =
                compares.then(|| without_copies(&job.collection, before.to_owned())).transpose()?;
            let start = bare.as_deref().map_or(before, Raw::of);
            let after =
                readable(&job.collection, &apply(operations, document(&job.collection, start)?)?)?;
            change.after = Some(if Raw::of(&after) == start { before.to_owned() } else { after });
        }
        change.terms().guard = Some(guard);
        Ok(change)
    }

    async fn load(&self, query: Query) -> Result<Vec<Change>> {
        self.job.db.reader().select(query).await?.collect(|row| self.change(row)).await
    }

    fn selected(&self) -> Query {
        let query = Query { patches: Patches::Latest, ..self.selection.query.clone() };
        if self.selection.is_many() { query } else { query.first() }
    }

    /// Runs the pre handlers of a write that could go to the server as it is. If one of them asks
    /// for the documents, the write is carried out on those, with that handler's edits.
    pub(super) async fn announce_lazily(&self) -> Result<Option<Outcome>> {
        if !self.job.is_watched(self.kind(), When::Pre) {
            return Ok(None);
        }
        let exact = Self { whole: true, ..self.clone() };
        let loader = exact.clone();
        let documents =
            Documents::Lazy(Box::pin(async move { loader.load(loader.selected()).await }));
        let Some(mut changes) =
            self.job.announce(self.kind(), When::Pre, self.cause(), documents).await?
        else {
            return Ok(None);
        };
        self.job.complete(&mut changes).await?;
        let mut outcome = Outcome::default();
        exact.commit(changes, &mut outcome).await.map(|()| Some(outcome))
    }

    pub(super) async fn run(&self) -> Result<Outcome> {
        let mut outcome = Outcome::default();
        // Whether a link restricts a removal depends on everything else that goes with it.
        let mut dependants = self.job.db.schema().dependants(&self.job.collection).iter();
        let together =
            self.operations.is_none() && dependants.any(|link| link.field().on_delete().is_some());
        let limit = if together { None } else { Some(CHUNK as u64 + 1) };
        let first =
            self.load(Query { limit: self.selected().limit.or(limit), ..self.selected() }).await?;
        if first.len() <= CHUNK || together {
            return self.write(first, &mut outcome).await.map(|()| outcome);
        }
        drop(first);
        let ids = self.rehearse(self.selection.query.condition.clone()).await?;
        self.run_on(&ids, &mut outcome).await.map(|()| outcome)
    }

    /// The ids of the documents that match, once the write is known to be right for each.
    ///
    /// Fixing the ids first also keeps a document from being met again after it has moved in the
    /// index being scanned.
    pub(super) async fn rehearse(&self, condition: Condition) -> Result<Vec<Bson>> {
        let (job, mut ids) = (&self.job, Vec::new());
        let mut rows = job.db.reader().select(self.query(condition)).await?;
        while let Some(batch) = rows.next().await? {
            let mut changes =
                batch.documents()?.map(|row| self.change(row)).collect::<Result<Vec<_>>>()?;
            job.admit_changes(&mut changes).await?;
            // A handler may yet mend what is invalid now.
            if job.uses().rules && !job.is_watched(self.kind(), When::Pre) {
                job.validate(&changes).await?;
            }
            for row in changes.iter().map(Change::row) {
                ids.push(row.get(ID).unwrap_or(Raw::NULL).to_bson().map_err(job.unreadable(row))?);
            }
        }
        Ok(ids)
    }

    pub(super) async fn run_on(&self, ids: &[Bson], outcome: &mut Outcome) -> Result<()> {
        for chunk in ids.chunks(CHUNK) {
            let among = Condition::is_in(&Path::top(&self.job.collection, ID), chunk.to_vec());
            let written = outcome.modified;
            let changes =
                self.load(self.query(self.selection.query.condition.clone().and(among))).await;
            self.write(changes.map_err(|error| error.after(written))?, outcome)
                .await
                .map_err(|error| error.after(written))?;
            if !self.job.db.is_in_transaction() {
                outcome.late = outcome.late.take().or(self.job.after_commit.run().await);
            }
        }
        Ok(())
    }

    async fn write(&self, mut changes: Vec<Change>, outcome: &mut Outcome) -> Result<()> {
        self.job.prepare(&mut changes, self.cause()).await?;
        self.commit(changes, outcome).await
    }

    /// Commits prepared changes, and starts again on those that lose a race.
    async fn commit(&self, mut changes: Vec<Change>, outcome: &mut Outcome) -> Result<()> {
        let (job, mut attempts, start) = (&self.job, self.job.attempts(), outcome.modified);
        loop {
            let landed = job
                .commit(&changes, self.cause())
                .await
                .map_err(|error| error.after(outcome.modified - start))?;
            let mut lost = Vec::new();
            for (change, landed) in changes.into_iter().zip(landed) {
                if !landed {
                    lost.push(change);
                    continue;
                }
                outcome.matched += 1;
                outcome.modified += u64::from(!change.is_empty());
                outcome.changes.extend((!self.selection.is_many()).then_some(change));
            }
            if lost.is_empty() {
                return Ok(());
            }
            let again = async {
                attempts.wait(lost[0].row()).await?;
                let identities = lost
                    .iter()
                    .filter_map(Change::before)
                    .map(|row| job.identity(row))
                    .collect::<Result<Vec<_>>>()?;
                let among = self.selection.query.condition.clone().and(Condition::any(identities));
                let mut changes = self
                    .load(if self.selection.is_many() {
                        self.query(among)
                    } else {
                        self.selected()
                    })
                    .await?;
                job.prepare(&mut changes, self.cause()).await.map(|()| changes)
            };
            changes = again.await.map_err(|error| error.after(outcome.modified - start))?;
        }
    }

    /// Whether a write of one document would reach the server without its shard key.
    pub(super) fn lacks_shard_key(&self) -> bool {
        !self.selection.is_many()
            && !self.job.collection.shard_key().iter().all(|name| self.filter.fixes(name))
    }
}
