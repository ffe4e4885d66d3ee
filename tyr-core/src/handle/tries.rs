//! Running a transaction again until it commits.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::db::Db;
use crate::error::{Error, Result};
use crate::server::{AfterCommit, Attempt, BoxFuture, Clock, Isolation, back_off, is_transient};

/// How long the driver's own `and_run` goes on retrying.
const RETRY_FOR: Duration = Duration::from_secs(120);

/// The tries of one transaction.
pub(super) struct Tries {
    db: Db,
    /// Set by the first try.
    give_up: Option<Instant>,
    count: u32,
    /// In a transaction of the library's own, takes over the work that waits for the commit.
    heir: Option<AfterCommit>,
}

/// Gives the error of `work` as it is to be reported, and whether another try may not meet it.
pub(super) type Judge<E> = fn(E) -> (E, bool);

pub(super) fn judge_own(error: Error) -> (Error, bool) {
    let is_transient = is_transient(&error);
    (error.into_cause(), is_transient)
}

/// How the work of one try ended.
#[derive(Clone, Copy)]
enum Ending {
    Done,
    Failed { is_transient: bool },
}

impl Tries {
    pub(super) fn new(db: &Db, heir: Option<AfterCommit>) -> Self {
        Self { db: db.clone(), give_up: None, count: 0, heir }
    }

    /// `sendable` relies on this and `retry` to keep nothing that is not `Send`, and to await
    /// only `work`, timers and `BoxFuture`s.
    pub(super) async fn run<R, E: From<Error>>(
        mut self,
        mut work: impl AsyncFnMut(Db) -> Result<R, E>,
        judge: Judge<E>,
    ) -> Result<R, E> {
        if self.db.is_in_transaction() {
            let whole = self.db.all_or_nothing();
            return work(self.db).await.inspect(|_| whole.done());
        }
        match self.heir.is_none().then(|| self.db.start_clock()).flatten() {
            Some(clock) => clock.limit(self.retry(work, judge)).await?,
            None => self.retry(work, judge).await,
        }
    }

    async fn retry<R, E: From<Error>>(
        mut self,
        mut work: impl AsyncFnMut(Db) -> Result<R, E>,
        judge: Judge<E>,
    ) -> Result<R, E> {
        loop {
            let started: BoxFuture<'_, _> = Box::pin(self.start());
            let (attempt, db) = started.await?;
            let (result, ending) = match work(db).await.map_err(judge) {
                Ok(value) => (Ok(value), Ending::Done),
                Err((error, is_transient)) => (Err(error), Ending::Failed { is_transient }),
            };
            let finished: BoxFuture<'_, _> = Box::pin(self.finish(attempt, ending));
            if finished.await? {
                return result;
            }
        }
    }

    /// A single try. The inner error is that of a try which is known to have stored nothing.
    pub(super) async fn once<'a, R>(
        mut self,
        work: impl FnOnce(Db) -> BoxFuture<'a, R>,
    ) -> Result<Result<R>> {
        let (attempt, db) = self.start().await?;
        match work(db).await {
            Ok(value) => match self.commit(attempt).await {
                Err(error) if is_transient(&error) => Ok(Err(error)),
                committed => committed.map(|()| Ok(value)),
            },
            Err(error) => {
                attempt.abort().await;
                Ok(Err(error.into_cause()))
            }
        }
    }

    async fn start(&mut self) -> Result<(Attempt, Db)> {
        self.db.clock().map_or(Ok(()), Clock::check)?;
        let isolation = if self.heir.is_some() { Isolation::Latest } else { Isolation::Snapshot };
        let attempt = Attempt::start(self.db.server(), isolation).await?;
        self.give_up.get_or_insert_with(|| Instant::now() + RETRY_FOR);
        let db = self
            .db
            .with_context(|context| context.settings.transaction = Some(Arc::clone(&attempt.0)));
        Ok((attempt, db))
    }

    async fn commit(&self, attempt: Attempt) -> Result<()> {
        self.db.clock().map_or(Ok(()), Clock::before_storing)?;
        attempt.commit(self.heir.clone(), self.give_up.unwrap_or_else(Instant::now)).await
    }

    /// Commits or aborts. Returns false to try again.
    async fn finish(&mut self, attempt: Attempt, ending: Ending) -> Result<bool> {
        let may_succeed = attempt.0.may_succeed_again();
        let (ended, is_worth_a_try) = match ending {
            Ending::Failed { is_transient } => {
                attempt.abort().await;
                (Ok(()), may_succeed || is_transient)
            }
            Ending::Done => {
                let committed = self.commit(attempt).await;
                let is_worth_a_try =
                    committed.as_ref().is_err_and(|error| may_succeed || is_transient(error));
                (committed, is_worth_a_try)
            }
        };
        if !is_worth_a_try || self.give_up.is_none_or(|give_up| Instant::now() >= give_up) {
            return ended.map(|()| true);
        }
        self.count += 1;
        back_off(self.count).await;
        Ok(false)
    }
}
