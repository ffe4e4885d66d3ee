//! The patch format: entries in a document's `_history`, each leading one step back.

use bson::{Bson, DateTime, Document, RawDocumentBuf, doc};
use mongodb::error::{ErrorKind, WriteFailure};

use super::{Note, State, historical_keys, historical_part, is_explained, note_of, picked};
use crate::error::{Error, Result};
use crate::meta::{
    CREATED_AT, CollectionInfo, DecodeError, HISTORY, HistoryFormat, Raw, Tag, id_of, with_fields,
};
use crate::query::Condition;
use crate::store::{Change, Job};
use crate::value::{Value, codec, patch};

/// The server's codes for a document that an update would make too large.
const TOO_LARGE: [i32; 3] = [10334, 17419, 17420];

/// Marks an entry that only keeps the chain whole across a write without history.
const SILENT: &str = "s";

/// Marks an entry that holds the note of the insert itself.
const INSERT: &str = "i";

fn time_of(entry: Raw<'_>) -> i64 {
    let time = entry.get("o").and_then(|time| time.double("f64").ok());
    time.map_or(i64::MIN, |time| time as i64)
}

pub(crate) fn latest_time(patches: Raw<'_>) -> i64 {
    patches.values().last().map_or(i64::MIN, time_of)
}

fn entry(note: &Note, patch: Document) -> Document {
    let mut entry = doc! { "o": note.at.unwrap_or_default() as f64, "p": patch };
    let texts = [("a", &note.author), ("c", &note.comment)];
    entry.extend(
        texts
            .into_iter()
            .filter_map(|(key, text)| Some((key.to_owned(), Bson::from(text.as_ref()?)))),
    );
    entry
}

/// The entry to append with a change, and what must hold for it to fit the chain.
pub(crate) fn patch_entry(job: &Job, change: &Change) -> Result<Option<(Document, Condition)>> {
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
        (entry(&note_of(job, time), patch), time)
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
    let mut entries = vec![entry(
        &past.first().map_or_else(
            || note_of(job, DateTime::now().timestamp_millis()),
            |first| first.note.clone(),
        ),
        Document::new(),
    )];
    entries[0].insert(INSERT, true);
    entries.extend(past.windows(2).enumerate().map(|(at, pair)| {
        let newer = if at + 2 == past.len() { &present } else { &pair[1].fields };
        entry(&pair[1].note, patch::diff(newer, &pair[0].fields))
    }));
    let unstorable = |cause| Error::encode(&job.collection, cause);
    let holder = codec::to_raw(&doc! { HISTORY: entries }).map_err(unstorable)?;
    with_fields(change.row(), &[(HISTORY, Raw::of(&holder).get(HISTORY))])
        .map(Some)
        .map_err(unstorable)
}

/// Names the remedy if it was the history that left no room for a write.
pub(crate) fn explain_size(collection: &CollectionInfo, before: Raw<'_>, error: Error) -> Error {
    let Error::Driver(cause) = &error else { return error };
    match &*cause.kind {
        ErrorKind::Write(WriteFailure::WriteError(refusal))
            if TOO_LARGE.contains(&refusal.code)
                && collection.history_format() == Some(HistoryFormat::Patch) =>
        {
            Error::HistoryFull { collection: collection.name(), id: id_of(collection, before) }
        }
        _ => error,
    }
}

fn undo(
    collection: &CollectionInfo,
    row: Raw<'_>,
    fields: &mut Document,
    entry: Raw<'_>,
) -> Result<()> {
    let unreadable = |cause: DecodeError| Error::decode(collection, row, cause.at(HISTORY));
    let patch = entry.get("p").unwrap_or(Raw::EMPTY_DOCUMENT).to_document().map_err(unreadable)?;
    // A field that is no longer historical is not among `fields`.
    let known = |key: &String| {
        historical_keys(collection).any(|name| key.split('|').next() == Some(name) || key == name)
    };
    let patch = patch.into_iter().filter(|(key, _)| known(key)).collect();
    patch::apply(fields, &patch).map_err(|cause| {
        unreadable(DecodeError::new("a patch of this document", cause.to_string()))
    })
}

fn newest_first(row: Raw<'_>) -> impl Iterator<Item = Raw<'_>> {
    Vec::from_iter(row.get(HISTORY).into_iter().flat_map(Raw::values)).into_iter().rev()
}

/// The historical fields at `time`, from a row with its `_history`.
pub(super) fn fields_at(collection: &CollectionInfo, row: Raw<'_>, time: i64) -> Result<Document> {
    let mut fields = historical_part(collection, row)?;
    for entry in newest_first(row).take_while(|entry| time_of(*entry) > time) {
        undo(collection, row, &mut fields, entry)?;
    }
    Ok(fields)
}

/// Every state of a row with its `_history`, oldest first.
pub(super) fn states(collection: &CollectionInfo, row: Raw<'_>) -> Result<Vec<State>> {
    let (mut fields, mut states, mut unrecorded) =
        (historical_part(collection, row)?, Vec::new(), None);
    for entry in newest_first(row) {
        let after = unrecorded.take().unwrap_or_else(|| fields.clone());
        undo(collection, row, &mut fields, entry)?;
        if entry.get(SILENT).is_some() {
            unrecorded = Some(after);
            continue;
        }
        let text = |key| Some(entry.get(key)?.str().ok()?.to_owned());
        states.push(State {
            note: Note { at: Some(time_of(entry)), author: text("a"), comment: text("c") },
            fields: after,
            removed: false,
        });
    }
    let created = row.get(CREATED_AT).and_then(|date| <DateTime as Value>::decode(date).ok());
    if newest_first(row).last().is_none_or(|oldest| oldest.get(INSERT).is_none()) {
        states.push(State {
            note: Note { at: created.map(DateTime::timestamp_millis), ..Note::default() },
            fields,
            removed: false,
        });
    }
    states.reverse();
    Ok(states)
}
