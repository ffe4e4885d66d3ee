//! Removals, and their undoing.

use std::sync::Arc;

use super::job::Job;
use super::reads::Reads;
use super::request::{Outcome, Selection};
use super::stages::Marks;
use super::task::{Edit, Intent, Task};
use crate::error::Result;
use crate::handle::{Action, Db};
use crate::meta::{DELETED_AT, REMOVAL, with_fields};
use crate::query::{Change, Condition, Operations};
use crate::server::BoxFuture;

struct Removal;

impl Edit for Removal {
    fn intent(&self) -> Intent<'_> {
        Intent::Remove
    }

    fn reads(&self) -> Reads {
        Reads::NOTHING
    }

    fn apply<'a>(&'a self, _: &'a Job, _: &'a mut Change) -> BoxFuture<'a, ()> {
        Box::pin(async { Ok(()) })
    }
}

struct Restoration;

impl Edit for Restoration {
    fn intent(&self) -> Intent<'_> {
        Intent::Rewrite
    }

    fn reads(&self) -> Reads {
        Reads::keys([DELETED_AT, REMOVAL])
    }

    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()> {
        let unmarked = with_fields(change.row(), &[(DELETED_AT, None), (REMOVAL, None)]);
        let result = unmarked.map(|row| change.after = Some(row)).map_err(job.unstorable());
        Box::pin(std::future::ready(result))
    }
}

impl Job {
    pub(super) async fn remove(&self, selection: Selection) -> Result<Outcome> {
        let (mut job, filter) =
            (self.guarded(Action::Delete).await?, selection.query.condition.clone());
        if self.options.purpose.purges() {
            job = job.rescoped(|db| db.with_trash_of(&self.collection));
        } else if self.collection.has_soft_delete() {
            job = job.rescoped(Db::without_deleted);
            job.marks.get_or_insert_with(Marks::now);
        }
        let selection = job.admit(selection, &Operations::default(), "remove_all").await?;
        Task { job, selection, filter: Some(filter), edit: Arc::new(Removal) }.run().await
    }

    /// Whoever may remove a document may undo that.
    pub(super) async fn restore(&self, mut selection: Selection) -> Result<Outcome> {
        let job =
            self.guarded(Action::Delete).await?.rescoped(|db| db.with_trash_of(&self.collection));
        selection.query.condition =
            selection.query.condition.and(Condition::is_trashed(&self.collection));
        let selection = job.admit(selection, &Operations::default(), "").await?;
        Task { job, selection, filter: None, edit: Arc::new(Restoration) }.run_on_documents().await
    }
}
