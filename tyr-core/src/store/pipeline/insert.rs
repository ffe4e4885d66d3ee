//! Inserts.

use bson::{Bson, Document, RawDocumentBuf, doc};

use super::{Change, Job, Outcome};
use crate::codec::{self, Raw};
use crate::error::{Error, Result};
use crate::model::KeyValue;
use crate::query::Condition;
use crate::schema::CollectionInfo;

/// One command's worth, so that it is known how many were written when a later one fails.
const CHUNK_DOCUMENTS: usize = 50_000;
const CHUNK_BYTES: usize = 16 << 20;

impl Job {
    pub(super) async fn insert(&self, documents: Vec<RawDocumentBuf>) -> Result<Outcome> {
        let mut changes: Vec<_> = documents.into_iter().map(|new| Change::new(None, new)).collect();
        self.prepare(&mut changes).await?;
        let documents: Vec<_> = changes.iter().filter_map(|change| change.after.as_ref()).collect();
        let mut written = 0;
        while written < documents.len() {
            let mut bytes = 0;
            let fitting =
                documents[written..].iter().take(CHUNK_DOCUMENTS).take_while(|document| {
                    bytes += document.as_bytes().len();
                    bytes <= CHUNK_BYTES
                });
            let chunk = &documents[written..written + fitting.count().max(1)];
            self.wire().insert(chunk).await.map_err(|error| error.after(written as u64))?;
            written += chunk.len();
        }
        Ok(Outcome { inserted: true, changes, ..Outcome::default() })
    }

    /// Inserts a document, unless one that matches `condition` has appeared.
    pub(super) async fn insert_unless(
        &self,
        condition: &Condition,
        document: RawDocumentBuf,
    ) -> Result<Option<Change>> {
        let mut change = Change::new(None, document);
        self.prepare(std::slice::from_mut(&mut change)).await?;
        let Some(after) = change.after() else { return Ok(None) };
        let update = doc! { "$setOnInsert": after.to_document().map_err(self.unreadable(after))? };
        let result = self.wire().update_one(condition.render()?, update, true).await?;
        Ok(result.upserted_id.map(|_| change))
    }
}

/// Completes a new document that no Rust value stands behind: it gets the defaults of the fields
/// that it lacks, and a key.
pub(crate) fn complete(
    collection: &CollectionInfo,
    mut document: Document,
) -> Result<RawDocumentBuf> {
    for field in collection.fields().iter().filter(|field| field.has_default()) {
        if !document.keys().any(|key| field.answers_to(key.as_bytes())) {
            document.extend(field.default_value().map(|value| (field.name().to_owned(), value)));
        }
    }
    keyed(collection, document)
}

/// Encodes a new document, with a generated key if it has none.
pub(crate) fn keyed(collection: &CollectionInfo, mut document: Document) -> Result<RawDocumentBuf> {
    let key = collection.key_name();
    if document.get(key).is_none_or(|key| *key == Bson::Null)
        && let Some(generated) = KeyValue::generate(collection)
    {
        document.insert(key, generated);
    }
    readable(collection, &document)
}

/// Encodes a document, provided that the collection's Rust type could read it back.
pub(crate) fn readable(collection: &CollectionInfo, document: &Document) -> Result<RawDocumentBuf> {
    let raw = codec::document_to_raw(document).map_err(|cause| Error::encode(collection, cause))?;
    match collection.check_readable(Raw::of(&raw)) {
        Ok(()) => Ok(raw),
        Err(cause) => Err(Error::unfit(collection, Raw::of(&raw), cause)),
    }
}
