//! Migrations: named lists of steps that bring stored data from one schema to the next.
//!
//! A step knows only stored names. Its `edit` changes one document, and a `pass` applies that to
//! a collection, its history or its copies. `walk` takes a pass through the collection in ranges of
//! `_id`. Each range is one transaction, which also moves the bookmark in the `ledger` on, and only
//! for the holder of the `lease`. So each document is changed once, however a run ends.

mod builder;
#[cfg(feature = "cli")]
mod command;
mod dry_run;
mod edit;
mod function;
mod indexes;
mod lease;
mod ledger;
mod pass;
mod program;
mod renaming;
mod report;
mod route;
mod run;
mod status;
mod step;
mod subject;
mod table;
mod today;
mod walk;
mod warnings;

pub use builder::Migrate;
#[cfg(feature = "cli")]
pub use command::Command;
pub use edit::Scalar;
pub use function::Batch;
pub use report::{Progress, Report, Sample, StepReport};
pub use status::{MigrationStatus, State, Status};
pub use step::{Migration, Step};
