//! Writing items a page at a time, and keeping account of each.

use std::ops::Range;

use foldhash::HashMap;

use super::item::{Item, Work, having_keys, likeness_of, name_of};
use crate::error::{Error, Result, document};
use crate::handle::Action;
use crate::meta::Path;
use crate::query::{Change, Operations};
use crate::read::Query;
use crate::server::{back_off, is_refusal, is_transient, is_write_conflict, may_succeed_smaller};
use crate::write::builders::{Failure, Written};
use crate::write::commit::{Part, Stale, commit_batch, commit_inserts};
use crate::write::job::Job;
use crate::write::pages::PAGE;
use crate::write::pieces::Pieces;
use crate::write::request::{Extent, Outcome, Selection};
use crate::write::task::{Loaded, Room, load};

const PAGE_BYTES: usize = 8 << 20;

/// How often the items of a page are tried together.
const ROUNDS: u32 = 6;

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

    /// Moves out the changes of a piece that is done with.
    fn take(&mut self, piece: Range<usize>) -> impl Iterator<Item = (&'a Item, Change)> {
        let changes = self.changes[piece.clone()].iter_mut().map(std::mem::take);
        self.items[piece].iter().copied().zip(changes)
    }
}

/// The items of a page that are still to be written.
#[derive(Default)]
struct Left<'a> {
    /// They lost to a rival, and are read again together, unless this is the last round.
    again: Option<Vec<&'a Item>>,
    alone: Vec<&'a Item>,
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
        let (job, mut late) = (self.updating.clone(), None);
        let (pages, mut next, mut may_chain) = (pages_of(&items, &self.keys), 0, true);
        while let Some(page) = pages.get(next) {
            let chain = if next > 0 && may_chain { one_commit_of(&pages[next..]) } else { &[] };
            let done = match chain {
                [] | [_] => self.write_page(page.clone()).await.map(|()| 1),
                _ => self.write_chain(chain).await.map(|is_written| {
                    may_chain = is_written;
                    if is_written { chain.len() } else { 0 }
                }),
            };
            let done = done.map(|written| next += written);
            if job.db.is_in_transaction() {
                done?;
                continue;
            }
            late = late.or(job.after_commit.run().await);
            if let Err(error) = done {
                // The documents that were saved are still told so.
                late = Some(error.with_written_count(self.written.inserted + self.written.updated));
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

    /// Stores in one commit pages that repeat each other's keys, each starting from what the one before
    /// leaves. False, with nothing written, if any item is new or meets with trouble.
    async fn write_chain(&mut self, pages: &[Vec<&Item>]) -> Result<bool> {
        let (job, items) = (self.updating.clone(), pages.concat());
        if job.options.skip_history || job.db.is_in_transaction() || !job.has_transactions().await?
        {
            return Ok(false);
        }
        let (mut found, mut changes) = (self.find(&items).await?.0, Vec::new());
        let names = |page: &[&Item]| {
            Vec::from_iter(page.iter().map(|item| name_of(&self.keys, item.row())))
        };
        let is_upsert = |item: &&Item| matches!(item.work, Work::Upsert(_));
        if !items.iter().all(is_upsert)
            || !names(&items).iter().all(|name| found.contains_key(name))
        {
            return Ok(false);
        }
        for page in pages {
            let names = names(page);
            let mut own = Vec::from_iter(names.iter().filter_map(|name| found.get(name).cloned()));
            for (edit, change) in page.iter().filter_map(|item| item.edit()).zip(&mut own) {
                if edit.apply(&job, change).await.is_err() {
                    return Ok(false);
                }
            }
            if job.prepare(&mut own, None).await.is_err() {
                return Ok(false);
            }
            for (name, change) in names.iter().zip(&own) {
                found
                    .entry(name.clone())
                    .and_modify(|state| state.before.clone_from(&change.after));
            }
            changes.extend(own);
        }
        let parts =
            Vec::from_iter(changes.iter().map(|change| Part { job: &job, change, task: None }));
        let committed = commit_batch(&job.db, &parts, Stale::StopsAll).await?;
        if !committed.is_ok_and(|landed| !landed.contains(&false)) {
            return Ok(false);
        }
        let mut settled = items.iter().zip(changes);
        settled.try_for_each(|(item, change)| self.settle(item.index, Ok(change))).map(|()| true)
    }

    async fn write_page(&mut self, mut page: Vec<&Item>) -> Result<()> {
        let mut left = Left::default();
        for round in 1..=ROUNDS {
            let has_rivals = round < ROUNDS && !self.updating.db.is_in_transaction();
            left.again = has_rivals.then(Vec::new);
            self.write_together(&page, &mut left).await?;
            page = left.again.take().unwrap_or_default();
            if page.len() <= 1 {
                break;
            }
            page.sort_by_key(|item| item.index);
            back_off(2 * round + 2).await;
        }
        left.alone.extend(page);
        left.alone.sort_by_key(|item| item.index);
        for item in left.alone {
            let result = Box::pin(self.write_alone(item)).await;
            self.settle(item.index, result)?;
        }
        Ok(())
    }

    async fn write_together<'a>(&mut self, page: &[&'a Item], left: &mut Left<'a>) -> Result<()> {
        let job = self.updating.clone();
        let (mut found, is_sure) = self.find(page).await?;
        let has_transactions = job.has_transactions().await?;
        let (mut updates, mut inserts, alone) =
            (Batch::default(), Batch::default(), &mut left.alone);
        for &item in page {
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
        self.update(&job, updates, left).await?;
        if !inserts.items.is_empty() {
            let creating = match &self.creating {
                Some(creating) => creating.clone(),
                None => self.creating.insert(job.guarded(Action::Create).await?).clone(),
            };
            let inserts = self.prepare(&creating, inserts).await?;
            self.insert(&creating, inserts, left).await?;
        }
        Ok(())
    }

    /// The stored documents by their names, and whether an item that has none of them is surely new.
    async fn find(&self, page: &[&Item]) -> Result<(HashMap<Vec<u8>, Change>, bool)> {
        let (job, keys) = (&self.updating, &self.keys);
        let rows = || page.iter().filter(|item| item.edit().is_some()).map(|item| item.row());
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
        let (mut ready, mut pieces) = (Batch::default(), Pieces::of(batch.items.len()));
        while let Some(piece) = pieces.next() {
            let (items, mut changes) =
                (&batch.items[piece.clone()], batch.changes[piece.clone()].to_vec());
            match (job.prepare(&mut changes, None).await, items) {
                (Ok(()), _) => {
                    items.iter().zip(changes).for_each(|(item, change)| ready.push(item, change))
                }
                (Err(error), [only]) => self.settle(only.index, Err(error))?,
                (Err(error), _) if stops_all(job, &error) => return Err(error),
                (Err(_), _) => pieces.split(piece),
            }
        }
        Ok(ready)
    }

    async fn update<'a>(
        &mut self,
        job: &Job,
        mut batch: Batch<'a>,
        left: &mut Left<'a>,
    ) -> Result<()> {
        let mut pieces = Pieces::of(batch.items.len());
        while let Some(piece) = pieces.next() {
            let changes = batch.changes[piece.clone()].iter();
            let parts = Vec::from_iter(changes.map(|change| Part { job, change, task: None }));
            let committed = commit_batch(&job.db, &parts, Stale::IsLeftOut).await?;
            match (committed, &batch.items[piece.clone()], &mut left.again) {
                (Ok(landed), _, again) => {
                    let lost = again.as_mut().unwrap_or(&mut left.alone);
                    for ((item, change), landed) in batch.take(piece).zip(landed) {
                        if landed { self.settle(item.index, Ok(change))? } else { lost.push(item) }
                    }
                }
                (Err(error), all, Some(again)) if is_write_conflict(&error) => again.extend(all),
                (Err(error), [only], _) if is_transient(&error) => left.alone.push(only),
                (Err(error), [only], _) => {
                    self.settle(only.index, Err(job.explain(Some(only.row()), error)))?
                }
                (Err(error), ..) if stops_all(job, &error) && !may_succeed_smaller(&error) => {
                    return Err(error);
                }
                (Err(_), ..) => pieces.split(piece),
            }
        }
        Ok(())
    }

    async fn insert<'a>(
        &mut self,
        job: &Job,
        mut batch: Batch<'a>,
        left: &mut Left<'a>,
    ) -> Result<()> {
        let mut pieces = Pieces::of(batch.items.len());
        while let Some(piece) = pieces.next() {
            let (written, error) = match commit_inserts(job, &batch.changes[piece.clone()]).await {
                Ok(()) => (piece.len(), None),
                Err(Error::Incomplete { written, cause, .. }) => (written as usize, Some(*cause)),
                Err(error) => (0, Some(error)),
            };
            let rest = piece.end.min(piece.start + written)..piece.end;
            let mut stored = batch.take(piece.start..rest.start);
            stored.try_for_each(|(item, change)| self.settle(item.index, Ok(change)))?;
            drop(stored);
            let Some(error) = error.map(|error| job.explain(None, error)) else { continue };
            let items = &batch.items[rest.clone()];
            let Some(first) = items.first().filter(|_| !stops_all(job, &error)) else {
                return Err(error);
            };
            // A rival may have inserted the document just now, and then the later ones too.
            let may_exist =
                matches!((&first.work, &error), (Work::Upsert(_), Error::DuplicateKey { .. }));
            match &mut left.again {
                Some(again) if may_exist && self.is_found(items).await? => again.extend(items),
                // They may have been one transaction, which any of them can stop.
                _ if written == 0 && rest.len() > 1 => pieces.split(rest),
                _ => {
                    pieces.put_back(rest.start + 1..rest.end);
                    if may_exist {
                        left.alone.push(first)
                    } else {
                        self.settle(first.index, Err(error))?
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether any of these has a document by now.
    async fn is_found(&self, items: &[&Item]) -> Result<bool> {
        Ok(!self.find(items).await?.0.is_empty())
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

/// An item has to see what an earlier one with its key has written, so it goes on a later page.
fn pages_of<'a>(items: &'a [Item], keys: &[Path]) -> Vec<Vec<&'a Item>> {
    let mut pages = Vec::<(Vec<&Item>, usize)>::new();
    let (mut latest, mut first_open) = (HashMap::default(), 0);
    for item in items {
        let (name, size) =
            (item.edit().map(|_| likeness_of(keys, item.row())), item.row().bytes.len());
        let has_room =
            |(page, bytes): &(Vec<&Item>, usize)| page.len() < PAGE && bytes + size <= PAGE_BYTES;
        while pages.get(first_open).is_some_and(|page| !has_room(page)) {
            first_open += 1;
        }
        let earliest = name.as_ref().and_then(|name| latest.get(name)).map_or(0, |at| at + 1);
        let at = (earliest.max(first_open)..pages.len()).find(|at| has_room(&pages[*at]));
        let at = at.unwrap_or(pages.len());
        pages.resize_with(pages.len().max(at + 1), Default::default);
        pages[at].0.push(item);
        pages[at].1 += size;
        latest.extend(name.map(|name| (name, at)));
    }
    pages.into_iter().map(|(page, _)| page).collect()
}

/// The first of `pages`, as many as are no larger together than one may be.
fn one_commit_of<'p, 'a>(pages: &'p [Vec<&'a Item>]) -> &'p [Vec<&'a Item>] {
    let (mut count, mut bytes) = (0, 0);
    let fitting = pages.iter().take_while(|page| {
        count += page.len();
        bytes += page.iter().map(|item| item.row().bytes.len()).sum::<usize>();
        count <= PAGE && bytes <= PAGE_BYTES
    });
    &pages[..fitting.count()]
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
