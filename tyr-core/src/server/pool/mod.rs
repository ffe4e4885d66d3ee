//! Sharing a client's connections, so that a transaction always finds one to go on with.
//!
//! A write outside a transaction keeps its connection while it waits for a document that a
//! transaction holds, and a change stream keeps one while it waits for news. Behind a load balancer
//! each open cursor and transaction keeps one too. Together they are given all but one. Reads never
//! wait so, and share the rest.

mod gate;
mod holds;
mod probe;
mod size;
mod write_queue;

pub(super) use gate::{Permit, Use};
pub(super) use holds::Held;
pub(super) use write_queue::{Leave, WriteQueue};

use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use mongodb::{Client, Namespace};
use tokio::time::timeout;

use self::gate::Gate;
use self::holds::Holds;
use super::locked;
use crate::error::{Error, Result};

/// How long a call waits while no connection that it could use comes free, where those who have
/// them may be waiting for that very call.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);

/// The connections of one client.
pub(super) struct Pool {
    client: Client,
    gate: Arc<Gate>,
    holds: Holds,
    /// Held by the write that is trying the connection which no permit covers.
    spare: tokio::sync::Mutex<()>,
    is_load_balanced: OnceLock<bool>,
    is_stated: AtomicBool,
    census: Arc<tokio::sync::Mutex<size::Schedule>>,
    gatherings: AtomicU32,
}

impl Pool {
    /// The one that every `Db` on this client shares.
    pub(super) async fn of(client: &Client) -> Result<Arc<Self>> {
        static ALL: Mutex<Vec<Weak<Pool>>> = Mutex::new(Vec::new());
        let mut session = client.start_session().await?;
        let mut all = locked(&ALL);
        all.retain(|pool| pool.strong_count() > 0);
        let mut alive = all.iter().filter_map(Weak::upgrade);
        if let Some(pool) = alive.find(|pool| probe::owns(&pool.client, &mut session)) {
            return Ok(pool);
        }
        let pool = Arc::new(Self {
            client: client.clone(),
            gate: Gate::new(),
            holds: Holds::default(),
            spare: tokio::sync::Mutex::default(),
            is_load_balanced: OnceLock::new(),
            is_stated: AtomicBool::new(false),
            census: Arc::default(),
            gatherings: AtomicU32::new(0),
        });
        all.push(Arc::downgrade(&pool));
        Ok(pool)
    }

    /// Whether cursors and transactions are pinned to their connections. It is known once the server
    /// has answered any command.
    pub(super) fn is_load_balanced(&self) -> bool {
        self.is_load_balanced.get().copied().unwrap_or_else(|| {
            probe::is_load_balanced(&self.client)
                .is_some_and(|answer| *self.is_load_balanced.get_or_init(|| answer))
        })
    }

    pub(super) fn exhausted(&self) -> Error {
        Error::PoolExhausted { size: self.size() }
    }

    pub(super) fn try_take(self: &Arc<Self>, wanted: Use) -> Option<Permit> {
        let permit = self.gate.try_take(wanted);
        if permit.is_none() {
            self.want_more();
        }
        permit
    }

    /// Waits its turn for as long as the queue moves.
    pub(super) async fn take(self: &Arc<Self>, wanted: Use) -> Result<Permit> {
        if let Some(permit) = self.try_take(wanted) {
            return Ok(permit);
        }
        let mut granted = self.gate.queue(wanted);
        loop {
            match timeout(PATIENCE, &mut granted).await {
                Ok(Ok(permit)) => return Ok(permit),
                Err(_) if self.gate.since_last_grant(wanted) < PATIENCE => self.want_more(),
                _ => return Err(self.exhausted()),
            }
        }
    }

    /// Waits until a command that is answered at once can get a connection.
    pub(super) async fn before_read(self: &Arc<Self>) -> Result<()> {
        if self.gate.is_fully_pinned() { self.take(Use::Write).await.map(drop) } else { Ok(()) }
    }

    /// Notes that a transaction is about to write to a collection, or else to any.
    pub(super) fn hold(&self, collection: Option<Namespace>) -> Arc<Held> {
        self.holds.hold(collection)
    }

    /// In a pool of one, a write that was let through before a [`hold`](Self::hold) must reach the
    /// server first, or it could wait there for the transaction and keep it from committing.
    pub(super) async fn let_earlier_writes_pass(self: &Arc<Self>) {
        if self.size() == 1 && !self.is_load_balanced() && self.try_take(Use::Write).is_none() {
            drop(self.gate.queue(Use::Write).await);
        }
    }
}
