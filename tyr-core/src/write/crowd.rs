//! Writes of one document each that would wait for a connection are stored together.
//!
//! Each has been through its own stages, and keeps its own statement, revision and result. A batch is
//! a transaction, because there the server refuses at once what would have to wait for a lock, and a
//! batch that fails has stored nothing. So it can be split, and the writes at fault sent alone.

use std::sync::atomic::{AtomicBool, Ordering};

use bson::RawDocumentBuf;

use super::commit::{Part, in_commit};
use super::job::Job;
use super::pieces::Pieces;
use super::stage::Atomicity;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::CollectionInfo;
use crate::query::Change;
use crate::server::{
    BoxFuture, Carrier, Clock, Counts, Effect, Isolation, Lanes, Passage, Server, Statement,
    Waiter, back_off_from_lock, is_outage, is_refusal, is_write_conflict, may_succeed_smaller,
    unreachable_server,
};
use crate::value::Scoping;

/// A larger write gains nothing from company, and a batch of these fits in one command.
const MAX_BYTES: usize = 60 << 10;
/// Writes so few that have failed together go alone, which is cheaper than finding the one at fault.
const SMALLEST_PIECE: usize = 4;
/// How often a batch that locks other documents waits for them, before it is split.
const MAX_LOSSES: u32 = 6;

#[derive(Clone, Copy)]
pub(super) enum Write<'a> {
    Insert(&'a RawDocumentBuf),
    Statement(&'a Statement),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Command {
    Insert,
    Update,
    Delete,
}

pub(super) struct Crowd {
    db: Db,
    collection: CollectionInfo,
    manner: Manner,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Manner {
    isolation: Isolation,
    is_serial: bool,
    keys: usize,
}

pub(super) struct Entry {
    job: Job,
    /// A write that reads no document has none.
    change: Option<Change>,
    row: Option<RawDocumentBuf>,
    statement: Option<Statement>,
}

impl Job {
    /// Stores a write with those of other calls, if it would have to wait. The caller is left with
    /// what follows the commit.
    pub(super) async fn join_crowd(
        &self,
        write: Write<'_>,
        change: Option<&Change>,
    ) -> Result<Passage<Crowd>> {
        let (command, written) = match write {
            Write::Insert(_) => (Command::Insert, None),
            Write::Statement(statement) => match (&statement.effect, statement.id()) {
                (Effect::InsertIfAbsent(_) | Effect::Replace(_), _) | (_, None) => {
                    return Ok(Passage::Alone(None));
                }
                (Effect::Remove, id) => (Command::Delete, id),
                (_, id) => (Command::Update, id),
            },
        };
        let lane = self.manner_in_crowd(change).and_then(|manner| {
            let (db, collection) = (&self.db, self.collection.clone());
            let name = (collection.clone(), command, manner);
            let new = || Crowd { db: db.impersonal(Scoping::EVERYTHING), collection, manner };
            db.attached::<Lanes<Crowd>>().named(name, new)
        });
        let Some(lane) = lane else { return Ok(Passage::Alone(None)) };
        if let solo @ Some(_) = lane.try_alone(written.as_ref()) {
            return Ok(Passage::Alone(solo));
        }
        let (row, statement) = match write {
            Write::Insert(row) if row.as_bytes().len() <= MAX_BYTES => (Some(row.clone()), None),
            Write::Statement(one) if one.size() <= MAX_BYTES => {
                let filter = self.db.confines(&self.collection)?.narrow(one.filter.clone());
                (None, Some(Statement { filter, ..one.clone() }))
            }
            _ => return Ok(Passage::Alone(None)),
        };
        lane.join(Entry { job: self.clone(), change: change.cloned(), row, statement }, written)
            .await
    }

    /// `None` if it has to go alone.
    fn manner_in_crowd(&self, change: Option<&Change>) -> Option<Manner> {
        let may_join = !self.db.is_in_transaction()
            && self.collection.storage().joins_transactions()
            && self.db.server().may_be_replica_set();
        let mut manner = may_join.then_some(Manner {
            isolation: Isolation::Incidental,
            is_serial: false,
            keys: self.db.keys_address(),
        })?;
        for stage in self.stages.iter() {
            if change.is_some_and(|change| stage.atomicity(self, change) != Atomicity::Unneeded) {
                manner.isolation = stage.commits_for_anyone().then_some(Isolation::Latest)?;
                manner.is_serial |= stage.locks_others();
            }
        }
        Some(manner)
    }
}

/// How the transaction of one piece of a batch ended.
enum Ending {
    Stored(Vec<Counts>),
    /// Nothing is stored, and fewer writes may succeed.
    Failed,
    /// The same, because another transaction had one of the documents.
    Conflicted,
    /// Nothing is stored, and no other piece would be.
    Hopeless,
    /// Each write fails with this, whether or not it is stored.
    Lost(Error),
}

impl Carrier for Crowd {
    type Name = (CollectionInfo, Command, Manner);
    type Call = Entry;
    type Answer = Counts;
    const MOST_CALLS: usize = 128;
    const IS_REPEATABLE: bool = false;

    fn server(&self) -> &Server {
        self.db.server()
    }

    fn is_serial(&self) -> bool {
        self.manner.is_serial
    }

    async fn carry(&self, batch: Vec<Waiter<Self>>) {
        let mut is_hopeless = !self.server().is_replica_set().await.unwrap_or(false);
        let mut pieces = Pieces::of(batch.len());
        let mut batch = Vec::from_iter(batch.into_iter().map(Some));
        while let Some(piece) = pieces.next() {
            let waiters = &mut batch[piece.clone()];
            let mut ending = if is_hopeless { Ending::Hopeless } else { self.store(waiters).await };
            // Fewer writes would want the same locks.
            for lost in (1..=MAX_LOSSES).take_while(|_| self.manner.is_serial) {
                let Ending::Conflicted = ending else { break };
                back_off_from_lock(lost).await;
                ending = self.store(waiters).await;
            }
            let left = waiters.iter_mut().filter_map(Option::take);
            match ending {
                Ending::Stored(all) => {
                    left.zip(all).for_each(|(one, counts)| one.answer(Ok(counts)))
                }
                Ending::Failed | Ending::Conflicted if piece.len() > SMALLEST_PIECE => {
                    pieces.split(piece)
                }
                Ending::Failed | Ending::Conflicted => left.for_each(Waiter::send_alone),
                Ending::Hopeless => {
                    is_hopeless = true;
                    left.for_each(Waiter::send_alone);
                }
                Ending::Lost(error) => {
                    is_hopeless = true;
                    left.for_each(|one| one.answer(Err(error.repeated())));
                }
            }
        }
    }
}

impl Crowd {
    /// Those whose callers have gone, or have run out of time, are taken out first.
    async fn store(&self, waiters: &mut [Option<Waiter<Self>>]) -> Ending {
        let must_stay = |waiter: &mut Waiter<Self>| {
            let in_time = waiter.call.job.db.clock().map_or(Ok(()), Clock::before_storing);
            waiter.is_given_up() || in_time.is_err()
        };
        waiters.iter_mut().filter_map(|one| one.take_if(must_stay)).for_each(Waiter::send_alone);
        let entries = &Vec::from_iter(waiters.iter().flatten().map(|waiter| &waiter.call));
        if entries.len() < if self.manner.is_serial { 1 } else { 2 } {
            return Ending::Failed;
        }
        let is_committing = &AtomicBool::new(false);
        let send = |db: Db| -> BoxFuture<'_, _> {
            Box::pin(async move {
                let counts = self.send(&db, entries).await?;
                is_committing.store(true, Ordering::Relaxed);
                Ok(counts)
            })
        };
        match self.db.in_one_batch(self.manner.isolation, send).await {
            Ok(Ok(counts)) => Ending::Stored(counts),
            Err(unknown) if is_committing.load(Ordering::Relaxed) => Ending::Lost(unknown),
            Ok(Err(error)) | Err(error) => match unreachable_server(&error) {
                Some(error) => Ending::Lost(error),
                None if is_write_conflict(&error) => Ending::Conflicted,
                None if is_outage(&error) => Ending::Hopeless,
                None if is_refusal(&error) || may_succeed_smaller(&error) => Ending::Failed,
                None if error.is_of_connection() => Ending::Hopeless,
                None => Ending::Failed,
            },
        }
    }

    async fn send(&self, db: &Db, entries: &[&Entry]) -> Result<Vec<Counts>> {
        let wire = db.wire(&self.collection);
        let statements = Vec::from_iter(entries.iter().filter_map(|one| one.statement.clone()));
        let counts = if statements.is_empty() {
            wire.insert(&Vec::from_iter(entries.iter().filter_map(|one| one.row.as_ref()))).await?;
            vec![Counts::all(1); entries.len()]
        } else {
            let unclear = || Error::Conflict { collection: self.collection.name(), id: None };
            wire.send_each(statements).await?.ok_or_else(unclear)?
        };
        let landed = entries.iter().zip(&counts).filter(|(_, counts)| counts.matched > 0);
        let parts = Vec::from_iter(landed.filter_map(|(entry, _)| {
            Some(Part { job: &entry.job, change: entry.change.as_ref()?, task: None })
        }));
        in_commit(db, &parts).await.map(|()| counts)
    }
}
