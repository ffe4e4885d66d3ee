//! The calls to the driver.

use bson::{Bson, Document, RawDocumentBuf};
use mongodb::options::{
    AggregateOptions, CountOptions, FindOneAndDeleteOptions, FindOneAndUpdateOptions, FindOptions,
    ReadConcern, ReadPreference, ReturnDocument,
};
use mongodb::results::UpdateResult;

use super::duplicate::Refusal;
use super::{Cursor, Db};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, HISTORY, ID};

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

    /// Another MongoDB collection that serves `info`, such as its history.
    pub(crate) fn wire_to<'a>(&'a self, info: &'a CollectionInfo, name: &str) -> Wire<'a> {
        Wire { db: self, info, collection: self.shared.database.collection(name) }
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

/// Awaits an action of the driver, in the handle's transaction if it has one.
macro_rules! send {
    ($wire:ident, $action:expr) => {
        match $wire.db.active_transaction() {
            None => $action.await,
            Some(transaction) => {
                let mut session = transaction.session_for(&$wire.collection).await?;
                transaction.answered($action.session(&mut *session).await)
            }
        }
    };
    (write $wire:ident, $action:expr) => {{
        $wire.db.active_transaction().inspect(|transaction| transaction.count_write());
        $wire.written(send!($wire, $action)).await
    }};
    (cursor $wire:ident, $action:expr) => {
        Ok(match $wire.db.active_transaction() {
            None => Cursor::new($action.batch().await?),
            Some(transaction) => {
                let mut session = transaction.session_for(&$wire.collection).await?;
                let cursor = transaction.answered($action.session(&mut *session).batch().await)?;
                Cursor::in_transaction(cursor, transaction)
            }
        })
    };
}

impl Wire<'_> {
    pub(crate) async fn find(&self, filter: Document, mut options: FindOptions) -> Result<Cursor> {
        options.batch_size = Some(BATCH);
        if self.db.reads_committed() {
            options.read_concern = Some(ReadConcern::majority());
            options.selection_criteria = Some(ReadPreference::Primary.into());
        }
        options.max_time = self.db.time_limit();
        send!(cursor self, self.collection.find(direct(filter)).with_options(options))
    }

    pub(crate) async fn aggregate(&self, stages: Vec<Document>) -> Result<Cursor> {
        let options =
            AggregateOptions::builder().batch_size(BATCH).max_time(self.db.time_limit()).build();
        send!(cursor self, self.collection.aggregate(stages).with_options(options))
    }

    pub(crate) async fn count(&self, filter: Document, mut options: CountOptions) -> Result<u64> {
        options.max_time = self.db.time_limit();
        Ok(send!(self, self.collection.count_documents(filter).with_options(options))?)
    }

    /// Inserts in order, stopping at the first document refused.
    pub(crate) async fn insert(&self, documents: &[&RawDocumentBuf]) -> Result<()> {
        match documents {
            [] => Ok(()),
            [only] => send!(write self, self.collection.insert_one(*only)).map(drop),
            _ => {
                send!(write self, self.collection.insert_many(documents.iter().copied())).map(drop)
            }
        }
    }

    pub(crate) async fn update_one(
        &self,
        filter: Document,
        update: Document,
        upsert: bool,
    ) -> Result<UpdateResult> {
        send!(write self, self.collection.update_one(direct(filter), update).upsert(upsert))
    }

    pub(crate) async fn update_many(
        &self,
        filter: Document,
        update: Document,
    ) -> Result<UpdateResult> {
        send!(write self, self.collection.update_many(filter, update))
    }

    pub(crate) async fn replace(
        &self,
        filter: Document,
        with: &RawDocumentBuf,
    ) -> Result<UpdateResult> {
        send!(write self, self.collection.replace_one(direct(filter), with))
    }

    pub(crate) async fn find_and_update(
        &self,
        filter: Document,
        update: Document,
        sort: Option<Document>,
        returning: ReturnDocument,
    ) -> Result<Option<RawDocumentBuf>> {
        let options = FindOneAndUpdateOptions::builder().sort(sort).return_document(returning);
        let options = options.projection(without_patches(self.info)).build();
        send!(write self, self.collection.find_one_and_update(direct(filter), update).with_options(options))
    }

    pub(crate) async fn find_and_remove(
        &self,
        filter: Document,
        sort: Option<Document>,
    ) -> Result<Option<RawDocumentBuf>> {
        let options = FindOneAndDeleteOptions::builder()
            .sort(sort)
            .projection(without_patches(self.info))
            .build();
        send!(write self, self.collection.find_one_and_delete(direct(filter)).with_options(options))
    }

    pub(crate) async fn remove(&self, filter: Document, many: bool) -> Result<u64> {
        let action = if many {
            self.collection.delete_many(filter)
        } else {
            self.collection.delete_one(direct(filter))
        };
        Ok(send!(write self, action)?.deleted_count)
    }

    async fn written<T>(&self, result: mongodb::error::Result<T>) -> Result<T> {
        let error = match result {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        let refusal = Refusal::of(&error);
        let typed = match refusal.duplicate_fields(&self.db.shared.database, self.info).await {
            Some(fields) => Error::DuplicateKey { collection: self.info.name(), fields },
            None => error.into(),
        };
        Err(typed.after(refusal.written))
    }
}

/// The server skips its planner for `{_id: value}`, and for no other spelling of that. Only these
/// types mean the same without their operator.
fn direct(mut filter: Document) -> Document {
    let is_alone = filter.len() == 1;
    let Some(test) = filter.get_mut(ID).filter(|_| is_alone) else { return filter };
    let operators = test.as_document().filter(|operators| operators.len() == 1);
    let value = operators.and_then(|operators| match operators.get_array("$in") {
        Ok(values) => values.first().filter(|_| values.len() == 1),
        Err(_) => operators.get("$eq"),
    });
    if let Some(
        value @ (Bson::ObjectId(_)
        | Bson::String(_)
        | Bson::Int32(_)
        | Bson::Int64(_)
        | Bson::Binary(_)),
    ) = value
    {
        *test = value.clone();
    }
    filter
}

fn without_patches(collection: &CollectionInfo) -> Option<Document> {
    collection.history_format().map(|_| bson::doc! { HISTORY: 0 })
}
