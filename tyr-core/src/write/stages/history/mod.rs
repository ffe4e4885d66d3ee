//! History: each write leaves a revision.

mod patches;
mod rows;

use self::patches::{derived_patches, entry_for, with_first_patches};
use self::rows::rows_for;
use crate::error::{Error, Result};
use crate::handle::{Db, EventKind};
use crate::meta::{HISTORY, HistoryFormat, KeyValue, Path, Raw, id_of};
use crate::query::{Change, Operations, Operator};
use crate::server::{BoxFuture, Inserts, is_too_large};
use crate::value::{Note, historical_keys, history_table, row_key};
use crate::write::commit::Part;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Additions, Atomicity, Needs, Stage};
use crate::write::task::{Intent, Task};

pub(crate) use rows::{insert_rows, tails, take_patches};

pub(super) struct History;

impl Stage for History {
    fn applies(&self, job: &Job) -> bool {
        job.collection.history_format().is_some()
    }

    fn follows_up(&self, job: &Job) -> bool {
        job.collection.history_format() == Some(HistoryFormat::Document)
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        let job = &task.job;
        if task.kind() == EventKind::Remove {
            needs.documents |= recorded_as(job) == Some(HistoryFormat::Document);
        } else if is_recorded(job, operations) {
            match derived_patches(job, operations) {
                Some(patches) => _ = needs.derived.insert(HISTORY, patches),
                None => needs.documents = true,
            }
            // Any document may have no room left for its patch.
            needs.needs_transactional_batches = true;
        }
        Ok(())
    }

    /// A patch guards the fields that it is about, but a row holds all of them.
    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        let reads_all = match intent {
            Intent::Update(operations) => {
                recorded_as(job) != Some(HistoryFormat::Patch) && is_recorded(job, operations)
            }
            Intent::Rewrite => true,
            Intent::Remove => recorded_as(job) == Some(HistoryFormat::Document),
        };
        if reads_all { Reads::keys(historical_keys(&job.collection)) } else { Reads::NOTHING }
    }

    /// A write without history takes the time of the entry before it, which has to be stored.
    fn commits_alone(&self, task: &Task) -> bool {
        task.job.options.skip_history
    }

    fn atomicity(&self, job: &Job, change: &Change) -> Atomicity {
        match has_row(job, change) {
            true => Atomicity::Required("history in the document format"),
            false => Atomicity::Unneeded,
        }
    }

    fn amend(&self, job: &Job, change: &Change, additions: &mut Additions) -> Result<()> {
        if change.before.is_none() {
            additions.row = with_first_patches(job, change)?;
        } else if let Some((entry, guard)) = entry_for(job, change)? {
            additions.guards.push(guard);
            additions
                .operations
                .push(Path::top(&job.collection, HISTORY), Operator::Push(vec![entry.into()]));
        }
        additions.forbids_replacing |= job.collection.history_format()
            == Some(HistoryFormat::Patch)
            || change.latest().is_some();
        Ok(())
    }

    /// Names the remedy if it was the history that left no room for a write.
    fn explain(&self, job: &Job, row: Option<Raw<'_>>, error: Error) -> Error {
        let collection = &job.collection;
        match is_too_large(&error) && collection.history_format() == Some(HistoryFormat::Patch) {
            true => Error::HistoryFull {
                collection: collection.name(),
                id: row.and_then(|row| id_of(collection, row)),
            },
            false => error,
        }
    }

    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        let may_add_row = |part: &&Part<'_>| {
            has_row(part.job, part.change) || may_reuse_id(part.job, part.change)
        };
        let parts: Vec<_> = parts.iter().filter(may_add_row).copied().collect();
        let collection = &parts.first()?.job.collection;
        Some(Box::pin(async move { insert_rows(db, rows_for(db, collection, parts).await?).await }))
    }

    /// Patches that a document still has are first taken out of it.
    fn only_inserts(&self, _: &Job, change: &Change) -> bool {
        change.latest().is_none()
    }

    fn inserts<'a>(&self, db: &'a Db, part: Part<'a>) -> BoxFuture<'a, Inserts> {
        Box::pin(async move {
            let collection = &part.job.collection;
            let documents = rows_for(db, collection, vec![part]).await?.rows;
            Ok(Inserts { collection: history_table(collection), documents })
        })
    }

    fn commits_for_anyone(&self) -> bool {
        true
    }
}

/// The format in which this write is recorded, if it is.
fn recorded_as(job: &Job) -> Option<HistoryFormat> {
    job.collection.history_format().filter(|_| !job.options.skip_history)
}

fn note_of(job: &Job, at: i64) -> Note {
    let author = job.options.author.as_ref().or_else(|| job.db.caller()?.uid());
    Note {
        at: Some(at),
        author: author.map(ToString::to_string),
        comment: job.options.comment.clone(),
    }
}

fn is_explained(job: &Job) -> bool {
    job.options.author.is_some() || job.options.comment.is_some()
}

/// Whether these operations can leave a mark in the history.
fn is_recorded(job: &Job, operations: &Operations) -> bool {
    is_explained(job) || historical_keys(&job.collection).any(|key| operations.touches(key))
}

/// Whether a change gets a row in the document format.
fn has_row(job: &Job, change: &Change) -> bool {
    let comes_or_goes = change.before.is_none() || change.after.is_none();
    recorded_as(job) == Some(HistoryFormat::Document)
        && !change.is_empty()
        && (comes_or_goes
            || is_explained(job)
            || historical_keys(&job.collection).any(|key| change.alters(key)))
}

/// Whether an insert may take the `_id` of a document that had rows. Even `without_history` it then
/// adds one, to mark where those end.
fn may_reuse_id(job: &Job, change: &Change) -> bool {
    let is_generated = || matches!(row_key(change.row()), Some(KeyValue::ObjectId(_)));
    job.collection.history_format() == Some(HistoryFormat::Document)
        && change.before.is_none()
        && (job.asked.is_guarded() || !is_generated())
}
