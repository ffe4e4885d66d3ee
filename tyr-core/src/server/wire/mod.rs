//! The commands on one collection.

mod command;
mod reads;
mod sealing;
mod writes;

pub(crate) use reads::{Fetch, Tuning};
pub(crate) use sealing::{Keys, Need};

use std::sync::Arc;
use std::time::Duration;

use bson::{Bson, Document, RawDocumentBuf};
use mongodb::options::ReadPreference;

use super::database::Server;
use super::deadline::Clock;
use super::slow::Stopwatch;
use super::transaction::Transaction;
use crate::error::Result;
use crate::meta::{CollectionInfo, ID};
use crate::value::secrets::Secrets;
use crate::value::{Confines, Scoping, history_table};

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
    pub(crate) scoping: Scoping,
    pub(crate) keys: Option<Arc<dyn Keys>>,
}

pub(crate) static NO_SETTINGS: Settings = Settings {
    transaction: None,
    time_limit: None,
    deadline: None,
    clock: None,
    slow: None,
    preference: None,
    comment: None,
    scoping: Scoping::UNSTATED,
    keys: None,
};

/// All that two reads must have in common to be one command.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Route {
    reads: ReadFrom,
    time_limit: Option<Duration>,
    slow: Option<Duration>,
    /// Its address, which no other has while a read that uses it lives.
    preference: Option<usize>,
    keys: usize,
    comment: Option<Arc<str>>,
}

impl Settings {
    pub(crate) fn route(&self, reads: ReadFrom) -> Route {
        let preference = self.preference.as_ref().map(|one| Arc::as_ptr(one).addr());
        let (time_limit, slow, comment) = (self.time_limit, self.slow, self.comment.clone());
        Route { reads, time_limit, slow, preference, keys: self.keys_address(), comment }
    }

    /// Two handles may share a command only if they have the same.
    pub(crate) fn keys_address(&self) -> usize {
        self.keys.as_ref().map_or(0, |keys| Arc::as_ptr(keys).addr())
    }
}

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
    server: &'a Arc<Server>,
    settings: &'a Settings,
    reads: ReadFrom,
    info: &'a CollectionInfo,
    collection: mongodb::Collection<RawDocumentBuf>,
    /// What is encrypted in the documents that it sends and gets.
    secrets: Option<Secrets>,
    /// Set while no other call in the transaction may write.
    exclusive: Option<tokio::sync::MutexGuard<'a, ()>>,
}

impl<'a> Wire<'a> {
    pub(crate) fn new(
        server: &'a Arc<Server>,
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
            secrets: Secrets::of(info)
                .filter(|_| name == info.db_name() || name == history_table(info)),
            exclusive: None,
        }
    }

    /// Every filter and every pipeline passes here, so that no command leaves the handle's scope.
    fn confines(&self) -> Result<Confines> {
        let (info, name) = (self.info, self.collection.name());
        if name == info.db_name() {
            self.settings.scoping.confines(info)
        } else if info.tenant_key().is_some() && name == history_table(info) {
            self.settings.scoping.confines(info).map(Confines::of_history)
        } else {
            Ok(Confines::default())
        }
    }

    fn scoped(&self, filter: Document) -> Result<Document> {
        Ok(self.confines()?.narrow(filter))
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
