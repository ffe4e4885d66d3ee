//! A worker's loop. It alone claims jobs and stores their successes, each in batches, while a fixed number of
//! tasks run them.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::sync::{Mutex, Notify, mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::Instant;
use tyr_core::Result;

use crate::claims::{Claim, Claimed, Wanted, finish_all};
use crate::lease::Lease;
use crate::run::{Ending, Runner};
use crate::store::ServerClock;

/// How often it looks for jobs unasked, and for workers that have died.
const POLL: Duration = Duration::from_secs(6);
const PAUSE: Duration = Duration::from_millis(500);
/// It holds as many jobs in reserve as it runs in this time, so slow ones are left to other workers.
const RESERVE_TIME: Duration = Duration::from_millis(50);
const LARGEST_RESERVE: usize = 512;
/// How long a command that failed may yet land.
const DOUBT: Duration = Duration::from_secs(120);

struct Outcome {
    claim: Claim,
    ending: Ending,
    took: Duration,
}

pub(crate) struct Engine {
    runner: Arc<Runner>,
    lease: Arc<Lease>,
    wanted: Wanted,
    concurrency: usize,
    clock: ServerClock,
    /// All end when it is dropped.
    pub(crate) helpers: JoinSet<()>,
    pub(crate) wake: Arc<Notify>,
    ready: mpsc::UnboundedSender<Claimed>,
    outcomes: mpsc::UnboundedReceiver<Outcome>,
    runners: JoinSet<()>,
    /// Those that have been claimed and have not ended.
    held: HashSet<Claim>,
    succeeded: Vec<Claim>,
    /// How long a job takes lately.
    pace: Duration,
    ended: u64,
    /// When a job may be due that it has not looked for.
    look_at: Instant,
    poll_at: Instant,
    /// Until then, jobs may stand in its name that it does not know of.
    in_doubt_until: Instant,
}

impl Engine {
    /// Its tasks start no more jobs once `is_stopping`.
    pub(crate) fn new(
        runner: Runner,
        wanted: Wanted,
        concurrency: usize,
        clock: ServerClock,
        is_stopping: &watch::Receiver<bool>,
    ) -> Self {
        let ((ready, queue), (report, outcomes)) =
            (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let (runner, queue, now) = (Arc::new(runner), Arc::new(Mutex::new(queue)), Instant::now());
        let each = |_| {
            run_jobs(Arc::clone(&runner), Arc::clone(&queue), report.clone(), is_stopping.clone())
        };
        let lease = Arc::clone(&runner.lease);
        Self {
            runners: (0..concurrency).map(each).collect(),
            helpers: JoinSet::from_iter([Arc::clone(&lease).keep_while_needed()]),
            runner,
            lease,
            wanted,
            concurrency,
            clock,
            wake: Arc::default(),
            ready,
            outcomes,
            held: HashSet::new(),
            succeeded: Vec::new(),
            pace: Duration::from_secs(1),
            ended: 0,
            look_at: now,
            poll_at: now,
            in_doubt_until: now,
        }
    }

    fn note(&mut self, Outcome { claim, ending, took }: Outcome) {
        self.held.remove(&claim);
        (self.pace, self.ended) = ((self.pace * 7 + took) / 8, self.ended + 1);
        match ending {
            Ending::Succeeded => self.succeeded.push(claim),
            Ending::Recorded => {}
            Ending::Unrecorded => self.in_doubt_until = Instant::now() + DOUBT,
        }
    }

    fn room(&self) -> usize {
        let each = RESERVE_TIME.as_micros() / self.pace.as_micros().max(1);
        let reserve = usize::try_from(each).unwrap_or(usize::MAX).saturating_mul(self.concurrency);
        (self.concurrency + reserve.min(LARGEST_RESERVE)).saturating_sub(self.held.len())
    }

    async fn store_successes(&mut self) -> Result<()> {
        while let Ok(outcome) = self.outcomes.try_recv() {
            self.note(outcome);
        }
        if !self.succeeded.is_empty() {
            finish_all(&self.lease.db, &self.succeeded, self.runner.kept).await?;
            self.succeeded.clear();
        }
        self.lease.is_needed.store(!self.held.is_empty(), Ordering::Relaxed);
        Ok(())
    }

    async fn turn(&mut self) -> Result<()> {
        self.store_successes().await?;
        let (db, now) = (self.lease.db.clone(), Instant::now());
        if self.poll_at <= now {
            self.clock = ServerClock::read(&db).await?;
            self.lease.rescue().await?;
            if now < self.in_doubt_until {
                self.lease
                    .release(self.held.iter().map(|claim| claim.job.0.as_str()).collect())
                    .await?;
            }
            (self.poll_at, self.look_at) = (now + POLL, now);
        }
        if self.look_at <= now && self.room() > 0 {
            self.lease.is_needed.store(true, Ordering::Relaxed);
            let time = self.clock.now();
            let (jobs, has_more) = self.wanted.claim(&self.lease, time, self.room()).await?;
            self.held.extend(jobs.iter().map(|job| job.claim.clone()));
            self.lease.is_needed.store(!self.held.is_empty(), Ordering::Relaxed);
            jobs.into_iter().for_each(|job| _ = self.ready.send(job));
            if !has_more {
                let next = self.wanted.next_due(&db, [time, self.clock.after(POLL)]).await?;
                self.look_at =
                    next.map_or(self.poll_at, |due| Instant::now() + self.clock.until(due));
            }
        }
        Ok(())
    }

    async fn until_needed(&mut self) {
        let next = if self.room() > 0 { self.look_at.min(self.poll_at) } else { self.poll_at };
        tokio::select! {
            Some(outcome) = self.outcomes.recv() => self.note(outcome),
            () = self.wake.notified() => self.look_at = Instant::now(),
            () = tokio::time::sleep_until(next) => {}
        }
    }

    /// Gives running jobs `grace` to end once it `is_stopping`.
    pub(crate) async fn work(
        mut self,
        mut is_stopping: watch::Receiver<bool>,
        grace: Duration,
    ) -> Result<()> {
        while !*is_stopping.borrow() {
            // A turn is never dropped halfway, to land after the jobs have been given back.
            let turn = self.turn().await;
            let waiting = async {
                let Err(error) = turn else { return self.until_needed().await };
                tracing::warn!(%error, "a worker could not reach its jobs");
                (self.in_doubt_until, self.poll_at) = (Instant::now() + DOUBT, Instant::now());
                tokio::time::sleep(PAUSE).await;
            };
            tokio::select! {
                () = waiting => {}
                _ = is_stopping.changed() => break,
            }
        }
        let ending = async {
            while let Some(outcome) = self.outcomes.recv().await {
                self.note(outcome);
                _ = self.store_successes().await;
            }
        };
        _ = tokio::time::timeout(grace, ending).await;
        self.runners.shutdown().await;
        self.store_successes().await?;
        self.lease.release(Vec::new()).await
    }

    /// Works until no job is due, and gives the number of attempts.
    pub(crate) async fn drain(mut self) -> Result<u64> {
        loop {
            let was_idle = self.held.is_empty();
            self.look_at = Instant::now();
            self.turn().await?;
            if !self.held.is_empty() {
                let outcome = self.outcomes.recv().await;
                outcome.into_iter().for_each(|outcome| self.note(outcome));
            } else if was_idle && self.look_at > Instant::now() {
                return Ok(self.ended);
            }
        }
    }
}

async fn run_jobs(
    runner: Arc<Runner>,
    queue: Arc<Mutex<mpsc::UnboundedReceiver<Claimed>>>,
    report: mpsc::UnboundedSender<Outcome>,
    mut is_stopping: watch::Receiver<bool>,
) {
    loop {
        let job = tokio::select! {
            biased;
            _ = is_stopping.wait_for(|is_stopping| *is_stopping) => None,
            job = async { queue.lock().await.recv().await } => job,
        };
        let Some(job) = job else { return };
        let (claim, started) = (job.claim.clone(), Instant::now());
        let ending = runner.run(Arc::new(job)).await;
        _ = report.send(Outcome { claim, ending, took: started.elapsed() });
    }
}
