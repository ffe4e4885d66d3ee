//! Taking a pass through its collection, one transaction for each range.

use std::time::{Duration, Instant};

use bson::{Bson, Document, doc};

use super::lease::Lease;
use super::ledger::{Bookmark, Work, wire};
use super::pass::Pass;
use super::run::owe_for;
use super::subject::{Stored, Subject};
use super::table::{Range, Subjects};
use super::today::Today;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{ID, Raw};
use crate::server::{AfterCommit, Effect, Statement, back_off, is_transient, may_succeed_smaller};
use crate::tools::indexes::ShardKey;
use crate::value::OF;

/// Documents in the first transaction, and at most in any.
const SIZES: (u32, u32) = (32, 8000);
/// About how long a transaction takes, and so how long it can keep the application's writes waiting.
const PACE: Duration = Duration::from_millis(200);
/// A transaction whose function has run for this long is given up for a smaller one.
const LONGEST: Duration = Duration::from_secs(2);
/// How long it goes on trying while nothing commits.
pub(super) const PATIENCE: Duration = Duration::from_secs(120);
/// Set and removed again within one transaction, to get hold of a document.
const CLAIM: &str = "_tyrClaim";

/// How many documents and rows of history were changed.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) documents: u64,
    pub(super) rows: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.documents += more.documents;
        self.rows += more.rows;
    }
}

/// Whether another try of the transaction may succeed.
pub(super) fn may_pass(error: &Error) -> bool {
    may_succeed_smaller(error) || is_transient(error) || error.is_of_connection()
}

/// One try of one range.
struct Attempt<'a> {
    tx: Db,
    lease: &'a mut Lease,
    started: Instant,
    /// How many documents the function has been through.
    done: u32,
    /// Set to that, if there was no time for the others.
    overran: &'a mut Option<u32>,
}

pub(super) struct Walk<'a> {
    db: &'a Db,
    today: &'a Today<'a>,
    pass: &'a dyn Pass,
    size: u32,
    /// The least that a transaction has taken besides its documents. Far from the server, that is most of it.
    overhead: Duration,
}

impl<'a> Walk<'a> {
    pub(super) fn new(db: &'a Db, pass: &'a dyn Pass, today: &'a Today<'a>) -> Self {
        Self { db, today, pass, size: SIZES.0, overhead: Duration::MAX }
    }

    /// Commits the next range, with `work` moved on past it. After the last, that is `then` instead,
    /// and it says so.
    pub(super) async fn next(
        &mut self,
        lease: &mut Lease,
        work: &mut Work,
        then: &Work,
    ) -> Result<(Tally, bool)> {
        let (rest, give_up) = (work.rest(), Instant::now() + PATIENCE);
        for lost in 0.. {
            let cut = self.pass.table().cut(self.db, &rest, self.size).await?;
            let range =
                Range { after: rest.after.clone(), until: cut.clone().or(rest.until.clone()) };
            let (started, this, lease, before) = (Instant::now(), &*self, &mut *lease, &*work);
            let (mut overran, after_commit) = (None, AfterCommit::default());
            let has_overrun = &mut overran;
            let attempt = async move |tx: Db| {
                lease.announce(&tx).await?;
                if lost > 1 && this.size == 1 {
                    this.claim(&tx, &range).await?;
                }
                let started = Instant::now();
                let mut attempt = Attempt { tx, lease, started, done: 0, overran: has_overrun };
                let (tally, short) = this.change(&mut attempt, &range).await?;
                let busy = started.elapsed();
                let seen = before.seen + i64::from(this.size);
                let moved = short.or(cut).map(|at| Work {
                    after: Some(Bookmark { at }),
                    seen,
                    ..before.clone()
                });
                let (is_last, mut next) = (moved.is_none(), moved.unwrap_or_else(|| then.clone()));
                if let Some(written) = this.pass.written() {
                    owe_for(written, this.today, &mut next);
                }
                attempt.lease.record(&attempt.tx, &next).await?;
                Ok((tally, next, is_last, busy))
            };
            match self.db.atomically_once(&after_commit, |tx| Box::pin(attempt(tx))).await? {
                Ok((tally, next, is_last, busy)) => {
                    self.overhead = self.overhead.min(started.elapsed().saturating_sub(busy));
                    let pace = PACE + 4 * self.overhead;
                    self.size = match busy {
                        time if time > 2 * pace => (self.size / 2).max(1),
                        time if time < pace / 2 && lost == 0 => (self.size * 2).min(SIZES.1),
                        _ => self.size,
                    };
                    *work = next;
                    return after_commit.run().await.map_or(Ok((tally, is_last)), Err);
                }
                Err(_) if let Some(done) = overran => self.size = (done / 8).max(1),
                Err(error) if may_succeed_smaller(&error) && Instant::now() < give_up => {
                    self.size = (self.size / 4).max(1);
                    back_off(lost).await;
                }
                Err(Error::DuplicateKey { fields, .. }) => {
                    let fields = fields.join(" and ");
                    return Err(Error::query(format!(
                        "a unique index refuses two documents with the same {fields}"
                    )));
                }
                Err(error) => return Err(error),
            }
        }
        Err(crate::server::shut_down())
    }

    /// A document that is written without pause would always change between the read and the write.
    async fn claim(&self, tx: &Db, range: &Range) -> Result<()> {
        let statements = ["$set", "$unset"].map(|operator| {
            let effect = Effect::Operators(doc! { operator: { CLAIM: true } });
            Statement::many(range.filter(ID, &self.pass.candidates()), effect)
        });
        wire(tx, &self.pass.table().name).send_all(statements.into()).await.map(drop)
    }

    /// Also gives the last id that it dealt with, if it may have stopped short of the range's end.
    async fn change(
        &self,
        attempt: &mut Attempt<'_>,
        range: &Range,
    ) -> Result<(Tally, Option<Bson>)> {
        let (table, mut tally, tx) = (self.pass.table(), Tally::default(), &attempt.tx.clone());
        let Some(shortcut) = self.pass.shortcut() else {
            let (subjects, short) =
                table.page(tx, range, &self.pass.candidates(), self.size).await?;
            return Ok((self.rewrite_all(attempt, subjects).await?, short));
        };
        let statement =
            |key| Statement::many(range.filter(key, &shortcut.filter), shortcut.effect.clone());
        tally.documents = wire(tx, &table.name).send(statement(ID)).await?.modified;
        let mut left = table.documents(tx, range.filter(ID, &shortcut.rest), None).await?;
        while let Some(batch) = left.next().await? {
            let subjects = batch.documents()?.map(|raw| Subject::of(Stored::new(raw))).collect();
            tally += self.rewrite(attempt, subjects).await?;
        }
        if let Some(history) = &table.history {
            tally.rows += wire(tx, history).send(statement(OF)).await?.modified;
            let left = table.rows(tx, range, &shortcut.rest).await?;
            tally += self.rewrite_all(attempt, Subjects::new(Vec::new(), left)).await?;
        }
        Ok((tally, None))
    }

    async fn rewrite_all(
        &self,
        attempt: &mut Attempt<'_>,
        mut subjects: Subjects,
    ) -> Result<Tally> {
        let mut tally = Tally::default();
        while let Some(some) = subjects.next().await? {
            tally += self.rewrite(attempt, some).await?;
        }
        Ok(tally)
    }

    /// The transaction has read what it replaces, so the server refuses it if any has changed since.
    async fn rewrite(
        &self,
        attempt: &mut Attempt<'_>,
        mut subjects: Vec<Subject>,
    ) -> Result<Tally> {
        let (table, tx) = (self.pass.table(), &attempt.tx.clone());
        let shard_of = |subject: &Subject| match &subject.document {
            Some(document) => shard_filter(&table.shard_key, document.raw()),
            None => Ok(Document::new()),
        };
        let shards = subjects.iter().map(shard_of).collect::<Result<Vec<_>>>()?;
        let is_slow = self.pass.calls_the_program();
        let at_once = if is_slow { 1 } else { subjects.len().max(1) };
        for some in subjects.chunks_mut(at_once) {
            if is_slow && self.size > 1 && attempt.done > 0 && attempt.started.elapsed() > LONGEST {
                *attempt.overran = Some(attempt.done);
                return Err(Error::query("the batch took too long"));
            }
            attempt.lease.inside(async { self.pass.rewrite(tx, some).await }).await??;
            attempt.done += 1;
            if let Some(complaint) = some.iter().find_map(Subject::complaint) {
                return Err(Error::query(complaint));
            }
        }
        let (mut tally, mut staying, mut rows) = (Tally::default(), Vec::new(), Vec::new());
        tally.documents = self.pass.written().map_or(0, |_| subjects.len() as u64);
        for (subject, shard) in subjects.into_iter().zip(shards) {
            let moves = shard_of(&subject)? != shard;
            if let Some(mut statement) = subject.document.and_then(replacement).transpose()? {
                statement.filter.extend(shard);
                tally.documents += 1;
                // A command may move only one document to another shard.
                if moves {
                    wire(tx, &table.name).send(statement).await?;
                } else {
                    staying.push(statement);
                }
            }
            rows.extend(subject.rows.into_iter().filter_map(replacement));
        }
        tally.rows = rows.len() as u64;
        wire(tx, &table.name).send_all(staying).await?;
        if let Some(history) = &table.history {
            wire(tx, history).send_all(rows.into_iter().collect::<Result<_>>()?).await?;
        }
        Ok(tally)
    }
}

/// Names the shard that has a document.
fn shard_filter(key: &ShardKey, document: Raw<'_>) -> Result<Document> {
    let test = |path: &str| {
        let value = path.split('.').try_fold(document, Raw::get).unwrap_or(Raw::NULL).to_bson();
        let value = value.map_err(|cause| Error::query(cause.at(path).to_string()))?;
        Ok((path.to_owned(), doc! { "$eq": value }.into()))
    };
    key.paths().filter(|path| *path != ID).map(test).collect()
}

fn replacement(stored: Stored) -> Option<Result<Statement>> {
    let id = stored.raw().get(ID).filter(|_| stored.is_changed)?.to_bson();
    let filter = id.map_err(|cause| Error::query(cause.at(ID).to_string())).map(by_id);
    Some(filter.map(|filter| Statement::one(filter, Effect::Replace(stored.bytes))))
}

/// The server finds a bare value fastest, but would read a document for operators.
fn by_id(id: Bson) -> Document {
    if id.as_document().is_some() {
        doc! { ID: { "$eq": id } }
    } else {
        doc! { ID: id }
    }
}
