//! Setting up a worker, and stopping it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinHandle;
use tyr_core::action::BoxFuture;
use tyr_core::{Db, Error, Result};

use crate::claims::Wanted;
use crate::engine::Engine;
use crate::enqueue::NewJob;
use crate::job::decoded;
use crate::lease::Lease;
use crate::run::{Handler, Runner};
use crate::schedule::Schedule;
use crate::store::{KEPT, ServerClock, create_indexes};
use crate::{Job, Run, wake};

const SHORTEST_LEASE: Duration = Duration::from_millis(100);
const MOST_CONCURRENCY: usize = 10_000;

/// Runs the jobs that it has handlers for, and leaves the others alone. Any number of workers can share a
/// database.
#[must_use = "it does nothing until it is started"]
pub struct Worker {
    db: Db,
    handlers: HashMap<&'static str, Handler>,
    schedules: Vec<Schedule>,
    queues: Option<Vec<String>>,
    concurrency: usize,
    lease: Duration,
    grace: Duration,
    kept: Duration,
    fault: Option<Error>,
}

impl Worker {
    /// One with no handlers yet.
    pub fn new(db: &Db) -> Self {
        let fault = db
            .is_in_transaction()
            .then(|| Error::application("a worker cannot be part of a transaction"));
        Self {
            db: db.unguarded(),
            handlers: HashMap::new(),
            schedules: Vec::new(),
            queues: None,
            concurrency: 10,
            lease: Duration::from_secs(30),
            grace: Duration::from_secs(30),
            kept: KEPT,
            fault,
        }
    }

    fn handling<J: Job, F>(
        mut self,
        is_atomic: bool,
        handler: impl Fn(J, Run) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        let (handler, is_secret) =
            (Arc::new(handler), tyr_core::codec::type_of::<J>().holds_encrypted());
        let call = move |payload: &bson::Bson, run: Run| -> BoxFuture<'static, ()> {
            let (handler, payload) = (Arc::clone(&handler), payload.clone());
            Box::pin(async move {
                let payload =
                    if is_secret { run.db().decrypt_values(payload).await? } else { payload };
                handler(decoded(&payload)?, run).await
            })
        };
        if self.handlers.insert(J::NAME, Handler { call: Arc::new(call), is_atomic }).is_some() {
            self.fault =
                Some(Error::application(format!("the job `{}` has two handlers", J::NAME)));
        }
        self
    }

    /// Handles the jobs of one type, each at least once. An error or a panic is a failed attempt.
    pub fn handle<J: Job, F>(self, handler: impl Fn(J, Run) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.handling(false, handler)
    }

    /// As [`handle`](Self::handle), but the writes through [`Run::db`] and the end of the job are one
    /// transaction, and so happen exactly once. The server ends a transaction after a minute.
    pub fn handle_atomic<J: Job, F>(
        self,
        handler: impl Fn(J, Run) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.handling(true, handler)
    }

    /// Enqueues `job` at each tick of a cron pattern, which has five fields, or six with the seconds first.
    /// `zone` is an IANA name, such as `Europe/Oslo` or `UTC`.
    pub fn every<J: Job>(mut self, pattern: &str, zone: &str, job: J) -> Self {
        match Schedule::new(pattern, zone, NewJob::of(&job)) {
            Ok(schedule) => self.schedules.push(schedule),
            Err(error) => self.fault = Some(error),
        }
        self
    }

    /// Runs only the jobs in these queues, in place of those in all.
    pub fn queues(self, queues: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { queues: Some(queues.into_iter().map(Into::into).collect()), ..self }
    }

    /// How many jobs run at once: 10 by default, and from 1 to 10,000.
    pub fn concurrency(self, jobs: usize) -> Self {
        Self { concurrency: jobs.clamp(1, MOST_CONCURRENCY), ..self }
    }

    /// How long it keeps its jobs once it has gone silent: 30 seconds by default, and at least 100 ms.
    pub fn lease(self, length: Duration) -> Self {
        Self { lease: length.max(SHORTEST_LEASE), ..self }
    }

    /// How long [`stop`](RunningWorker::stop) waits for running jobs: 30 seconds by default.
    pub fn grace(self, grace: Duration) -> Self {
        Self { grace, ..self }
    }

    /// How long the jobs that it has done stay: a day by default.
    pub fn keep_done(self, kept: Duration) -> Self {
        Self { kept, ..self }
    }

    async fn engine(self, is_stopping: &watch::Receiver<bool>, goes_on: bool) -> Result<Engine> {
        let Self { db, handlers, schedules, queues, concurrency, lease, kept, fault, .. } = self;
        fault.map_or(Ok(()), Err)?;
        create_indexes(&db).await?;
        let clock = ServerClock::read(&db).await?;
        let (started, wanted) =
            (clock.now(), Wanted { names: handlers.keys().copied().collect(), queues });
        let runner = Runner { lease: Lease::new(&db, lease), handlers, kept };
        let mut engine = Engine::new(runner, wanted.clone(), concurrency, clock, is_stopping);
        for schedule in schedules {
            let wait = schedule.catch_up(&db, started).await?;
            if goes_on {
                engine.helpers.spawn(schedule.follow(db.clone(), started, wait));
            }
        }
        if goes_on {
            engine.helpers.spawn(wake::listen(db, wanted, Arc::clone(&engine.wake)));
        }
        Ok(engine)
    }

    /// Creates the indexes of the jobs, and starts to work in the background.
    ///
    /// # Errors
    ///
    /// If a schedule is malformed, a job has two handlers, or the server cannot be reached.
    pub async fn start(self) -> Result<RunningWorker> {
        let ((stop, is_stopping), grace) = (watch::channel(false), self.grace);
        let engine = self.engine(&is_stopping, true).await?;
        Ok(RunningWorker { stop, task: tokio::spawn(engine.work(is_stopping, grace)) })
    }

    /// For tests: runs the jobs that are due, and those that they enqueue, and then returns the number of
    /// attempts made.
    ///
    /// # Errors
    ///
    /// As [`start`](Self::start). A job that fails is no error here.
    pub async fn run_due(self) -> Result<u64> {
        let (_stop, is_stopping) = watch::channel(false);
        self.engine(&is_stopping, false).await?.drain().await
    }
}

/// A worker that has been started. Dropping this stops it too, without waiting.
#[derive(Debug)]
#[must_use = "the worker stops when this is dropped"]
pub struct RunningWorker {
    stop: watch::Sender<bool>,
    task: JoinHandle<Result<()>>,
}

impl RunningWorker {
    /// Starts no more jobs, and waits for those that run. Any that outlast the [`grace`](Worker::grace) are
    /// dropped, and go back to wait at no cost of an attempt.
    ///
    /// # Errors
    ///
    /// If the server cannot be reached. The worker's jobs then come back when its lease runs out.
    pub async fn stop(self) -> Result<()> {
        self.stop.send_replace(true);
        self.task.await.map_err(Error::application)?
    }
}
