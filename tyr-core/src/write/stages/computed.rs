//! Computed fields that are stored.

use crate::error::Result;
use crate::meta::{Field, Writer};
use crate::query::{Change, Operations};
use crate::value::compute;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Needs, Stage};
use crate::write::task::{Intent, Task};
use crate::write::update::check_untouched;

pub(super) struct Computed;

fn stored_fields(job: &Job) -> impl Iterator<Item = &Field> {
    job.collection.fields().iter().filter(|field| field.is_computed() && field.is_stored())
}

fn is_affected(job: &Job, operations: &Operations) -> bool {
    stored_fields(job).any(|field| {
        field.dependencies().iter().chain([&field.name()]).any(|name| operations.touches(name))
    })
}

impl Stage for Computed {
    fn applies(&self, job: &Job) -> bool {
        job.collection.fields().iter().any(Field::is_computed)
    }

    fn admit(&self, job: &Job, operations: &Operations) -> Result<()> {
        let mut computed = job.collection.fields().iter().filter(|field| field.is_computed());
        computed.try_for_each(|field| check_untouched(field, operations))
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents |= is_affected(&task.job, operations);
        Ok(())
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        for field in stored_fields(job) {
            let mut out = Writer::new();
            let tag =
                compute(field, change.row(), &mut out).map_err(job.unreadable(change.row()))?;
            change.amend(&[(field.name(), Some(out.as_raw(tag)))]).map_err(job.unstorable())?;
        }
        Ok(())
    }

    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        if !matches!(intent, Intent::Update(operations) if is_affected(job, operations)) {
            return Reads::NOTHING;
        }
        let inputs = stored_fields(job)
            .flat_map(Field::dependencies)
            .filter_map(|name| job.collection.field(name));
        Reads::fields(inputs.chain(stored_fields(job)))
    }
}
