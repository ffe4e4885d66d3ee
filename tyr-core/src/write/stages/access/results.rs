//! What a caller is told of its write.

use bson::RawDocumentBuf;

use crate::error::Result;
use crate::meta::{Mask, Raw};
use crate::query::{Change, Condition, Operations};
use crate::read::{Guard, Query};
use crate::write::job::Job;
use crate::write::request::{Edited, Extent, Outcome};
use crate::write::task::Task;

impl Job {
    /// What the caller may see of a stored row.
    pub(crate) async fn as_seen(&self, row: Raw<'_>) -> Result<Option<RawDocumentBuf>> {
        let Some(reader) = self.reader().await? else { return Ok(None) };
        reader
            .redact(row, &reader.fields(Some(row), None, false).await?.unwrap_or(Mask::Nothing))
            .map(Some)
    }

    /// Takes out of a result what the caller may not read. If `is_whole`, the caller sent each
    /// document, and gets back what it sent in place of that.
    pub(crate) async fn redact(&self, changes: &mut [Change], is_whole: bool) -> Result<()> {
        let is_known = |change: &Change| is_whole && change.requested.is_none();
        if changes.iter().all(is_known) {
            return Ok(());
        }
        let Some(reader) = Guard::of_result(&self.asked, &self.collection).await? else {
            return Ok(());
        };
        for change in changes.iter_mut().filter(|change| !is_known(change)) {
            for slot in [&mut change.before, &mut change.after] {
                let Some(row) = slot.as_deref().map(Raw::of) else { continue };
                let fields = reader.fields_of_result(row).await?;
                let seen = reader.redact(row, &fields)?;
                *slot = Some(match change.requested.as_deref().filter(|_| is_whole) {
                    Some(sent) => reader
                        .shown(&fields)
                        .overlay(Raw::of(sent), Raw::of(&seen))
                        .map_err(self.unstorable())?,
                    None => seen,
                });
            }
        }
        Ok(())
    }

    /// Whether a save can end at once. Where a client has sent the very value that is hidden from it,
    /// the version and the timestamps must not say so.
    pub(crate) async fn has_nothing_to_save(&self, document: &Edited) -> Result<bool> {
        let Edited { original, edited, assigned, .. } = document;
        let leaves_a_mark = self.stamps() || self.collection.version_field().is_some();
        if original != edited || !leaves_a_mark || assigned.keys().next().is_none() {
            return Ok(original == edited);
        }
        let Some(reader) = Guard::of_result(&self.asked, &self.collection).await? else {
            return Ok(true);
        };
        let is_sent_to_clients = |key| {
            let mut fields = self.collection.every_field().filter(|field| field.name() == key);
            fields.all(|field| field.is_shown() && field.ty().is_shown_whole())
        };
        Ok(assigned.keys().all(is_sent_to_clients)
            && reader.known_of(Raw::of(original)).await?.contains(&Mask::of_keys(assigned.keys())))
    }
}

impl Task {
    /// That a document was left as it was tells what it held. So every match counts as modified,
    /// unless the caller can read all that the update names in each.
    pub(crate) async fn with_disclosable_count(&self, mut outcome: Outcome) -> Outcome {
        if outcome.modified < outcome.matched
            && self.job.guard.is_some()
            && !matches!(self.selection.extent, Extent::Returning(_))
            // The write is done, so a failure here is not its own.
            && !Box::pin(self.names_only_what_is_known()).await.unwrap_or(false)
        {
            outcome.modified = outcome.matched;
        }
        outcome
    }

    async fn names_only_what_is_known(&self) -> Result<bool> {
        let Job { db, collection, .. } = &self.job;
        let paths = self.operations().into_iter().flat_map(Operations::on_existing);
        let named = paths.fold(Mask::Nothing, |all, one| all.union(&Mask::of_path(&one.path)));
        let Some(reader) = self.job.reader().await? else { return Ok(true) };
        let doubtful = match reader.inspects() {
            true => Condition::ALWAYS,
            false => reader.condition(&named)?.negated(),
        };
        if doubtful.matches_nothing() {
            return Ok(true);
        }
        let query = Query::new(collection, self.condition().clone().and(doubtful));
        let mut rows =
            db.reader().select(if reader.inspects() { query } else { query.first() }).await?;
        while let Some(batch) = rows.next().await? {
            for row in batch.documents()? {
                if !reader.inspects() || !reader.known_of(row).await?.contains(&named) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
