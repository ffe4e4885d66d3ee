//! Changing a schema safely: a [`Snapshot`] notices the change, and a [`Migration`] brings the stored
//! data along. [`Db::migrate`](crate::Db::migrate) runs them.

pub use crate::error::MigrationError;
#[cfg(feature = "cli")]
pub use crate::tools::migrate::Command;
pub use crate::tools::migrate::{
    Batch, Migration, MigrationStatus, Progress, Report, Sample, Scalar, State, Status, Step,
    StepReport,
};
pub use crate::tools::snapshot::{
    Change, Drift, Severity, Snapshot, SnapshotError, assert_snapshot,
};
