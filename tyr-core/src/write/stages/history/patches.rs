//! The patch format: the entry that a write adds to a document's `_history`.

use bson::{DateTime, Document, RawDocumentBuf, doc};

use super::{is_explained, note_of};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, HISTORY, HistoryFormat, Raw, Tag, id_of, with_fields};
use crate::query::{Change, Condition};
use crate::server::is_too_large;
use crate::value::{
    INSERT, SILENT, codec, historical_keys, historical_part, patch, patch_entry, picked,
};
use crate::write::pipeline::Job;

/// The entry to append with a change, and what must hold for it to fit the chain.
pub(crate) fn entry_for(job: &Job, change: &Change) -> Result<Option<(Document, Condition)>> {
    let collection = &job.collection;
    let (Some(before), Some(after)) = (change.before(), change.after()) else { return Ok(None) };
    // Once the format is `document`, a write with history moves the entries there.
    if collection.history_format() != Some(HistoryFormat::Patch)
        && (job.history().is_some() || change.latest().is_none())
    {
        return Ok(None);
    }
    let altered: Vec<_> = historical_keys(collection).filter(|key| change.alters(key)).collect();
    let backwards = |keys: &[&str]| {
        let [new, old] = [after, before].map(|row| picked(collection, row, keys.iter().copied()));
        Ok::<_, Error>(patch::diff(&new?, &old?))
    };
    let (entry, time) = if job.history().is_some() {
        let patch = backwards(&altered)?;
        if patch.is_empty() && !is_explained(job) {
            return Ok(None);
        }
        let time = DateTime::now().timestamp_millis().max(change.latest().unwrap_or(i64::MIN));
        (patch_entry(&note_of(job, time), patch), time)
    } else {
        // Earlier entries patch arrays and documents in place, so they need those as they were.
        let is_container = |key: &&str| {
            before.get(key).is_some_and(|old| matches!(old.tag, Tag::ARRAY | Tag::DOCUMENT))
        };
        let patch = backwards(&altered.iter().copied().filter(is_container).collect::<Vec<_>>())?;
        let Some(time) = change.latest().filter(|time| *time != i64::MIN && !patch.is_empty())
        else {
            return Ok(None);
        };
        (doc! { "o": time as f64, "p": patch, SILENT: true }, time)
    };
    let in_order =
        Condition::Raw(doc! { format!("{HISTORY}.o"): { "$not": { "$gt": time as f64 } } });
    Ok(Some((entry, job.unchanged(before, altered)?.and(in_order))))
}

/// A new document with the entries that it starts with, if it has any.
pub(crate) fn with_first_patches(job: &Job, change: &Change) -> Result<Option<RawDocumentBuf>> {
    let past = change.terms.as_ref().map_or(&[][..], |terms| &terms.past);
    if job.history() != Some(HistoryFormat::Patch) || past.is_empty() && !is_explained(job) {
        return Ok(None);
    }
    let present = historical_part(&job.collection, change.row())?;
    let mut entries = vec![patch_entry(
        &past.first().map_or_else(
            || note_of(job, DateTime::now().timestamp_millis()),
            |first| first.note.clone(),
        ),
        Document::new(),
    )];
    entries[0].insert(INSERT, true);
    entries.extend(past.windows(2).enumerate().map(|(at, pair)| {
        let newer = if at + 2 == past.len() { &present } else { &pair[1].fields };
        patch_entry(&pair[1].note, patch::diff(newer, &pair[0].fields))
    }));
    let unstorable = |cause| Error::encode(&job.collection, cause);
    let holder = codec::to_raw(&doc! { HISTORY: entries }).map_err(unstorable)?;
    with_fields(change.row(), &[(HISTORY, Raw::of(&holder).get(HISTORY))])
        .map(Some)
        .map_err(unstorable)
}

/// Names the remedy if it was the history that left no room for a write.
pub(crate) fn explain_size(collection: &CollectionInfo, before: Raw<'_>, error: Error) -> Error {
    match is_too_large(&error) && collection.history_format() == Some(HistoryFormat::Patch) {
        true => Error::HistoryFull { collection: collection.name(), id: id_of(collection, before) },
        false => error,
    }
}
