//! One database, and what is known of its server.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bson::{Bson, Document, Timestamp, doc};
use foldhash::HashMap;
use futures_util::TryStreamExt;
use mongodb::error::ErrorKind;
use mongodb::options::{ClientOptions, ReadPreference, SelectionCriteria};
use mongodb::{Client, Database};
use tokio::sync::OnceCell;

use super::budget::Budget;
use super::changes::Changes;
use super::locked;
use super::outage::is_unauthorized;
use super::table::Table;
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, ID};

/// The driver waits 30 seconds for a server, which suits a failover and not a wrong address.
const FIRST_CONTACT: Duration = Duration::from_secs(5);
const NAMESPACE_NOT_FOUND: i32 = 26;
pub(super) const PRIMARY: SelectionCriteria =
    SelectionCriteria::ReadPreference(ReadPreference::Primary);

pub(crate) struct Server {
    database: Database,
    is_replicated: OnceCell<bool>,
    pub(super) changes: Changes,
    pub(super) budget: Arc<Budget>,
    /// The default collation of each collection that was asked about.
    collations: Mutex<HashMap<&'static str, Option<Arc<Document>>>>,
    /// The local server, which stops when this is dropped.
    _process: Option<Box<dyn Send + Sync>>,
}

/// The indexes of a collection.
#[derive(Default)]
pub(crate) struct Indexes {
    /// All but that on `_id`.
    pub(crate) others: Vec<Document>,
    /// The collection's default.
    pub(crate) collation: Option<Document>,
}

impl Server {
    pub(crate) fn new(database: Database) -> Self {
        Self::with_pool(database, None)
    }

    fn with_pool(database: Database, size: Option<u32>) -> Self {
        Self {
            budget: Budget::of(database.client(), size),
            collations: Mutex::default(),
            database,
            is_replicated: OnceCell::new(),
            changes: Changes::default(),
            _process: None,
        }
    }

    /// Opens the database `name`, or else the URI's.
    pub(crate) async fn connect(uri: String, name: Option<String>) -> Result<Self> {
        let options = ClientOptions::parse(uri).await?;
        let Some(name) = name.or_else(|| options.default_database.clone()) else {
            return Err(Error::query(
                "the URI names no database; end it with `/name`, or call `.database(name)`",
            ));
        };
        let mut probe = options.clone();
        probe.server_selection_timeout.get_or_insert(FIRST_CONTACT);
        Client::with_options(probe)?.database(&name).run_command(doc! { "ping": 1 }).await?;
        let pool = options.max_pool_size;
        Ok(Self::with_pool(Client::with_options(options)?.database(&name), pool))
    }

    /// Starts a mongod on the data in `dir`, or else on data that goes when it stops.
    #[cfg(feature = "local")]
    pub(crate) async fn start_local(dir: Option<std::path::PathBuf>, name: &str) -> Result<Self> {
        let start = move || dir.map_or_else(tyr_local::Server::temporary, tyr_local::Server::open);
        let process = super::joined(tokio::task::spawn_blocking(start).await)?
            .map_err(|error| Error::Local(Box::new(error)))?;
        let database = Client::with_uri_str(process.uri()).await?.database(name);
        Ok(Self { _process: Some(Box::new(process)), ..Self::new(database) })
    }

    /// Opens the database `name`, or else a new one, on the temporary mongod of this process. Each has
    /// a client of its own, since a client dies with the runtime that made it.
    #[cfg(feature = "local")]
    pub(crate) async fn share_local(name: Option<String>) -> Result<Self> {
        static SHARED: Mutex<Option<tyr_local::Server>> = Mutex::new(None);
        let uri = || {
            let mut shared = locked(&SHARED);
            let server = shared.take().map_or_else(tyr_local::Server::temporary, Ok)?;
            Ok(shared.insert(server).uri().to_owned())
        };
        let uri = super::joined(tokio::task::spawn_blocking(uri).await)?
            .map_err(|error| Error::Local(Box::new(error)))?;
        let name = name.unwrap_or_else(|| format!("test_{}", bson::oid::ObjectId::new()));
        Ok(Self::new(Client::with_uri_str(uri).await?.database(&name)))
    }

    pub(crate) fn database(&self) -> &Database {
        &self.database
    }

    /// How many commands can be under way on one server before the next waits for a connection.
    pub(crate) fn pool_size(&self) -> usize {
        self.budget.pool
    }

    /// Runs a command on the primary, outside any transaction.
    pub(crate) async fn command(&self, command: Document) -> Result<Document> {
        Ok(self.database.run_command(command).selection_criteria(PRIMARY).await?)
    }

    /// Whether the server is a replica set or a sharded cluster.
    pub(crate) async fn is_replicated(&self) -> Result<bool> {
        let ask = async || {
            let hello = self.command(doc! { "hello": 1 }).await?;
            Ok::<_, Error>(
                hello.contains_key("setName") || hello.get_str("msg").ok() == Some("isdbgrid"),
            )
        };
        self.is_replicated.get_or_try_init(ask).await.copied()
    }

    pub(crate) async fn require_replica_set(&self, what: &'static str) -> Result<()> {
        if self.is_replicated().await? { Ok(()) } else { Err(Error::NeedsReplicaSet(what)) }
    }

    /// The server's own default is to wait for every voting member, and so for ever while one is down.
    /// A standalone server refuses a quorum.
    pub(crate) async fn create_index(
        &self,
        collection: &str,
        specification: &Document,
    ) -> Result<()> {
        let mut command = doc! { "createIndexes": collection, "indexes": [specification] };
        if self.is_replicated().await? {
            command.insert("commitQuorum", "majority");
        }
        self.command(command).await.map(drop)
    }

    pub(crate) async fn collection_names(&self) -> Result<Vec<String>> {
        let mut names = self.database.list_collection_names().authorized_collections(true).await?;
        names.sort();
        Ok(names)
    }

    /// `None` if the collection is a view.
    pub(crate) async fn indexes(&self, collection: &str) -> Result<Option<Indexes>> {
        let (on_id, others): (Vec<_>, _) = match self.all_indexes(collection).await {
            Err(error) if is_on_a_view(&error) => return Ok(None),
            all => all?.into_iter().partition(is_on_id),
        };
        let collation = on_id.first().and_then(collation_of);
        Ok(Some(Indexes { others, collation }))
    }

    /// Whether a collection compares text by a collation, in which "ant" may equal "Ant". That is
    /// fixed when it is created, and its index on `_id` shows it to anyone who may read.
    pub(crate) async fn is_collated(&self, collection: &CollectionInfo) -> Result<bool> {
        Ok(self.collation(collection).await?.is_some())
    }

    pub(crate) async fn collation(
        &self,
        collection: &CollectionInfo,
    ) -> Result<Option<Arc<Document>>> {
        let name = collection.db_name();
        if let Some(known) = locked(&self.collations).get(name) {
            return Ok(known.clone());
        }
        let indexes = match self.all_indexes(name).await {
            // A view has no indexes, and a custom role may not list them.
            Err(error) if is_unauthorized(&error) || is_on_a_view(&error) => vec![Document::new()],
            indexes => indexes?,
        };
        let collation =
            indexes.iter().find(|index| is_on_id(index)).and_then(collation_of).map(Arc::new);
        if !indexes.is_empty() {
            locked(&self.collations).insert(name, collation.clone());
        }
        Ok(collation)
    }

    async fn all_indexes(&self, collection: &str) -> Result<Vec<Document>> {
        let listed = self.database.run_cursor_command(doc! { "listIndexes": collection });
        match listed.selection_criteria(PRIMARY).await {
            Ok(cursor) => Ok(cursor.try_collect().await?),
            Err(error) if matches!(&*error.kind, ErrorKind::Command(error) if error.code == NAMESPACE_NOT_FOUND) => {
                Ok(Vec::new())
            }
            Err(error) => Err(error.into()),
        }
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
        Ok(self.command(probe).await?.get_timestamp("operationTime").ok())
    }

    pub(crate) fn table(&self, name: &str) -> Table {
        Table(self.database.collection(name))
    }
}

fn collation_of(index: &Document) -> Option<Document> {
    let collation = index.get_document("collation").ok()?;
    (collation.get_str("locale").ok() != Some("simple")).then(|| collation.clone())
}

fn is_on_id(index: &Document) -> bool {
    index.get_str("name").ok() == Some("_id_")
}

fn is_on_a_view(error: &Error) -> bool {
    const NOT_SUPPORTED_ON_VIEW: i32 = 166;
    matches!(error, Error::Driver(error) if matches!(&*error.kind, ErrorKind::Command(error) if error.code == NOT_SUPPORTED_ON_VIEW))
}
