//! Overwriting a whole document.

use std::sync::Arc;

use bson::RawDocumentBuf;

use super::job::Job;
use super::reads::Reads;
use super::request::{Extent, Outcome, Selection};
use super::task::{Edit, Intent, Task};
use crate::error::Result;
use crate::handle::Action;
use crate::meta::{CREATED_AT, ID, Raw, UPDATED_AT, with_fields};
use crate::query::{Change, Operations};
use crate::read::Query;
use crate::server::BoxFuture;
use crate::value::{Assigned, diff};

struct Replacement(RawDocumentBuf);

impl Edit for Replacement {
    fn intent(&self) -> Intent<'_> {
        Intent::Rewrite
    }

    fn reads(&self) -> Reads {
        Reads::NOTHING
    }

    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            let (before, given) = (change.row(), Raw::of(&self.0));
            if job.version_of(before) != job.version_of(given) {
                return Err(job.conflict(given));
            }
            let after = match job.as_seen(before).await? {
                Some(seen) => job.around_hidden(change, Raw::of(&seen), given)?,
                None => job.keeping_own_fields(before, given)?,
            };
            (change.after, change.requested) = (Some(after), Some(self.0.clone()));
            change.details_mut().replaces = true;
            Ok(())
        })
    }
}

impl Job {
    pub(super) async fn replace(
        &self,
        target: Query,
        document: RawDocumentBuf,
        upsert: bool,
    ) -> Result<Outcome> {
        let (job, edit) = (self.guarded(Action::Update).await?, Replacement(document.clone()));
        job.put(target, Arc::new(edit), &document, upsert).await.map(Outcome::of)
    }

    /// Edits the document that `target` selects. If there is none, an upsert inserts `document`.
    pub(super) async fn put(
        &self,
        target: Query,
        edit: Arc<dyn Edit>,
        document: &RawDocumentBuf,
        upsert: bool,
    ) -> Result<Change> {
        let (given, condition) = (Raw::of(document), target.condition.clone());
        self.require_own(given)?;
        let selection = Selection { query: target, extent: Extent::One };
        let selection = self.admit(selection, &Operations::default(), "").await?;
        let task = Task { job: self.clone(), selection, filter: None, edit };
        let mut attempts = self.attempts();
        loop {
            if let Some(change) = task.run_one().await? {
                return Ok(change);
            }
            if !upsert {
                return Err(task.job.why_absent(given).await?);
            }
            if let Some(change) = attempts.forgive_first_duplicate(
                self.insert_if_absent(&condition, document.clone()).await,
            )? {
                return Ok(change);
            }
            match &task.job.guard {
                // Twice there was nothing to update and no room to insert.
                Some(guard) if attempts.has_lost_before() => return Err(guard.refusal("this")),
                _ => attempts.wait(given).await?,
            }
        }
    }

    /// Replaces only what the caller can see. A hidden field reads as `None` or as empty, so such
    /// a value in its place is no edit.
    fn around_hidden(
        &self,
        change: &mut Change,
        seen: Raw<'_>,
        given: Raw<'_>,
    ) -> Result<RawDocumentBuf> {
        let (ty, given) = (self.collection.ty(), self.keeping_own_fields(seen, given)?);
        let given = diff::without_added_blanks(ty, seen, Raw::of(&given));
        let given = given.map_err(self.unstorable())?;
        let edits = self.edits(seen, Raw::of(&given), false)?.operations;
        self.writable(&edits)?;
        self.note_edit(change, [seen, Raw::of(&given)], &edits, &Assigned::default());
        diff::merge(ty, change.row(), seen, Raw::of(&given)).map_err(self.unstorable())
    }

    /// A replacement keeps what the caller does not own: the `_id` and the timestamps.
    fn keeping_own_fields(&self, before: Raw<'_>, after: Raw<'_>) -> Result<RawDocumentBuf> {
        let given = |name: &str| after.get(name).is_some_and(|value| !value.is_null());
        let timestamps = [CREATED_AT, UPDATED_AT]
            .into_iter()
            .filter(|name| self.collection.has_timestamps() && (self.stamps() || !given(name)));
        let kept: Vec<_> = timestamps
            .chain([ID])
            .filter_map(|name| Some((name, Some(before.get(name)?))))
            .collect();
        with_fields(after, &kept).map_err(self.unstorable())
    }
}
