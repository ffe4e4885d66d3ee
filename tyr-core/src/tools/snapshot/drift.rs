//! The changes between two snapshots, and what each means for stored data.

use std::fmt;

/// What a change needs before the new code runs, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The new code reads the stored data rightly as it is.
    Safe,
    /// What is stored keeps its meaning, but documents may lack something or break a new rule.
    NeedsBackfill,
    /// The new code would misread or lose sight of stored data.
    Breaking,
}

/// One difference between two snapshots.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The name of the collection.
    pub collection: String,
    /// The stored path of the field, as a step takes it. It is empty for the collection itself.
    pub path: String,
    /// What changed, for people to read.
    pub description: String,
    /// What it needs.
    pub severity: Severity,
    /// Whether processes of the old and the new code can share the database.
    pub side_by_side: bool,
    /// The step to add to a migration, or what else to do.
    pub suggestion: Option<String>,
}

/// How a schema differs from its snapshot. It prints as a report.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Drift {
    /// By collection, in an order in which their steps can be taken.
    pub changes: Vec<Change>,
}

impl Drift {
    /// Whether nothing has changed.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// That of the worst change.
    pub fn severity(&self) -> Severity {
        self.changes.iter().map(|change| change.severity).max().unwrap_or(Severity::Safe)
    }

    /// Whether processes of the old and the new code can share the database, despite every change.
    pub fn side_by_side(&self) -> bool {
        self.changes.iter().all(|change| change.side_by_side)
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Safe => "safe",
            Self::NeedsBackfill => "needs a backfill",
            Self::Breaking => "breaking",
        })
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dot = if self.path.is_empty() { "" } else { "." };
        writeln!(f, "{}{dot}{}: {}", self.collection, self.path, self.description)?;
        let beside = if self.side_by_side { "can" } else { "cannot" };
        write!(f, "  {}; old processes {beside} run beside new ones", self.severity)?;
        self.suggestion.iter().try_for_each(|suggestion| write!(f, "\n  {suggestion}"))
    }
}

impl fmt::Display for Drift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return writeln!(f, "Nothing has changed.");
        }
        self.changes.iter().try_for_each(|change| writeln!(f, "{change}"))
    }
}

/// How bad a change is, and whether both versions can run at once.
#[derive(Clone, Copy)]
pub(super) struct Verdict(pub(super) Severity, pub(super) bool);

pub(super) const HARMLESS: Verdict = Verdict(Severity::Safe, true);
/// The new code reads the old data, but may write what the old code cannot live with.
pub(super) const ONE_WAY: Verdict = Verdict(Severity::Safe, false);
pub(super) const BACKFILL: Verdict = Verdict(Severity::NeedsBackfill, false);
pub(super) const BREAKING: Verdict = Verdict(Severity::Breaking, false);

/// Gathers the changes of one collection.
pub(super) struct Notes<'a> {
    pub(super) collection: &'a str,
    pub(super) db_name: &'a str,
    /// The subtype's discriminator and value, which a step must keep to.
    pub(super) subtype: Option<&'a (String, Option<String>)>,
    pub(super) has_rows: bool,
    /// The new name of each collection that both snapshots have.
    pub(super) names: &'a [(&'a str, &'a str)],
    pub(super) changes: Vec<Change>,
}

impl Notes<'_> {
    pub(super) fn note(
        &mut self,
        path: &str,
        description: impl Into<String>,
        verdict: Verdict,
    ) -> &mut Option<String> {
        let (collection, path, Verdict(severity, side_by_side)) =
            (self.collection.to_owned(), path.to_owned(), verdict);
        let description = description.into();
        &mut self
            .changes
            .push_mut(Change {
                collection,
                path,
                description,
                severity,
                side_by_side,
                suggestion: None,
            })
            .suggestion
    }

    pub(super) fn advise(
        &mut self,
        path: &str,
        description: impl Into<String>,
        verdict: Verdict,
        advice: impl Into<String>,
    ) {
        *self.note(path, description, verdict) = Some(advice.into());
    }

    /// The Rust of a step that edits this collection's documents.
    pub(super) fn step(&self, name: &str, arguments: &str) -> String {
        let only = self.subtype.map(|(key, value)| match value {
            Some(value) => format!(".only_where({key:?}, {value:?})"),
            None => format!(".only_where({key:?}, Bson::Null)"),
        });
        format!("Step::{name}({:?}, {arguments}){}", self.db_name, only.unwrap_or_default())
    }

    pub(super) fn map_step(&self) -> String {
        self.step("map", "|document| ..")
    }

    pub(super) fn renamed<'n>(&'n self, old: &'n str) -> &'n str {
        self.names.iter().find(|(name, _)| *name == old).map_or(old, |(_, new)| new)
    }
}
