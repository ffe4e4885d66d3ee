//! Running a transaction again until it commits.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::db::Db;
use crate::error::{Error, Result};
use crate::server::{AfterCommit, Attempt, BoxFuture, back_off, is_transient};

/// How long the driver's own `and_run` goes on retrying.
pub(crate) const RETRY_FOR: Duration = Duration::from_secs(120);

/// The tries of one transaction.
pub(super) struct Tries {
    db: Db,
    /// Set by the first try.
    give_up: Option<Instant>,
    count: u32,
    /// Takes over the work that waits for the commit, if that is not to run at once.
    heir: Option<AfterCommit>,
}

impl Tries {
    pub(super) fn new(db: &Db, heir: Option<AfterCommit>) -> Self {
        Self { db: db.clone(), give_up: None, count: 0, heir }
    }

    /// `sendable` relies on it to keep nothing that is not `Send`, and to await only `work` and
    /// `BoxFuture`s.
    pub(super) async fn run<R>(mut self, mut work: impl AsyncFnMut(Db) -> Result<R>) -> Result<R> {
        if self.db.is_in_transaction() {
            let whole = self.db.all_or_nothing();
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
        let attempt = Attempt::start(self.db.server()).await?;
        self.give_up.get_or_insert_with(|| Instant::now() + RETRY_FOR);
        let db = self
            .db
            .with_context(|context| context.settings.transaction = Some(Arc::clone(&attempt.0)));
        Ok((attempt, db))
    }

    /// Commits or aborts. Returns false to try again.
    async fn finish(&mut self, attempt: Attempt, failure: Option<Error>) -> Result<bool> {
        let (give_up, may_succeed) =
            (self.give_up.unwrap_or_else(Instant::now), attempt.0.may_succeed_again());
        let ended = match failure {
            Some(error) => {
                attempt.abort().await;
                Err(error)
            }
            None => attempt.commit(self.heir.clone(), give_up).await,
        };
        match ended {
            Ok(()) => Ok(true),
            Err(error) if (may_succeed || is_transient(&error)) && Instant::now() < give_up => {
                self.count += 1;
                back_off(self.count).await;
                Ok(false)
            }
            Err(Error::Incomplete { cause, .. }) => Err(*cause),
            Err(error) => Err(error),
        }
    }
}
