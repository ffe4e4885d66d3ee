//! A write that is wanted only while its document is exactly as it was read.

use crate::error::Result;
use crate::query::{Change, Operations};
use crate::server::BoxFuture;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Cause, Needs, Stage};
use crate::write::task::{Intent, Task};

pub(super) struct Expected;

impl Stage for Expected {
    fn applies(&self, job: &Job) -> bool {
        job.options.expected.is_some()
    }

    fn plan(&self, _: &Task, _: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents = true;
        Ok(())
    }

    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        _: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        let stale = changes
            .iter()
            .find(|change| change.before.as_ref() != job.options.expected.as_deref())?;
        Some(Box::pin(std::future::ready(Err(job.conflict(stale.row())))))
    }

    fn reads(&self, _: &Job, _: Intent<'_>) -> Reads {
        Reads::All
    }
}
