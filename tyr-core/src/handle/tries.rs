//! Running a transaction again until it commits.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use tracing::{Instrument, Span};

use super::call::ErrorLabel;
use super::db::Db;
use crate::error::{Error, Result};
use crate::server::{
    AfterCommit, Attempt, BoxFuture, Clock, Isolation, Transaction, back_off, back_off_after,
    back_off_from_lock, is_overburdened, is_transient, is_write_conflict,
};

/// How long the driver's own `and_run` goes on retrying.
const RETRY_FOR: Duration = Duration::from_secs(120);

/// The tries of one transaction.
pub(super) struct Tries {
    db: Db,
    /// Set by the first try.
    give_up: Option<Instant>,
    count: u32,
    has_created_collections: bool,
    span: Span,
    /// In a transaction of the library's own, takes over the work that waits for the commit.
    heir: Option<AfterCommit>,
    isolation: Isolation,
}

/// Gives the error of `work` as it is to be reported, and what is known of it if it is Tyr's own.
pub(super) type Judge<E> = fn(E) -> (E, Option<Diagnosis>);

pub(super) fn judge_own(error: Error) -> (Error, Option<Diagnosis>) {
    let is_transient = is_transient(&error);
    let error = error.into_cause();
    let diagnosis = Diagnosis { is_transient, label: ErrorLabel::of(&error) };
    (error, Some(diagnosis))
}

#[derive(Clone, Copy)]
pub(super) struct Diagnosis {
    /// Another try may not meet it.
    is_transient: bool,
    label: ErrorLabel,
}

impl Tries {
    pub(super) fn new(db: &Db, heir: Option<AfterCommit>) -> Self {
        let (db, span) = (db.clone(), Span::none());
        let isolation = if heir.is_some() { Isolation::Latest } else { Isolation::Snapshot };
        Self { db, give_up: None, count: 0, has_created_collections: false, span, heir, isolation }
    }

    pub(super) fn isolated(self, isolation: Isolation) -> Self {
        Self { isolation, ..self }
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
        if self.heir.is_some() {
            return self.retry(work, judge).await?.map_err(|(error, _)| error);
        }
        let (traced, clock) = (self.db.transaction_span(), self.db.start_clock());
        self.span = traced.span();
        let db = self.db.clone();
        let whole = async {
            let tries = self.db.server().begin_write()?.run(self.retry(work, judge));
            match clock {
                Some(clock) => clock.limit(tries).await?,
                None => tries.await,
            }
        };
        let (error, label) = match whole.instrument(traced.span()).await {
            Ok(Ok(value)) => {
                traced.succeeded();
                return Ok(value);
            }
            Ok(Err((error, diagnosis))) => (error, diagnosis.map(|known| known.label)),
            Err(error) => {
                let label = ErrorLabel::of(&error);
                (db.disclosable(error).into(), Some(label))
            }
        };
        traced.failed(label.unwrap_or(ErrorLabel::OTHER));
        Err(error)
    }

    /// The inner error is that of `work`.
    async fn retry<R, E>(
        mut self,
        mut work: impl AsyncFnMut(Db) -> Result<R, E>,
        judge: Judge<E>,
    ) -> Result<Result<R, (E, Option<Diagnosis>)>> {
        loop {
            let started: BoxFuture<'_, _> = Box::pin(self.start());
            let (attempt, db) = started.await?;
            let result = work(db).await.map_err(judge);
            let ending = match &result {
                Ok(_) => Ending::Done,
                Err((_, diagnosis)) => Ending::Failed {
                    is_transient: diagnosis.is_some_and(|known| known.is_transient),
                },
            };
            let finished: BoxFuture<'_, _> = Box::pin(self.finish(attempt, ending));
            if finished.await? {
                return Ok(result);
            }
        }
    }

    /// A single try. The inner error is that of a try which is known to have stored nothing.
    pub(super) async fn once<'a, R>(
        mut self,
        work: impl FnOnce(Db) -> BoxFuture<'a, R>,
    ) -> Result<Result<R>> {
        let (attempt, db) = self.start().await?;
        let transaction = Arc::clone(attempt.transaction());
        let error = match work(db).await {
            Ok(value) => match self.commit(attempt).await {
                Ok(()) => return Ok(Ok(value)),
                Err(error) if is_transient(&error) || is_overburdened(&error) => error,
                Err(error) => {
                    return self.create_collections(&transaction).await.map(Err).ok_or(error);
                }
            },
            Err(error) => {
                attempt.abort().await;
                self.create_collections(&transaction).await.unwrap_or_else(|| error.into_cause())
            }
        };
        back_off_after(&error, 0).await;
        Ok(Err(error))
    }

    async fn start(&mut self) -> Result<(Attempt, Db)> {
        self.db.clock().map_or(Ok(()), Clock::check)?;
        let attempt = Attempt::start(self.db.server(), self.isolation).await?;
        self.give_up.get_or_insert_with(|| Instant::now() + RETRY_FOR);
        self.count += 1;
        self.span.record("attempts", self.count);
        let transaction = Arc::clone(attempt.transaction());
        Ok((attempt, self.db.with_settings(|settings| settings.transaction = Some(transaction))))
    }

    async fn commit(&self, attempt: Attempt) -> Result<()> {
        self.db.clock().map_or(Ok(()), Clock::before_storing)?;
        attempt.commit(self.heir.clone(), self.give_up.unwrap_or_else(Instant::now)).await
    }

    /// If a try has failed for want of collections, makes them, and gives the reason for another.
    async fn create_collections(&mut self, failed: &Transaction) -> Option<Error> {
        if self.has_created_collections {
            return None;
        }
        failed.create_missing_collections().await.inspect(|_| self.has_created_collections = true)
    }

    /// Commits or aborts. Returns false to try again.
    async fn finish(&mut self, attempt: Attempt, ending: Ending) -> Result<bool> {
        let transaction = Arc::clone(attempt.transaction());
        let (ended, is_worth_a_try) = match ending {
            Ending::Failed { is_transient } => {
                attempt.abort().await;
                (Ok(()), is_transient)
            }
            Ending::Done => match self.commit(attempt).await {
                Err(error) if !transaction.fate.is_committed() => (Err(error), false),
                committed => return committed.map(|()| true),
            },
        };
        let is_worth_a_try = is_worth_a_try
            || transaction.failure().is_some_and(is_transient)
            || self.create_collections(&transaction).await.is_some();
        if !is_worth_a_try {
            return ended.map(|()| true);
        }
        if self.give_up.is_none_or(|give_up| Instant::now() >= give_up) {
            return transaction.conflict().map_or(ended, Err).map(|()| true);
        }
        match transaction.failure() {
            Some(failure) if self.heir.is_some() && is_write_conflict(failure) => {
                back_off_from_lock(self.count).await
            }
            Some(failure) => back_off_after(failure, self.count).await,
            None => back_off(self.count).await,
        }
        Ok(false)
    }
}

/// How the work of one try ended.
#[derive(Clone, Copy)]
enum Ending {
    Done,
    Failed { is_transient: bool },
}
