//! One attempt at one job.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use bson::Bson;
use futures_util::FutureExt;
use tracing::Instrument;
use tyr_core::action::BoxFuture;
use tyr_core::secure::Caller;
use tyr_core::{Db, Error, Result, Uid};

use crate::claims::Claimed;
use crate::lease::Lease;
use crate::{JobId, JobInfo};

/// A job that has been with this many workers when they died may be what kills them.
const MOST_LAPSES: u32 = 25;
/// A job that has been in reserve for longer may have been cancelled, or taken over by another worker.
const FRESH: Duration = Duration::from_millis(250);

/// What a handler knows of the attempt that it makes.
#[derive(Clone)]
pub struct Run {
    db: Db,
    job: Arc<Claimed>,
}

impl Run {
    /// A handle that no policy restricts, with the job's author and tenant. In an atomic handler it
    /// is that of the transaction.
    pub fn db(&self) -> &Db {
        &self.db
    }

    /// The job's id, which is the same in each attempt. It can serve as a key against doing a thing twice.
    pub fn id(&self) -> &JobId {
        &self.job.info.id
    }

    /// 1, and one more for each attempt that has failed.
    pub fn attempt(&self) -> u32 {
        self.job.info.failures.saturating_add(1)
    }

    /// Who enqueued the job.
    pub fn author(&self) -> Option<&Uid> {
        self.job.info.author.as_ref()
    }

    /// See [`Enqueue::trace`](crate::Enqueue::trace).
    pub fn trace(&self) -> Option<&str> {
        self.job.trace.as_deref()
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").field("id", self.id()).finish_non_exhaustive()
    }
}

type Call = Arc<dyn Fn(&Bson, Run) -> BoxFuture<'static, ()> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Handler {
    pub(crate) call: Call,
    pub(crate) is_atomic: bool,
}

pub(crate) enum Ending {
    /// That has yet to be stored.
    Succeeded,
    Recorded,
    /// It failed, and that could not be stored.
    Unrecorded,
}

pub(crate) struct Runner {
    pub(crate) lease: Arc<Lease>,
    pub(crate) handlers: HashMap<&'static str, Handler>,
    pub(crate) kept: Duration,
}

impl Runner {
    pub(crate) async fn run(&self, job: Arc<Claimed>) -> Ending {
        let (info, trace) = (&job.info, job.trace.as_deref());
        let author = info.author.as_ref().map(tracing::field::display);
        let attempt = info.failures.saturating_add(1);
        let span =
            tracing::info_span!("job", name = info.name, id = %info.id, attempt, author, trace);
        crate::trace::continue_in(&span, trace);
        let is_hopeless = job.lapses >= MOST_LAPSES;
        let attempt = tokio::time::timeout(job.time_limit, self.attempt(&job));
        let message = match is_hopeless {
            true => format!("{MOST_LAPSES} workers lost their leases while they held it"),
            false => {
                match AssertUnwindSafe(attempt).catch_unwind().instrument(span.clone()).await {
                    Ok(Ok(Ok(ending))) => return ending,
                    Ok(Ok(Err(error))) => with_causes(&error),
                    Ok(Err(_)) => format!("it ran past its time limit of {:?}", job.time_limit),
                    Err(panic) => {
                        let text = panic.downcast_ref::<String>().map(String::as_str);
                        format!(
                            "it panicked: {}",
                            text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no text")
                        )
                    }
                }
            }
        };
        tracing::warn!(parent: &span, error = message, "a job failed");
        match job.fail(&self.lease.db, &message, is_hopeless).await {
            Ok(()) => Ending::Recorded,
            Err(_) => Ending::Unrecorded,
        }
    }

    /// A user who is gone, or of a collection that this program lacks, leaves the writes with no author.
    async fn handle_of(&self, job: &JobInfo) -> Result<Db> {
        let db = match &job.tenant {
            Some(tenant) => self.lease.db.for_tenant(tenant),
            None if job.is_across_tenants => self.lease.db.across_tenants(),
            None => self.lease.db.clone(),
        };
        let Some(author) = &job.author else { return Ok(db) };
        match db.across_tenants().by_uid(author).await {
            Ok(Some(user)) => Ok(db.as_caller(Caller::of_record(&user)?).unguarded()),
            Ok(None) | Err(Error::Query(_)) => Ok(db),
            Err(error) => Err(error),
        }
    }

    async fn attempt(&self, job: &Arc<Claimed>) -> Result<Ending> {
        if job.claimed_at.elapsed() > FRESH && !job.claim.is_held(&self.lease.db).await? {
            return Ok(Ending::Recorded);
        }
        let unknown = || Error::application("this worker has no handler for it");
        let Handler { call, is_atomic } =
            self.handlers.get(job.info.name.as_str()).ok_or_else(unknown)?.clone();
        let (db, job, kept) = (self.handle_of(&job.info).await?, Arc::clone(job), self.kept);
        if !is_atomic {
            return call(&job.info.payload, Run { db, job: Arc::clone(&job) })
                .await
                .map(|()| Ending::Succeeded);
        }
        let lease = Arc::clone(&self.lease);
        let whole = async move |tx: Db| {
            lease.announce(&tx).await?;
            call(&job.info.payload, Run { db: tx.clone(), job: Arc::clone(&job) }).await?;
            match job.claim.finish_in(&tx, kept).await? {
                true => Ok(Ending::Recorded),
                false => Err(Error::application("it was cancelled, or the worker lost its lease")),
            }
        };
        db.transaction(whole).await
    }
}

fn with_causes(error: &Error) -> String {
    let causes = std::iter::successors(std::error::Error::source(error), |cause| cause.source());
    causes.map(ToString::to_string).fold(error.to_string(), |text, cause| {
        if text.contains(&cause) { text } else { format!("{text}: {cause}") }
    })
}
