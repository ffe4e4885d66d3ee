//! Requests that name a document by its key fetch it together.
//!
//! A read leaves at once if no other of its model is under way. Otherwise it waits for that one to
//! end, and leaves with all that came meanwhile. So none joins a query that was sent before it began,
//! and each sees every write that was answered by then. The query has no caller: each request puts
//! its own document through its own guard.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tyr_core::__private::Fetched;
use tyr_core::schema::CollectionInfo;
use tyr_core::{Db, KeyValue};

use super::Serving;
use crate::ask::Ask;
use crate::{Operation, Problem, Result};

/// The most keys in one query.
const MAX_KEYS: usize = 256;
/// How long a read waits before it goes by itself, so that a stalled query stalls no others.
const PATIENCE: Duration = Duration::from_millis(100);

type Waiter = (KeyValue, oneshot::Sender<Fetched>);

/// The reads by key of one model.
pub(crate) struct Gatherer {
    db: Db,
    collection: CollectionInfo,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    is_under_way: bool,
    waiting: Vec<Waiter>,
}

/// Leave to send a query. It passes to those that wait when it is dropped.
struct Lane(Arc<Gatherer>);

impl Gatherer {
    pub(crate) fn new(db: &Db, collection: &CollectionInfo) -> Arc<Self> {
        Arc::new(Self { db: db.clone(), collection: collection.clone(), state: Mutex::default() })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The lane, or else a place among those that wait.
    fn enter(self: &Arc<Self>, key: &KeyValue) -> Result<Lane, oneshot::Receiver<Fetched>> {
        let mut state = self.state();
        if !state.is_under_way {
            state.is_under_way = true;
            return Ok(Lane(Arc::clone(self)));
        }
        if state.waiting.len() == state.waiting.capacity() {
            state.waiting.retain(|(_, reply)| !reply.is_closed());
        }
        let (reply, answer) = oneshot::channel();
        state.waiting.push((key.clone(), reply));
        Err(answer)
    }

    async fn fetch(self: &Arc<Self>, key: KeyValue) -> Result<Fetched> {
        let _lane = match self.enter(&key) {
            Ok(lane) => Some(lane),
            Err(answer) => match tokio::time::timeout(PATIENCE, answer).await {
                Ok(Ok(fetched)) => return Ok(fetched),
                _ => None,
            },
        };
        let mut fetched = Fetched::all(&self.db, &self.collection, &[key]).await?;
        fetched.pop().ok_or_else(Problem::not_found)
    }
}

impl Lane {
    /// If the query fails, each goes by itself and gets an error of its own.
    async fn fetch_for(self, waiters: Vec<Waiter>) {
        let (keys, replies): (Vec<_>, Vec<_>) = waiters.into_iter().unzip();
        let all = Fetched::all(&self.0.db, &self.0.collection, &keys).await.unwrap_or_default();
        replies.into_iter().zip(all).for_each(|(reply, fetched)| _ = reply.send(fetched));
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.waiting.retain(|(_, reply)| !reply.is_closed());
        let count = state.waiting.len().min(MAX_KEYS);
        let waiters = Vec::from_iter(state.waiting.drain(..count));
        match Handle::try_current().ok().filter(|_| count > 0) {
            // A task of its own, so that no request's end stops the reads of the others.
            Some(runtime) => {
                drop(state);
                runtime.spawn(Lane(Arc::clone(&self.0)).fetch_for(waiters));
            }
            None => state.is_under_way = false,
        }
    }
}

impl Serving<'_> {
    /// What is stored under a key; `None` if the model's keys do not name one document each.
    pub(super) async fn fetch(self, key: KeyValue) -> Result<Option<Fetched>> {
        let mut all = self.visit.site.gatherers.iter();
        match all.find(|gatherer| gatherer.collection == *self.collection()) {
            Some(gatherer) => gatherer.fetch(key).await.map(Some),
            None => Ok(None),
        }
    }

    /// As `fetch`, if the filter of `access` for this request can select no other document.
    pub(super) async fn fetch_asked(self, ask: &Ask, access: Operation) -> Result<Option<Fetched>> {
        let is_by_key =
            self.model.id_field.is_none() && self.model.overrides.all(access).is_empty();
        let id = ask.id.as_ref().filter(|_| is_by_key);
        match id.and_then(|id| KeyValue::parse(self.collection(), id)) {
            Some(key) => self.fetch(key).await,
            None => Ok(None),
        }
    }
}
