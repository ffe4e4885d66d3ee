//! The handle that every call starts from.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bson::Document;
use foldhash::HashMap;
use mongodb::Database;
use tokio::sync::OnceCell;

use super::transaction::Transaction;
use crate::error::{Error, Result};
use crate::event_::{self, Handlers};
use crate::history_::Moment;
use crate::live::Feeds;
use crate::meta::{CollectionInfo, LinkInfo, Schema};
use crate::secure_::{Caller, Secure};
use crate::value::{Collection, Doc, Stored};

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
    pub(super) context: Option<Arc<Context>>,
}

pub(crate) struct Shared {
    pub(crate) database: Database,
    schema: Schema,
    pub(crate) handlers: Handlers,
    /// The links that a write of their target has to follow back.
    dependants: HashMap<CollectionInfo, Vec<LinkInfo>>,
    pub(crate) instance_id: String,
    pub(crate) feeds: Feeds,
    pub(super) is_replicated: OnceCell<bool>,
    /// The local server, which stops when this is dropped.
    _server: Option<Box<dyn Send + Sync>>,
}

/// What one handle has that the others on its database do not.
#[derive(Clone, Default)]
pub(super) struct Context {
    policies: Vec<Arc<dyn Secure>>,
    caller: Option<Caller>,
    /// The library's own work on a caller's behalf is not guarded again.
    trusted: bool,
    pub(super) transaction: Option<Arc<Transaction>>,
    moment: Option<Moment>,
    time_limit: Option<Duration>,
    /// Reads see only what no failover can undo, as change streams do.
    committed: bool,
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
        Self::assemble(database, schema, None)
    }

    pub(super) fn assemble(
        database: Database,
        schema: Schema,
        server: Option<Box<dyn Send + Sync>>,
    ) -> Self {
        let mut dependants = HashMap::<_, Vec<_>>::default();
        for link in schema.links() {
            let is_followed =
                link.field().copy_name().is_some() || link.field().on_delete().is_some();
            if let Some(target) =
                link.target().filter(|_| is_followed && !link.path().collection().is_static())
            {
                dependants.entry(target.clone()).or_default().push(link.clone());
            }
        }
        let (handlers, instance_id) = (Handlers::declared_in(&schema), event_::new_instance_id());
        let is_replicated = OnceCell::new();
        let shared = Shared {
            database,
            schema,
            handlers,
            dependants,
            instance_id,
            feeds: Feeds::default(),
            is_replicated,
            _server: server,
        };
        Self { shared: Arc::new(shared), context: None }
    }

    pub(super) fn with_context(&self, edit: impl FnOnce(&mut Context)) -> Self {
        let mut context = self.context.as_deref().cloned().unwrap_or_default();
        edit(&mut context);
        Self { shared: Arc::clone(&self.shared), context: Some(Arc::new(context)) }
    }

    /// A handle that also has this policy. It binds only handles that have a caller.
    #[must_use]
    pub fn with_policy(&self, policy: impl Secure) -> Self {
        self.with_context(|context| context.policies.push(Arc::new(policy)))
    }

    /// A handle that may do only what the policies let `user` do, and records `user` as the author.
    #[must_use]
    pub fn as_user<T: Collection + Clone>(&self, user: &Doc<T>) -> Self {
        self.as_caller(Caller::user(user))
    }

    /// A handle that may do only what the policies let anyone do.
    #[must_use]
    pub fn as_anonymous(&self) -> Self {
        self.as_caller(Caller::anonymous())
    }

    /// A handle that may do only what the policies let `caller` do.
    #[must_use]
    pub fn as_caller(&self, caller: Caller) -> Self {
        self.with_context(|context| (context.caller, context.trusted) = (Some(caller), false))
    }

    /// A handle on which the server gives up on a query after this long, with an [`Error::Driver`].
    #[must_use]
    pub fn with_time_limit(&self, limit: Duration) -> Self {
        self.with_context(|context| context.time_limit = Some(limit))
    }

    pub(crate) fn reading_committed(&self) -> Self {
        self.with_context(|context| context.committed = true)
    }

    pub(super) fn reads_committed(&self) -> bool {
        self.context
            .as_ref()
            .is_some_and(|context| context.committed && context.transaction.is_none())
    }

    pub(super) fn time_limit(&self) -> Option<Duration> {
        self.context.as_ref()?.time_limit
    }

    /// Who it acts for. The handle that a handler or a policy is given knows the caller too, though
    /// it is not guarded.
    pub fn caller(&self) -> Option<&Caller> {
        self.context.as_ref()?.caller.as_ref()
    }

    /// Whether the policies apply to it.
    pub fn is_guarded(&self) -> bool {
        self.guarded_caller().is_some()
    }

    pub(crate) fn guarded_caller(&self) -> Option<&Caller> {
        self.context.as_ref().filter(|context| !context.trusted)?.caller.as_ref()
    }

    pub(crate) fn policies(&self) -> &[Arc<dyn Secure>] {
        self.context.as_ref().map_or(&[], |context| &context.policies)
    }

    pub(crate) fn trusted(&self) -> Self {
        if self.is_guarded() {
            self.with_context(|context| context.trusted = true)
        } else {
            self.clone()
        }
    }

    pub(crate) fn moment(&self) -> Option<&Moment> {
        self.context.as_ref()?.moment.as_ref()
    }

    pub(crate) fn at(&self, moment: Moment) -> Self {
        self.with_context(|context| context.moment = Some(moment))
    }

    pub(crate) fn present(&self) -> Self {
        if self.moment().is_some() {
            self.with_context(|context| context.moment = None)
        } else {
            self.clone()
        }
    }

    pub(crate) fn dependants(&self, collection: &CollectionInfo) -> &[LinkInfo] {
        self.shared.dependants.get(collection).map_or(&[], Vec::as_slice)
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
        Ok(&self.shared.database)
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
}

impl fmt::Debug for Db {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Db").field("name", &self.shared.database.name()).finish_non_exhaustive()
    }
}
