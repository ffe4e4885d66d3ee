//! History: each write leaves a revision.

mod patches;
mod rows;

pub(crate) use patches::{entry_for, explain_size, with_first_patches};
pub(crate) use rows::{append_rows, insert_rows, tails, take_patches};

use crate::query::Change;
use crate::value::{Note, historical_keys};
use crate::write::pipeline::Job;

pub(crate) fn note_of(job: &Job, at: i64) -> Note {
    let author = job.options.author.as_ref().or_else(|| job.db.caller()?.uid());
    Note {
        at: Some(at),
        author: author.map(ToString::to_string),
        comment: job.options.comment.clone(),
    }
}

pub(crate) fn is_explained(job: &Job) -> bool {
    job.options.author.is_some() || job.options.comment.is_some()
}

/// Whether a change belongs in the history.
pub(crate) fn is_noted(job: &Job, change: &Change) -> bool {
    let comes_or_goes = change.before.is_none() || change.after.is_none();
    !change.is_empty()
        && (comes_or_goes
            || is_explained(job)
            || historical_keys(&job.collection).any(|key| change.alters(key)))
}
