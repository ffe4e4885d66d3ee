//! The commands on one collection.

use std::sync::Arc;
use std::time::Duration;

use bson::{Bson, Document, RawArrayBuf, RawDocumentBuf, bson, doc};
use mongodb::options::{
    DeleteOptions, FindOneAndDeleteOptions, FindOneAndUpdateOptions, ReadPreference,
    ReplaceOptions, ReturnDocument, UpdateOptions,
};

use super::budget::Permit;
use super::database::{PRIMARY, Server};
use super::deadline::Clock;
use super::refusal::Refusal;
use super::slow::Stopwatch;
use super::statement::{COMMAND_BYTES, Counts, Effect, Statement};
use super::transaction::Transaction;
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, HISTORY, ID, KeyValue, Subtype};

/// What a handle adds to each of its commands.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub(crate) transaction: Option<Arc<Transaction>>,
    pub(crate) time_limit: Option<Duration>,
    /// How long each call may take.
    pub(crate) deadline: Option<Duration>,
    /// That of the call under way.
    pub(crate) clock: Option<Arc<Clock>>,
    /// A command that takes this long is logged.
    pub(crate) slow: Option<Duration>,
    /// Where reads go that need not be the latest.
    pub(crate) preference: Option<Arc<ReadPreference>>,
    /// What the server's own logs show with each read.
    pub(crate) comment: Option<Arc<str>>,
}

pub(crate) static NO_SETTINGS: Settings = Settings {
    transaction: None,
    time_limit: None,
    deadline: None,
    clock: None,
    slow: None,
    preference: None,
    comment: None,
};

/// Where a read outside a transaction goes, from the least strict to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum ReadFrom {
    /// As the client's options say.
    Preferred,
    /// The latest state, for a read that decides a write or a right.
    Primary,
    /// Only what no failover can undo, as change streams see it.
    Committed,
}

/// One collection on the server.
pub(crate) struct Wire<'a> {
    server: &'a Server,
    settings: &'a Settings,
    reads: ReadFrom,
    info: &'a CollectionInfo,
    collection: mongodb::Collection<RawDocumentBuf>,
    /// Set while no other call in the transaction may write.
    exclusive: Option<tokio::sync::MutexGuard<'a, ()>>,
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

mod reads;

pub(crate) use reads::{Fetch, Tuning};

impl<'a> Wire<'a> {
    pub(crate) fn new(
        server: &'a Server,
        settings: &'a Settings,
        reads: ReadFrom,
        info: &'a CollectionInfo,
        name: &str,
    ) -> Self {
        Self {
            server,
            settings,
            reads,
            info,
            collection: server.database().collection(name),
            exclusive: None,
        }
    }

    /// Every filter passes here, so that no command reaches the documents of another subtype.
    fn scoped(&self, filter: Document) -> Document {
        match self.subtype() {
            Some(subtype) => subtype.narrow(filter),
            None => filter,
        }
    }

    fn subtype(&self) -> Option<Subtype> {
        self.info.subtype().filter(|_| self.collection.name() == self.info.db_name())
    }

    /// `asked` is called only if there is a log of slow commands.
    fn stopwatch(
        &self,
        command: &'static str,
        asked: impl FnOnce() -> Bson,
    ) -> Option<Stopwatch<'a>> {
        Some(Stopwatch::start(self.settings.slow?, command, self.info, asked()))
    }

    /// Keeps the transaction's other calls from writing until this is dropped, so that what it reads
    /// in the meantime is still so when it writes.
    pub(crate) async fn exclusive(mut self) -> Self {
        if let Some(transaction) = &self.settings.transaction {
            self.exclusive = Some(transaction.writing.lock().await);
        }
        self
    }

    /// Waits until a write may be sent. Keep what it gives until the write is answered.
    async fn before_write(
        &self,
        id: Option<KeyValue>,
    ) -> Result<(Permit, Option<tokio::sync::MutexGuard<'a, ()>>)> {
        let clock = self.settings.clock.as_deref();
        let Some(transaction) = &self.settings.transaction else {
            let permit = self.server.budget.for_write(&self.collection, id).await;
            clock.map_or(Ok(()), Clock::before_storing)?;
            return Ok((permit, None));
        };
        clock.map_or(Ok(()), Clock::check)?;
        let turn = match self.exclusive {
            Some(_) => None,
            None => Some(transaction.writing.lock().await),
        };
        transaction.note_write(Some(self.server.budget.hold(self.collection.namespace())));
        Ok((Permit::default(), turn))
    }

    /// Inserts in order, stopping at the first document refused.
    pub(crate) async fn insert(&self, documents: &[&RawDocumentBuf]) -> Result<()> {
        if documents.is_empty() {
            return Ok(());
        }
        let _leave = self.before_write(None).await?;
        match documents {
            [only] => send!(self, self.collection.insert_one(*only)).map(drop),
            _ => send!(self, self.collection.insert_many(documents.iter().copied())).map(drop),
        }
    }

    /// Outside a transaction, the driver sends a statement for one document again after a failover.
    pub(crate) async fn send(&self, statement: Statement) -> Result<Counts> {
        let _leave = self.before_write(statement.id()).await?;
        let _timed = self.stopwatch(statement.command(), || bson!({ "filter": &statement.filter }));
        let (collation, Statement { filter, effect, many, .. }) =
            (statement.collation(), statement);
        let (collection, filter) = (&self.collection, direct(self.scoped(filter)));
        match effect {
            Effect::Remove => {
                let action = if many {
                    collection.delete_many(filter)
                } else {
                    collection.delete_one(filter)
                };
                let options = DeleteOptions::builder().collation(collation).build();
                Ok(Counts::all(send!(self, action.with_options(options))?.deleted_count))
            }
            Effect::Replace(row) => {
                let options = ReplaceOptions::builder().collation(collation).build();
                send!(self, collection.replace_one(filter, row).with_options(options))
                    .map(Counts::of)
            }
            effect => {
                let upsert = matches!(effect, Effect::InsertIfAbsent(_)).then_some(true);
                let options = UpdateOptions::builder().collation(collation).upsert(upsert);
                let options = options.array_filters(effect.array_filters()).build();
                let update = effect.into_modifications();
                let action = if many {
                    collection.update_many(filter, update)
                } else {
                    collection.update_one(filter, update)
                };
                send!(self, action.with_options(options)).map(Counts::of)
            }
        }
    }

    /// Sends updates, or else removals, in order and many to a command, up to the first that is
    /// refused. Nothing is sent again after a failover.
    pub(crate) async fn send_all(&self, statements: Vec<Statement>) -> Result<Counts> {
        let statements = match <[_; 1]>::try_from(statements) {
            Ok([only]) => return self.send(only).await,
            Err(several) => several,
        };
        let _timed = statements
            .last()
            .and_then(|last| self.stopwatch(last.command(), || bson!({ "filter": &last.filter })));
        let removes = statements.first().is_some_and(|first| first.effect == Effect::Remove);
        let (mut counts, mut entries, mut bytes) = (Counts::default(), RawArrayBuf::new(), 0);
        for mut statement in statements {
            statement.filter = self.scoped(statement.filter);
            let entry = statement.into_entry().map_err(|cause| Error::encode(self.info, cause))?;
            let size = entry.as_bytes().len();
            if bytes > 0 && bytes + size > COMMAND_BYTES {
                counts += self.command(removes, std::mem::take(&mut entries)).await?;
                bytes = 0;
            }
            entries.push(entry);
            bytes += size;
        }
        if bytes > 0 {
            counts += self.command(removes, entries).await?;
        }
        Ok(counts)
    }

    /// The driver's own call for several statements needs MongoDB 8.
    async fn command(&self, removes: bool, entries: RawArrayBuf) -> Result<Counts> {
        let (name, database) = (self.collection.name(), self.server.database());
        let mut command = match removes {
            true => bson::rawdoc! { "delete": name, "deletes": entries },
            false => bson::rawdoc! { "update": name, "updates": entries },
        };
        if let (None, Some(concern)) = (&self.settings.transaction, database.write_concern()) {
            let concern = bson::serialize_to_raw_document_buf(concern)
                .map_err(mongodb::error::Error::from)?;
            command.append(bson::cstr!("writeConcern"), concern);
        }
        let _leave = self.before_write(None).await?;
        let action = database.run_raw_command(command).selection_criteria(PRIMARY);
        let counted = |reply: mongodb::error::Result<Document>| {
            self.explained(reply.and_then(|reply| Counts::from_reply(&reply)))
        };
        match &self.settings.transaction {
            None => counted(action.await).await,
            Some(transaction) => {
                let mut session = transaction.session_for(&self.collection).await?;
                transaction.answered(counted(action.session(&mut *session).await).await)
            }
        }
    }

    /// Sends a statement for the first match in the order `sort`, and gives that document back, as it
    /// was if `old` or if it is removed.
    pub(crate) async fn send_returning(
        &self,
        statement: Statement,
        sort: Option<Document>,
        old: bool,
    ) -> Result<Option<RawDocumentBuf>> {
        let _leave = self.before_write(statement.id()).await?;
        let _timed = self.stopwatch("findAndModify", || bson!({ "filter": &statement.filter }));
        let (collation, projection) = (statement.collation(), without_patches(self.info));
        let filter = direct(self.scoped(statement.filter));
        if statement.effect == Effect::Remove {
            let options = FindOneAndDeleteOptions::builder()
                .sort(sort)
                .collation(collation)
                .projection(projection)
                .build();
            return send!(self, self.collection.find_one_and_delete(filter).with_options(options));
        }
        let returning = if old { ReturnDocument::Before } else { ReturnDocument::After };
        let options = FindOneAndUpdateOptions::builder().sort(sort).collation(collation);
        let options = options.return_document(returning).projection(projection);
        let options = options.array_filters(statement.effect.array_filters()).build();
        let update = statement.effect.into_modifications();
        send!(self, self.collection.find_one_and_update(filter, update).with_options(options))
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
