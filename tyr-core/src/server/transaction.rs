//! One try of a transaction, with the driver's rules for committing it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use bson::{RawDocumentBuf, doc};
use mongodb::ClientSession;
use mongodb::error::{ErrorKind, TRANSIENT_TRANSACTION_ERROR, UNKNOWN_TRANSACTION_COMMIT_RESULT};
use mongodb::options::{ReadConcern, WriteConcern};
use tokio::time::Instant;

use super::budget::Held;
use super::database::{PRIMARY, Server};
use super::outage::back_off;
use super::{BoxFuture, joined, locked};
use crate::error::{Error, Result};
use crate::meta::ID;
use crate::value::Fate;

const MAX_TIME_EXPIRED: i32 = 50;

/// Work that waits until its write is committed.
#[derive(Clone, Default)]
pub(crate) struct AfterCommit(Arc<Mutex<Vec<BoxFuture<'static, ()>>>>);

impl AfterCommit {
    pub(crate) fn push(&self, work: BoxFuture<'static, ()>) {
        locked(&self.0).push(work);
    }

    fn take(&self) -> Vec<BoxFuture<'static, ()>> {
        std::mem::take(&mut locked(&self.0))
    }

    /// Runs all of it, and gives the first error.
    pub(crate) async fn run(&self) -> Option<Error> {
        let mut failure = None;
        for work in self.take() {
            failure = failure.or(work.await.err());
        }
        failure.map(|cause| Error::AfterCommit(Box::new(cause)))
    }
}

/// How far a transaction's first command has got.
enum Opening {
    Unsent,
    Sent(mongodb::Collection<RawDocumentBuf>),
    Answered,
}

pub(crate) struct Transaction {
    session: tokio::sync::Mutex<ClientSession>,
    opening: Mutex<Opening>,
    pub(crate) fate: Fate,
    pub(crate) after_commit: AfterCommit,
    writes: AtomicU64,
    /// Held by the call that is writing, or is reading what it is about to write.
    pub(super) writing: tokio::sync::Mutex<()>,
    /// The collections in which other writers may be waiting for it.
    held: Mutex<Vec<Arc<Held>>>,
    /// Committing would store half a write.
    is_torn: AtomicBool,
    /// The first error of a command, at which the server aborted the transaction.
    failure: OnceLock<Error>,
}

/// Keeps a transaction from committing if the write that it stands for ends halfway.
pub(crate) struct AllOrNothing(Option<(Arc<Transaction>, u64)>);

impl AllOrNothing {
    pub(crate) fn of(transaction: Option<&Arc<Transaction>>) -> Self {
        Self(transaction.map(|one| (Arc::clone(one), one.writes.load(Ordering::Relaxed))))
    }

    pub(crate) fn done(mut self) {
        self.0 = None;
    }
}

impl Drop for AllOrNothing {
    fn drop(&mut self) {
        if let Some((transaction, writes)) = &self.0
            && transaction.writes.load(Ordering::Relaxed) != *writes
        {
            transaction.is_torn.store(true, Ordering::Relaxed);
        }
    }
}

type Session<'a> = tokio::sync::MutexGuard<'a, ClientSession>;

impl Transaction {
    pub(super) async fn session(&self) -> Result<Session<'_>> {
        let session = self.session.lock().await;
        if self.fate.is_committed() || self.fate.is_rolled_back() {
            return Err(Error::query("this handle's transaction has ended"));
        }
        // The server would only say that there is no such transaction, which asks for a retry.
        match self.failure.get().map(Error::repeated) {
            None => Ok(session),
            Some(cause) if is_transient(&cause) => Err(cause),
            Some(cause) => Err(Error::RolledBack(Box::new(cause))),
        }
    }

    /// The session, to send a command on `collection` with. Its result goes to `answered`.
    pub(super) async fn session_for(
        &self,
        collection: &mongodb::Collection<RawDocumentBuf>,
    ) -> Result<Session<'_>> {
        let session = self.session().await?;
        if let opening @ Opening::Unsent = &mut *self.opening() {
            *opening = Opening::Sent(collection.clone());
        }
        Ok(session)
    }

    fn opening(&self) -> MutexGuard<'_, Opening> {
        locked(&self.opening)
    }

    /// Ends a transaction whose first command was dropped. The driver takes that for one which never
    /// began and sends no abort, so the server would hold its documents for a minute. A later
    /// transaction on the session ends it, and has its first command refused if that is still to
    /// arrive.
    async fn supersede(&self, collection: mongodb::Collection<RawDocumentBuf>) -> Result<()> {
        let mut session = self.session.lock().await;
        _ = session.abort_transaction().await;
        session.start_transaction().selection_criteria(PRIMARY).await?;
        collection.find_one(doc! { ID: null }).session(&mut *session).await?;
        Ok(session.abort_transaction().await?)
    }

    pub(super) fn note_write(&self, collection: Option<Arc<Held>>) {
        self.writes.fetch_add(1, Ordering::Relaxed);
        let mut held = locked(&self.held);
        let new = collection.filter(|new| !held.iter().any(|known| Arc::ptr_eq(known, new)));
        held.extend(new);
    }

    /// Lends the session to a call that the application makes through the driver.
    pub(crate) async fn lend<R>(
        &self,
        server: &Server,
        call: impl AsyncFnOnce(&mut ClientSession) -> mongodb::error::Result<R>,
    ) -> Result<R> {
        let _turn = self.writing.lock().await;
        // Any collection will do to end the transaction, should this be its first call and be dropped.
        let mut session = self.session_for(&server.database().collection("tyr")).await?;
        self.note_write(None);
        self.answered(call(&mut session).await.map_err(Error::from))
    }

    /// Takes note of a command's result. Call it before letting go of the session.
    pub(super) fn answered<T>(&self, result: Result<T>) -> Result<T> {
        *self.opening() = Opening::Answered;
        result.inspect_err(|error| _ = self.failure.set(error.repeated()))
    }

    /// Whether a command failed for a reason that another try may not meet.
    pub(crate) fn may_succeed_again(&self) -> bool {
        self.failure.get().is_some_and(is_transient)
    }

    async fn commit(&self, give_up: Instant) -> Result<()> {
        let mut session = self.session().await?;
        if self.is_torn.load(Ordering::Relaxed) {
            return Err(Error::query(
                "the transaction was rolled back, since a write in it failed or was dropped",
            ));
        }
        for attempt in 0.. {
            let Err(error) = session.commit_transaction().await else { break };
            let timed_out =
                matches!(&*error.kind, ErrorKind::Command(error) if error.code == MAX_TIME_EXPIRED);
            if !error.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT)
                || timed_out
                || Instant::now() > give_up
            {
                return Err(error.into());
            }
            back_off(attempt).await;
        }
        self.fate.settle(true);
        Ok(())
    }
}

/// What a transaction's reads see.
#[derive(Clone, Copy)]
pub(crate) enum Isolation {
    /// One state of the whole cluster, which may be a moment old.
    Snapshot,
    /// The latest state of each shard, which is enough for documents that it goes on to write.
    Latest,
}

/// One try. Unless it is committed, it counts as rolled back.
pub(crate) struct Attempt(pub(crate) Arc<Transaction>);

impl Attempt {
    pub(crate) async fn start(server: &Server, isolation: Isolation) -> Result<Self> {
        server.require_replica_set("a transaction").await?;
        let mut session = server.database().client().start_session().await?;
        let concern =
            server.database().write_concern().cloned().unwrap_or_else(WriteConcern::majority);
        session
            .start_transaction()
            .read_concern(match isolation {
                Isolation::Snapshot => ReadConcern::snapshot(),
                Isolation::Latest => ReadConcern::local(),
            })
            .selection_criteria(PRIMARY)
            .write_concern(concern)
            .await?;
        Ok(Self(Arc::new(Transaction {
            session: session.into(),
            opening: Opening::Unsent.into(),
            fate: Fate::default(),
            after_commit: AfterCommit::default(),
            writes: AtomicU64::new(0),
            writing: tokio::sync::Mutex::default(),
            held: Mutex::default(),
            is_torn: AtomicBool::new(false),
            failure: OnceLock::new(),
        })))
    }

    pub(crate) async fn abort(self) {
        _ = self.0.session.lock().await.abort_transaction().await;
    }

    /// Commits, and then runs the work that waited for that, or leaves it to `heir`. While the
    /// result is unknown it asks again, until `give_up`.
    pub(crate) async fn commit(self, heir: Option<AfterCommit>, give_up: Instant) -> Result<()> {
        // A task of its own, so that a commit which is sent is also followed up.
        let ending = tokio::spawn(async move {
            if let Err(error) = self.0.commit(give_up).await {
                self.abort().await;
                return Err(error);
            }
            locked(&self.0.held).clear();
            match heir {
                Some(heir) => {
                    self.0.after_commit.take().into_iter().for_each(|work| heir.push(work))
                }
                None => self.0.after_commit.run().await.map_or(Ok(()), Err)?,
            }
            Ok(())
        });
        joined(ending.await)?
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        locked(&self.0.held).clear();
        if !self.0.fate.is_committed() {
            self.0.fate.settle(false);
        }
        if let Opening::Sent(collection) = &*self.0.opening()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let (transaction, collection) = (Arc::clone(&self.0), collection.clone());
            runtime.spawn(async move { transaction.supersede(collection).await });
        }
    }
}

/// Whether a transaction that failed so may succeed if it is run again.
pub(crate) fn is_transient(error: &Error) -> bool {
    match error {
        Error::Driver(error) => error.contains_label(TRANSIENT_TRANSACTION_ERROR),
        Error::Incomplete { cause, .. } => is_transient(cause),
        Error::Transfer(error) => error.store_error().is_some_and(is_transient),
        _ => false,
    }
}
