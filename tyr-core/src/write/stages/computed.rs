//! Computed fields that are stored, in a document and in the structs inside it.

use crate::error::{Error, Result};
use crate::meta::{Field, Raw};
use crate::query::{Change, Operation, Operations};
use crate::value::with_stored_computed;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Needs, Stage};
use crate::write::task::{Intent, Task};
use crate::write::update::check_untouched;

pub(super) struct Computed;

fn own_fields(job: &Job) -> impl Iterator<Item = &Field> {
    job.collection.every_field().filter(|field| field.is_stored_computed())
}

/// Whether it changes something in a top-level field that has stored computed fields inside it.
fn enters_holder(operation: &Operation) -> bool {
    let top = operation.path.segments.iter().find(|step| step.key().is_some() || step.fans_out());
    top.is_some_and(|top| top.ty.holds_stored_computed())
}

fn is_affected(job: &Job, operations: &Operations) -> bool {
    let is_touched = |field: &Field| {
        field.dependencies().iter().chain([&field.name()]).any(|name| operations.touches(name))
    };
    own_fields(job).any(is_touched) || operations.on_existing().any(enters_holder)
}

impl Stage for Computed {
    fn applies(&self, job: &Job) -> bool {
        job.collection.ty().holds_computed()
    }

    fn admit(&self, job: &Job, operations: &Operations) -> Result<()> {
        let mut computed = job.collection.fields().iter().filter(|field| field.is_computed());
        computed.try_for_each(|field| check_untouched(field, operations))?;
        let mut paths = operations.on_existing().map(|operation| &operation.path);
        match paths.find(|path| path.fields().any(Field::is_computed)) {
            Some(path) => Err(Error::query(format!("`{path}` is computed and cannot be updated"))),
            None => Ok(()),
        }
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents |= is_affected(&task.job, operations);
        Ok(())
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        let Some(after) = change.after() else { return Ok(()) };
        let filled = with_stored_computed(&job.collection, after, &|key| change.alters(key))?;
        if Raw::of(&filled) != after {
            change.revise(filled);
        }
        Ok(())
    }

    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        match intent {
            Intent::Update(operations) if is_affected(job, operations) => {
                let is_input = |field: &&Field| {
                    own_fields(job).any(|own| own.dependencies().contains(&field.name()))
                };
                let holders = operations.on_existing().filter(|one| enters_holder(one));
                Reads::fields(job.collection.every_field().filter(is_input).chain(own_fields(job)))
                    .and(Reads::paths(holders.map(|operation| &operation.path)))
            }
            _ => Reads::NOTHING,
        }
    }
}
