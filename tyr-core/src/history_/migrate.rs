//! Moving history from the patch format to the document format.

use bson::{RawDocumentBuf, doc};

use super::rows::{Rows, id_in, tails};
use super::{State, entries};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, HISTORY, HistoryFormat, ID, Path, Raw, with_fields};
use crate::query::{Condition, Test};
use crate::store::{BoxFuture, Db, Job, Later, Patches, Query};
use crate::value::Stored;

/// Removes a stored document's `_history`, and gives the states that lead up to `before`.
pub(super) async fn take_patches(job: &Job, before: Raw<'_>) -> Result<Vec<State>> {
    let (db, collection) = (&job.db, &job.collection);
    let identity = Condition::has_row_id(collection, before)?;
    let stored = db
        .select_first(Query { patches: Patches::All, ..Query::new(collection, identity) })
        .await?;
    let Some(stored) = stored.as_deref().map(Raw::of) else { return Ok(Vec::new()) };
    db.wire(collection)
        .update_one(job.identity(stored)?.render()?, doc! { "$unset": { HISTORY: "" } }, false)
        .await?;
    let whole = with_fields(before, &[(HISTORY, stored.get(HISTORY))])
        .map_err(|cause| Error::encode(collection, cause))?;
    entries::states(collection, Raw::of(&whole))
}

impl Db {
    /// Turns each document's `_history` into rows, in a collection that is now declared
    /// `historical = "document"`. Returns how many documents it converted.
    ///
    /// Each document is one transaction, so it can be stopped and run again, while the application
    /// is running. Until then a document's patches are still read, and its next write converts it.
    ///
    /// # Errors
    ///
    /// If the handle has a caller, the collection has another format, the server is standalone or
    /// a patch does not apply.
    pub async fn migrate_history<T: Stored>(&self) -> Result<u64> {
        self.migrate(T::info()).await
    }

    async fn migrate(&self, collection: &CollectionInfo) -> Result<u64> {
        self.driver_database()?;
        if collection.history_format() != Some(HistoryFormat::Document) {
            return Err(Error::query(format!(
                "declare `historical = \"document\"` on `{}` first",
                collection.name()
            )));
        }
        self.require_replica_set("migrating history").await?;
        let patched = Condition::Test(Path::top(collection, HISTORY), Test::Exists);
        let mut converted = 0;
        for id in self.select_all(Query::new(collection, patched.clone()).only(ID)).await? {
            let query = Query::new(
                collection,
                Condition::has_row_id(collection, Raw::of(&id))?.and(patched.clone()),
            );
            let convert = |db: Db| -> BoxFuture<'_, u64> {
                let query = query.clone();
                Box::pin(async move {
                    let Some(row) = db.select_first(query).await? else { return Ok(0) };
                    convert(&Job::new(&db, collection), &row).await.map(|()| 1)
                })
            };
            converted += self.atomically(&Later::default(), convert).await?;
        }
        Ok(converted)
    }
}

async fn convert(job: &Job, row: &RawDocumentBuf) -> Result<()> {
    let (row, collection) = (Raw::of(row), &job.collection);
    let mut tail =
        tails(&job.db, collection, Vec::from_iter(id_in(row))).await?.into_values().next();
    let mut rows = Rows { collection, rows: Vec::new() };
    take_patches(job, row)
        .await?
        .into_iter()
        .try_for_each(|state| rows.push(row, &mut tail, state))?;
    rows.insert(&job.db).await
}
