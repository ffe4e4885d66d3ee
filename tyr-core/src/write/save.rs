//! Saving the edits to a document that was read earlier.

use std::sync::Arc;

use bson::{Bson, RawDocumentBuf};

use super::commit::commit_one;
use super::job::Job;
use super::reads::{Reads, this_document};
use super::request::{Edited, Extent, Outcome, Selection};
use super::task::{Edit, Intent, Task};
use crate::error::{Result, document};
use crate::handle::Action;
use crate::meta::{ID, KeyValue, Missing, Path, Raw};
use crate::query::{Change, Condition, Difference, Operation, Operations, Operator, apply};
use crate::read::Query;
use crate::server::{BoxFuture, ReadFrom};
use crate::value::{Assigned, codec, diff};

/// The edits that turn `original` into `edited`, to be made to the document as it now is.
pub(super) struct Save {
    pub(super) original: RawDocumentBuf,
    edited: RawDocumentBuf,
    edits: Difference,
    /// Where `edited` holds a default that was made up, and was not asked for.
    made_up: Vec<Path>,
    in_doubt: bool,
    assigned: Assigned,
}

impl Save {
    fn rebased(&self, job: &Job, stored: Raw<'_>) -> Result<RawDocumentBuf> {
        let (original, edited) = (Raw::of(&self.original), Raw::of(&self.edited));
        if stored == original {
            return Ok(self.edited.clone());
        }
        if job.version_of(stored) != job.version_of(original) {
            return Err(job.conflict(original));
        }
        let current = document(&job.collection, stored)?;
        let decided: Vec<_> = self
            .made_up
            .iter()
            .filter_map(|path| Some((path, Some(path.get(&current)?))))
            .collect();
        if !decided.is_empty() {
            let (original, edited) =
                (job.with_values(original, &decided)?, job.with_values(edited, &decided)?);
            let edits = job.edits(Raw::of(&original), Raw::of(&edited), self.in_doubt)?;
            let (made_up, assigned) = (Vec::new(), Assigned::default());
            return Self { original, edited, edits, made_up, in_doubt: self.in_doubt, assigned }
                .rebased(job, stored);
        }
        if Condition::all(self.edits.guards.clone()).matches(&current.clone().into())? {
            let applied =
                apply(&self.edits.operations, current).map_err(|_| job.conflict(original))?;
            codec::to_raw(&applied).map_err(job.unstorable())
        } else if diff::is_within(job.collection.ty(), original, stored, edited) {
            diff::merge(job.collection.ty(), stored, original, edited).map_err(job.unstorable())
        } else {
            Err(job.conflict(original))
        }
    }
}

impl Edit for Save {
    fn intent(&self) -> Intent<'_> {
        Intent::Update(&self.edits.operations)
    }

    /// Each edit brings its own guards.
    fn reads(&self) -> Reads {
        Reads::NOTHING
    }

    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            change.after = Some(self.rebased(job, change.row())?);
            change.requested = Some(self.edited.clone());
            change.details_mut().in_doubt = self.in_doubt;
            change.details_mut().merges = change.row() != Raw::of(&self.original);
            let states = [&self.original, &self.edited].map(|row| Raw::of(row));
            job.note_edit(change, states, &self.edits.operations, &self.assigned);
            Ok(())
        })
    }
}

impl Job {
    /// Where `edited` has the defaults of `filled`. Those that the caller may not write are
    /// taken out of it, since it did not ask to store them.
    fn made_up(
        &self,
        original: &RawDocumentBuf,
        filled: &RawDocumentBuf,
        edited: &mut RawDocumentBuf,
    ) -> Result<Vec<Path>> {
        let fields = document(&self.collection, Raw::of(edited))?;
        let mut defaults = self.edits(Raw::of(original), Raw::of(filled), false)?.operations.0;
        defaults.retain(|one| matches!(&one.action, Operator::Set(value) if one.path.get(&fields).as_ref() == Some(value)));
        let is_allowed = |one: &Operation| self.writable(&Operations(vec![one.clone()])).is_ok();
        let (allowed, forbidden): (Vec<_>, Vec<_>) = defaults.into_iter().partition(is_allowed);
        let stored = document(&self.collection, Raw::of(original))?;
        *edited = self.with_values(
            Raw::of(edited),
            &Vec::from_iter(forbidden.iter().map(|one| (&one.path, one.path.get(&stored)))),
        )?;
        Ok(allowed
            .into_iter()
            .map(|one| one.path)
            .filter(|path| path.get(&stored).is_none())
            .collect())
    }

    fn with_values(
        &self,
        row: Raw<'_>,
        values: &[(&Path, Option<Bson>)],
    ) -> Result<RawDocumentBuf> {
        let mut fields = document(&self.collection, row)?;
        values
            .iter()
            .try_for_each(|(path, value)| path.put(&mut fields, value.as_ref(), Missing::Ignore))?;
        codec::to_raw(&fields).map_err(self.unstorable())
    }

    /// The edit of a save, and the documents in which the caller may make it.
    pub(super) fn saving(
        &self,
        Edited { original, mut edited, in_doubt, filled, assigned }: Edited,
    ) -> Result<(Save, Condition)> {
        self.require_own(Raw::of(&original))?;
        let made_up = match filled {
            Some(filled) => self.made_up(&original, &filled, &mut edited)?,
            None => Vec::new(),
        };
        let edits = self.edits(Raw::of(&original), Raw::of(&edited), in_doubt)?;
        let allowed = self.writable(&edits.operations)?;
        Ok((Save { original, edited, edits, made_up, in_doubt, assigned }, allowed))
    }

    pub(super) async fn save(&self, document: Edited) -> Result<Outcome> {
        if self.has_nothing_to_save(&document).await? {
            return Ok(Outcome::of(Change::new(Some(document.original), Some(document.edited))));
        }
        let job = self.guarded(Action::Update).await?;
        let (save, allowed) = job.saving(document)?;
        job.store(Arc::new(save), allowed).await.map(Outcome::of)
    }

    /// Where no stage needs more, or it was fetched a moment ago, it takes the original to be what is
    /// stored. Otherwise, and if that proves wrong, it reads the document.
    pub(super) async fn store(self, save: Arc<Save>, allowed: Condition) -> Result<Change> {
        let condition = this_document(&self.collection, Raw::of(&save.original))?.and(allowed);
        let selection =
            Selection { query: Query::new(&self.collection, condition), extent: Extent::One };
        let task = Task { job: self, selection, filter: None, edit: Arc::<Save>::clone(&save) };
        let assumed = if task.stages_read().is_nothing() {
            let mut assumed =
                vec![Change::new(Some(save.original.clone()), Some(save.edited.clone()))];
            assumed[0].details_mut().in_doubt = save.in_doubt;
            task.job.prepare(&mut assumed, None).await?;
            assumed.pop()
        } else {
            Box::pin(task.on_fetched(&save.original)).await
        };
        if let Some(change) = assumed
            && commit_one(&task, &change).await?
        {
            return Ok(change);
        }
        match Box::pin(task.run_one()).await? {
            Some(change) => Ok(change),
            None => Err(task.job.why_absent(Raw::of(&save.original)).await?),
        }
    }
}

impl Task {
    /// The change to a document that the read cache has as `original`. A refusal may be of a state that
    /// has passed, so it is left to the attempt that reads.
    async fn on_fetched(&self, original: &RawDocumentBuf) -> Option<Change> {
        let Job { db, collection, stages, fetched, .. } = &self.job;
        let id = KeyValue::read(Raw::of(original).get(ID)?)?;
        let row = fetched.as_ref()?.get(collection, &id, ReadFrom::Preferred)?;
        let is_repeatable = !db.is_in_transaction()
            && collection.history_format().is_none()
            && !stages.iter().any(|stage| stage.ends_rehearsal(self));
        if !is_repeatable
            || db.reader().selected_in(&row, &self.selection.query).await?? != original
        {
            return None;
        }
        self.work_out(vec![Change::new(Some(original.clone()), None)]).await.ok()?.pop()
    }
}
