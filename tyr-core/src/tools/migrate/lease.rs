//! The right to migrate, which one process has at a time, and loses unless it keeps renewing it.

use std::time::{Duration, Instant};

use bson::oid::ObjectId;
use bson::{Document, doc};

use super::ledger::{Applied, LOCK, Lock, Work, table_name, wire};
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
    sessions: Vec<Document>,
    /// Whether the lock may name it.
    may_hold: bool,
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

async fn update(db: &Db, filter: Document, operators: Document) -> Result<bool> {
    let statement = Statement::one(filter, Effect::Operators(operators));
    Ok(wire(db, table_name()).send(statement).await?.matched > 0)
}

impl Lease {
    pub(super) fn new(db: &Db, length: Duration) -> Self {
        let (db, owner, renewed) = (db.clone(), ObjectId::new(), Instant::now());
        Self { db, owner, turn: 0, length, renewed, sessions: Vec::new(), may_hold: false }
    }

    /// Whether some process has the lease now.
    pub(super) async fn is_held(db: &Db) -> Result<bool> {
        let filter = doc! { ID: LOCK, "owner": { "$ne": null }, "$nor": [expired()] };
        Ok(Lock::read(db, filter).await?.is_some())
    }

    /// Takes the lock unless another process has it.
    pub(super) async fn take(&mut self) -> Result<bool> {
        let db = &self.db;
        let free = doc! { "$or": [{ "owner": null }, { "owner": self.owner }, expired()] };
        match Lock::read(db, doc! { ID: LOCK, "$and": [&free] }).await? {
            // A dead owner's transaction would keep its documents from everyone for a minute. If this
            // user may not end it, that minute has to pass.
            Some(lock) if lock.owner.is_some_and(|owner| owner != self.owner) => {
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
        let millis = i64::from(u32::try_from(self.length.as_millis()).unwrap_or(u32::MAX));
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
        self.renewed = now;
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
            match tokio::time::timeout(self.length / 3, &mut work).await {
                Ok(result) => return result,
                Err(_) => self.renew().await?,
            }
        }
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
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let (true, Ok(runtime)) = (self.may_hold, tokio::runtime::Handle::try_current()) {
            runtime.spawn(release(self.db.clone(), self.owner));
        }
    }
}
