//! A written document stays in its scope: it keeps its subtype, its tenant and its place in or out of the trash.

use super::handlers::has_pre_handlers;
use crate::error::{Error, Result};
use crate::handle::Purpose;
use crate::meta::{KeyValue, Raw, Subtype, Writer};
use crate::query::{Change, Operations};
use crate::value::with_values;
use crate::write::job::Job;
use crate::write::stage::{Needs, Stage};
use crate::write::task::Task;

pub(super) struct Scope;

impl Stage for Scope {
    fn applies(&self, job: &Job) -> bool {
        job.collection.is_scoped_by_handle()
    }

    fn admit(&self, job: &Job, operations: &Operations) -> Result<()> {
        match job.collection.trash_marks().find(|mark| operations.touches(mark)) {
            Some(mark) => Err(Error::query(format!("only `remove` and `restore` change `{mark}`"))),
            None => Ok(()),
        }
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents |=
            task.job.collection.tenant_key().is_some_and(|key| operations.touches(key));
        Ok(())
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        keep_tenant(job, change)?;
        keep_marks(job, change)
    }
}

/// The same for what the handlers have made of a document, which also gets its subtype here.
pub(super) struct ScopeAfterHandlers;

impl Stage for ScopeAfterHandlers {
    fn applies(&self, job: &Job) -> bool {
        job.collection.subtype().is_some() || Scope.applies(job) && has_pre_handlers(job)
    }

    fn admit(&self, job: &Job, operations: &Operations) -> Result<()> {
        let touched = job.collection.subtype().filter(|own| operations.touches(own.discriminator));
        touched.map_or(Ok(()), |own| Err(is_of_another_subtype(job, own)))
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        Scope.revise(job, change)?;
        let Some(own) = job.collection.subtype().filter(|own| !own.has(change.row())) else {
            return Ok(());
        };
        let (key, mut out) = (own.discriminator, Writer::with_capacity(32));
        let Some(name) = own.name.filter(|_| change.row().get(key).is_none()) else {
            return Err(is_of_another_subtype(job, own));
        };
        let amended = out.str(name).and_then(|tag| change.amend(&[(key, Some(out.as_raw(tag)))]));
        amended.map_err(job.unstorable())
    }
}

fn is_of_another_subtype(job: &Job, Subtype { discriminator: key, .. }: Subtype) -> Error {
    let name = job.collection.name();
    Error::query(format!("`{key}` says that a document is a {name}, and cannot have another value"))
}

fn keep_tenant(job: &Job, change: &mut Change) -> Result<()> {
    let Some(key) = job.collection.tenant_key() else { return Ok(()) };
    job.require_own(change.row())?;
    let [was, is] = [change.before(), change.after()].map(|row| KeyValue::read(row?.get(key)?));
    if was.is_some() && was != is {
        return Err(Error::forbidden(format!(
            "a {} cannot move to another tenant",
            job.collection.name()
        )));
    }
    if change.before.is_none() && is.is_none() {
        let own = job.db.tenant_part(&job.collection)?;
        if own.is_empty() {
            return Err(Error::NoTenant { collection: job.collection.name() });
        }
        change.revise(with_values(&job.collection, change.row(), &own)?);
    }
    Ok(())
}

fn keep_marks(job: &Job, change: &mut Change) -> Result<()> {
    let is_changed = || job.collection.trash_marks().any(|mark| change.alters(mark));
    let before =
        change.before.as_ref().filter(|_| job.options.purpose != Purpose::Restore && is_changed());
    let Some(before) = before.cloned() else { return Ok(()) };
    let marks = job.collection.trash_marks().map(|mark| (mark, Raw::of(&before).get(mark)));
    change.amend(&Vec::from_iter(marks)).map_err(job.unstorable())
}

impl Job {
    /// Refuses a document that names another tenant than the handle does.
    pub(in crate::write) fn require_own(&self, row: Raw<'_>) -> Result<()> {
        match self.collection.tenant_key().is_some()
            && self.db.confines(&self.collection)?.is_foreign(row)
        {
            true => Err(Error::of_another_tenant(&self.collection)),
            false => Ok(()),
        }
    }
}
