//! What the two formats of history share.

mod entries;
mod migrate;
mod past;
mod revisions;
mod rows;
mod timeline;

pub use past::{AsOf, Past};
pub use revisions::{FieldChange, Revision};
pub use timeline::Timeline;

pub(crate) use entries::{explain_size, latest_time, patch_entry, with_first_patches};
pub(crate) use past::{Moment, roll_back};
pub(crate) use rows::{append_rows, table_index, table_name};

use bson::{Bson, Document};

use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Raw, StartupCheck};
use crate::store::{Change, Job};
use crate::value::patch;

/// Who changed a document, when and why.
#[derive(Clone, Debug, Default)]
pub(crate) struct Note {
    /// In milliseconds. The patch format does not know it of a document's creation.
    at: Option<i64>,
    author: Option<String>,
    comment: Option<String>,
}

/// A document's historical fields after one write.
#[derive(Clone, Debug)]
pub(crate) struct State {
    note: Note,
    fields: Document,
    removed: bool,
}

fn historical_keys(collection: &CollectionInfo) -> impl Iterator<Item = &str> {
    let fields = collection.fields().iter().filter(|field| field.is_historical());
    fields.flat_map(|field| field.aliases().iter().copied().chain([field.name()]))
}

/// The values of these top-level keys.
fn picked<'a>(
    collection: &CollectionInfo,
    row: Raw<'_>,
    keys: impl Iterator<Item = &'a str>,
) -> Result<Document> {
    let values =
        keys.filter_map(|key| Some(row.get(key)?.to_bson().map(|value| (key.to_owned(), value))));
    values.collect::<Result<_, _>>().map_err(|cause| Error::decode(collection, row, cause))
}

fn historical_part(collection: &CollectionInfo, row: Raw<'_>) -> Result<Document> {
    picked(collection, row, historical_keys(collection))
}

/// Gives `whole` the values that these keys have in `past`.
fn restore<'a>(
    collection: &CollectionInfo,
    whole: &mut Document,
    past: &Document,
    keys: impl Iterator<Item = &'a str>,
) {
    for key in keys {
        let old = match past.get(key) {
            Some(value) => whole.insert(key, value),
            None => whole.remove(key),
        };
        // The copy beside a link is of its present target.
        if let Some(copy) = collection.field(key).and_then(|field| field.copy_name())
            && !patch::same(
                old.as_ref().unwrap_or(&Bson::Null),
                past.get(key).unwrap_or(&Bson::Null),
            )
        {
            whole.remove(copy);
        }
    }
}

fn note_of(job: &Job, at: i64) -> Note {
    let author = job.options.author.as_ref().or_else(|| job.db.caller()?.uid());
    Note {
        at: Some(at),
        author: author.map(ToString::to_string),
        comment: job.options.comment.clone(),
    }
}

fn is_explained(job: &Job) -> bool {
    job.options.author.is_some() || job.options.comment.is_some()
}

/// Whether a change belongs in the history.
pub(crate) fn is_noted(job: &Job, change: &Change) -> bool {
    let comes_or_goes = change.before.is_none() || change.after.is_none();
    !change.is_empty()
        && (comes_or_goes
            || is_explained(job)
            || historical_keys(&job.collection).any(|key| change.alters(key)))
}

inventory::submit!(StartupCheck(|collection, _| {
    let mut problems = Vec::new();
    let top = collection.fields();
    match (collection.history_format(), top.iter().find(|field| field.is_historical())) {
        (Some(_), None) => {
            problems.push("it is `historical`, but none of its fields is".to_owned())
        }
        (None, Some(field)) => {
            problems.push(format!("`{}` is `historical`, but the collection is not", field.name()))
        }
        _ => {}
    }
    let nested =
        top.iter().filter(|field| !field.is_historical()).flat_map(|field| field.ty().all_fields());
    let nested = nested.filter(|field| field.is_historical());
    problems.extend(nested.map(|field| {
        format!("`{}` is nested; only a top-level field can be `historical`", field.name())
    }));
    let reserved =
        top.iter().filter(|field| field.is_historical() && rows::OWN_KEYS.contains(&field.name()));
    problems.extend(reserved.map(|field| {
        format!("`{}` cannot be historical: history rows use that name", field.name())
    }));
    problems
}));
