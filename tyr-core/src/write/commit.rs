//! Storing prepared changes, with all that must land together with them.

use std::sync::atomic::{AtomicBool, Ordering};

use foldhash::{HashMap, HashSet};

use super::crowd::Write;
use super::job::Job;
use super::pieces::Pieces;
use super::reads::{fingerprint, these_documents};
use super::stage::{Additions, Atomicity, Stage};
use super::stages::Stages;
use super::statement::{Sending, unconditional};
use super::task::{Room, Task, load};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::Raw;
use crate::query::Change;
use crate::read::Query;
use crate::server::{
    BoxFuture, Counts, Effect, Passage, Statement, is_refusal_for_load, may_succeed_smaller,
};

/// A change, and the call that it is part of.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub(super) job: &'a Job,
    pub(super) change: &'a Change,
    /// An insert has none, and nor has an item of a write of many.
    pub(super) task: Option<&'a Task>,
}

impl<'a> Part<'a> {
    pub(super) fn of(task: &'a Task, change: &'a Change) -> Self {
        Self { job: &task.job, change, task: Some(task) }
    }
}

/// What becomes of a batch when one of its documents is no longer as it was read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stale {
    IsLeftOut,
    StopsAll,
}

/// Stores one change. Returns false, with nothing written, if what it depends on has changed.
pub(super) async fn commit_one(task: &Task, change: &Change) -> Result<bool> {
    if change.is_empty() {
        return Ok(true);
    }
    let (job, parts) = (&task.job, &[Part::of(task, change)]);
    let stored = match parts[0].sending(task).await? {
        Sending::Nothing => return Ok(true),
        Sending::Conditional(statement) => commit_statement(job, parts, *statement).await,
        Sending::Verified => {
            let send = |db: Db| -> BoxFuture<'_, _> {
                Box::pin(async move { send_verified(&db, parts, Stale::StopsAll).await })
            };
            let landed =
                job.db.atomically(&job.after_commit, send).await.map(|landed| landed == [true]);
            landed.inspect(|landed| after_commit(&parts[..usize::from(*landed)]))
        }
    };
    stored.map_err(|error| job.explain(change.before(), error))
}

/// Stores the one change of `parts` by a statement, and says whether that took effect.
pub(super) async fn commit_statement(
    job: &Job,
    parts: &[Part<'_>],
    statement: Statement,
) -> Result<bool> {
    let send = async |db: &Db, statement: Statement| {
        let inserts = matches!(statement.effect, Effect::InsertIfAbsent(_));
        let counts = db.wire(&job.collection).send(statement).await?;
        let landed = if inserts { counts.modified > 0 } else { counts.matched > 0 };
        in_commit(db, &parts[..usize::from(landed)]).await.map(|()| landed)
    };
    let change = parts.first().map(|part| part.change);
    let passage = job.join_crowd(Write::Statement(&statement), change).await?;
    let landed = if let Passage::Carried(counts) = passage {
        counts.matched > 0
    } else if let Some(landed) = commit_with_inserts(job, parts, &statement).await? {
        landed
    } else if needs_transaction(parts).await? {
        let (statement, send) = (&statement, &send);
        job.db
            .atomically(&job.after_commit, |db| {
                Box::pin(async move { send(&db, statement.clone()).await })
            })
            .await?
    } else {
        send(&job.db, statement).await?
    };
    drop(passage);
    after_commit(&parts[..usize::from(landed)]);
    Ok(landed)
}

/// Where all that lands with a statement is inserts, one command can hold both. The inserts are worked out
/// first, in the same snapshot, and are rolled back if the statement misses. `None` if it cannot be done.
async fn commit_with_inserts(
    job: &Job,
    parts: &[Part<'_>],
    statement: &Statement,
) -> Result<Option<bool>> {
    let [part] = parts else { return Ok(None) };
    let is_needed = |stage: &&dyn Stage| stage.atomicity(job, part.change) != Atomicity::Unneeded;
    let mut needed = job.stages.iter().filter(is_needed);
    let (Some(stage), None) = (needed.next(), needed.next()) else { return Ok(None) };
    drop(needed);
    if job.db.is_in_transaction()
        || matches!(statement.effect, Effect::InsertIfAbsent(_) | Effect::Replace(_))
        || !stage.only_inserts(job, part.change)
        || !job.db.server().has_bulk_write().await?
    {
        return Ok(None);
    }
    let has_missed = &AtomicBool::new(false);
    let send = |db: Db| -> BoxFuture<'_, ()> {
        Box::pin(async move {
            let inserts = stage.inserts(&db, *part).await?;
            let counts = db.wire(&job.collection).send_with(statement.clone(), inserts).await?;
            has_missed.store(counts.matched == 0, Ordering::Relaxed);
            if counts.matched == 0 { Err(job.conflict(part.change.row())) } else { Ok(()) }
        })
    };
    match Box::pin(job.db.atomically(&job.after_commit, send)).await {
        Err(_) if has_missed.load(Ordering::Relaxed) => Ok(Some(false)),
        stored => stored.map(|()| Some(true)),
    }
}

/// Inserts in order, up to the first document that is refused. If they are too much for the server
/// at once, it takes fewer.
pub(super) async fn commit_inserts(job: &Job, changes: &[Change]) -> Result<()> {
    let mut pieces = Pieces::of(changes.len());
    while let Some(piece) = pieces.next() {
        let inserted = insert_batch(job, &changes[piece.clone()]).await;
        if let Inserted::Only(count) =
            inserted.map_err(|error| error.with_written_count(piece.start as u64))?
        {
            pieces.split(piece.start + count..piece.end);
        }
    }
    Ok(())
}

enum Inserted {
    All,
    /// The rest may succeed in smaller batches.
    Only(usize),
}

async fn insert_batch(job: &Job, changes: &[Change]) -> Result<Inserted> {
    let parts = &Vec::from_iter(changes.iter().map(|change| Part { job, change, task: None }));
    let amended = changes
        .iter()
        .map(|change| Ok(Additions::of(job, change)?.row))
        .collect::<Result<Vec<_>>>()?;
    let rows = changes
        .iter()
        .zip(&amended)
        .filter_map(|(change, row)| row.as_ref().or(change.after.as_ref()));
    let rows = &Vec::from_iter(rows);
    let send = |db: Db| -> BoxFuture<'_, ()> {
        Box::pin(async move {
            db.wire(&job.collection).insert(rows).await?;
            in_commit(&db, parts).await
        })
    };
    let may_shrink = changes.len() > 1 && !job.db.is_in_transaction();
    let passage = match (&rows[..], changes) {
        ([row], [change]) => job.join_crowd(Write::Insert(row), Some(change)).await?,
        _ => Passage::Alone(None),
    };
    let sent = match passage {
        Passage::Carried(_) => Ok(()),
        _ if !needs_transaction(parts).await? => send(job.db.clone()).await,
        _ if may_shrink => match job.db.atomically_once(&job.after_commit, send).await? {
            Err(error) if may_succeed_smaller(&error) => return Ok(Inserted::Only(0)),
            tried => tried,
        },
        _ => job.db.atomically(&job.after_commit, send).await,
    };
    let written = match &sent {
        Ok(()) => parts.len(),
        Err(Error::Incomplete { written, .. }) => parts.len().min(*written as usize),
        Err(_) => 0,
    };
    after_commit(&parts[..written]);
    match sent {
        Err(error) if may_shrink && is_refusal_for_load(&error) => Ok(Inserted::Only(written)),
        sent => sent.map(|()| Inserted::All),
    }
}

/// Stores changes of one kind in one try of a transaction, and says of each whether it landed.
/// After the inner error nothing is stored. After the outer one, that is not known.
pub(super) async fn commit_batch(
    db: &Db,
    parts: &[Part<'_>],
    stale: Stale,
) -> Result<Result<Vec<bool>>> {
    let Some(first) = parts.iter().find(|part| !part.change.is_empty()) else {
        return Ok(Ok(vec![true; parts.len()]));
    };
    needs_transaction(parts).await?;
    let send = |db: Db| -> BoxFuture<'_, _> {
        Box::pin(async move { send_verified(&db, parts, stale).await })
    };
    let tried = db
        .atomically_once(&first.job.after_commit, send)
        .await
        .map_err(|error| first.job.explain(None, error))?;
    Ok(tried.inspect(|landed| after_commit(&stored(parts, landed))))
}

fn stored<'a>(parts: &[Part<'a>], landed: &[bool]) -> Vec<Part<'a>> {
    parts
        .iter()
        .zip(landed)
        .filter(|(part, landed)| **landed && !part.change.is_empty())
        .map(|(part, _)| *part)
        .collect()
}

/// Reads the documents again in the transaction `db`, and stores the changes of those that are as
/// they were. A reply only counts its matches, so conditions could not tell which had missed. From
/// here on the server aborts the transaction if another writer gets in first.
async fn send_verified(db: &Db, parts: &[Part<'_>], stale: Stale) -> Result<Vec<bool>> {
    let Some(Part { job, .. }) = parts.first() else { return Ok(Vec::new()) };
    let collection = &job.collection;
    let names: Vec<_> = parts
        .iter()
        .map(|part| part.change.before().map(|row| fingerprint(collection, row)))
        .collect();
    // Later changes of a document start from what the first one leaves.
    let mut firsts = HashMap::default();
    for (name, part) in names.iter().zip(parts) {
        firsts.entry(name).or_insert(part.change);
    }
    let wire = db.wire(collection).exclusive().await;
    let writes = db.active_transaction().map(|transaction| transaction.writes_begun());
    let landed = if job.read_after.is_some() && job.read_after == writes {
        vec![true; parts.len()]
    } else {
        let rows = firsts.values().filter_map(|change| change.before());
        let among = Query::new(collection, these_documents(collection, rows)?);
        let mut current = load(db, among, Room::UNLIMITED).await?.changes;
        let name_of = |now: &Change| Some(fingerprint(collection, now.row()));
        current.retain(|now| {
            firsts
                .get(&name_of(now))
                .is_some_and(|then| then.before == now.before && then.latest() == now.latest())
        });
        if stale == Stale::StopsAll && current.len() < firsts.len() {
            return Ok(vec![false; parts.len()]);
        }
        let current: HashSet<_> = current.iter().map(name_of).collect();
        Vec::from_iter(names.iter().map(|name| current.contains(name)))
    };
    let stored = stored(parts, &landed);
    let (statements, expected) = unconditional(&stored, firsts.len() == parts.len()).await?;
    // A command may move only one document to another shard.
    let moves = |part: &Part<'_>| {
        part.change.after.is_some()
            && collection.shard_key().iter().any(|key| part.change.alters(key))
    };
    let mut counts = Counts::default();
    if stored.iter().any(moves) {
        for statement in statements {
            counts += wire.send(statement).await?;
        }
    } else {
        counts = wire.send_all(statements).await?;
    }
    if counts.matched != expected {
        return Err(job.conflict(Raw::EMPTY_DOCUMENT));
    }
    drop(wire);
    in_commit(db, &stored).await.map(|()| landed)
}

async fn needs_transaction(parts: &[Part<'_>]) -> Result<bool> {
    let Some(Part { job, .. }) = parts.first() else { return Ok(false) };
    let of_part = |part: &Part<'_>| {
        part.job.stages.iter().map(|stage| stage.atomicity(part.job, part.change)).max()
    };
    match parts.iter().filter_map(of_part).max() {
        None | Some(Atomicity::Unneeded) => Ok(false),
        Some(Atomicity::Preferred) => job.has_transactions().await,
        Some(Atomicity::Required(feature)) => {
            job.db.server().require_replica_set(feature).await.map(|()| true)
        }
    }
}

pub(super) async fn in_commit(db: &Db, parts: &[Part<'_>]) -> Result<()> {
    let stages = parts.iter().fold(Stages::default(), |all, part| all.union(part.job.stages));
    for stage in stages.iter() {
        if let Some(work) = stage.in_commit(db, parts) {
            work.await?;
        }
    }
    Ok(())
}

fn after_commit(parts: &[Part<'_>]) {
    for of_one_call in parts.chunk_by(|a, b| std::ptr::eq(a.job, b.job)) {
        let (Part { job, task, .. }, changes) =
            (of_one_call[0], Vec::from_iter(of_one_call.iter().map(|part| part.change)));
        job.stages
            .iter()
            .for_each(|stage| stage.after_commit(job, &changes, task.and_then(Task::cause)));
    }
}
