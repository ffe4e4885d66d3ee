//! Saving a document that was fetched a moment ago, without reading it again, for `tyr-web`.

use std::sync::Arc;

use super::commit::commit_one;
use super::job::Job;
use super::reads::this_document;
use super::request::{Edited, Extent, Selection};
use super::stages::Stages;
use super::task::Task;
use crate::error::Result;
use crate::handle::{Action, Db, When};
use crate::meta::Raw;
use crate::query::Change;
use crate::read::{Fetched, Query};
use crate::server::BoxFuture;
use crate::value::Record;

/// The first attempt of [`Db::save_record`], with `fetched` in place of that attempt's own read. It
/// passes the same stages, and commits on the same condition: that what they read is still stored.
///
/// False, with nothing written, if it takes the whole save. The record is not told of the write.
pub fn save_fetched<'a>(db: &Db, fetched: &'a Fetched, record: &'a Record) -> BoxFuture<'a, bool> {
    let mut job = Job::new(db, record.collection());
    let attempt = async move {
        job.collection = job.db.member(&job.collection)?.clone();
        job.options.untyped = true;
        job.stages = Stages::of(&job);
        let (Some(original), Ok(Some(edited))) = (record.stored(), record.tracked().pending())
        else {
            return Ok(false);
        };
        if record.is_partial()
            || original.as_bytes() == edited.as_bytes()
            || !is_one_statement(&job)
        {
            return Ok(false);
        }
        let filled = record.tracked().with_defaults();
        let (original, assigned) = (original.to_owned(), record.tracked().assigned().clone());
        let edited = Edited { original, edited, in_doubt: false, filled, assigned };
        // A refusal may be of a state that has passed, so the whole save is the one to give it.
        let Ok(Some((task, change))) = work_out(job, fetched, edited).await else {
            return Ok(false);
        };
        commit_one(&task, &change).await
    };
    db.write_call("save", record.collection()).untimed().run(attempt)
}

/// Whether nothing has to be read for it, told of it, or done around it.
fn is_one_statement(job: &Job) -> bool {
    let Job { db, collection, stages, .. } = job;
    !(collection.is_read_only()
        || collection.history_format().is_some()
        || db.is_in_transaction()
        || db.deadline().is_some()
        || db.shared.handlers.any_on_write(collection, When::Pre)
        || stages.iter().any(|stage| stage.follows_up(job)))
}

async fn work_out(job: Job, fetched: &Fetched, edited: Edited) -> Result<Option<(Task, Change)>> {
    let job = job.guarded(Action::Update).await?;
    let (save, allowed) = job.saving(edited)?;
    let condition = this_document(&job.collection, Raw::of(&save.original))?.and(allowed);
    let query = Query::new(&job.collection, condition);
    if fetched.selected_by(&job.db, &query).await != Some(Some(&save.original)) {
        return Ok(None);
    }
    let loaded = vec![Change::new(Some(save.original.clone()), None)];
    let selection = Selection { query, extent: Extent::One };
    let task = Task { job, selection, filter: None, edit: Arc::new(save) };
    let change = task.work_out(loaded).await?.pop();
    Ok(change.map(|change| (task, change)))
}
