//! The right to migrate, which one process has at a time, and loses unless it keeps renewing it.

use std::time::{Duration, Instant};

use bson::oid::ObjectId;
use bson::{Document, doc};

use super::ledger::{Applied, LOCK, Lock, PULSE, Work, table_name, wire};
use super::table::has_match;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::ID;
use crate::server::{Effect, Statement};
use crate::value::{Collection, codec};

/// How many of the owner's sessions the lock names. The driver reuses the latest first.
const SESSIONS: usize = 4;

pub(super) struct Lease {
    db: Db,
    owner: ObjectId,
    /// Counts its tries to take the lock, so that nothing sent before the latest can land after it.
    turn: i32,
    length: Duration,
    renewed: Instant,
    pulsed: Option<Instant>,
    sessions: Vec<Document>,
    /// Whether the lock may name it.
    may_hold: bool,
    had_lapsed: bool,
}

fn lost() -> Error {
    Error::Conflict { collection: table_name(), id: None }
}

/// Whether another process has taken the lease.
pub(super) fn is_lost(error: &Error) -> bool {
    matches!(error, Error::Conflict { collection, .. } if *collection == table_name())
}

/// By the server's clock, so that those of the processes need not agree.
fn expired() -> Document {
    doc! { "$expr": { "$lt": [{ "$add": ["$renewedAt", "$leaseMillis"] }, "$$NOW"] } }
}

/// Whether the lock or the pulse has a sign of life from `owner`.
async fn is_alive(db: &Db, owner: ObjectId) -> Result<bool> {
    let filter = doc! { ID: { "$in": [LOCK, PULSE] }, "owner": owner, "$nor": [expired()] };
    has_match(db, table_name(), filter).await
}

async fn update(db: &Db, filter: Document, operators: Document) -> Result<bool> {
    let statement = Statement::one(filter, Effect::Operators(operators));
    Ok(wire(db, table_name()).send(statement).await?.matched > 0)
}

impl Lease {
    pub(super) fn new(db: &Db, length: Duration) -> Self {
        let (db, owner, renewed) = (db.clone(), ObjectId::new(), Instant::now());
        let sessions = Vec::new();
        Self {
            db,
            owner,
            turn: 0,
            length,
            renewed,
            pulsed: None,
            sessions,
            may_hold: false,
            had_lapsed: false,
        }
    }

    /// Whether some process has the lease now.
    pub(super) async fn is_held(db: &Db) -> Result<bool> {
        match Lock::read(db, doc! { ID: LOCK }).await?.and_then(|lock| lock.owner) {
            Some(owner) => is_alive(db, owner).await,
            None => Ok(false),
        }
    }

    fn millis(&self) -> i64 {
        u32::try_from(self.length.as_millis()).unwrap_or(u32::MAX).into()
    }

    fn last_sign(&self) -> Instant {
        self.pulsed.map_or(self.renewed, |pulsed| pulsed.max(self.renewed))
    }

    /// Whether it has ever run out. A process that finds it so ends this one's commands, even if
    /// it then fails to take over.
    pub(super) fn has_lapsed(&self) -> bool {
        self.had_lapsed || self.may_hold && self.last_sign().elapsed() > self.length
    }

    /// Takes the lock unless another process has it.
    pub(super) async fn take(&mut self) -> Result<bool> {
        self.had_lapsed = self.has_lapsed();
        let db = &self.db;
        let free = doc! { "$or": [{ "owner": null }, { "owner": self.owner }, expired()] };
        match Lock::read(db, doc! { ID: LOCK, "$and": [&free] }).await? {
            // A dead owner's transaction would keep its documents from everyone for a minute. If this
            // user may not end it, that minute has to pass.
            Some(lock) if let Some(owner) = lock.owner.filter(|owner| *owner != self.owner) => {
                if is_alive(db, owner).await? {
                    return Ok(false);
                }
                _ = db.server().end_sessions(&lock.sessions).await;
            }
            Some(_) => {}
            None if Lock::read(db, doc! { ID: LOCK }).await?.is_some() => return Ok(false),
            None => {
                let first = Effect::InsertIfAbsent(doc! { "work": encoded(&Work::default())? });
                wire(db, table_name()).send(Statement::one(doc! { ID: LOCK }, first)).await?;
            }
        }
        (self.turn, self.may_hold, self.renewed) =
            (self.turn.wrapping_add(1), true, Instant::now());
        self.sessions.clear();
        let millis = self.millis();
        let own =
            doc! { "owner": self.owner, "turn": self.turn, "leaseMillis": millis, "sessions": [] };
        self.may_hold = update(db, doc! { ID: LOCK, "$and": [free] }, renewing(own)).await?;
        Ok(self.may_hold)
    }

    /// Renews the lease and sets these fields of the lock, or else fails as [`is_lost`].
    async fn write(&mut self, db: &Db, fields: Document) -> Result<()> {
        let own = doc! { ID: LOCK, "owner": self.owner, "turn": self.turn };
        update(db, own, renewing(fields)).await?.then_some(()).ok_or_else(lost)
    }

    pub(super) async fn renew(&mut self) -> Result<()> {
        let (db, now) = (self.db.clone(), Instant::now());
        self.write(&db, doc! { "sessions": &self.sessions }).await?;
        (self.had_lapsed, self.renewed) = (self.has_lapsed(), now);
        Ok(())
    }

    /// The first thing that a transaction does: it leaves word of its session, outside itself. That
    /// also keeps the lease while one transaction after another fails.
    pub(super) async fn announce(&mut self, tx: &Db) -> Result<()> {
        let Some(transaction) = tx.active_transaction() else { return Ok(()) };
        let session = transaction.session_id().await?;
        if !self.sessions.contains(&session) {
            self.sessions.insert(0, session);
            self.sessions.truncate(SESSIONS);
        } else if self.renewed.elapsed() < self.length / 3 {
            return Ok(());
        }
        self.renew().await
    }

    /// The last thing that a transaction does: it records `work`, and so commits only for the owner.
    pub(super) async fn record(&mut self, tx: &Db, work: &Work) -> Result<()> {
        self.write(tx, doc! { "work": encoded(work)? }).await
    }

    /// Runs what no transaction can hold, and stops it if the lease is lost.
    pub(super) async fn during<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.renew().await?;
        let mut work = std::pin::pin!(work);
        loop {
            // A renewal is never dropped halfway, to land in the middle of the next transaction.
            let outcome = tokio::time::timeout(self.length / 3, &mut work).await;
            if let Ok(Ok(done)) = outcome {
                return Ok(done);
            }
            let before = self.renewed;
            self.renew().await?;
            if let Ok(Err(error)) = outcome {
                // An index build that is cut short has many errors besides an interruption.
                return Err(if before.elapsed() > self.length { lost() } else { error });
            }
        }
    }

    /// Runs a part of a transaction, and keeps the lease before it and while it waits.
    pub(super) async fn inside<T>(&mut self, work: impl Future<Output = T>) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            if self.last_sign().elapsed() > self.length / 16 {
                self.pulse().await?;
            }
            tokio::select! {
                biased;
                done = &mut work => return Ok(done),
                () = async { tokio::time::sleep(self.length / 3).await } => {}
            }
        }
    }

    async fn pulse(&mut self) -> Result<()> {
        let (db, now) = (&self.db, Instant::now());
        let is_own = doc! { ID: LOCK, "owner": self.owner, "turn": self.turn };
        has_match(db, table_name(), is_own).await?.then_some(()).ok_or_else(lost)?;
        let own = renewing(doc! { "owner": self.owner, "leaseMillis": self.millis() });
        while !update(db, doc! { ID: PULSE }, own.clone()).await? {
            let first = Effect::InsertIfAbsent(doc! { "owner": null });
            wire(db, table_name()).send(Statement::one(doc! { ID: PULSE }, first)).await?;
        }
        (self.had_lapsed, self.pulsed) = (self.has_lapsed(), Some(now));
        Ok(())
    }

    /// A lease that cannot be given back runs out.
    pub(super) async fn release(mut self) {
        if std::mem::take(&mut self.may_hold) {
            release(self.db.clone(), self.owner).await;
        }
    }
}

fn renewing(fields: Document) -> Document {
    doc! { "$set": fields, "$currentDate": { "renewedAt": true } }
}

fn encoded(work: &Work) -> Result<bson::Bson> {
    codec::to_bson(work).map_err(|cause| Error::encode(Applied::info(), cause))
}

async fn release(db: Db, owner: ObjectId) {
    let free = doc! { "$set": { "owner": null, "sessions": [] } };
    _ = update(&db, doc! { ID: LOCK, "owner": owner }, free).await;
    let pulse = Statement::one(doc! { ID: PULSE, "owner": owner }, Effect::Remove);
    _ = wire(&db, table_name()).send(pulse).await;
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let (true, Ok(runtime)) = (self.may_hold, tokio::runtime::Handle::try_current()) {
            runtime.spawn(release(self.db.clone(), self.owner));
        }
    }
}
