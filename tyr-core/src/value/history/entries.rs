//! The patch format: entries in a document's `_history`, each leading one step back.

use bson::{Bson, DateTime, Document, doc};

use super::state::{Note, historical_part};
use super::{HistoricalState, historical_keys};
use crate::error::{Error, Result};
use crate::meta::{CREATED_AT, CollectionInfo, DecodeError, HISTORY, Raw};
use crate::value::{Value, patch};

/// Marks an entry that only keeps the chain whole across a write without history.
pub(crate) const SILENT: &str = "s";

/// Marks an entry that holds the note of the insert itself.
pub(crate) const INSERT: &str = "i";

fn time_of(entry: Raw<'_>) -> i64 {
    let time = entry.get("o").and_then(|time| time.double("f64").ok());
    time.map_or(i64::MIN, |time| time as i64)
}

pub(crate) fn latest_time(patches: Raw<'_>) -> i64 {
    patches.values().last().map_or(i64::MIN, time_of)
}

pub(crate) fn patch_entry(note: &Note, patch: Document) -> Document {
    let mut entry = doc! { "o": note.at.unwrap_or_default() as f64, "p": patch };
    let texts = [("a", &note.author), ("c", &note.comment)];
    entry.extend(
        texts
            .into_iter()
            .filter_map(|(key, text)| Some((key.to_owned(), Bson::from(text.as_ref()?)))),
    );
    entry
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
pub(crate) fn fields_at_from_patches(
    collection: &CollectionInfo,
    row: Raw<'_>,
    time: i64,
) -> Result<Document> {
    let mut fields = historical_part(collection, row)?;
    for entry in newest_first(row).take_while(|entry| time_of(*entry) > time) {
        undo(collection, row, &mut fields, entry)?;
    }
    Ok(fields)
}

/// The patch from one state to another. What holds an encrypted value is replaced whole, so that the patch
/// also fits the stored form.
pub(crate) fn patch_between(
    collection: &CollectionInfo,
    from: &Document,
    to: &Document,
) -> Document {
    let mut patch = patch::diff(from, to);
    for (key, entry) in patch.iter_mut().filter(|(key, _)| collection.secret_field(key).is_some()) {
        to.get(key).into_iter().for_each(|whole| *entry = vec![whole.clone()].into());
    }
    patch
}

/// Every state of a row with its `_history`, oldest first.
pub(crate) fn states_from_patches(
    collection: &CollectionInfo,
    row: Raw<'_>,
) -> Result<Vec<HistoricalState>> {
    let mut states = Vec::new();
    each_state_from_patches(collection, row, |state| {
        states.push(state);
        Ok(())
    })?;
    states.reverse();
    Ok(states)
}

/// Newest first.
pub(crate) fn each_state_from_patches(
    collection: &CollectionInfo,
    row: Raw<'_>,
    mut visit: impl FnMut(HistoricalState) -> Result<()>,
) -> Result<()> {
    let (mut fields, mut unrecorded) = (historical_part(collection, row)?, None);
    for entry in newest_first(row) {
        let after = unrecorded.take().unwrap_or_else(|| fields.clone());
        undo(collection, row, &mut fields, entry)?;
        if entry.get(SILENT).is_some() {
            unrecorded = Some(after);
            continue;
        }
        let text = |key| Some(entry.get(key)?.str().ok()?.to_owned());
        visit(HistoricalState {
            note: Note { at: Some(time_of(entry)), author: text("a"), comment: text("c") },
            fields: after,
            ..HistoricalState::default()
        })?;
    }
    let created = row.get(CREATED_AT).and_then(|date| <DateTime as Value>::decode(date).ok());
    if newest_first(row).last().is_none_or(|oldest| oldest.get(INSERT).is_none()) {
        visit(HistoricalState {
            note: Note { at: created.map(DateTime::timestamp_millis), ..Note::default() },
            fields,
            ..HistoricalState::default()
        })?;
    }
    Ok(())
}
