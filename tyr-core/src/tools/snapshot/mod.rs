//! The stored shape of a schema as a file, and how two such shapes differ.

mod collections;
mod describe;
mod drift;
mod fields;
mod model;
mod pairing;
mod text;
mod types;

pub use drift::{Change, Drift, Severity};

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::meta::Schema;
use crate::tools::transfer::to_utf8;
use crate::value::Value;
use model::Table;

/// The version of the file that this release writes.
const FORMAT: u32 = 1;
/// Set to `overwrite`, it makes the assertion renew the file.
const SWITCH: &str = "TYR_SNAPSHOT";

/// All that a schema says about stored data, and nothing else. It prints as the JSON of its file.
///
/// ```
/// # use tyr::prelude::*;
/// use tyr::migrate::Snapshot;
///
/// #[derive(Collection)]
/// struct Parcel {
///     id: Id<Parcel>,
///     #[tyr(in = "g")]
///     weight: f64,
/// }
///
/// let today = Snapshot::of(&Schema::builder().with::<Parcel>().build()?);
/// let committed: Snapshot = today.to_string().replace(r#""g""#, r#""kg""#).parse()?;
/// let drift = committed.drift(&today);
/// assert_eq!(drift.changes[0].description, "its unit changed from kg to g");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot(File);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    snapshot: u32,
    collections: BTreeMap<String, Table>,
}

/// Why a snapshot could not be read or written.
#[derive(Debug, thiserror::Error)]
#[error("{}: {reason}", file.as_ref().map_or("the snapshot".into(), |file| file.display().to_string()))]
pub struct SnapshotError {
    file: Option<PathBuf>,
    reason: String,
}

impl SnapshotError {
    fn of(file: &Path, reason: impl ToString) -> Self {
        Self { file: Some(file.to_owned()), reason: reason.to_string() }
    }
}

impl Snapshot {
    /// The shape of every collection but the library's own.
    pub fn of(schema: &Schema) -> Self {
        let own = schema.collections().iter().filter(|one| !one.is_built_in());
        let collections = own.map(|one| (one.name().to_owned(), describe::table(one))).collect();
        Self(File { snapshot: FORMAT, collections })
    }

    /// Adds a type whose values are stored outside the schema's structs: under the key `field`, in those documents
    /// of the collection `db_name` that have the second text of `chosen` under its first.
    #[must_use]
    pub fn with_value<V: Value>(
        mut self,
        db_name: &str,
        chosen: (&str, &str),
        field: &str,
    ) -> Self {
        let table = describe::holder(&V::describe(), db_name, chosen, field);
        self.0.collections.insert(table.id.clone(), table);
        self
    }

    /// Reads a snapshot's file.
    ///
    /// # Errors
    ///
    /// If it cannot be read, is no snapshot, or is from a later release.
    pub fn read(file: impl AsRef<Path>) -> Result<Self, SnapshotError> {
        let file = file.as_ref();
        let bytes = std::fs::read(file).map_err(|cause| SnapshotError::of(file, cause))?;
        let text = to_utf8(&bytes).map_err(|cause| SnapshotError::of(file, cause))?;
        text.parse().map_err(|error: SnapshotError| SnapshotError::of(file, error.reason))
    }

    /// Writes it to a file, in place of what that holds.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn write(&self, file: impl AsRef<Path>) -> Result<(), SnapshotError> {
        let file = file.as_ref();
        std::fs::write(file, self.to_string()).map_err(|cause| SnapshotError::of(file, cause))
    }

    /// What has changed from this snapshot to a newer one.
    pub fn drift(&self, newer: &Self) -> Drift {
        Drift { changes: collections::compare(&self.0.collections, &newer.0.collections) }
    }

    /// For a test: checks that `file` holds this snapshot. With `TYR_SNAPSHOT=overwrite` in the
    /// environment, it writes the file instead.
    ///
    /// # Panics
    ///
    /// With the [`Drift`] if there is any, and if the file cannot be read or written.
    #[track_caller]
    pub fn assert_matches(&self, file: impl AsRef<Path>) {
        let file = file.as_ref();
        let failure = if std::env::var_os(SWITCH).is_some_and(|value| value == "overwrite") {
            self.write(file).err().map(|error| error.to_string())
        } else {
            let renew = format!("run this test with {SWITCH}=overwrite, and commit the file");
            match Self::read(file).map(|committed| committed.drift(self)) {
                Ok(drift) if drift.is_empty() => None,
                Ok(drift) => Some(format!(
                    "the schema has drifted from {}\n\n{drift}\nOnce the migration is written, {renew}.",
                    file.display()
                )),
                Err(error) if file.exists() => Some(format!(
                    "{error}\nMend or restore it. To overwrite it would accept any drift unseen."
                )),
                Err(error) => Some(format!("{error}\nTo write it, {renew}.")),
            }
        };
        if let Some(failure) = failure {
            panic!("{failure}");
        }
    }
}

/// For a test: checks that `file` holds the snapshot of every registered collection. See
/// [`Snapshot::assert_matches`].
///
/// ```no_run
/// tyr::migrate::assert_snapshot("schema.snapshot.json");
/// ```
///
/// # Panics
///
/// As [`Snapshot::assert_matches`], and if the startup check fails.
#[track_caller]
pub fn assert_snapshot(file: impl AsRef<Path>) {
    match Schema::registered() {
        Ok(schema) => Snapshot::of(&schema).assert_matches(file),
        Err(error) => panic!("{error}"),
    }
}

impl std::str::FromStr for Snapshot {
    type Err = SnapshotError;

    fn from_str(text: &str) -> Result<Self, SnapshotError> {
        #[derive(Deserialize)]
        struct Version {
            snapshot: u32,
        }
        let refusal = |reason| SnapshotError { file: None, reason };
        let malformed = |cause| refusal(format!("it is no snapshot of a schema: {cause}"));
        let text = text.trim_start_matches('\u{feff}');
        if let Some(at) = text.lines().position(|line| line.starts_with("<<<<<<<")) {
            return Err(refusal(format!("it has a merge conflict at line {}", at + 1)));
        }
        match serde_json::from_str::<Version>(text).map_err(malformed)?.snapshot {
            FORMAT => serde_json::from_str(text).map(Self).map_err(malformed),
            other => Err(refusal(format!(
                "it has format {other}, and this release of Tyr reads {FORMAT}"
            ))),
        }
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        text::write(f, &serde_json::to_value(&self.0).map_err(|_| fmt::Error)?)
    }
}
