//! Writes of many documents that have to be read, a page at a time.
//!
//! Each page is passed through the stages and committed in as few transactions as other writers
//! allow. A document that one of them has changed in the meantime is read again.

use foldhash::HashSet;

use super::commit::{Part, Stale, commit_batch, commit_one};
use super::job::Job;
use super::pages::{Listing, PAGE, Pages};
use super::pieces::Pieces;
use super::reads::{Reads, RowId, these_documents, this_document};
use super::request::{Extent, Outcome, Selection};
use super::task::{Loaded, Room, Task, load, starting_from};
use crate::error::Result;
use crate::handle::EventKind;
use crate::query::{Change, Condition};
use crate::read::{Patches, Query};
use crate::server::{back_off, is_refusal, is_transient, may_succeed_smaller};

const ONE_PAGE: Room = Room { documents: PAGE, bytes: 16 << 20 };

/// The most that a write takes into one commit, where a stage would have it so.
const ONE_COMMIT: Room = Room { documents: 50_000, bytes: 64 << 20 };

/// How often documents are tried together, before each waits for its turn.
const ROUNDS: u32 = 3;

impl Task {
    pub(super) async fn run_bulk(&self) -> Result<Outcome> {
        let room = if self.is_indivisible() { ONE_COMMIT } else { ONE_PAGE };
        let read_after = self.job.db.active_transaction().and_then(|open| open.writes_ended());
        if let Loaded { changes, is_all: true } =
            load(&self.job.db, self.narrowed(Condition::ALWAYS), room).await?
        {
            let task = Self { job: Job { read_after, ..self.job.clone() }, ..self.clone() };
            return task.store_bulk(self.work_out(changes).await?).await;
        }
        let mut outcome = Outcome::default();
        let done = self.write_pages(&mut outcome).await;
        done.map_err(|error| error.with_written_count(outcome.modified)).map(|()| outcome)
    }

    /// Commits all the changes of the write, which are prepared.
    pub(super) async fn store_bulk(&self, mut changes: Vec<Change>) -> Result<Outcome> {
        let (job, mut outcome) = (&self.job, Outcome::default());
        for lost in (1..=4 * ROUNDS).take_while(|_| self.is_indivisible()) {
            let parts: Vec<_> = changes.iter().map(|change| Part::of(self, change)).collect();
            match commit_batch(&job.db, &parts, Stale::StopsAll).await? {
                Ok(landed) if !landed.contains(&false) => {
                    changes.iter().for_each(|change| outcome.count(change));
                    return Ok(outcome);
                }
                Err(error) if !may_succeed_smaller(&error) => return Err(error),
                Err(error) if !is_transient(&error) => break,
                _ => back_off(lost).await,
            }
            changes = self.reload(&changes).await?;
        }
        let done = self.store(changes, &mut outcome).await;
        done.map_err(|error| error.with_written_count(outcome.modified)).map(|()| outcome)
    }

    fn is_indivisible(&self) -> bool {
        self.job.stages.iter().any(|stage| stage.is_indivisible(self))
    }

    async fn write_pages(&self, outcome: &mut Outcome) -> Result<()> {
        let mut pages =
            match self.kind() == EventKind::Remove && !matches!(self.stages_read(), Reads::All) {
                true => Pages::of(self).await?,
                false => {
                    self.rehearse(self.narrowed(Condition::ALWAYS)).await?.into_pages(self).await?
                }
            };
        let paged = self.among_known_ids();
        while let Some(page) = pages.next(self).await? {
            paged.write_page(page, outcome).await?;
        }
        Ok(())
    }

    /// Tries the write on each document without storing any, so that one which it would make
    /// invalid stops it before the first is written.
    pub(super) async fn rehearse(&self, query: Query) -> Result<Listing> {
        let (job, mut listing) = (&self.job, Listing::default());
        let stages = job.stages.before(|stage| stage.ends_rehearsal(self));
        let mut rows = job.db.reader().select(Query { patches: Patches::Latest, ..query }).await?;
        while let Some(batch) = rows.next().await? {
            let changes = batch
                .documents()?
                .inspect(|row| listing.add(*row))
                .map(|row| starting_from(&job.collection, row));
            let mut changes = changes.collect::<Result<Vec<_>>>()?;
            self.apply(&mut changes).await?;
            job.pass(stages, &mut changes, self.cause()).await?;
        }
        Ok(listing)
    }

    /// Writes those of `ids` that still match.
    pub(super) async fn write_page(
        &self,
        mut ids: Vec<RowId>,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (job, mut shortened) = (&self.job, self.shortened_for(&ids).await?);
        while !ids.is_empty() {
            let among = RowId::among(&job.collection, &ids)?;
            let query = shortened.as_ref().map_or(self, |short| &short.task).narrowed(among);
            let Loaded { changes, is_all } = load(&job.db, query, ONE_PAGE).await?;
            if is_all && shortened.take().is_none() {
                ids.clear();
            } else {
                let loaded: HashSet<_> =
                    changes.iter().map(|change| RowId::of(change.row())).collect();
                ids.retain(|id| !loaded.contains(id));
            }
            self.store(self.work_out(changes).await?, outcome).await?;
            if !job.db.is_in_transaction() {
                outcome.late = outcome.late.take().or(job.after_commit.run().await);
            }
        }
        Ok(())
    }

    /// Works out again those of `changes` whose documents still match.
    async fn reload(&self, changes: &[Change]) -> Result<Vec<Change>> {
        let among =
            these_documents(&self.job.collection, changes.iter().filter_map(Change::before))?;
        self.work_out(load(&self.job.db, self.narrowed(among), Room::UNLIMITED).await?.changes)
            .await
    }

    /// Commits prepared changes, and starts again on those that lose a race.
    async fn store(&self, changes: Vec<Change>, outcome: &mut Outcome) -> Result<()> {
        let mut lost = self.commit_in_batches(changes, outcome).await?;
        for _ in 1..ROUNDS {
            if lost.len() > 1 {
                lost = self.commit_in_batches(self.reload(&lost).await?, outcome).await?;
            }
        }
        for row in lost.iter().filter_map(Change::before) {
            let query = self.narrowed(this_document(&self.job.collection, row)?);
            let one = Self { selection: Selection { query, extent: Extent::One }, ..self.clone() };
            if let Some(change) = Box::pin(one.run_one()).await? {
                outcome.count(&change);
            }
        }
        Ok(())
    }

    /// Gives back the changes whose documents are no longer as they were read.
    ///
    /// One conflict or refusal undoes a whole batch, so the batches shrink around it. That brings
    /// a refusal down to its one document, with those before it written.
    async fn commit_in_batches(
        &self,
        changes: Vec<Change>,
        outcome: &mut Outcome,
    ) -> Result<Vec<Change>> {
        let db = &self.job.db;
        let (mut landed, mut pieces) =
            (Vec::with_capacity(changes.len()), Pieces::of(changes.len()));
        let most = if changes.len() > 1 && self.job.has_transactions().await? { PAGE } else { 1 };
        while let Some(mut piece) = pieces.next() {
            if piece.len() > most {
                pieces.put_back(piece.start + most..piece.end);
                piece.end = piece.start + most;
            }
            let batch = &changes[piece.clone()];
            let held = match batch {
                [only] => vec![commit_one(self, only).await?],
                _ => {
                    let parts: Vec<_> = batch.iter().map(|change| Part::of(self, change)).collect();
                    match commit_batch(db, &parts, Stale::IsLeftOut).await? {
                        Ok(held) => held,
                        Err(error) if may_succeed_smaller(&error) || is_refusal(&error) => {
                            pieces.split(piece);
                            continue;
                        }
                        Err(error) => return Err(error),
                    }
                }
            };
            batch
                .iter()
                .zip(&held)
                .filter(|(_, held)| **held)
                .for_each(|(change, _)| outcome.count(change));
            landed.extend(held);
        }
        Ok(changes
            .into_iter()
            .zip(landed)
            .filter(|(_, landed)| !landed)
            .map(|(change, _)| change)
            .collect())
    }
}
