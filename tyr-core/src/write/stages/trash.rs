//! Soft deletion. The stages before this one see a removal, which here becomes the writing of two marks.

use bson::oid::ObjectId;
use bson::{DateTime, doc};

use crate::error::Result;
use crate::handle::EventKind;
use crate::meta::{DELETED_AT, REMOVAL};
use crate::query::{Change, Operations};
use crate::server::BoxFuture;
use crate::value::with_values;
use crate::write::job::Job;
use crate::write::stage::{Cause, Needs, Stage};
use crate::write::task::Task;

pub(super) struct Trashing;

/// What one call leaves on every document that it puts in the trash.
#[derive(Clone, Copy)]
pub(crate) struct Marks {
    at: DateTime,
    removal: ObjectId,
}

impl Marks {
    pub(crate) fn now() -> Self {
        Self { at: DateTime::now(), removal: ObjectId::new() }
    }
}

impl Stage for Trashing {
    fn applies(&self, job: &Job) -> bool {
        job.collection.has_soft_delete() && !job.options.purpose.purges()
    }

    fn plan(&self, task: &Task, _: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents |= task.kind() == EventKind::Remove;
        Ok(())
    }

    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        _: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        let Marks { at, removal } = job.marks?;
        let marks = doc! { DELETED_AT: at, REMOVAL: removal };
        let mark = |change: &mut Change| {
            change.after = Some(with_values(&job.collection, change.row(), &marks)?);
            change.details_mut().trashes = true;
            Ok(())
        };
        let failure = changes.iter_mut().try_for_each(mark).err()?;
        Some(Box::pin(std::future::ready(Err(failure))))
    }
}
