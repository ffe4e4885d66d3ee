//! The patch format: the entry that a write adds to a document's `_history`.

use bson::{Bson, DateTime, Document, RawDocumentBuf, doc};

use super::{is_explained, note_of, recorded_as};
use crate::error::{Error, Result};
use crate::meta::{HISTORY, HistoryFormat, Raw, Tag, with_fields};
use crate::query::{Change, Condition, Operations};
use crate::value::{
    INSERT, SILENT, codec, historical_keys, historical_part, patch_between, patch_entry, picked,
};
use crate::write::job::Job;
use crate::write::reads::unchanged;

/// The entry to append with a change, and what must hold for it to fit the chain.
pub(super) fn entry_for(job: &Job, change: &Change) -> Result<Option<(Document, Condition)>> {
    let collection = &job.collection;
    let (Some(before), Some(after)) = (change.before(), change.after()) else { return Ok(None) };
    // Once the format is `document`, a write with history moves the entries there.
    if collection.history_format() != Some(HistoryFormat::Patch)
        && (recorded_as(job).is_some() || change.latest().is_none())
    {
        return Ok(None);
    }
    let altered: Vec<_> = historical_keys(collection).filter(|key| change.alters(key)).collect();
    let backwards = |keys: &[&str]| {
        let [new, old] = [after, before].map(|row| picked(collection, row, keys.iter().copied()));
        Ok::<_, Error>(patch_between(collection, &new?, &old?))
    };
    let (entry, time) = if recorded_as(job).is_some() {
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
    Ok(Some((entry, unchanged(collection, before, altered)?.and(in_order))))
}

/// A new document with the entries that it starts with, if it has any.
pub(super) fn with_first_patches(job: &Job, change: &Change) -> Result<Option<RawDocumentBuf>> {
    let past = &change.details().past;
    if recorded_as(job) != Some(HistoryFormat::Patch) || past.is_empty() && !is_explained(job) {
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
        patch_entry(&pair[1].note, patch_between(&job.collection, newer, &pair[0].fields))
    }));
    let unstorable = |cause| Error::encode(&job.collection, cause);
    let holder = codec::to_raw(&doc! { HISTORY: entries }).map_err(unstorable)?;
    with_fields(change.row(), &[(HISTORY, Raw::of(&holder).get(HISTORY))])
        .map(Some)
        .map_err(unstorable)
}

/// The next value of `_history` as an expression, if the server can work the entry out.
pub(super) fn derived_patches(job: &Job, operations: &Operations) -> Option<Bson> {
    let values =
        operations.as_expressions().filter(|_| recorded_as(job) == Some(HistoryFormat::Patch))?;
    let (mut patch, mut calls_for_entry) = (Document::new(), Vec::new());
    for (key, new) in values {
        let old = format!("${key}");
        let differs = doc! { "$ne": [&old, new] };
        let is_historical = historical_keys(&job.collection).any(|name| name == key);
        if is_historical {
            let back = doc! { "$cond": [{ "$eq": [{ "$type": &old }, "missing"] }, 0, [&old]] };
            patch.insert(key, doc! { "$cond": [&differs, back, "$$REMOVE"] });
        }
        calls_for_entry.extend((is_historical || is_explained(job)).then_some(differs));
    }
    let (history, now) = (format!("${HISTORY}"), DateTime::now().timestamp_millis());
    let literal = |(key, value): (String, Bson)| (key, Bson::from(doc! { "$literal": value }));
    let mut entry: Document =
        patch_entry(&note_of(job, now), Document::new()).into_iter().map(literal).collect();
    let latest = doc! { "$let": { "vars": { "entry": { "$last": &history } }, "in": "$$entry.o" } };
    entry.insert("o", doc! { "$toDouble": { "$max": [now as f64, latest] } });
    if !patch.is_empty() {
        entry.insert("p", patch);
    }
    let longer = doc! { "$concatArrays": [{ "$ifNull": [&history, []] }, [entry]] };
    Some(doc! { "$cond": [{ "$or": calls_for_entry }, longer, history] }.into())
}
