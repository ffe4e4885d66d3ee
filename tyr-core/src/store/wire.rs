//! The calls to the driver.

use bson::{Document, RawDocumentBuf};
use mongodb::options::{
    AggregateOptions, CountOptions, FindOneAndDeleteOptions, FindOneAndUpdateOptions, FindOptions,
    ReturnDocument,
};
use mongodb::results::UpdateResult;

use super::{Cursor, Db};
use crate::error::{Error, Result};
use crate::schema::CollectionInfo;

/// Documents in each reply: enough to make round trips rare, and few enough that decoding one
/// batch overlaps fetching the next.
const BATCH: u32 = 8000;

/// One collection on the server.
pub(crate) struct Wire<'a> {
    db: &'a Db,
    info: &'a CollectionInfo,
    collection: mongodb::Collection<RawDocumentBuf>,
}

impl Db {
    pub(crate) fn wire<'a>(&'a self, info: &'a CollectionInfo) -> Wire<'a> {
        Wire { db: self, info, collection: self.shared.database.collection(info.db_name()) }
    }
}

/// The result of a spawned task. Its panic continues here.
pub(crate) fn joined<T>(result: Result<T, tokio::task::JoinError>) -> Result<T> {
    result.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => {
            mongodb::error::Error::from(std::io::Error::other("the runtime shut down")).into()
        }
    })
}

impl Wire<'_> {
    pub(crate) async fn find(&self, filter: Document, mut options: FindOptions) -> Result<Cursor> {
        options.batch_size = Some(BATCH);
        Ok(Cursor::new(self.collection.find(filter).with_options(options).batch().await?))
    }

    pub(crate) async fn aggregate(&self, stages: Vec<Document>) -> Result<Cursor> {
        let options = AggregateOptions::builder().batch_size(BATCH).build();
        Ok(Cursor::new(self.collection.aggregate(stages).with_options(options).batch().await?))
    }

    pub(crate) async fn count(&self, filter: Document, options: CountOptions) -> Result<u64> {
        Ok(self.collection.count_documents(filter).with_options(options).await?)
    }

    /// Inserts in order, stopping at the first document refused.
    pub(crate) async fn insert(&self, documents: &[&RawDocumentBuf]) -> Result<()> {
        let result = match documents {
            [only] => self.collection.insert_one(*only).await.map(drop),
            _ => self.collection.insert_many(documents.iter().copied()).await.map(drop),
        };
        self.written(result).await
    }

    pub(crate) async fn update_one(
        &self,
        filter: Document,
        update: Document,
        upsert: bool,
    ) -> Result<UpdateResult> {
        self.written(self.collection.update_one(filter, update).upsert(upsert).await).await
    }

    pub(crate) async fn update_many(
        &self,
        filter: Document,
        update: Document,
    ) -> Result<UpdateResult> {
        self.written(self.collection.update_many(filter, update).await).await
    }

    pub(crate) async fn replace(
        &self,
        filter: Document,
        with: &RawDocumentBuf,
    ) -> Result<UpdateResult> {
        self.written(self.collection.replace_one(filter, with).await).await
    }

    pub(crate) async fn find_and_update(
        &self,
        filter: Document,
        update: Document,
        sort: Option<Document>,
        returning: ReturnDocument,
    ) -> Result<Option<RawDocumentBuf>> {
        let options =
            FindOneAndUpdateOptions::builder().sort(sort).return_document(returning).build();
        let action = self.collection.find_one_and_update(filter, update).with_options(options);
        self.written(action.await).await
    }

    pub(crate) async fn find_and_remove(
        &self,
        filter: Document,
        sort: Option<Document>,
    ) -> Result<Option<RawDocumentBuf>> {
        let options = FindOneAndDeleteOptions::builder().sort(sort).build();
        Ok(self.collection.find_one_and_delete(filter).with_options(options).await?)
    }

    pub(crate) async fn remove(&self, filter: Document, many: bool) -> Result<u64> {
        let action = if many {
            self.collection.delete_many(filter)
        } else {
            self.collection.delete_one(filter)
        };
        Ok(action.await?.deleted_count)
    }

    async fn written<T>(&self, result: mongodb::error::Result<T>) -> Result<T> {
        let error = match result {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        let refusal = super::duplicate::Refusal::of(&error);
        let typed = match refusal.duplicate_fields(&self.db.shared.database, self.info).await {
            Some(fields) => Error::DuplicateKey { collection: self.info.name(), fields },
            None => error.into(),
        };
        Err(typed.after(refusal.written))
    }
}
