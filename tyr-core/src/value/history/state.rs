//! What the two formats share: a document's historical fields after a write, and the note of it.

use bson::{Bson, Document};

use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, DELETED_AT, Raw, Shape};
use crate::value::patch;

/// Who changed a document, when and why.
#[derive(Clone, Debug, Default)]
pub(crate) struct Note {
    /// In milliseconds. The patch format does not know it of a document's creation.
    pub(crate) at: Option<i64>,
    pub(crate) author: Option<String>,
    pub(crate) comment: Option<String>,
}

/// A document's historical fields after one write.
#[derive(Clone, Debug, Default)]
pub(crate) struct HistoricalState {
    pub(crate) note: Note,
    pub(crate) fields: Document,
    pub(crate) removed: bool,
    /// It is the first of a document that took the `_id` of one whose removal was not recorded.
    pub(crate) reuses_id: bool,
}

pub(crate) fn historical_keys(collection: &CollectionInfo) -> impl Iterator<Item = &str> {
    let fields = collection.fields().iter().filter(|field| field.is_historical());
    let is_kept = |key: &&str| {
        collection
            .every_field()
            .any(|field| field.is_historical() && field.answers_to(key.as_bytes()))
    };
    let of_variants =
        collection.ty().shape().into_iter().flat_map(Shape::variant_keys).map(String::as_str);
    fields
        .flat_map(|field| field.aliases().iter().copied().chain([field.name()]))
        .chain(of_variants.filter(is_kept))
        .chain(collection.has_soft_delete().then_some(DELETED_AT))
}

/// The values of these top-level keys.
pub(crate) fn picked<'a>(
    collection: &CollectionInfo,
    row: Raw<'_>,
    keys: impl Iterator<Item = &'a str>,
) -> Result<Document> {
    let values =
        keys.filter_map(|key| Some(row.get(key)?.to_bson().map(|value| (key.to_owned(), value))));
    values.collect::<Result<_, _>>().map_err(|cause| Error::decode(collection, row, cause))
}

pub(crate) fn historical_part(collection: &CollectionInfo, row: Raw<'_>) -> Result<Document> {
    picked(collection, row, historical_keys(collection))
}

/// Gives `whole` the values that these keys have in `past`.
pub(crate) fn restore<'a>(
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
        if let Some(copy) = collection
            .every_field()
            .filter(|field| field.name() == key)
            .find_map(|field| field.copy_name())
            && !patch::same(
                old.as_ref().unwrap_or(&Bson::Null),
                past.get(key).unwrap_or(&Bson::Null),
            )
        {
            whole.remove(copy);
        }
    }
}
