//! The handlers of one database.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use foldhash::HashMap;

use super::announce::EventState;
use super::view::Event;
use super::{EventKind, On, Phase};
use crate::error::Result;
use crate::meta::{CollectionInfo, Schema, StartupCheck};
use crate::server::BoxFuture;
use crate::value::Collection;

pub(super) type Call = Arc<dyn Fn(Arc<EventState>) -> BoxFuture<'static, ()> + Send + Sync>;

fn erase<T: 'static, F: Future<Output = Result<()>> + Send + 'static>(
    handler: impl Fn(Event<T>) -> F + Send + Sync + 'static,
) -> Call {
    Arc::new(move |state| Box::pin(handler(Event::new(state))))
}

/// A handler in a collection's `on = ..`. Its event's type says which collection it listens to.
pub struct DeclaredHandler {
    collection: fn() -> &'static CollectionInfo,
    on: On,
    call: Call,
}

impl DeclaredHandler {
    /// Erases the handler's types.
    pub fn new<T: Collection, F: Future<Output = Result<()>> + Send + 'static>(
        (on, handler): (On, impl Fn(Event<T>) -> F + Send + Sync + 'static),
    ) -> Self {
        Self { collection: T::info, on, call: erase(handler) }
    }
}

/// A handler that every collection which links to this one must declare, and why.
pub struct RequiredHandler(pub (On, &'static str));

inventory::submit!(StartupCheck(|collection, _| {
    let links = collection.ty().descendants().into_iter().flat_map(|ty| ty.targets());
    let required = links
        .map(|link| link.collection())
        .flat_map(|target| target.extras().all().map(move |one| (target, one)));
    let lacks = |(target, RequiredHandler((on, _))): &(&CollectionInfo, &RequiredHandler)| {
        !collection
            .extras()
            .all::<DeclaredHandler>()
            .any(|one| (one.collection)() == *target && one.on.includes(on))
    };
    let message = |(target, RequiredHandler((_, why))): (&CollectionInfo, &RequiredHandler)| {
        format!(
            "it links to `{}`, and so must declare a handler of its events: {why}",
            target.name()
        )
    };
    required.filter(lacks).map(message).collect()
}));

/// Names a handler, to remove it with [`Db::off`](crate::Db::off).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HandlerId(u64);

struct Handler {
    id: HandlerId,
    on: On,
    call: Call,
}

#[derive(Default)]
pub(crate) struct Handlers {
    by_collection: RwLock<HashMap<CollectionInfo, Vec<Handler>>>,
    next_id: AtomicU64,
}

impl Handlers {
    pub(crate) fn declared_in(schema: &Schema) -> Self {
        let handlers = Self::default();
        for declared in
            schema.collections().iter().flat_map(|one| one.extras().all::<DeclaredHandler>())
        {
            handlers.add_erased((declared.collection)(), declared.on, Arc::clone(&declared.call));
        }
        handlers
    }

    pub(crate) fn add<T: 'static, F: Future<Output = Result<()>> + Send + 'static>(
        &self,
        collection: &CollectionInfo,
        on: On,
        handler: impl Fn(Event<T>) -> F + Send + Sync + 'static,
    ) -> HandlerId {
        self.add_erased(collection, on, erase(handler))
    }

    pub(crate) fn remove(&self, id: HandlerId) -> bool {
        let mut all = self.by_collection.write().unwrap_or_else(PoisonError::into_inner);
        all.values_mut()
            .any(|handlers| handlers.extract_if(.., |handler| handler.id == id).count() > 0)
    }

    fn add_erased(&self, collection: &CollectionInfo, on: On, call: Call) -> HandlerId {
        let id = HandlerId(self.next_id.fetch_add(1, Ordering::Relaxed));
        let mut all = self.by_collection.write().unwrap_or_else(PoisonError::into_inner);
        let handlers = all.entry(collection.clone()).or_default();
        handlers.push(Handler { id, on, call });
        handlers.sort_by_key(|handler| (handler.on.order.is_none(), handler.on.order));
        id
    }

    fn read(&self) -> RwLockReadGuard<'_, HashMap<CollectionInfo, Vec<Handler>>> {
        self.by_collection.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn has(&self, collection: &CollectionInfo, test: impl Fn(&On) -> bool) -> bool {
        self.read().get(collection).is_some_and(|all| all.iter().any(|handler| test(&handler.on)))
    }

    pub(crate) fn any(
        &self,
        collection: &CollectionInfo,
        kind: EventKind,
        phase: impl Into<Phase>,
    ) -> bool {
        let phase = phase.into();
        self.has(collection, |on| on.matches(kind, phase))
    }

    pub(crate) fn any_on_write(
        &self,
        collection: &CollectionInfo,
        phase: impl Into<Phase>,
    ) -> bool {
        let phase = phase.into();
        let writes = [EventKind::Insert, EventKind::Update, EventKind::Remove];
        self.has(collection, |on| writes.iter().any(|kind| on.matches(*kind, phase)))
    }

    pub(crate) fn any_comparing(&self, collection: &CollectionInfo) -> bool {
        self.has(collection, |on| on.compares)
    }

    pub(super) fn calls(
        &self,
        collection: &CollectionInfo,
        kind: EventKind,
        phase: Phase,
    ) -> Vec<Call> {
        let all = self.read();
        let matching =
            all.get(collection).into_iter().flatten().filter(|one| one.on.matches(kind, phase));
        matching.map(|handler| Arc::clone(&handler.call)).collect()
    }

    /// The kind of a signal that arrives by name, if anything listens for it.
    pub(crate) fn signal_named(
        &self,
        collection: &CollectionInfo,
        name: &str,
    ) -> Option<EventKind> {
        self.read().get(collection)?.iter().find_map(|handler| handler.on.signal_kind(name))
    }
}
