//! Starting and ending a transaction, by the driver's rules.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use mongodb::action::Action;
use mongodb::error::UNKNOWN_TRANSACTION_COMMIT_RESULT;
use mongodb::options::{ReadConcern, WriteConcern};
use tokio::time::Instant;

use super::{AfterCommit, Session, Transaction, torn};
use crate::error::{Error, Result};
use crate::server::closing::Underway;
use crate::server::database::{PRIMARY, Server};
use crate::server::locked;
use crate::server::outage::{CreatedCollections, back_off_after, is_overloaded};
use crate::server::pool::{Permit, Use};
use crate::server::refusal::code_of;
use crate::server::tasks::{in_background, to_the_end};

const MAX_TIME_EXPIRED: i32 = 50;
const NOT_SUPPORTED_IN_TRANSACTION: i32 = 263;

/// What a transaction's reads see.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Isolation {
    /// One state of the whole cluster, which may be a moment old.
    Snapshot,
    /// The latest state of each shard, which is enough for documents that it goes on to write.
    Latest,
    /// The same, for writes that need no transaction. They are acknowledged as they would be without.
    Incidental,
}

/// One try. Unless it is committed, it is rolled back.
pub(crate) struct Attempt {
    transaction: Arc<Transaction>,
    /// Passes to the task that ends the transaction.
    underway: Option<Underway>,
}

impl Attempt {
    pub(crate) async fn start(server: &Arc<Server>, isolation: Isolation) -> Result<Self> {
        server.require_replica_set("a transaction").await?;
        let (pool, mut pin) = (server.pool().await?, None);
        if pool.is_load_balanced() {
            pool.learn_size().await;
            pin = Some(pool.take(Use::Transaction).await?);
        }
        Self::start_on(server, isolation, pin).await
    }

    /// A transaction that goes straight on to its end may do without `pin`.
    pub(in crate::server) async fn start_on(
        server: &Arc<Server>,
        isolation: Isolation,
        pin: Option<Permit>,
    ) -> Result<Self> {
        let underway = Some(server.continue_write());
        server.require_open()?;
        let mut session = server.database().client().start_session().await?;
        let usual = (!matches!(isolation, Isolation::Incidental)).then(WriteConcern::majority);
        let concern = server.database().write_concern().cloned().or(usual);
        session
            .start_transaction()
            .read_concern(match isolation {
                Isolation::Snapshot => ReadConcern::snapshot(),
                Isolation::Latest | Isolation::Incidental => ReadConcern::local(),
            })
            .selection_criteria(PRIMARY)
            .optional(concern, |start, concern| start.write_concern(concern))
            .await?;
        let transaction = Arc::new(Transaction {
            server: Arc::clone(server),
            pool: Arc::clone(server.pool().await?),
            session: Some(Session::new(session, pin)).into(),
            fate: Default::default(),
            after_commit: Default::default(),
            writes: Default::default(),
            calls: Default::default(),
            writing: Default::default(),
            held: Default::default(),
            inserted_into: Default::default(),
            last_written: Default::default(),
            is_torn: Default::default(),
            failure: Default::default(),
        });
        Ok(Self { transaction, underway })
    }

    pub(crate) fn transaction(&self) -> &Arc<Transaction> {
        &self.transaction
    }

    fn into_parts(mut self) -> (Arc<Transaction>, Underway) {
        let underway = self.underway.take();
        let underway = underway.unwrap_or_else(|| self.transaction.server.continue_write());
        (Arc::clone(&self.transaction), underway)
    }

    pub(crate) async fn abort(self) {
        let (transaction, underway) = self.into_parts();
        transaction.fate.settle(false);
        let ending = async move {
            transaction.roll_back().await;
            Ok(())
        };
        _ = to_the_end(Box::pin(underway.run(ending))).await;
    }

    /// Commits, and then runs the work that waited for that, or leaves it to `heir`. While the
    /// result is unknown it asks again, until `give_up`.
    pub(crate) async fn commit(self, heir: Option<AfterCommit>, give_up: Instant) -> Result<()> {
        let (transaction, underway) = self.into_parts();
        let ending = async move {
            if let Err(error) = transaction.commit(give_up).await {
                _ = transaction.failure.set(error.repeated());
                transaction.fate.settle(false);
                transaction.roll_back().await;
                return Err(error);
            }
            match heir {
                Some(heir) => {
                    transaction.after_commit.take().into_iter().for_each(|work| heir.push(work))
                }
                None => transaction.after_commit.run().await.map_or(Ok(()), Err)?,
            }
            Ok(())
        };
        to_the_end(Box::pin(underway.run(ending))).await
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        if let Some(underway) = self.underway.take() {
            let transaction = Arc::clone(&self.transaction);
            transaction.fate.settle(false);
            in_background(underway.run(async move { transaction.roll_back().await }));
        }
    }
}

impl Transaction {
    async fn commit(&self, give_up: Instant) -> Result<()> {
        self.calls.until_empty().await;
        let mut session = self.session().await?;
        if self.is_torn.load(Ordering::Relaxed) {
            return Err(torn());
        }
        let mut doubt = None;
        for attempt in 0.. {
            let Err(cause) = session.driver.commit_transaction().await else { break };
            let is_unknown = cause.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT);
            let error = Error::from(cause);
            if !is_unknown && !is_overloaded(&error) || code_of(&error) == Some(MAX_TIME_EXPIRED) {
                return Err(error);
            }
            // An overloaded server says nothing of the commits that it was sent before.
            if Instant::now() > give_up {
                return Err(doubt.unwrap_or(error));
            }
            back_off_after(&error, attempt).await;
            doubt = Some(error).filter(|_| is_unknown).or(doubt);
        }
        self.fate.settle(true);
        drop(session);
        self.session.lock().await.take();
        locked(&self.held).clear();
        Ok(())
    }

    /// It waits for a command that is under way, and must run in a task.
    async fn roll_back(&self) {
        let Some(mut session) = self.session.lock().await.take() else { return };
        if session.is_interrupted && self.pool.is_load_balanced() {
            session.abandon_connection().await;
        } else {
            _ = session.driver.abort_transaction().await;
        }
        if session.is_interrupted {
            _ = session.supersede(self.server.database()).await;
        }
        drop(session);
        locked(&self.held).clear();
    }

    /// A transaction across shards cannot create a collection. If one that has ended may have failed
    /// for that, this creates them and gives an error that asks for another try.
    pub(crate) async fn create_missing_collections(&self) -> Option<Error> {
        let names = std::mem::take(&mut *locked(&self.inserted_into));
        if names.is_empty()
            || self.failure.get().and_then(code_of) != Some(NOT_SUPPORTED_IN_TRANSACTION)
            || !self.server.is_sharded().await.ok()?
        {
            return None;
        }
        for name in names {
            self.server.create_collection(&name).await.ok()?;
        }
        Some(mongodb::error::Error::custom(CreatedCollections).into())
    }
}
