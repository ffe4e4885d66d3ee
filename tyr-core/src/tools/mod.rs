//! What is built on reads and writes: indexes, the check, import and export, migrations, signals,
//! exchange rates and methods.
//!
//! It may use every floor below, and none of them uses it.

mod check;
mod cluster;
mod currency;
mod db;
mod indexes;
mod method;
pub(crate) mod migrate;
mod migrate_history;
mod personal;
mod retention;
#[cfg(feature = "encryption")]
mod rotation;
pub(crate) mod snapshot;
mod tenant;
mod transfer;

pub use check::{Check, CheckSummary, Fault, FaultCause, FaultGroup, Finding};
pub use cluster::Instance;
pub use currency::{DatedRates, RateProvider};
pub use indexes::{IndexChange, IndexPlan, SyncIndexes};
pub use method::{Method, MethodDef, MethodsRegistration, Returned, argument, receiver};
pub use retention::Keep;
pub use transfer::{
    DateOrder, DecimalMark, DocumentFile, DryRun, Export, Import, Progress, read_text,
};

#[cfg(feature = "fixer")]
pub use currency::Fixer;
