//! Transactions, with the driver's rules for retrying them.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use bson::{RawDocumentBuf, doc};
use mongodb::error::{
    ErrorKind, Result as DriverResult, TRANSIENT_TRANSACTION_ERROR,
    UNKNOWN_TRANSACTION_COMMIT_RESULT,
};
use mongodb::options::{ReadConcern, ReadPreference, SelectionCriteria, WriteConcern};
use mongodb::{ClientSession, Collection};
use tokio::sync::{Mutex, MutexGuard};

use super::pipeline::back_off;
use super::{BoxFuture, Db, Sendable, joined, sendable};
use crate::error::{Error, Result};
use crate::meta::ID;
use crate::value::Fate;

/// How long the driver's own `and_run` goes on retrying.
const PATIENCE: Duration = Duration::from_secs(120);
const MAX_TIME_EXPIRED: i32 = 50;
const PRIMARY: SelectionCriteria = SelectionCriteria::ReadPreference(ReadPreference::Primary);

/// Work that waits until its write is committed.
#[derive(Clone, Default)]
pub(crate) struct Later(Arc<std::sync::Mutex<Vec<BoxFuture<'static, ()>>>>);

impl Later {
    pub(crate) fn push(&self, work: BoxFuture<'static, ()>) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(work);
    }

    fn take(&self) -> Vec<BoxFuture<'static, ()>> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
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
    Sent(Collection<RawDocumentBuf>),
    Answered,
}

pub(crate) struct Transaction {
    session: Mutex<ClientSession>,
    opening: std::sync::Mutex<Opening>,
    pub(super) fate: Fate,
    pub(super) later: Later,
    writes: AtomicU64,
    /// Committing would store half a write, or the server has aborted already.
    doomed: AtomicBool,
}

/// Dooms a transaction if what it stands for ends early, after it has written.
pub(super) struct Whole(Option<(Arc<Transaction>, u64)>);

impl Whole {
    pub(super) fn done(mut self) {
        self.0 = None;
    }
}

impl Drop for Whole {
    fn drop(&mut self) {
        if let Some((transaction, writes)) = &self.0
            && transaction.writes.load(Ordering::Relaxed) != *writes
        {
            transaction.doomed.store(true, Ordering::Relaxed);
        }
    }
}

impl Transaction {
    pub(super) async fn session(&self) -> Result<MutexGuard<'_, ClientSession>> {
        let session = self.session.lock().await;
        match self.fate.is_committed() || self.fate.is_rolled_back() {
            true => Err(Error::query("this handle's transaction has ended")),
            false => Ok(session),
        }
    }

    /// The session, to send a command on `collection` with. Its result goes to `answered`.
    pub(super) async fn session_for(
        &self,
        collection: &Collection<RawDocumentBuf>,
    ) -> Result<MutexGuard<'_, ClientSession>> {
        let session = self.session().await?;
        if let opening @ Opening::Unsent = &mut *self.opening() {
            *opening = Opening::Sent(collection.clone());
        }
        Ok(session)
    }

    fn opening(&self) -> std::sync::MutexGuard<'_, Opening> {
        self.opening.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends a transaction whose first command was dropped. The driver takes that for one which never
    /// began and sends no abort, so the server would hold its documents for a minute. A later
    /// transaction on the session ends it, and has its first command refused if that is still to
    /// arrive.
    async fn supersede(&self, collection: Collection<RawDocumentBuf>) -> Result<()> {
        let mut session = self.session.lock().await;
        _ = session.abort_transaction().await;
        session.start_transaction().selection_criteria(PRIMARY).await?;
        collection.find_one(doc! { ID: null }).session(&mut *session).await?;
        Ok(session.abort_transaction().await?)
    }

    pub(super) fn count_write(&self) {
        self.writes.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn answered<T>(&self, result: DriverResult<T>) -> DriverResult<T> {
        *self.opening() = Opening::Answered;
        // The server aborts a transaction at any error.
        if result.as_ref().is_err_and(|error| !error.contains_label(TRANSIENT_TRANSACTION_ERROR)) {
            self.doomed.store(true, Ordering::Relaxed);
        }
        result
    }

    async fn commit(&self, deadline: Instant) -> Result<()> {
        let mut session = self.session().await?;
        if self.doomed.load(Ordering::Relaxed) {
            _ = session.abort_transaction().await;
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
                || Instant::now() > deadline
            {
                return Err(error.into());
            }
            back_off(attempt).await;
        }
        self.fate.settle(true);
        Ok(())
    }
}

/// One try. Unless it is committed, it counts as rolled back.
struct Attempt(Arc<Transaction>);

impl Drop for Attempt {
    fn drop(&mut self) {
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

/// The tries of one transaction.
pub(super) struct Tries {
    db: Db,
    /// Set by the first try.
    deadline: Option<Instant>,
    count: u32,
    /// Takes over the work that waits for the commit, if that is not to run at once.
    heir: Option<Later>,
}

fn is_transient(error: &Error) -> bool {
    match error {
        Error::Driver(error) => error.contains_label(TRANSIENT_TRANSACTION_ERROR),
        Error::Incomplete { cause, .. } => is_transient(cause),
        Error::Transfer(error) => error.store_error().is_some_and(is_transient),
        _ => false,
    }
}

impl Tries {
    fn new(db: &Db, heir: Option<Later>) -> Self {
        Self { db: db.clone(), deadline: None, count: 0, heir }
    }

    /// `sendable` relies on it to keep nothing that is not `Send`, and to await only `work` and
    /// `BoxFuture`s.
    pub(super) async fn run<R>(mut self, mut work: impl AsyncFnMut(Db) -> Result<R>) -> Result<R> {
        if self.db.is_in_transaction() {
            let whole = self.db.whole();
            return work(self.db).await.inspect(|_| whole.done());
        }
        loop {
            let started: BoxFuture<'_, _> = Box::pin(self.start());
            let (attempt, db) = started.await?;
            let (value, failure) = work(db)
                .await
                .map_or_else(|error| (None, Some(error)), |value| (Some(value), None));
            let finished: BoxFuture<'_, _> = Box::pin(self.finish(attempt, failure));
            if let (true, Some(value)) = (finished.await?, value) {
                return Ok(value);
            }
        }
    }

    async fn start(&mut self) -> Result<(Attempt, Db)> {
        let db = &self.db;
        db.require_replica_set("a transaction").await?;
        self.deadline.get_or_insert_with(|| Instant::now() + PATIENCE);
        let mut session = db.shared.database.client().start_session().await?;
        let start = session
            .start_transaction()
            .read_concern(ReadConcern::snapshot())
            .selection_criteria(PRIMARY);
        start
            .write_concern(
                db.shared.database.write_concern().cloned().unwrap_or_else(WriteConcern::majority),
            )
            .await?;
        let transaction = Arc::new(Transaction {
            session: Mutex::new(session),
            opening: Opening::Unsent.into(),
            fate: Fate::default(),
            later: Later::default(),
            writes: AtomicU64::new(0),
            doomed: AtomicBool::new(false),
        });
        Ok((
            Attempt(Arc::clone(&transaction)),
            db.with_context(|context| context.transaction = Some(transaction)),
        ))
    }

    /// Commits or aborts. Returns false to try again.
    async fn finish(&mut self, attempt: Attempt, failure: Option<Error>) -> Result<bool> {
        let (deadline, heir) = (self.deadline.unwrap_or_else(Instant::now), self.heir.clone());
        // A task of its own, so that a commit which is sent is also followed up.
        let ending = tokio::spawn(async move {
            let transaction = &attempt.0;
            if let Some(error) = failure {
                _ = transaction.session.lock().await.abort_transaction().await;
                return Err(error);
            }
            transaction.commit(deadline).await?;
            match heir {
                Some(heir) => transaction.later.take().into_iter().for_each(|work| heir.push(work)),
                None => transaction.later.run().await.map_or(Ok(()), Err)?,
            }
            Ok(())
        });
        match joined(ending.await)? {
            Ok(()) => Ok(true),
            Err(error) if is_transient(&error) && Instant::now() < deadline => {
                self.count += 1;
                back_off(self.count).await;
                Ok(false)
            }
            Err(Error::Incomplete { cause, .. }) => Err(*cause),
            Err(error) => Err(error),
        }
    }
}

impl Db {
    /// Runs `work` on a handle whose reads see one snapshot and whose writes all land or none does.
    ///
    /// After a conflict or a failover `work` runs again, for up to two minutes, so it should read
    /// what it edits and have no other effects. A `Doc` saved in a try that is rolled back is
    /// unsaved again, with its edits. Post handlers run once, after the commit. Inside another
    /// transaction, `work` is simply part of that one.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Account { id: Id<Account>, cents: i64 }
    /// # async fn run(db: Db, from: Id<Account>, to: Id<Account>) -> tyr::Result<()> {
    /// let cents = Account::path().cents();
    /// db.transaction(async |tx| {
    ///     tx.update(from, cents.dec(500)).await?;
    ///     tx.update(to, cents.inc(500)).await
    /// })
    /// .await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// That of `work`, after rolling back; [`Error::NeedsReplicaSet`] on a standalone server; and
    /// [`Error::AfterCommit`] if a post handler fails.
    pub fn transaction<'a, R: Send + 'a>(
        &self,
        work: impl AsyncFnMut(Db) -> Result<R> + Sendable + 'a,
    ) -> BoxFuture<'a, R> {
        sendable::run(Tries::new(self, None), work)
    }

    /// A transaction of the library's own, which leaves its follow-up work to `heir`.
    pub(crate) fn atomically<'a, R: Send + 'a>(
        &self,
        heir: &Later,
        work: impl Fn(Db) -> BoxFuture<'a, R> + Send + Sync + 'a,
    ) -> BoxFuture<'a, R> {
        if self.is_in_transaction() {
            return work(self.clone());
        }
        #[expect(clippy::redundant_closure, reason = "a generic `Fn` is no `AsyncFn`")]
        sendable::run(Tries::new(self, Some(heir.clone())), move |db| work(db))
    }

    pub(super) fn active_transaction(&self) -> Option<&Arc<Transaction>> {
        self.context.as_ref()?.transaction.as_ref()
    }

    /// Whether it is a transaction's handle.
    pub fn is_in_transaction(&self) -> bool {
        self.active_transaction().is_some()
    }

    pub(super) fn whole(&self) -> Whole {
        Whole(
            self.active_transaction()
                .map(|one| (Arc::clone(one), one.writes.load(Ordering::Relaxed))),
        )
    }

    pub(crate) fn outside_transaction(&self) -> Self {
        if self.is_in_transaction() {
            self.with_context(|context| context.transaction = None)
        } else {
            self.clone()
        }
    }

    /// Whether the server is a replica set or a sharded cluster.
    pub(crate) async fn is_replicated(&self) -> Result<bool> {
        let ask = async || {
            let hello = self.shared.database.run_command(doc! { "hello": 1 }).await?;
            Ok::<_, Error>(
                hello.contains_key("setName") || hello.get_str("msg").ok() == Some("isdbgrid"),
            )
        };
        self.shared.is_replicated.get_or_try_init(ask).await.copied()
    }

    pub(crate) async fn require_replica_set(&self, what: &'static str) -> Result<()> {
        if self.is_replicated().await? { Ok(()) } else { Err(Error::NeedsReplicaSet(what)) }
    }
}
