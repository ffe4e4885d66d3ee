//! The handle that every call starts from.

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bson::{DateTime, Document};
use mongodb::{ClientSession, Database};

use super::caller::Caller;
use super::event::{Event, HandlerId, Handlers, On, new_instance_id};
use super::open::{Open, Place};
use super::policy::Secure;
use super::read_cache::ReadCache;
use super::sendable::{Sendable, run_sendable};
use super::tries::{Tries, judge_own};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Extras, Schema};
use crate::query::Projection;
use crate::server::{
    AfterCommit, AllOrNothing, BoxFuture, Clock, Isolation, NO_SETTINGS, ReadFrom, Route, Server,
    Settings, Transaction, Wire,
};
use crate::value::{Collection, Doc, Record, Scoping, Stored};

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

    /// A handle to which the policies do not apply, for your own work on a caller's behalf. It keeps the
    /// transaction and the deadline, records the caller as the author, and reads from the primary.
    ///
    /// Whatever it reads may be more than the caller may see.
    #[must_use]
    pub fn unguarded(&self) -> Self {
        self.trusted().present().on_primary()
    }

    /// Whether one of its policies covers `collection`.
    pub fn has_policy_for(&self, collection: &CollectionInfo) -> bool {
        self.policies().iter().any(|policy| policy.covers(collection))
    }

    /// A handle that fetches each document that is read by id only once, for the length of one request.
    /// The handles made from it share what it has fetched, and each is still given only what its own
    /// caller may see.
    ///
    /// It does not see what others write in the meantime. The first write through any of those handles ends
    /// the caching. Transactions, live queries and policies never use it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Note { id: Id<Note>, text: String }
    /// # async fn run(db: Db, id: Id<Note>) -> tyr::Result<()> {
    /// let request = db.with_read_cache();
    /// let exists = request.by_id(id).await?.is_some();
    /// let is_public = request.as_anonymous().by_id(id).await?.is_some(); // sends nothing
    /// # Ok(()) }
    /// ```
    #[must_use]
    pub fn with_read_cache(&self) -> Self {
        self.with_context(|context| context.read_cache = Some(Arc::default()))
    }

    pub(crate) fn read_cache(&self) -> Option<&ReadCache> {
        let is_usable = self.reads != ReadFrom::Committed && !self.is_in_transaction();
        self.context.as_ref()?.read_cache.as_deref().filter(|_| is_usable)
    }

    /// Ends the caching for every handle that shares it, and gives what was fetched.
    pub(crate) fn take_read_cache(&self) -> Option<Arc<ReadCache>> {
        self.context.as_ref()?.read_cache.as_ref()?.take().map(Arc::new)
    }

    pub(crate) fn without_read_cache(self) -> Self {
        match self.read_cache() {
            Some(_) => self.with_context(|context| context.read_cache = None),
            None => self,
        }
    }

    pub(crate) fn reads_from(&self) -> ReadFrom {
        self.reads
    }

    /// A handle whose caller can link only to documents that exist and that it may read, and to its own
    /// user. Any other new link makes the write [`Error::Invalid`]. It binds only handles that have a caller.
    #[must_use]
    pub fn with_link_checks(&self) -> Self {
        self.with_context(|context| context.checks_links = true)
    }

    pub(crate) fn checks_links(&self) -> bool {
        self.is_guarded() && self.context.as_ref().is_some_and(|context| context.checks_links)
    }

    /// A handle on which the server gives up on a query after this long, with an [`Error::Driver`].
    #[must_use]
    pub fn with_time_limit(&self, limit: Duration) -> Self {
        self.with_context(|context| context.settings.time_limit = Some(limit))
    }

    /// A handle on which each call ends within this long: its waiting, its retries and its commit
    /// together. A transaction is one call, and so is the start of a stream or a subscription.
    ///
    /// A call that runs out of time fails with [`Error::DeadlineExceeded`], which says whether its
    /// write may be stored.
    #[must_use]
    pub fn with_deadline(&self, limit: Duration) -> Self {
        self.with_context(|context| context.settings.deadline = Some(limit))
    }

    /// A handle that logs each command that takes at least this long, as a `tracing` warning with
    /// the target `tyr::slow`. It has the collection, the time and the shape of the filter or
    /// pipeline, with `?` in place of every value and map key.
    #[must_use]
    pub fn with_slow_log(&self, threshold: Duration) -> Self {
        self.with_settings(|settings| settings.slow = Some(threshold))
    }

    /// A handle that encrypts [`PageCursor`](crate::PageCursor)s with a key made from `secret`, which should
    /// be long, random and the same in every process. Without one, a key is kept in the database.
    #[must_use]
    pub fn with_cursor_secret(&self, secret: impl AsRef<[u8]>) -> Self {
        self.with_context(|context| context.cursor_secret = Some(secret.as_ref().into()))
    }

    pub(crate) fn cursor_secret(&self) -> Option<&[u8]> {
        self.context.as_ref()?.cursor_secret.as_deref()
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

    pub(crate) fn route(&self) -> Route {
        self.settings().route(self.reads)
    }

    /// A handle with only its [`route`](Self::route), for a read on behalf of many. Each of them has to
    /// keep to its own scope.
    pub(crate) fn for_shared_reads(&self) -> Self {
        let own = self.settings().clone();
        let settings = Settings {
            transaction: None,
            deadline: None,
            clock: None,
            scoping: Scoping::EVERYTHING,
            ..own
        };
        let context = Some(Arc::new(Context { settings, ..Context::default() }));
        Self { shared: Arc::clone(&self.shared), context, reads: self.reads }
    }

    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.settings().deadline
    }

    pub(crate) fn clock(&self) -> Option<&Clock> {
        self.settings().clock.as_deref()
    }

    /// Makes this the handle of one call, whose time starts now.
    pub(crate) fn start_clock(&mut self) -> Option<Arc<Clock>> {
        let clock = Clock::start(self.deadline()?)?;
        *self = self.with_context(|context| context.settings.clock = Some(Arc::clone(&clock)));
        Some(clock)
    }

    /// The handle for reads that decide a write or a right.
    pub(crate) fn on_primary(&self) -> Self {
        Self { reads: self.reads.max(ReadFrom::Primary), ..self.clone() }
    }

    /// A handle with no caller, transaction or deadline, for work done on behalf of several.
    pub(crate) fn impersonal(&self, scoping: Scoping) -> Self {
        Self { shared: Arc::clone(&self.shared), context: None, reads: ReadFrom::Primary }
            .with_settings(|settings| {
                (settings.scoping, settings.keys) = (scoping, self.settings().keys.clone())
            })
    }

    pub(crate) fn reading_committed(&self) -> Self {
        Self { reads: ReadFrom::Committed, ..self.clone() }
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

    /// Connects to the database that `uri` names. It never falls back to a local server.
    ///
    /// # Errors
    ///
    /// [`Error::Schema`] if the startup check fails, [`Error::Query`] if no database is named, and
    /// [`Error::Driver`] if the server does not answer within five seconds, or within the URI's
    /// `serverSelectionTimeoutMS`.
    pub fn connect(uri: impl Into<String>) -> Open {
        Open::at(Place::Uri(uri.into()))
    }

    /// Starts a local mongod that keeps its data in `dir`. For development and tests.
    ///
    /// The server stops when the last clone of the `Db` is dropped, or the process dies.
    ///
    /// # Errors
    ///
    /// [`Error::Schema`] if the startup check fails, and [`Error::Local`] if there is no mongod to
    /// run or another process is using `dir`.
    #[cfg(feature = "local")]
    pub fn local(dir: impl Into<std::path::PathBuf>) -> Open {
        Open::at(Place::Local(Some(dir.into())))
    }

    /// Starts a local mongod whose data is deleted when it stops. For development and tests.
    ///
    /// # Errors
    ///
    /// As [`local`](Self::local).
    #[cfg(feature = "local")]
    pub fn temporary() -> Open {
        Open::at(Place::Local(None))
    }

    /// Opens a new, empty database on a temporary mongod that every such call in this process shares.
    /// The first call starts it, and it stops and is deleted when the process ends.
    ///
    /// # Errors
    ///
    /// As [`local`](Self::local).
    #[cfg(feature = "local")]
    pub fn for_test() -> Open {
        Open::at(Place::Shared)
    }

    /// Adds a handler to every handle on this database.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct User { id: Id<User>, name: String }
    /// # fn run(db: Db) {
    /// let id = db.on(On::remove(), |event: Event<User>| async move {
    ///     match event.documents().await?.iter().any(|user| user.name == "root") {
    ///         true => Err(tyr::Error::user("root stays")),
    ///         false => Ok(()),
    ///     }
    /// });
    /// db.off(id);
    /// # }
    /// ```
    pub fn on<T: Collection, F: Future<Output = Result<()>> + Send + 'static>(
        &self,
        on: On,
        handler: impl Fn(Event<T>) -> F + Send + Sync + 'static,
    ) -> HandlerId {
        self.shared.handlers.add(T::info(), on, handler)
    }

    /// As [`on`](Self::on), for a collection known only at run time.
    pub fn on_records<F: Future<Output = Result<()>> + Send + 'static>(
        &self,
        collection: &CollectionInfo,
        on: On,
        handler: impl Fn(Event<Record>) -> F + Send + Sync + 'static,
    ) -> HandlerId {
        self.shared.handlers.add(collection, on, handler)
    }

    /// Removes a handler, and says whether it was there.
    pub fn off(&self, id: HandlerId) -> bool {
        self.shared.handlers.remove(id)
    }

    /// Runs `work` on a handle whose reads see one snapshot and whose writes all land or none does.
    ///
    /// After a conflict or a failover `work` runs again, for up to two minutes, so it should read
    /// what it edits and have no other effects. A `Doc` saved in a try that is rolled back is
    /// unsaved again, with its edits. Post handlers run once, after the commit. Inside another
    /// transaction, `work` is simply part of that one.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Account { id: Id<Account>, cents: i64 }
    /// # async fn run(db: Db, from: Id<Account>, to: Id<Account>) -> tyr::Result<()> {
    /// let cents = Account::path().cents();
    /// db.transaction(async |tx| {
    ///     tx.update(from, cents.dec(500)).await?;
    ///     tx.update(to, cents.inc(500)).await
    /// })
    /// .await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// That of `work`, after rolling back; [`Error::NeedsReplicaSet`] on a standalone server; and
    /// [`Error::AfterCommit`] if a post handler fails.
    pub fn transaction<'a, R: Send + 'a>(
        &self,
        work: impl AsyncFnMut(Db) -> Result<R> + Sendable + 'a,
    ) -> BoxFuture<'a, R> {
        run_sendable(Tries::new(self, None), work, judge_own)
    }

    /// As [`transaction`](Self::transaction), for work that fails with an error type of your own.
    /// It runs again after a conflict or a failover, whatever `work` has made of that error.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Account { id: Id<Account>, cents: i64 }
    /// enum PayError {
    ///     NoAccount,
    ///     Database(tyr::Error),
    /// }
    ///
    /// impl From<tyr::Error> for PayError {
    ///     fn from(error: tyr::Error) -> Self {
    ///         Self::Database(error)
    ///     }
    /// }
    ///
    /// async fn charge(db: &Db, id: Id<Account>) -> Result<i64, PayError> {
    ///     db.try_transaction(async |tx| {
    ///         let mut account = tx.by_id(id).await?.ok_or(PayError::NoAccount)?;
    ///         account.cents -= 500;
    ///         tx.save(&mut account).await?;
    ///         Ok(account.cents)
    ///     })
    ///     .await
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// As [`transaction`](Self::transaction), converted to `E`.
    pub fn try_transaction<'a, R: Send + 'a, E: From<Error> + Send + 'a>(
        &self,
        work: impl AsyncFnMut(Db) -> Result<R, E> + Sendable + 'a,
    ) -> Pin<Box<dyn Future<Output = Result<R, E>> + Send + 'a>> {
        run_sendable(Tries::new(self, None), work, |error| (error, None))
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

    /// A transaction of the library's own, which leaves its follow-up work to `heir`.
    pub(crate) fn atomically<'a, R: Send + 'a>(
        &self,
        heir: &AfterCommit,
        work: impl Fn(Db) -> BoxFuture<'a, R> + Send + Sync + 'a,
    ) -> BoxFuture<'a, R> {
        if self.is_in_transaction() {
            return work(self.clone());
        }
        #[expect(clippy::redundant_closure, reason = "a generic `Fn` is no `AsyncFn`")]
        run_sendable(Tries::new(self, Some(heir.clone())), move |db| work(db), judge_own)
    }

    /// As [`atomically`](Self::atomically), with no second try. The inner error is that of a try which
    /// is known to have stored nothing.
    pub(crate) async fn atomically_once<'a, R>(
        &self,
        heir: &AfterCommit,
        work: impl FnOnce(Db) -> BoxFuture<'a, R>,
    ) -> Result<Result<R>> {
        if self.is_in_transaction() {
            return work(self.clone()).await.map(Ok);
        }
        Tries::new(self, Some(heir.clone())).once(work).await
    }

    /// As [`atomically_once`](Self::atomically_once), for the writes of many calls.
    pub(crate) async fn in_one_batch<'a, R>(
        &self,
        isolation: Isolation,
        work: impl FnOnce(Db) -> BoxFuture<'a, R>,
    ) -> Result<Result<R>> {
        Tries::new(self, None).isolated(isolation).once(work).await
    }

    pub(crate) fn active_transaction(&self) -> Option<&Arc<Transaction>> {
        self.context.as_ref()?.settings.transaction.as_ref()
    }

    /// Whether it is a transaction's handle.
    pub fn is_in_transaction(&self) -> bool {
        self.active_transaction().is_some()
    }

    pub(crate) fn all_or_nothing(&self) -> AllOrNothing {
        AllOrNothing::of(self.active_transaction())
    }

    /// The handle for work that follows a commit, which the call's deadline no longer stops.
    pub(crate) fn outside_transaction(&self) -> Self {
        if self.is_in_transaction() || self.clock().is_some() {
            self.with_context(|context| {
                (context.settings.transaction, context.settings.clock) = (None, None)
            })
        } else {
            self.clone()
        }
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
