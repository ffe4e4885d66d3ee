//! The handle that every call starts from.

mod access;
mod handlers;
mod opening;
mod reads;
mod timing;
mod transactions;

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use bson::{DateTime, Document};
use mongodb::{ClientSession, Database};

use super::caller::Caller;
use super::event::{Handlers, new_instance_id};
use super::policy::Secure;
use super::read_cache::ReadCache;
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Extras, Schema};
use crate::query::Projection;
use crate::server::{Clock, NO_SETTINGS, ReadFrom, Server, Settings, Wire};
use crate::value::{Scoping, Stored};

/// A database and its schema. Clones are cheap and share both; two that were opened separately
/// share nothing.
///
/// Calls return builders that do nothing until awaited. Their futures are `Send`, and dropping
/// one never leaves half a write.
///
/// ```no_run
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct Note {
///     id: Id<Note>,
///     text: String,
/// }
///
/// # async fn run() -> tyr::Result<()> {
/// let db = Db::connect("mongodb://localhost/notes").await?;
/// let note = db.insert(Note { id: Id::new(), text: "hello".into() }).await?;
/// assert!(db.by_id(note.id).await?.is_some());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Db {
    pub(crate) shared: Arc<Shared>,
    context: Option<Arc<Context>>,
    reads: ReadFrom,
}

pub(crate) struct Shared {
    server: Arc<Server>,
    schema: Schema,
    pub(crate) handlers: Handlers,
    pub(crate) instance_id: String,
    attachments: Mutex<Extras>,
}

/// What one handle has that the others on its database do not.
#[derive(Clone, Default)]
pub(super) struct Context {
    policies: Vec<Arc<dyn Secure>>,
    caller: Option<Caller>,
    /// The library's own work on a caller's behalf is not guarded again.
    trusted: bool,
    checks_links: bool,
    moment: Option<Moment>,
    cursor_secret: Option<Arc<[u8]>>,
    pub(super) read_cache: Option<Arc<ReadCache>>,
    pub(super) settings: Settings,
}

impl Db {
    /// Wraps a database of the driver, with every registered collection.
    ///
    /// # Errors
    ///
    /// [`Error::Schema`] with every problem that the startup check finds.
    pub fn new(database: Database) -> Result<Self> {
        Ok(Self::with_schema(database, Schema::registered()?))
    }

    /// Wraps a database of the driver, with an explicit schema.
    pub fn with_schema(database: Database, schema: Schema) -> Self {
        Self::assemble(Server::new(database), schema)
    }

    pub(super) fn assemble(server: Server, schema: Schema) -> Self {
        let shared = Shared {
            server: Arc::new(server),
            handlers: Handlers::declared_in(&schema),
            schema,
            instance_id: new_instance_id(),
            attachments: Mutex::default(),
        };
        Self { shared: Arc::new(shared), context: None, reads: ReadFrom::Preferred }
    }

    pub(super) fn with_context(&self, edit: impl FnOnce(&mut Context)) -> Self {
        let mut context = self.context.as_deref().cloned().unwrap_or_default();
        edit(&mut context);
        Self {
            shared: Arc::clone(&self.shared),
            context: Some(Arc::new(context)),
            reads: self.reads,
        }
    }

    pub(crate) fn with_settings(&self, edit: impl FnOnce(&mut Settings)) -> Self {
        self.with_context(|context| edit(&mut context.settings))
    }

    pub(super) fn settings(&self) -> &Settings {
        self.context.as_ref().map_or(&NO_SETTINGS, |context| &context.settings)
    }

    pub(crate) fn scoping(&self) -> &Scoping {
        &self.settings().scoping
    }

    /// A handle with no caller, transaction or deadline, for work done on behalf of several.
    pub(crate) fn impersonal(&self, scoping: Scoping) -> Self {
        Self { shared: Arc::clone(&self.shared), context: None, reads: ReadFrom::Primary }
            .with_settings(|settings| {
                (settings.scoping, settings.keys) = (scoping, self.settings().keys.clone())
            })
    }

    /// The collections that it knows.
    pub fn schema(&self) -> &Schema {
        &self.shared.schema
    }

    /// The driver's database. What is done through it bypasses every check, and any transaction.
    ///
    /// # Errors
    ///
    /// [`Error::Forbidden`] if the handle is guarded.
    pub fn driver_database(&self) -> Result<&Database> {
        if self.is_guarded() {
            return Err(Error::forbidden("a handle with a caller cannot bypass its policies"));
        }
        Ok(self.server().database())
    }

    /// The driver's collection for `T`. What is done through it bypasses every check.
    ///
    /// # Errors
    ///
    /// As [`driver_database`](Self::driver_database).
    pub fn driver_collection<T: Stored>(&self) -> Result<mongodb::Collection<Document>> {
        Ok(self.driver_database()?.collection(T::info().db_name()))
    }

    /// The schema's metadata for a collection.
    pub(crate) fn member(&self, collection: &CollectionInfo) -> Result<&CollectionInfo> {
        self.schema().member(collection).ok_or_else(|| {
            Error::query(format!(
                "the collection `{}` ({}) is not in this database's schema; \
                 add it with `Schema::builder().with::<..>()`",
                collection.name(),
                collection.location()
            ))
        })
    }

    /// Lends `call` the session of the handle's transaction, so that a call of the driver lands or
    /// is rolled back with the rest. Outside a transaction it lends a new session.
    ///
    /// What is done through the driver bypasses every check. `call` must not use the transaction's
    /// handle, which waits for the session to be given back.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let log = db.driver_database()?.collection("log");
    /// db.transaction(async |tx| {
    ///     let entry = tyr::bson::doc! { "event": "paid" };
    ///     tx.with_session(async |session| log.insert_one(entry).session(session).await).await
    /// })
    /// .await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Driver`] with the error of `call`, after which the transaction cannot commit; and
    /// [`Error::Forbidden`] if the handle is guarded.
    pub async fn with_session<R>(
        &self,
        call: impl AsyncFnOnce(&mut ClientSession) -> mongodb::error::Result<R>,
    ) -> Result<R> {
        let client = self.driver_database()?.client();
        self.take_read_cache();
        if let Some(transaction) = self.active_transaction() {
            let whole = self.all_or_nothing();
            return transaction.lend(call).await.inspect(|_| whole.done());
        }
        let underway = self.server().begin_write()?;
        let lent = underway.run(async { Ok(call(&mut client.start_session().await?).await?) });
        let Some(clock) = self.deadline().and_then(Clock::start) else { return lent.await };
        clock.before_storing()?;
        clock.limit(lent).await?
    }

    pub(crate) fn server(&self) -> &Arc<Server> {
        &self.shared.server
    }

    pub(crate) fn wire<'a>(&'a self, collection: &'a CollectionInfo) -> Wire<'a> {
        self.wire_to(collection, collection.db_name())
    }

    /// Another MongoDB collection that serves `collection`, such as its history.
    pub(crate) fn wire_to<'a>(&'a self, collection: &'a CollectionInfo, name: &str) -> Wire<'a> {
        Wire::new(self.server(), self.settings(), self.reads, collection, name)
    }

    /// The value of type `A` that a higher floor keeps with this database.
    pub(crate) fn attached<A: Default + Send + Sync + 'static>(&self) -> Arc<A> {
        let mut all = self.shared.attachments.lock().unwrap_or_else(PoisonError::into_inner);
        all.get::<Arc<A>>().cloned().unwrap_or_else(|| {
            let new = Arc::<A>::default();
            all.push(Arc::clone(&new));
            new
        })
    }
}

impl fmt::Debug for Db {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Db").field("name", &self.server().database().name()).finish_non_exhaustive()
    }
}

/// The time that a handle reads as of.
#[derive(Clone)]
pub(crate) struct Moment {
    pub(crate) time: DateTime,
    /// Limits which fields of one collection go back.
    pub(crate) only: Option<Projection>,
}
