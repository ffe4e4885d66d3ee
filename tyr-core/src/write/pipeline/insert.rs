//! Inserts.

use bson::{Bson, Document, RawDocumentBuf, doc};

use super::{Job, Outcome};
use crate::error::{Error, Result, document};
use crate::handle::Action;
use crate::meta::{CollectionInfo, HistoryFormat, KeyValue, Raw};
use crate::query::{Change, Condition};
use crate::value::codec;
use crate::write::stages::with_first_patches;

/// One command's worth, so that it is known how many were written when a later one fails.
const CHUNK_DOCUMENTS: usize = 50_000;
const CHUNK_BYTES: usize = 16 << 20;
/// Fewer where each chunk is a transaction, which has a time limit.
const CHUNK_WITH_HISTORY: usize = 1000;

impl Job {
    pub(super) async fn insert(&self, mut changes: Vec<Change>) -> Result<Outcome> {
        let job = self.guarded(Action::Create).await?;
        job.prepare(&mut changes, None).await?;
        let most = if self.history() == Some(HistoryFormat::Document) {
            CHUNK_WITH_HISTORY
        } else {
            CHUNK_DOCUMENTS
        };
        let mut written = 0;
        while written < changes.len() {
            let mut bytes = 0;
            let fitting = changes[written..].iter().take(most).take_while(|change| {
                bytes += change.row().bytes.len();
                bytes <= CHUNK_BYTES
            });
            let chunk = &changes[written..written + fitting.count().max(1)];
            job.commit(chunk, None).await.map_err(|error| error.after(written as u64))?;
            written += chunk.len();
        }
        Ok(Outcome { inserted: true, changes, ..Outcome::default() })
    }

    /// Inserts a document, unless one that matches `condition` has appeared.
    pub(super) async fn insert_if_absent(
        &self,
        condition: &Condition,
        document: RawDocumentBuf,
    ) -> Result<Option<Change>> {
        let job = Self { quiet: false, ..self.guarded(Action::Create).await? };
        let mut changes = vec![Change::new(None, Some(document))];
        job.prepare(&mut changes, None).await?;
        for change in &mut changes {
            let shard =
                self.collection.shard_key().iter().copied().filter(|name| !condition.fixes(name));
            change.terms().guard =
                Some(condition.clone().and(self.unchanged(change.row(), shard)?));
        }
        let landed = job.commit(&changes, None).await?;
        Ok(changes.pop().filter(|_| landed == [true]))
    }

    pub(super) async fn send_inserts(&self, changes: &[Change]) -> Result<()> {
        let patched = changes.iter().map(|change| with_first_patches(self, change));
        let patched: Vec<_> = patched
            .take(if self.history().is_some() { usize::MAX } else { 0 })
            .collect::<Result<_>>()?;
        let rows = changes.iter().enumerate().filter_map(|(at, change)| {
            patched.get(at).and_then(Option::as_ref).or(change.after.as_ref())
        });
        self.wire().insert(&rows.collect::<Vec<_>>()).await
    }

    pub(super) async fn insert_unless(
        &self,
        condition: &Condition,
        change: &Change,
    ) -> Result<bool> {
        let patched = with_first_patches(self, change)?;
        let row = patched.as_deref().map_or(change.row(), Raw::of);
        let update = doc! { "$setOnInsert": document(&self.collection, row)? };
        let filter = condition.render()?;
        Ok(self.wire().update_one(filter, update, true).await?.upserted_id.is_some())
    }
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
pub(super) fn readable(collection: &CollectionInfo, document: &Document) -> Result<RawDocumentBuf> {
    let raw = codec::to_raw(document).map_err(|cause| Error::encode(collection, cause))?;
    match collection.check_readable(Raw::of(&raw)) {
        Ok(()) => Ok(raw),
        Err(cause) => Err(Error::unfit(collection, Raw::of(&raw), cause)),
    }
}
