//! The commands on one collection.

use std::sync::Arc;
use std::time::Duration;

use bson::{Bson, Document, RawDocumentBuf, doc};
use mongodb::options::{
    AggregateOptions, CountOptions, FindOneAndDeleteOptions, FindOneAndUpdateOptions, FindOptions,
    ReadConcern, ReturnDocument, SelectionCriteria,
};
use mongodb::results::UpdateResult;

use super::cursor::Cursor;
use super::database::{PRIMARY, Server};
use super::refusal::Refusal;
use super::transaction::Transaction;
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, HISTORY, ID};

/// Documents in each reply: enough to make round trips rare, and few enough that decoding one
/// batch overlaps fetching the next.
const BATCH: u32 = 8000;

/// What a handle adds to each of its commands.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub(crate) transaction: Option<Arc<Transaction>>,
    pub(crate) time_limit: Option<Duration>,
}

pub(crate) static NO_SETTINGS: Settings = Settings { transaction: None, time_limit: None };

/// Where a read outside a transaction goes, from the least strict to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ReadFrom {
    /// As the client's options say.
    Preferred,
    /// Only what no failover can undo, as change streams see it.
    Committed,
}

/// Which of the matches a find gives, and what of them.
#[derive(Default)]
pub(crate) struct Fetch {
    pub(crate) sort: Option<Document>,
    pub(crate) skip: u64,
    pub(crate) limit: Option<i64>,
    pub(crate) projection: Option<Document>,
}

/// One collection on the server.
pub(crate) struct Wire<'a> {
    server: &'a Server,
    settings: &'a Settings,
    reads: ReadFrom,
    info: &'a CollectionInfo,
    collection: mongodb::Collection<RawDocumentBuf>,
}

/// Awaits an action of the driver, in the handle's transaction if it has one.
macro_rules! send {
    ($wire:ident, $action:expr) => {
        match &$wire.settings.transaction {
            None => $wire.explained($action.await).await,
            Some(transaction) => {
                let mut session = transaction.session_for(&$wire.collection).await?;
                let result = $action.session(&mut *session).await;
                transaction.answered($wire.explained(result).await)
            }
        }
    };
    (write $wire:ident, $action:expr) => {{
        $wire.settings.transaction.as_ref().inspect(|transaction| transaction.count_write());
        send!($wire, $action)
    }};
    (cursor $wire:ident, $action:expr) => {
        Ok(match &$wire.settings.transaction {
            None => Cursor::new($action.batch().await?),
            Some(transaction) => {
                let mut session = transaction.session_for(&$wire.collection).await?;
                let cursor = $action.session(&mut *session).batch().await;
                Cursor::in_transaction(
                    transaction.answered(cursor.map_err(Error::from))?,
                    transaction,
                )
            }
        })
    };
}

impl<'a> Wire<'a> {
    pub(crate) fn new(
        server: &'a Server,
        settings: &'a Settings,
        reads: ReadFrom,
        info: &'a CollectionInfo,
        name: &str,
    ) -> Self {
        Self { server, settings, reads, info, collection: server.database().collection(name) }
    }

    /// What a read has in place of the client's own options.
    fn routing(&self) -> (Option<SelectionCriteria>, Option<ReadConcern>) {
        match self.reads {
            _ if self.settings.transaction.is_some() => (None, None),
            ReadFrom::Preferred => (None, None),
            ReadFrom::Committed => (Some(PRIMARY), Some(ReadConcern::majority())),
        }
    }

    pub(crate) async fn find(&self, filter: Document, fetch: Fetch) -> Result<Cursor> {
        let Fetch { sort, skip, limit, projection } = fetch;
        let mut options = FindOptions::builder()
            .sort(sort)
            .skip(unless_zero(skip))
            .limit(limit)
            .projection(projection)
            .build();
        (options.batch_size, options.max_time) = (Some(BATCH), self.settings.time_limit);
        (options.selection_criteria, options.read_concern) = self.routing();
        send!(cursor self, self.collection.find(direct(filter)).with_options(options))
    }

    pub(crate) async fn aggregate(&self, stages: Vec<Document>) -> Result<Cursor> {
        let mut options = AggregateOptions::builder()
            .batch_size(BATCH)
            .max_time(self.settings.time_limit)
            .build();
        (options.selection_criteria, options.read_concern) = self.routing();
        send!(cursor self, self.collection.aggregate(stages).with_options(options))
    }

    pub(crate) async fn count(
        &self,
        filter: Document,
        skip: u64,
        limit: Option<i64>,
    ) -> Result<u64> {
        let mut options = CountOptions::builder()
            .skip(unless_zero(skip))
            .limit(limit.map(i64::unsigned_abs))
            .max_time(self.settings.time_limit)
            .build();
        (options.selection_criteria, options.read_concern) = self.routing();
        send!(self, self.collection.count_documents(filter).with_options(options))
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

    /// Gives a refusal the error of Tyr's own that it has, if any.
    async fn explained<T>(&self, result: mongodb::error::Result<T>) -> Result<T> {
        let error = match result {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        let refusal = Refusal::of(&error);
        let typed = match refusal.duplicate_fields(self.server.database(), self.info).await {
            Some(fields) => Error::DuplicateKey { collection: self.info.name(), fields },
            None => error.into(),
        };
        Err(typed.after(refusal.written))
    }
}

/// The server takes no more than an `i64`.
fn unless_zero(skip: u64) -> Option<u64> {
    (skip > 0).then(|| skip.min(i64::MAX.unsigned_abs()))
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
    collection.history_format().map(|_| doc! { HISTORY: 0 })
}
