//! One database, what is known of its server, and the ways in which a command gets there.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use bson::{Bson, Document, Timestamp, doc};
use foldhash::HashMap;
use mongodb::Database;
use mongodb::options::{DriverInfo, ReadPreference, SelectionCriteria};
use tokio::sync::OnceCell;

use super::changes::Changes;
use super::closing::Lifetime;
use super::locked;
use super::outage::retried_once;
use super::pool::Pool;
use super::tasks::{to_the_end, while_awaited};
use crate::error::{Error, Result};
use crate::meta::ID;

/// The driver waits 30 seconds for a server, which suits a failover and not a wrong address.
pub(super) const FIRST_CONTACT: Duration = Duration::from_secs(5);
const WIRE_VERSION_OF_8_0: i32 = 25;
pub(super) const PRIMARY: SelectionCriteria =
    SelectionCriteria::ReadPreference(ReadPreference::Primary);

pub(crate) struct Server {
    database: Database,
    /// Tyr made the client, and so may shut it down.
    pub(super) owns_client: bool,
    topology: OnceLock<Topology>,
    /// Finding it takes a runtime, which `Db::new` may not have.
    pool: OnceLock<Arc<Pool>>,
    stated_pool_size: Mutex<Option<u32>>,
    pub(super) changes: Changes,
    /// The default collation of each collection that was asked about.
    pub(super) collations: Mutex<HashMap<&'static str, Option<Arc<Document>>>>,
    pub(super) lifetime: Lifetime,
    pub(super) released: OnceCell<()>,
    /// The local server, which stops when this is dropped.
    pub(super) process: Mutex<Option<Box<dyn Send + Sync>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Topology {
    Standalone,
    ReplicaSet { has_bulk_write: bool },
    Sharded,
}

impl Server {
    pub(crate) fn new(database: Database) -> Self {
        let tyr = DriverInfo::builder().name("tyr").version(env!("CARGO_PKG_VERSION").to_owned());
        // It is refused only for a `|` in the name, and ignored the second time.
        _ = database.client().append_metadata(tyr.build());
        Self {
            database,
            owns_client: false,
            topology: OnceLock::new(),
            pool: OnceLock::new(),
            stated_pool_size: Mutex::default(),
            changes: Changes::default(),
            collations: Mutex::default(),
            lifetime: Lifetime::default(),
            released: OnceCell::new(),
            process: Mutex::default(),
        }
    }

    pub(crate) fn database(&self) -> &Database {
        &self.database
    }

    pub(super) async fn pool(&self) -> Result<&Arc<Pool>> {
        if let Some(pool) = self.pool.get() {
            return Ok(pool);
        }
        let found = Box::pin(Pool::of(self.database.client())).await?;
        let stated = locked(&self.stated_pool_size);
        stated.iter().for_each(|size| found.state_size(*size));
        Ok(self.pool.get_or_init(|| found))
    }

    pub(crate) fn state_pool_size(&self, size: u32) {
        let mut stated = locked(&self.stated_pool_size);
        *stated = Some(size);
        self.pool.get().iter().for_each(|pool| pool.state_size(size));
    }

    /// How many commands are known to fit on one server before the next waits for a connection.
    pub(crate) fn pool_size(&self) -> usize {
        let stated = || locked(&self.stated_pool_size).map_or(1, |size| size as usize);
        self.pool.get().map_or_else(stated, |pool| pool.size())
    }

    /// Calls had to wait for one another, which a larger pool might have spared them.
    pub(crate) fn note_gathering(&self) {
        self.pool.get().iter().for_each(|pool| pool.note_gathering());
    }

    /// Sends a read outside any transaction. If its caller is dropped, the driver closes the
    /// connection and the server stops the work. So it must be one command, on no pinned connection.
    pub(super) async fn send_read<T: Send + 'static>(
        &self,
        read: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.require_open()?;
        let read = Box::pin(read);
        self.pool().await?.before_read().await?;
        while_awaited(read).await
    }

    /// Sends commands that wait for no document's lock, and sees them to their end.
    pub(super) async fn send<T: Send + 'static>(
        &self,
        commands: impl Future<Output = mongodb::error::Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.require_open()?;
        let commands = Box::pin(async move { Ok(commands.await?) });
        self.pool().await?.before_read().await?;
        to_the_end(commands).await
    }

    async fn command_on(&self, database: Database, command: Document) -> Result<Document> {
        self.send(async move { database.run_command(command).selection_criteria(PRIMARY).await })
            .await
    }

    /// Runs a command on the primary, outside any transaction.
    pub(crate) async fn command(&self, command: Document) -> Result<Document> {
        self.command_on(self.database.clone(), command).await
    }

    /// As [`command`](Self::command), for one that changes nothing and so can survive a failover.
    pub(crate) async fn query(&self, command: Document) -> Result<Document> {
        retried_once(|| self.command(command.clone())).await
    }

    /// Rolls back the transactions open in these sessions. A user may always end its own.
    pub(crate) async fn end_sessions(&self, ids: &[Document]) -> Result<()> {
        // An empty list would stand for every session.
        if !ids.is_empty() {
            let admin = self.database.client().database("admin");
            self.command_on(admin, doc! { "killSessions": ids }).await?;
        }
        Ok(())
    }

    /// Whatever stands under the name `to` is dropped.
    pub(crate) async fn rename_collection(&self, from: &str, to: &str) -> Result<()> {
        let [from, to] = [from, to].map(|name| format!("{}.{name}", self.database.name()));
        let command = doc! {
            "renameCollection": from, "to": to, "dropTarget": true, "writeConcern": { "w": "majority" },
        };
        self.command_on(self.database.client().database("admin"), command).await.map(drop)
    }

    async fn topology(&self) -> Result<Topology> {
        if let Some(known) = self.topology.get() {
            return Ok(*known);
        }
        let hello = Box::pin(self.query(doc! { "hello": 1 })).await?;
        Ok(*self.topology.get_or_init(|| match hello.get_str("msg") {
            Ok("isdbgrid") => Topology::Sharded,
            _ if hello.contains_key("setName") => {
                let version = hello.get_i32("maxWireVersion").unwrap_or_default();
                Topology::ReplicaSet { has_bulk_write: version >= WIRE_VERSION_OF_8_0 }
            }
            _ => Topology::Standalone,
        }))
    }

    /// Whether the server is a replica set or a sharded cluster.
    pub(crate) async fn is_replicated(&self) -> Result<bool> {
        Ok(self.topology().await? != Topology::Standalone)
    }

    pub(crate) async fn is_sharded(&self) -> Result<bool> {
        Ok(self.topology().await? == Topology::Sharded)
    }

    /// Whether it is one replica set, where a transaction costs little more than its statements.
    pub(crate) async fn is_replica_set(&self) -> Result<bool> {
        Ok(matches!(self.topology().await?, Topology::ReplicaSet { .. }))
    }

    /// As [`is_replica_set`](Self::is_replica_set), and true until the server has been asked.
    pub(crate) fn may_be_replica_set(&self) -> bool {
        matches!(self.topology.get(), None | Some(Topology::ReplicaSet { .. }))
    }

    pub(crate) async fn has_bulk_write(&self) -> Result<bool> {
        Ok(self.topology().await? == Topology::ReplicaSet { has_bulk_write: true })
    }

    pub(crate) async fn require_replica_set(&self, what: &'static str) -> Result<()> {
        if self.is_replicated().await? { Ok(()) } else { Err(Error::NeedsReplicaSet(what)) }
    }

    /// The time up to which the primary reads committed data, once that has reached `after`.
    pub(crate) async fn committed_time(
        &self,
        collection: &str,
        after: Option<Timestamp>,
    ) -> Result<Option<Timestamp>> {
        let mut concern = doc! { "level": "majority" };
        concern.extend(after.map(|time| ("afterClusterTime".to_owned(), Bson::from(time))));
        let probe = doc! { "find": collection, "filter": { ID: null }, "singleBatch": true, "readConcern": concern };
        Ok(self.query(probe).await?.get_timestamp("operationTime").ok())
    }
}
