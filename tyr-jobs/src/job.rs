//! What a job is, to the program that enqueues it and to one that looks at it later.

use std::fmt;
use std::time::Duration;

use bson::{Bson, DateTime, Document};
use tyr_core::migrate::Snapshot;
use tyr_core::{Error, IntoTenant, KeyValue, Result, Tenant, Uid, Value, codec};

use crate::store::{JOBS, count};

/// The data of a piece of work, stored until a [`Worker`](crate::Worker) has done it.
pub trait Job: Value {
    /// What it is stored under, and handled by.
    const NAME: &'static str;
    /// A worker can be limited to some queues.
    const QUEUE: &'static str = "default";
    /// How often it may fail before it is given up.
    const ATTEMPTS: u32 = 15;
    /// An attempt that takes longer is dropped, and has failed.
    const TIME_LIMIT: Duration = Duration::from_secs(3600);
}

pub(crate) fn decoded<J: Job>(payload: &Bson) -> Result<J> {
    codec::from_bson(payload).map_err(|cause| {
        Error::application(format!("the payload of `{}` does not fit its type: {cause}", J::NAME))
    })
}

/// Names a stored job. It converts to and from text.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct JobId(pub(crate) String);

impl fmt::Display for JobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl From<&str> for JobId {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

/// Where a job stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JobState {
    /// For its time, a worker or its next attempt.
    Waiting,
    /// A worker holds it.
    Running,
    /// It has succeeded, and will expire.
    Done,
    /// It has run out of attempts, and is kept.
    Failed,
    /// It will not run again, and will expire.
    Cancelled,
}

impl JobState {
    const ALL: [Self; 5] =
        [Self::Waiting, Self::Running, Self::Done, Self::Failed, Self::Cancelled];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// Why one attempt failed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JobError {
    /// When it failed.
    pub at: DateTime,
    /// The first 2,000 characters of the error.
    pub message: String,
}

/// A stored job.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JobInfo {
    /// Its id.
    pub id: JobId,
    /// Its [`Job::NAME`].
    pub name: String,
    /// Its queue.
    pub queue: String,
    /// Where it stands.
    pub state: JobState,
    /// Its data, as it is stored.
    pub payload: Bson,
    /// When a waiting job may run.
    pub due: Option<DateTime>,
    /// How many attempts have failed since it was enqueued or retried.
    pub failures: u32,
    /// The last 20 errors, oldest first.
    pub errors: Vec<JobError>,
    /// Who enqueued it.
    pub author: Option<Uid>,
    /// The tenant of the handle that enqueued it.
    pub tenant: Option<Tenant>,
    pub(crate) is_across_tenants: bool,
}

impl JobInfo {
    /// Whatever a row lacks is empty, so that no row keeps the others from being read.
    pub(crate) fn of(row: &Document) -> Self {
        let text = |key| row.get_str(key).unwrap_or_default().to_owned();
        let error = |one: &Bson| {
            let one = one.as_document()?;
            let (at, message) =
                (*one.get_datetime("at").ok()?, one.get_str("message").ok()?.into());
            Some(JobError { at, message })
        };
        let state = JobState::ALL.into_iter().find(|state| state.name() == text("state"));
        Self {
            id: JobId(text("_id")),
            name: text("name"),
            queue: text("queue"),
            state: state.unwrap_or(JobState::Failed),
            payload: row.get("payload").cloned().unwrap_or_default(),
            due: row.get_datetime("due").ok().copied(),
            failures: count(row, "failures"),
            errors: row.get_array("errors").into_iter().flatten().filter_map(error).collect(),
            author: row.get_str("author").ok().and_then(|uid| uid.parse().ok()),
            tenant: row.get("tenant").and_then(KeyValue::from_bson).map(IntoTenant::into_tenant),
            is_across_tenants: row.contains_key("isAcrossTenants"),
        }
    }

    /// Its data as its type.
    ///
    /// # Errors
    ///
    /// If it is another job, or its data no longer fits the type.
    pub fn payload_as<J: Job>(&self) -> Result<J> {
        match self.name == J::NAME {
            true => decoded(&self.payload),
            false => Err(Error::application(format!(
                "the job is `{}`, and not `{}`",
                self.name,
                J::NAME
            ))),
        }
    }
}

/// Puts payloads in a [`Snapshot`], so that a change of one is noticed.
pub trait JobSnapshot: Sealed {
    /// Adds the shape of a job's payload.
    #[must_use]
    fn with_job<J: Job>(self) -> Self;
}

/// Nobody outside can name it, so [`JobSnapshot`] can gain methods.
pub trait Sealed {}

impl Sealed for Snapshot {}

impl JobSnapshot for Snapshot {
    fn with_job<J: Job>(self) -> Self {
        self.with_value::<J>(JOBS, ("name", J::NAME), "payload")
    }
}
