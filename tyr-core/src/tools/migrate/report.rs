//! What a run tells of its work.

use std::fmt;

use bson::{Bson, Document};

use super::walk::Tally;

/// How far a step has got. See [`Migrate::on_progress`](crate::action::Migrate::on_progress).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The name of the migration.
    pub migration: String,
    /// The step, in words.
    pub step: String,
    /// The MongoDB collection that it is going through: the step's own, or one with copies.
    pub collection: String,
    /// About how many of its documents have been looked at, also by earlier runs.
    pub done: u64,
    /// About how many it has.
    pub total: u64,
}

/// What a run did, or what a dry run found that it would do. It prints one line for each step.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The migrations that this process finished, in order.
    pub migrations: Vec<String>,
    /// The steps that it worked on.
    pub steps: Vec<StepReport>,
    /// Whether they were undone.
    pub is_down: bool,
    /// Whether nothing was written.
    pub is_dry_run: bool,
}

/// The work of one step.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct StepReport {
    /// The name of its migration.
    pub migration: String,
    /// The step, in words.
    pub step: String,
    /// How many documents it changed.
    pub documents: u64,
    /// How many rows of history in the document format it changed.
    pub history_rows: u64,
    /// In how many documents it changed a copy. A dry run does not count these.
    pub copies: u64,
    /// Of a dry run: the first few documents that it would change.
    pub samples: Vec<Sample>,
    /// Of a dry run: how many documents would stop it.
    pub refused: u64,
    /// The first few of those, each with the reason.
    pub refusals: Vec<String>,
    /// What looks wrong without stopping it, and what a dry run could not try.
    pub warnings: Vec<String>,
}

/// The top-level fields of one document that a step would change.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// Its `_id`.
    pub id: Bson,
    /// As the step finds them.
    pub before: Document,
    /// As it leaves them.
    pub after: Document,
}

impl Report {
    /// Whether a dry run found no document that would stop a step.
    pub fn would_succeed(&self) -> bool {
        self.steps.iter().all(|step| step.refused == 0)
    }
}

impl StepReport {
    pub(super) fn new(migration: &str, step: impl ToString) -> Self {
        Self { migration: migration.to_owned(), step: step.to_string(), ..Self::default() }
    }

    pub(super) fn add(&mut self, tally: Tally) {
        self.documents += tally.documents;
        self.history_rows += tally.rows;
    }
}

fn counted(count: u64, one: &str, several: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { several })
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}: {}: {} of {} in {}",
            self.migration, self.step, self.done, self.total, self.collection
        )
    }
}

impl fmt::Display for StepReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.step, counted(self.documents, "document", "documents"))?;
        let more = [
            (self.history_rows, "row of history", "rows of history"),
            (self.copies, "with a copy", "with copies"),
            (self.refused, "refused", "refused"),
        ];
        let mut more = more.into_iter().filter(|(count, ..)| *count > 0);
        more.try_for_each(|(count, one, several)| write!(f, ", {}", counted(count, one, several)))?;
        for Sample { id, before, after } in &self.samples {
            write!(f, "\n    {id}: {:.200} -> {:.200}", before.to_string(), after.to_string())?;
        }
        self.warnings.iter().try_for_each(|warning| write!(f, "\n    warning: {warning}"))?;
        self.refusals.iter().try_for_each(|refusal| write!(f, "\n    refused {refusal}"))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names = Vec::from_iter(&self.migrations);
        for step in &self.steps {
            names.extend((!names.contains(&&step.migration)).then_some(&step.migration));
        }
        if names.is_empty() {
            return writeln!(f, "Nothing to do.");
        }
        for name in names {
            let verb = match (self.is_dry_run, self.is_down) {
                _ if !self.migrations.contains(name) => "worked on",
                (true, true) => "would undo",
                (true, false) => "would apply",
                (false, true) => "undid",
                (false, false) => "applied",
            };
            writeln!(f, "{verb} {name}")?;
            let mut steps = self.steps.iter().filter(|step| step.migration == *name);
            steps.try_for_each(|step| writeln!(f, "  {step}"))?;
        }
        if self.is_dry_run && self.steps.iter().any(|step| step.documents + step.refused == 0) {
            writeln!(
                f,
                "If a step should change documents and does not, check that its path has stored names."
            )?;
        }
        Ok(())
    }
}
