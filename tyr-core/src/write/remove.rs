//! Removals.

use std::sync::Arc;

use super::job::Job;
use super::reads::Reads;
use super::request::{Outcome, Selection};
use super::task::{Edit, Intent, Task};
use crate::error::Result;
use crate::handle::Action;
use crate::query::{Change, Operations};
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

impl Job {
    pub(super) async fn remove(&self, selection: Selection) -> Result<Outcome> {
        let (job, filter) =
            (self.guarded(Action::Delete).await?, selection.query.condition.clone());
        let selection = job.admit(selection, &Operations::default(), "remove_all").await?;
        Task { job, selection, filter: Some(filter), edit: Arc::new(Removal) }.run().await
    }
}
