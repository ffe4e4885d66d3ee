//! Writing items a page at a time, and keeping account of each.

use foldhash::{HashMap, HashSet};

use super::item::{Item, Work, having_keys, name_of};
use crate::error::{Error, Result, document};
use crate::handle::Action;
use crate::meta::Path;
use crate::query::{Change, Operations};
use crate::read::Query;
use crate::server::{is_refusal, is_transient, may_succeed_smaller};
use crate::write::builders::{Failure, Written};
use crate::write::commit::{Part, Stale, commit_batch, commit_inserts};
use crate::write::job::Job;
use crate::write::pages::PAGE;
use crate::write::request::{Extent, Outcome, Selection};
use crate::write::task::{Loaded, Room, load};

const PAGE_BYTES: usize = 8 << 20;

/// Items, and the change that each is to make.
#[derive(Default)]
struct Batch<'a> {
    items: Vec<&'a Item>,
    changes: Vec<Change>,
}

impl<'a> Batch<'a> {
    fn push(&mut self, item: &'a Item, change: Change) {
        self.items.push(item);
        self.changes.push(change);
    }

    fn split_off(&mut self, at: usize) -> Self {
        Self { items: self.items.split_off(at), changes: self.changes.split_off(at) }
    }

    /// The later half first, for a stack.
    fn halves(mut self) -> [Self; 2] {
        [self.split_off(self.items.len() / 2), self]
    }

    fn pairs(self) -> impl Iterator<Item = (&'a Item, Change)> {
        self.items.into_iter().zip(self.changes)
    }
}

pub(super) struct Many {
    pub(super) updating: Job,
    /// It is asked for when the first item is new.
    creating: Option<Job>,
    keys: Vec<Path>,
    written: Written,
    /// By the index of their items, as far as the caller wants them back.
    changes: Vec<Change>,
}

impl Many {
    pub(super) async fn new(job: &Job, keys: Vec<Path>, kept: usize) -> Result<Self> {
        let (updating, changes) =
            (job.guarded(Action::Update).await?, vec![Change::default(); kept]);
        Ok(Self { updating, creating: None, keys, written: Written::default(), changes })
    }

    /// Records how an item has ended. It fails if the cause stops every other too.
    pub(super) fn settle(&mut self, index: usize, result: Result<Change>) -> Result<()> {
        let Written { inserted, updated, unchanged, failed } = &mut self.written;
        match result {
            Ok(change) => {
                *match (change.is_empty() && !change.details().always_counts, &change.before) {
                    (true, _) => unchanged,
                    (false, None) => inserted,
                    (false, Some(_)) => updated,
                } += 1;
                if let Some(kept) = self.changes.get_mut(index) {
                    *kept = change;
                }
            }
            Err(error) if stops_all(&self.updating, &error) => return Err(error),
            Err(error) => failed.push(Failure { index, error }),
        }
        Ok(())
    }

    pub(super) async fn write(mut self, items: Vec<Item>) -> Result<Outcome> {
        let (job, mut rest, mut late) = (self.updating.clone(), &items[..], None);
        while !rest.is_empty() {
            let (mut names, mut bytes) = (HashSet::default(), 0);
            // A second item with some key has to see what the first has written.
            let fitting = rest.iter().take(PAGE).take_while(|item| {
                bytes += item.row().bytes.len();
                bytes <= PAGE_BYTES
                    && (item.edit().is_none() || names.insert(name_of(&self.keys, item.row())))
            });
            let page;
            (page, rest) = rest.split_at(fitting.count().max(1));
            let done = self.write_page(page).await;
            if job.db.is_in_transaction() {
                done?;
                continue;
            }
            late = late.or(job.after_commit.run().await);
            if let Err(error) = done {
                // The documents that were saved are still told so.
                late = Some(error.after(self.written.inserted + self.written.updated));
                break;
            }
        }
        self.written.failed.sort_by_key(|failure| failure.index);
        Ok(Outcome {
            items: Some(Box::new(self.written)),
            changes: self.changes,
            late,
            ..Outcome::default()
        })
    }

    async fn write_page(&mut self, page: &[Item]) -> Result<()> {
        let job = self.updating.clone();
        let (mut found, is_sure) = self.find(page).await?;
        let has_transactions = job.has_transactions().await?;
        let (mut updates, mut inserts, mut alone) =
            (Batch::default(), Batch::default(), Vec::new());
        for item in page {
            let stored = item
                .edit()
                .and_then(|edit| Some((edit, found.remove(&name_of(&self.keys, item.row()))?)));
            match (&item.work, stored) {
                (Work::Save(_, allowed), Some((_, change)))
                    if job.guard.is_some()
                        && !allowed
                            .matches(&document(&job.collection, change.row())?.into())? =>
                {
                    alone.push(item);
                }
                (_, Some((edit, mut change))) => match edit.apply(&job, &mut change).await {
                    Ok(()) if change.is_empty() && job.guard.is_none() => {
                        self.settle(item.index, Ok(change))?
                    }
                    Ok(()) if has_transactions => updates.push(item, change),
                    Ok(()) => alone.push(item),
                    Err(error) => self.settle(item.index, Err(error))?,
                },
                (Work::Save(..), None) => alone.push(item),
                (Work::Upsert(_), None) if !is_sure => alone.push(item),
                (_, None) => inserts.push(item, Change::new(None, Some(item.row().to_owned()))),
            }
        }
        let updates = self.prepare(&job, updates).await?;
        self.update(&job, updates, &mut alone).await?;
        if !inserts.items.is_empty() {
            let creating = match &self.creating {
                Some(creating) => creating.clone(),
                None => self.creating.insert(job.guarded(Action::Create).await?).clone(),
            };
            let inserts = self.prepare(&creating, inserts).await?;
            self.insert(&creating, inserts, &mut alone).await?;
        }
        alone.sort_by_key(|item| item.index);
        for item in alone {
            let result = Box::pin(self.write_alone(item)).await;
            self.settle(item.index, result)?;
        }
        Ok(())
    }

    /// The stored documents by their names, and whether an item that has none of them is surely new.
    async fn find(&self, page: &[Item]) -> Result<(HashMap<Vec<u8>, Change>, bool)> {
        let (job, keys) = (&self.updating, &self.keys);
        let rows = || page.iter().filter(|item| item.edit().is_some()).map(Item::row);
        if rows().next().is_none() {
            return Ok((HashMap::default(), true));
        }
        let query = Query::new(&job.collection, having_keys(keys, rows())?);
        let is_collated =
            query.condition.compares_text() && job.db.server().is_collated(&job.collection).await?;
        let query = job
            .admit(Selection { query, extent: Extent::One }, &Operations::default(), "")
            .await?
            .query;
        let Loaded { changes, is_all } =
            load(&job.db, query, Room { documents: 4 * PAGE, bytes: 4 * PAGE_BYTES }).await?;
        let found = HashMap::from_iter(
            changes.into_iter().rev().map(|change| (name_of(keys, change.row()), change)),
        );
        // The server may take a key for the same that is spelled otherwise, such as 1.50 for 1.5.
        let named = rows().filter(|row| found.contains_key(&name_of(keys, *row))).count();
        let is_sure = is_all && !is_collated && named == found.len();
        Ok((found, is_sure))
    }

    /// Passes the changes through the stages, and gives back those that they let through.
    async fn prepare<'a>(&mut self, job: &Job, batch: Batch<'a>) -> Result<Batch<'a>> {
        let (mut ready, mut waiting) = (Batch::default(), vec![batch]);
        while let Some(batch) = waiting.pop().filter(|batch| !batch.items.is_empty()) {
            let mut changes = batch.changes.clone();
            match (job.prepare(&mut changes, None).await, &batch.items[..]) {
                (Ok(()), _) => Batch { changes, ..batch }
                    .pairs()
                    .for_each(|(item, change)| ready.push(item, change)),
                (Err(error), [only]) => self.settle(only.index, Err(error))?,
                (Err(error), _) if stops_all(job, &error) => return Err(error),
                (Err(_), _) => waiting.extend(batch.halves()),
            }
        }
        Ok(ready)
    }

    async fn update<'a>(
        &mut self,
        job: &Job,
        batch: Batch<'a>,
        alone: &mut Vec<&'a Item>,
    ) -> Result<()> {
        let mut waiting = vec![batch];
        while let Some(batch) = waiting.pop().filter(|batch| !batch.items.is_empty()) {
            let parts =
                Vec::from_iter(batch.changes.iter().map(|change| Part { job, change, task: None }));
            match (commit_batch(&job.db, &parts, Stale::IsLeftOut).await?, &batch.items[..]) {
                (Ok(landed), _) => {
                    for ((item, change), landed) in batch.pairs().zip(landed) {
                        if landed { self.settle(item.index, Ok(change))? } else { alone.push(item) }
                    }
                }
                (Err(error), [only]) if is_transient(&error) => alone.push(only),
                (Err(error), [only]) => {
                    self.settle(only.index, Err(job.explain(Some(only.row()), error)))?
                }
                (Err(error), _) if stops_all(job, &error) && !may_succeed_smaller(&error) => {
                    return Err(error);
                }
                (Err(_), _) => waiting.extend(batch.halves()),
            }
        }
        Ok(())
    }

    async fn insert<'a>(
        &mut self,
        job: &Job,
        batch: Batch<'a>,
        alone: &mut Vec<&'a Item>,
    ) -> Result<()> {
        let mut waiting = vec![batch];
        while let Some(mut batch) = waiting.pop().filter(|batch| !batch.items.is_empty()) {
            let (written, error) = match commit_inserts(job, &batch.changes).await {
                Ok(()) => (batch.items.len(), None),
                Err(Error::Incomplete { written, cause, .. }) => (written as usize, Some(*cause)),
                Err(error) => (0, Some(error)),
            };
            let mut rest = batch.split_off(written.min(batch.items.len()));
            batch.pairs().try_for_each(|(item, change)| self.settle(item.index, Ok(change)))?;
            let Some(error) = error.map(|error| job.explain(None, error)) else { continue };
            if stops_all(job, &error) || rest.items.is_empty() {
                return Err(error);
            }
            // If none was written, they may have been one transaction, which any of them can stop.
            if written == 0 && rest.items.len() > 1 {
                waiting.extend(rest.halves());
                continue;
            }
            waiting.extend(Some(rest.split_off(1)).filter(|later| !later.items.is_empty()));
            match (rest.items[0], error) {
                // A rival may have inserted the document just now.
                (item @ Item { work: Work::Upsert(_), .. }, Error::DuplicateKey { .. }) => {
                    alone.push(item)
                }
                (item, error) => self.settle(item.index, Err(error))?,
            }
        }
        Ok(())
    }

    async fn write_alone(&self, item: &Item) -> Result<Change> {
        let job = &self.updating;
        match &item.work {
            Work::Save(save, allowed) => job.clone().store(save.clone(), (**allowed).clone()).await,
            Work::Upsert(edit) => {
                let target =
                    Query::new(&job.collection, having_keys(&self.keys, [item.row()].into_iter())?);
                job.put(target, edit.clone(), &edit.given, true).await
            }
            Work::Insert(row) => {
                let inserted = job.insert(vec![Change::new(None, Some(row.clone()))]).await?;
                Ok(inserted.changes.into_iter().next().unwrap_or_default())
            }
        }
    }
}

/// Whether an error is not the fault of one item, or has ended the transaction.
fn stops_all(job: &Job, error: &Error) -> bool {
    match error {
        _ if is_refusal(error) => job.db.is_in_transaction(),
        Error::Incomplete { cause, .. } => stops_all(job, cause),
        _ => {
            error.is_of_connection()
                || matches!(
                    error,
                    Error::DeadlineExceeded { .. }
                        | Error::RolledBack(_)
                        | Error::NeedsReplicaSet(_)
                )
        }
    }
}
