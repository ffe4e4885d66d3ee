//! Inserts.

use bson::{Bson, Document, RawDocumentBuf};

use super::commit::{Part, commit_inserts, commit_statement};
use super::job::Job;
use super::pages::PAGE;
use super::reads::unchanged;
use super::request::Outcome;
use super::stage::{Additions, Atomicity};
use crate::error::{Error, Result, document};
use crate::handle::Action;
use crate::meta::{CollectionInfo, ID, KeyValue, Raw};
use crate::query::{Change, Condition};
use crate::server::{Effect, Statement};
use crate::value::{Confines, codec};

/// One command's worth, so that it is known how many were written when a later one fails.
const CHUNK_DOCUMENTS: usize = 50_000;
const CHUNK_BYTES: usize = 16 << 20;

impl Job {
    pub(super) async fn insert(&self, mut changes: Vec<Change>) -> Result<Outcome> {
        let job = self.guarded(Action::Create).await?;
        job.prepare(&mut changes, None).await?;
        // A chunk that is a transaction has a time limit.
        let is_atomic = |first: &Change| {
            job.stages.iter().any(|stage| stage.atomicity(&job, first) != Atomicity::Unneeded)
        };
        let most = if changes.first().is_some_and(is_atomic) { PAGE } else { CHUNK_DOCUMENTS };
        let mut written = 0;
        while written < changes.len() {
            let mut bytes = 0;
            let fitting = changes[written..].iter().take(most).take_while(|change| {
                bytes += change.row().bytes.len();
                bytes <= CHUNK_BYTES
            });
            let chunk = &changes[written..written + fitting.count().max(1)];
            commit_inserts(&job, chunk)
                .await
                .map_err(|error| job.explain(None, error).with_written_count(written as u64))?;
            written += chunk.len();
        }
        Ok(Outcome { inserted: true, changes, ..Outcome::default() })
    }

    /// Inserts a document, unless one that matches `condition` has appeared.
    pub(super) async fn insert_if_absent(
        &self,
        condition: &Condition,
        new: RawDocumentBuf,
    ) -> Result<Option<Change>> {
        let job = self.guarded(Action::Create).await?;
        let mut changes = vec![Change::new(None, Some(new))];
        job.prepare(&mut changes, None).await?;
        let Some(change) = changes.first() else { return Ok(None) };
        let Some(filter) = self.upsert_filter(condition, change.row())? else {
            return commit_inserts(&job, &changes).await.map(|()| changes.pop());
        };
        let amended = Additions::of(&job, change)?.row;
        let row = document(&self.collection, amended.as_deref().map_or(change.row(), Raw::of))?;
        let statement = Statement::one(filter, Effect::InsertIfAbsent(row));
        let landed =
            commit_statement(&job, &[Part { job: &job, change, task: None }], statement).await?;
        Ok(changes.pop().filter(|_| landed))
    }

    /// A filter that matches as `condition` does, and from which the server copies nothing into
    /// `row` that the stages have not seen. `None` if an upsert cannot have such a filter.
    fn upsert_filter(&self, condition: &Condition, row: Raw<'_>) -> Result<Option<Document>> {
        let (collection, filter) = (&self.collection, condition.render()?);
        let shard_key = collection.shard_key().iter().copied();
        let lacks_shard = shard_key.clone().any(|key| row.get(key).is_none_or(Raw::is_null));
        if lacks_shard || condition.paths().is_none() || has_expression(&filter) {
            return Ok(None);
        }
        // The indexes start with the tenant, so the alternative that uses them has to name it.
        let hidden = Condition::Raw(Confines::unseen(self.db.confines(collection)?.narrow(filter)));
        let shown = unchanged(collection, row, shard_key.chain(condition.fixes(ID).then_some(ID)))?;
        Ok(Some(shown.and(hidden).render()?))
    }
}

fn has_expression(filter: &Document) -> bool {
    filter.iter().any(|(key, value)| {
        key == "$expr"
            || value
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(Bson::as_document)
                .any(has_expression)
    })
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
