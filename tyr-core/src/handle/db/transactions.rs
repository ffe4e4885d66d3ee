//! Transactions, of the application and of the library.

use std::pin::Pin;
use std::sync::Arc;

use super::Db;
use crate::error::{Error, Result};
use crate::handle::sendable::{Sendable, run_sendable};
use crate::handle::tries::{Tries, judge_own};
use crate::server::{AfterCommit, AllOrNothing, BoxFuture, Isolation, Transaction};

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
        run_sendable(Tries::new(self, None), work, judge_own)
    }

    /// As [`transaction`](Self::transaction), for work that fails with an error type of your own.
    /// It runs again after a conflict or a failover, whatever `work` has made of that error.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Account { id: Id<Account>, cents: i64 }
    /// enum PayError {
    ///     NoAccount,
    ///     Database(tyr::Error),
    /// }
    ///
    /// impl From<tyr::Error> for PayError {
    ///     fn from(error: tyr::Error) -> Self {
    ///         Self::Database(error)
    ///     }
    /// }
    ///
    /// async fn charge(db: &Db, id: Id<Account>) -> Result<i64, PayError> {
    ///     db.try_transaction(async |tx| {
    ///         let mut account = tx.by_id(id).await?.ok_or(PayError::NoAccount)?;
    ///         account.cents -= 500;
    ///         tx.save(&mut account).await?;
    ///         Ok(account.cents)
    ///     })
    ///     .await
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// As [`transaction`](Self::transaction), converted to `E`.
    pub fn try_transaction<'a, R: Send + 'a, E: From<Error> + Send + 'a>(
        &self,
        work: impl AsyncFnMut(Db) -> Result<R, E> + Sendable + 'a,
    ) -> Pin<Box<dyn Future<Output = Result<R, E>> + Send + 'a>> {
        run_sendable(Tries::new(self, None), work, |error| (error, None))
    }

    /// A transaction of the library's own, which leaves its follow-up work to `heir`.
    pub(crate) fn atomically<'a, R: Send + 'a>(
        &self,
        heir: &AfterCommit,
        work: impl Fn(Db) -> BoxFuture<'a, R> + Send + Sync + 'a,
    ) -> BoxFuture<'a, R> {
        if self.is_in_transaction() {
            return work(self.clone());
        }
        #[expect(clippy::redundant_closure, reason = "a generic `Fn` is no `AsyncFn`")]
        run_sendable(Tries::new(self, Some(heir.clone())), move |db| work(db), judge_own)
    }

    /// As [`atomically`](Self::atomically), with no second try. The inner error is that of a try which
    /// is known to have stored nothing.
    pub(crate) async fn atomically_once<'a, R>(
        &self,
        heir: &AfterCommit,
        work: impl FnOnce(Db) -> BoxFuture<'a, R>,
    ) -> Result<Result<R>> {
        if self.is_in_transaction() {
            return work(self.clone()).await.map(Ok);
        }
        Tries::new(self, Some(heir.clone())).once(work).await
    }

    /// As [`atomically_once`](Self::atomically_once), for the writes of many calls.
    pub(crate) async fn in_one_batch<'a, R>(
        &self,
        isolation: Isolation,
        work: impl FnOnce(Db) -> BoxFuture<'a, R>,
    ) -> Result<Result<R>> {
        Tries::new(self, None).isolated(isolation).once(work).await
    }

    pub(crate) fn active_transaction(&self) -> Option<&Arc<Transaction>> {
        self.context.as_ref()?.settings.transaction.as_ref()
    }

    /// Whether it is a transaction's handle.
    pub fn is_in_transaction(&self) -> bool {
        self.active_transaction().is_some()
    }

    pub(crate) fn all_or_nothing(&self) -> AllOrNothing {
        AllOrNothing::of(self.active_transaction())
    }

    /// The handle for work that follows a commit, which the call's deadline no longer stops.
    pub(crate) fn outside_transaction(&self) -> Self {
        if self.is_in_transaction() || self.clock().is_some() {
            self.with_context(|context| {
                (context.settings.transaction, context.settings.clock) = (None, None)
            })
        } else {
            self.clone()
        }
    }
}
