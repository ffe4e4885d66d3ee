//! One try of a transaction, and the commands in it.
//!
//! Each command runs to its end in a task of its own. Behind a load balancer the driver would
//! otherwise keep using its connection, and give its answer to the next command.

mod after_commit;
mod attempt;
mod session;

pub(crate) use after_commit::AfterCommit;
pub(crate) use attempt::{Attempt, Isolation};
pub(super) use session::{CursorId, Session};

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use bson::Document;
use mongodb::{ClientSession, Namespace};
use tokio::sync::{MappedMutexGuard, MutexGuard};

use super::database::Server;
use super::outage::{is_transient, is_write_conflict};
use super::pool::{Held, Pool};
use super::tasks::{Ticket, Tracker, to_the_end};
use super::{BoxFuture, locked};
use crate::error::{Error, Result};
use crate::value::Fate;

pub(crate) struct Transaction {
    server: Arc<Server>,
    pool: Arc<Pool>,
    /// Taken when the transaction ends, which frees its connection.
    session: tokio::sync::Mutex<Option<Session>>,
    pub(crate) fate: Fate,
    pub(crate) after_commit: AfterCommit,
    writes: AtomicU64,
    /// The calls that write in tasks of their own.
    calls: Arc<Tracker>,
    /// Held by the call that is writing, or is reading what it is about to write.
    pub(super) writing: tokio::sync::Mutex<()>,
    /// The collections in which other writers may be waiting for it.
    held: Mutex<Vec<Arc<Held>>>,
    /// The collections that it may have created.
    inserted_into: Mutex<Vec<String>>,
    /// The name of the collection of its latest write.
    pub(super) last_written: Mutex<Option<&'static str>>,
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

/// How many writes a transaction has begun.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct WriteCount(u64);

fn torn() -> Error {
    Error::query("the transaction was rolled back, since a write in it failed or was dropped")
}

impl Transaction {
    /// The session, while commands may be sent in it.
    async fn session(&self) -> Result<MappedMutexGuard<'_, Session>> {
        let session = MutexGuard::try_map(self.session.lock().await, Option::as_mut).ok();
        let Some(session) = session.filter(|_| !self.fate.is_rolled_back()) else {
            return Err(Error::query("this handle's transaction has ended"));
        };
        // The server would only say that there is no such transaction, which asks for a retry.
        match self.failure.get().map(Error::repeated) {
            None if session.is_interrupted => Err(torn()),
            None => Ok(session),
            Some(cause) if is_transient(&cause) => Err(cause),
            Some(cause) => Err(Error::RolledBack(Box::new(cause))),
        }
    }

    /// What [`Server::end_sessions`] knows it by.
    pub(crate) async fn session_id(&self) -> Result<Document> {
        Ok(self.session().await?.driver.id().clone())
    }

    pub(super) async fn send<T: Send + 'static>(
        self: &Arc<Self>,
        command: impl for<'s> FnOnce(&'s mut Session) -> BoxFuture<'s, T> + Send + 'static,
    ) -> Result<T> {
        let transaction = Arc::clone(self);
        to_the_end(Box::pin(async move {
            let mut session = transaction.session().await?;
            transaction.answered(command(&mut session).await)
        }))
        .await
    }

    /// Takes note of a command's result. Call it before letting go of the session.
    fn answered<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| _ = self.failure.set(error.repeated()))
    }

    /// `None` while a call is writing. Whatever is read from now on stays so for as long as
    /// [`writes_begun`](Self::writes_begun) gives the same.
    pub(crate) fn writes_ended(&self) -> Option<WriteCount> {
        self.writing.try_lock().ok().map(|_idle| self.writes_begun())
    }

    pub(crate) fn writes_begun(&self) -> WriteCount {
        WriteCount(self.writes.load(Ordering::Relaxed))
    }

    /// The commit waits until the ticket is dropped.
    pub(crate) fn enter_call(&self) -> Ticket {
        self.calls.enter()
    }

    /// Call it before each write to a collection, or else to any.
    pub(super) async fn before_write(&self, collection: Option<Namespace>) {
        let new = self.pool.hold(collection);
        let is_known = locked(&self.held).iter().any(|known| Arc::ptr_eq(known, &new));
        if !is_known {
            self.pool.let_earlier_writes_pass().await;
            let mut held = locked(&self.held);
            held.extend(
                Some(new).filter(|_| !self.fate.is_rolled_back() && !self.fate.is_committed()),
            );
        }
        self.writes.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn note_insert(&self, collection: &str) {
        let mut names = locked(&self.inserted_into);
        if !names.iter().any(|name| name == collection) {
            names.push(collection.to_owned());
        }
    }

    /// Lends the session to a call that the application makes through the driver. That call cannot
    /// be moved to a task, so it is the only command that can be dropped halfway.
    pub(crate) async fn lend<R>(
        self: &Arc<Self>,
        call: impl AsyncFnOnce(&mut ClientSession) -> mongodb::error::Result<R>,
    ) -> Result<R> {
        let _turn = self.writing.lock().await;
        self.before_write(None).await;
        let mut session = self.session().await?;
        while self.pool.is_load_balanced() && session.has_open_cursors() {
            drop(session);
            self.send(|session| Box::pin(session.read_cursors_to_the_end())).await?;
            session = self.session().await?;
        }
        session.is_interrupted = true;
        let result = call(&mut session.driver).await;
        session.is_interrupted = false;
        self.answered(result.map_err(Error::from))
    }

    /// Set if it failed because another writer had one of its documents.
    pub(crate) fn conflict(&self) -> Option<Error> {
        let collection = (*locked(&self.last_written))?;
        let conflict = Error::Conflict { collection, id: None };
        self.failure().is_some_and(is_write_conflict).then_some(conflict)
    }

    /// The error of the first command that failed, or else of the commit.
    pub(crate) fn failure(&self) -> Option<&Error> {
        self.failure.get()
    }
}
