//! `lowercase` and `trim`. The operands of an update have their form already.

use super::handlers::has_pre_handlers;
use crate::error::Result;
use crate::query::{Change, Operations, Operator};
use crate::value::{has_normal_forms, normal_values, with_values};
use crate::write::job::Job;
use crate::write::stage::{Needs, Stage};
use crate::write::task::Task;

pub(super) struct NormalForms;

impl Stage for NormalForms {
    fn applies(&self, job: &Job) -> bool {
        has_normal_forms(&job.collection)
    }

    fn plan(&self, _: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        let mut computed =
            operations.on_existing().filter(|one| matches!(one.action, Operator::SetFrom(_)));
        needs.documents |= computed.any(|one| one.path.ty().holds_normal_form());
        Ok(())
    }

    /// What the write leaves alone stays as it is stored.
    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        let values = normal_values(&job.collection, change.row())?.into_iter();
        let values = bson::Document::from_iter(values.filter(|(key, _)| change.alters(key)));
        if !values.is_empty() {
            change.revise(with_values(&job.collection, change.row(), &values)?);
        }
        Ok(())
    }
}

/// The same for what the handlers have made of a document.
pub(super) struct NormalFormsAfterHandlers;

impl Stage for NormalFormsAfterHandlers {
    fn applies(&self, job: &Job) -> bool {
        NormalForms.applies(job) && has_pre_handlers(job)
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        NormalForms.revise(job, change)
    }
}
