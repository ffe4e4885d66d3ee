//! Background jobs that commit with your data, and schedules.
//!
//! ```no_run
//! use tyr::jobs::{Job, Jobs, Run, Worker};
//! use tyr::prelude::*;
//!
//! #[derive(Embedded)]
//! struct Notify {
//!     parcel: i32,
//! }
//!
//! impl Job for Notify {
//!     const NAME: &str = "notify";
//! }
//!
//! # async fn run(db: Db) -> tyr::Result<()> {
//! db.enqueue(Notify { parcel: 7 }).await?;
//! let worker = Worker::new(&db)
//!     .handle(async |job: Notify, _: Run| Ok(println!("parcel {} has come", job.parcel)))
//!     .start()
//!     .await?;
//! worker.stop().await?;
//! # Ok(()) }
//! ```

mod claims;
mod engine;
mod enqueue;
mod job;
mod lease;
mod run;
mod schedule;
mod store;
mod trace;
mod wake;
mod worker;

pub use enqueue::{Enqueue, Jobs};
pub use job::{Job, JobError, JobId, JobInfo, JobSnapshot, JobState};
pub use run::Run;
pub use trace::propagate_traces;
pub use worker::{RunningWorker, Worker};
