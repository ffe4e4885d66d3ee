//! A database of its own for each test, on one real server, with a log of the commands sent.

pub mod servers;

use std::sync::{Arc, LazyLock, Mutex};

use futures_util::TryStreamExt;
use tyr::bson::{Document, RawDocumentBuf};
use tyr::mongodb::event::EventHandler;
use tyr::mongodb::event::command::CommandEvent;
use tyr::mongodb::options::{ClientOptions, ServerApi, ServerApiVersion};
use tyr::mongodb::{Client, Database};
use tyr::prelude::*;

use self::servers::{Cluster, Mongod, Secured, start_shared};

/// Opens a database whose schema is the listed collections and what they link to.
macro_rules! open {
    ($($collection:ty),*) => {
        $crate::support::TestDb::open(tyr::Schema::builder()$(.with::<$collection>())*).await
    };
}

/// The server that the tests share.
pub struct Setup {
    /// For what a test does behind the library's back.
    pub uri: String,
    /// For the library.
    pub application_uri: String,
    /// It outlasts this process, so each test removes its database.
    pub is_lasting: bool,
    pub is_strict: bool,
}

impl Setup {
    pub fn at(uri: String) -> Self {
        Self { application_uri: uri.clone(), uri, is_lasting: false, is_strict: false }
    }

    /// The server at `TYR_MONGO_URI`, or else one that is set up as `TYR_SETUP` says.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Setup> = LazyLock::new(|| {
            if let Ok(uri) = std::env::var("TYR_MONGO_URI") {
                return Setup { is_lasting: true, ..Setup::at(uri) };
            }
            let local = || {
                let server = Box::leak(Box::new(start_shared(Mongod::shared_set)));
                Setup::at(format!("mongodb://{}/?directConnection=true", server.host()))
            };
            match std::env::var("TYR_SETUP").unwrap_or_default().as_str() {
                "" => local(),
                "strict" => Setup { is_strict: true, ..local() },
                "secured" => {
                    let server = Box::leak(Box::new(start_shared(Secured::start)));
                    let application_uri = server.uri_of("application");
                    Setup { application_uri, ..Setup::at(server.uri_of("root")) }
                }
                "balanced" => Setup::at(Cluster::shared().balanced_uri()),
                other => panic!("TYR_SETUP is `{other}`, and not strict, secured or balanced"),
            }
        });
        &SHARED
    }
}

pub fn uri() -> &'static str {
    &Setup::shared().uri
}

pub fn strict_api() -> ServerApi {
    ServerApi::builder().version(ServerApiVersion::V1).strict(true).build()
}

/// The server has one `failCommand`, so tests take turns with it.
#[allow(dead_code)]
pub static FAILPOINT: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

pub struct TestDb {
    db: Db,
    /// The same database through a client whose commands are not logged.
    pub database: Database,
    commands: Arc<Mutex<Vec<Document>>>,
    is_lasting: bool,
}

impl TestDb {
    pub async fn open(schema: tyr::schema::SchemaBuilder) -> Self {
        Self::open_with(schema, |_| {}).await
    }

    /// With other options on the client whose commands are logged.
    pub async fn open_with(
        schema: tyr::schema::SchemaBuilder,
        adjust: impl FnOnce(&mut ClientOptions),
    ) -> Self {
        Self::open_at(Setup::shared(), schema, adjust).await
    }

    pub async fn open_at(
        setup: &Setup,
        schema: tyr::schema::SchemaBuilder,
        adjust: impl FnOnce(&mut ClientOptions),
    ) -> Self {
        let name = format!("tyr_test_{}", ObjectId::new());
        let database = Client::with_uri_str(&setup.uri).await.unwrap().database(&name);
        let mut options = ClientOptions::parse(&setup.application_uri).await.unwrap();
        options.server_api = setup.is_strict.then(strict_api);
        let commands = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&commands);
        adjust(&mut options);
        options.app_name = Some(name.clone());
        options.command_event_handler = Some(EventHandler::callback(move |event| {
            if let CommandEvent::Started(started) = event {
                log.lock().unwrap().push(started.command);
            }
        }));
        let logged = Client::with_options(options).unwrap().database(&name);
        Self {
            db: Db::with_schema(logged, schema.build().unwrap()),
            database,
            commands,
            is_lasting: setup.is_lasting,
        }
    }

    /// The commands sent since this was last called.
    pub fn sent(&self) -> Vec<Document> {
        std::mem::take(&mut self.commands.lock().unwrap())
    }

    /// As `sent`, each as its name and collection: `find user`.
    pub fn sent_names(&self) -> Vec<String> {
        let name = |command: &Document| {
            let (name, target) = command.iter().next().unwrap();
            format!("{name} {}", target.as_str().unwrap_or_default()).trim().to_owned()
        };
        self.sent().iter().map(name).collect()
    }

    /// The update document of the one command sent since the log was last read.
    pub fn sent_update(&self) -> Document {
        let [command] = <[_; 1]>::try_from(self.sent()).unwrap();
        let first = command.get_array("updates").unwrap()[0].as_document().unwrap();
        first.get_document("u").unwrap().clone()
    }

    pub fn raw<T: Collection>(&self) -> tyr::mongodb::Collection<Document> {
        self.database.collection(T::info().db_name())
    }

    /// Stores documents as another program would.
    pub async fn seed<T: Collection>(&self, documents: impl IntoIterator<Item = Document>) {
        self.raw::<T>().insert_many(documents).await.unwrap();
    }

    /// Every stored document, in order of `_id`.
    pub async fn stored<T: Collection>(&self) -> Vec<Document> {
        let found = self.raw::<T>().find(doc! {}).sort(doc! { "_id": 1 }).await.unwrap();
        found.try_collect().await.unwrap()
    }

    pub async fn stored_bytes<T: Collection>(&self) -> Vec<RawDocumentBuf> {
        let collection = self.raw::<T>().clone_with_type();
        collection.find(doc! {}).sort(doc! { "_id": 1 }).await.unwrap().try_collect().await.unwrap()
    }
}

impl std::ops::Deref for TestDb {
    type Target = Db;

    fn deref(&self) -> &Db {
        &self.db
    }
}

impl Drop for TestDb {
    fn drop(&mut self) {
        if !self.is_lasting {
            return;
        }
        // The test's own runtime is blocked in this call, so the work needs another.
        let name = self.database.name().to_owned();
        let remove = async move { Client::with_uri_str(uri()).await?.database(&name).drop().await };
        _ = std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(remove)).join();
    }
}

/// Each violation of a failed write, as `path:code`.
#[track_caller]
pub fn violations<T>(result: tyr::Result<T>) -> Vec<String> {
    match result {
        Err(tyr::Error::Invalid(error)) => {
            error.violations().iter().map(|one| format!("{}:{}", one.path(), one.code())).collect()
        }
        Err(other) => panic!("not a validation error: {other}"),
        Ok(_) => Vec::new(),
    }
}

/// A time that is after every write so far, and before any to come.
pub async fn pause() -> DateTime {
    let now = DateTime::now();
    while DateTime::now() <= now {
        tokio::time::sleep(std::time::Duration::from_millis(1)).await;
    }
    now
}

#[allow(dead_code)]
#[track_caller]
pub fn assert_fails<T>(result: Result<T, impl std::fmt::Display>, cause: &str) {
    let Err(error) = result else { panic!("it did not fail with {cause:?}") };
    assert!(error.to_string().contains(cause), "{error}");
}
