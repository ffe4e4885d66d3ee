//! Writes of one known document: saves and replacements.

use bson::RawDocumentBuf;

use super::{Extent, Job, Outcome, Selection};
use crate::error::{Error, Result, document};
use crate::handle::{Action, EventKind, When};
use crate::meta::{CREATED_AT, HISTORY, ID, Raw, UPDATED_AT, id_of, with_fields};
use crate::query::{Change, Condition, Difference, Operations, apply, difference};
use crate::read::{Patches, Query};
use crate::value::{codec, diff, latest_time};

impl Job {
    /// Saves the edits that turn `original` into `edited`.
    ///
    /// Where no stage needs more, it takes `original` to be what is stored. Otherwise, and if that
    /// proves wrong, it reads the document and makes the same edits to that.
    pub(super) async fn save(
        &self,
        original: RawDocumentBuf,
        edited: RawDocumentBuf,
        in_doubt: bool,
    ) -> Result<Outcome> {
        if original == edited {
            return Ok(Outcome::of(Change::new(Some(original), Some(edited))));
        }
        let (job, old) = (self.guarded(Action::Update).await?, Raw::of(&original));
        let edits = difference(&self.collection, old, Raw::of(&edited), in_doubt)
            .map_err(self.unreadable(old))?;
        let edits = edits.ok_or_else(|| self.unaddressable())?;
        let whole = job.needs_whole(&edits.operations)
            || [When::Pre, When::Post].iter().any(|when| job.is_watched(EventKind::Update, *when));
        // With a caller, what was read lacks the copies; without, they may have been refreshed.
        let mut assumed = (!whole && !job.affects_copies(&edits.operations))
            .then(|| Change::new(Some(original.clone()), Some(edited.clone())));
        let mut attempts = self.attempts();
        loop {
            let mut change = match assumed.take() {
                Some(change) => change,
                None => Box::pin(job.rebased(old, &edited, &edits, whole)).await?,
            };
            change.terms().in_doubt = in_doubt;
            let mut changes = vec![change];
            job.prepare(&mut changes, None).await?;
            if let (true, Some(change)) =
                (job.commit(&changes, None).await? == [true], changes.pop())
            {
                return Ok(Outcome::of(change));
            }
            attempts.wait(old).await?;
        }
    }

    /// The first match as it is now, as a change that has no next state yet.
    pub(super) async fn read_first(&self, query: &Query) -> Result<Option<Change>> {
        let row = self
            .db
            .reader()
            .select_first(Query { patches: Patches::Latest, ..query.clone() })
            .await?;
        row.map(|row| self.starting_from(Raw::of(&row))).transpose()
    }

    pub(super) fn starting_from(&self, row: Raw<'_>) -> Result<Change> {
        let Some(patches) = row.get(HISTORY).filter(|_| self.collection.history_format().is_some())
        else {
            return Ok(Change::new(Some(row.to_owned()), None));
        };
        let mut change = Change::new(
            Some(with_fields(row, &[(HISTORY, None)]).map_err(self.unstorable())?),
            None,
        );
        change.terms().latest = Some(latest_time(patches));
        Ok(change)
    }

    async fn rebased(
        &self,
        original: Raw<'_>,
        edited: &RawDocumentBuf,
        edits: &Difference,
        whole: bool,
    ) -> Result<Change> {
        let query = Query::new(
            &self.collection,
            self.identity(original)?.and(self.writable(&edits.operations)?),
        );
        let Some(mut change) = self.read_first(&query).await? else {
            return Err(self.absent(original).await?);
        };
        let stored = change.row();
        let conflict = || Error::Conflict {
            collection: self.collection.name(),
            id: id_of(&self.collection, original),
        };
        if self.version_of(stored) != self.version_of(original) {
            return Err(conflict());
        }
        let current = document(&self.collection, stored)?;
        let after = if stored == original {
            edited.clone()
        } else if Condition::all(edits.guards.clone()).matches(&current.clone().into())? {
            let applied = apply(&edits.operations, current).map_err(|_| conflict())?;
            codec::to_raw(&applied).map_err(self.unstorable())?
        } else if diff::is_within(original, stored, Raw::of(edited)) {
            diff::merge(self.collection.ty(), stored, original, Raw::of(edited))
                .map_err(self.unstorable())?
        } else {
            return Err(conflict());
        };
        let guard = whole.then(|| self.entirely(stored)).transpose()?;
        (change.terms().guard, change.after, change.requested) =
            (guard, Some(after), Some(edited.clone()));
        Ok(change)
    }

    /// Why a document is not there to write. One that the caller cannot read does not exist.
    async fn absent(&self, document: Raw<'_>) -> Result<Error> {
        let key =
            id_of(&self.collection, document).map(|key| Condition::has_key(&self.collection, key));
        let query = Query {
            lenient: true,
            ..Query::new(&self.collection, key.unwrap_or(Condition::NEVER)).only(ID)
        };
        Ok(match &self.guard {
            Some(guard) if self.asked.reader().select_first(query).await?.is_some() => {
                guard.refusal_of(document)
            }
            _ => Error::NotFound {
                collection: self.collection.name(),
                id: id_of(&self.collection, document),
            },
        })
    }

    pub(super) async fn replace(
        &self,
        target: Query,
        document: RawDocumentBuf,
        upsert: bool,
    ) -> Result<Outcome> {
        let (job, given, condition) =
            (self.guarded(Action::Update).await?, Raw::of(&document), target.condition.clone());
        let selection = job
            .admit(Selection { query: target, extent: Extent::One }, &Operations::default(), "")
            .await?;
        let mut attempts = self.attempts();
        loop {
            let Some(mut change) = job.read_first(&selection.query).await? else {
                if !upsert {
                    return Err(job.absent(given).await?);
                }
                match attempts.raced(self.insert_if_absent(&condition, document.clone()).await)? {
                    Some(change) => return Ok(Outcome::of(change)),
                    None => attempts.absent_again(&job, given).await?,
                }
                continue;
            };
            let before = change.row();
            if self.version_of(before) != self.version_of(given) {
                return Err(Error::Conflict {
                    collection: self.collection.name(),
                    id: id_of(&self.collection, given),
                });
            }
            let mut after = self.keeping_own_fields(before, given)?;
            if let Some(seen) = self.as_seen(before).await? {
                after = job.around_hidden(before, Raw::of(&seen), Raw::of(&after))?;
            }
            let guard = if job.is_plain() { Condition::ALWAYS } else { self.entirely(before)? };
            (change.terms().guard, change.terms().replaces) = (Some(guard), true);
            (change.after, change.requested) = (Some(after), Some(document.clone()));
            let mut changes = vec![change];
            job.prepare(&mut changes, None).await?;
            if let (true, Some(change)) =
                (job.commit(&changes, None).await? == [true], changes.pop())
            {
                return Ok(Outcome::of(change));
            }
            attempts.wait(given).await?;
        }
    }

    /// Replaces only what the caller can see. A hidden field reads as `None` or as empty, so such a
    /// value in its place is no edit.
    fn around_hidden(
        &self,
        stored: Raw<'_>,
        seen: Raw<'_>,
        given: Raw<'_>,
    ) -> Result<RawDocumentBuf> {
        let ty = self.collection.ty();
        let given = diff::without_added_blanks(ty, seen, given).map_err(self.unstorable())?;
        let edits = difference(&self.collection, seen, Raw::of(&given), false)
            .map_err(self.unreadable(stored))?;
        self.writable(&edits.ok_or_else(|| self.unaddressable())?.operations)?;
        diff::merge(ty, stored, seen, Raw::of(&given)).map_err(self.unstorable())
    }

    /// Whether no stage cares what a replacement replaces.
    fn is_plain(&self) -> bool {
        let is_watched = self.is_watched(EventKind::Update, When::Pre);
        self.guard.is_none()
            && !is_watched
            && !self.has_follow_up()
            && self.collection.history_format().is_none()
            && !self.uses().rules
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
