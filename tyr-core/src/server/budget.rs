//! Sharing a client's connections, so that a transaction always finds one to commit with.
//!
//! A write outside a transaction keeps its connection while it waits for a document that a
//! transaction holds, and a change stream keeps one while it waits for news. Together they are
//! given all but one. Reads and the commands of a transaction never wait so, and share the rest.

use std::sync::{Arc, LazyLock, Mutex, Weak};

use bson::RawDocumentBuf;
use foldhash::HashMap;
use mongodb::{Client, Namespace};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{locked, shared};
use crate::meta::KeyValue;

/// The driver's default for `maxPoolSize`.
const DEFAULT_POOL: usize = 10;

/// The connections of one client.
pub(super) struct Budget {
    /// How many there may be to each server.
    pub(super) pool: usize,
    /// For each command that may wait on the server.
    waiting: Arc<Semaphore>,
    /// A part of those, for writes to a collection that an open transaction has written to. The
    /// other part stays free for writes that this transaction may itself be waiting for.
    contended: Arc<Semaphore>,
    streams: Arc<Semaphore>,
    /// The collections that open transactions have written to.
    held: Mutex<HashMap<Namespace, Weak<Held>>>,
}

/// Marks a collection as written to by a transaction, until it is dropped.
#[derive(Default)]
pub(super) struct Held {
    /// Lets one write at a time wait for each document.
    documents: Mutex<HashMap<KeyValue, Weak<Semaphore>>>,
}

/// Leave to keep a connection waiting, until it is dropped.
#[derive(Default)]
pub(super) struct Permit(Vec<OwnedSemaphorePermit>);

impl Permit {
    async fn and(mut self, of: Arc<Semaphore>) -> Self {
        // None of the semaphores is ever closed.
        self.0.extend(of.acquire_owned().await);
        self
    }
}

impl Budget {
    /// The one that every `Db` on this client shares. `configured` is its `maxPoolSize`, if Tyr has
    /// seen its options.
    pub(super) fn of(client: &Client, configured: Option<u32>) -> Arc<Self> {
        static ALL: LazyLock<Mutex<HashMap<String, Weak<Budget>>>> = LazyLock::new(Mutex::default);
        let Pool { identity, size } = Pool::of(client);
        let new = || Self::new(configured.map_or(size, |size| size as usize));
        identity.map_or_else(|| Arc::new(new()), |identity| shared(&ALL, identity, new))
    }

    fn new(pool: usize) -> Self {
        let semaphore = |permits: usize| Arc::new(Semaphore::new(permits));
        let waiting = pool.saturating_sub(1).clamp(1, 1 << 20);
        Self {
            pool: pool.clamp(1, 1 << 20),
            waiting: semaphore(waiting),
            contended: semaphore(waiting.div_ceil(2)),
            streams: semaphore(waiting.div_ceil(5).min(waiting / 3)),
            held: Mutex::default(),
        }
    }

    pub(super) fn hold(&self, collection: Namespace) -> Arc<Held> {
        shared(&self.held, collection, Held::default)
    }

    fn held(&self, collection: &mongodb::Collection<RawDocumentBuf>) -> Option<Arc<Held>> {
        let mut all = locked(&self.held);
        all.retain(|_, held| held.strong_count() > 0);
        if all.is_empty() { None } else { all.get(&collection.namespace())?.upgrade() }
    }

    /// Waits until a write outside a transaction may be sent. `id` is that of its one document.
    pub(super) async fn for_write(
        &self,
        collection: &mongodb::Collection<RawDocumentBuf>,
        id: Option<KeyValue>,
    ) -> Permit {
        let mut permit = Permit::default().and(Arc::clone(&self.waiting)).await;
        let Some(held) = self.held(collection) else { return permit };
        permit = Permit::default();
        let document = id.map(|id| shared(&held.documents, id, || Semaphore::new(1)));
        drop(held);
        for semaphore in
            document.into_iter().chain([&self.contended, &self.waiting].map(Arc::clone))
        {
            permit = permit.and(semaphore).await;
        }
        permit
    }

    /// `None` if other change streams have all that streams may, so that this one must poll.
    pub(super) async fn for_stream(&self) -> Option<Permit> {
        let slot = Arc::clone(&self.streams).try_acquire_owned().ok()?;
        Some(Permit(vec![slot]).and(Arc::clone(&self.waiting)).await)
    }
}

/// What the driver tells of a client's pool only through `Debug`, and from 3.11 on not at all.
#[derive(Debug, PartialEq)]
struct Pool {
    /// The same for a client and its clones.
    identity: Option<String>,
    size: usize,
}

impl Pool {
    fn of(client: &Client) -> Self {
        let text = format!("{client:?}");
        let word_after = |text: &str, marker: &str| {
            let (_, rest) = text.split_once(marker)?;
            rest.split(|letter: char| !letter.is_ascii_alphanumeric()).next().map(str::to_owned)
        };
        let size = word_after(&text, "max_pool_size: Some(").and_then(|size| size.parse().ok());
        Self {
            identity: text
                .split_once("pending_drops: ")
                .and_then(|(_, rest)| word_after(rest, "inner: ")),
            size: size.unwrap_or(DEFAULT_POOL),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn the_driver_shows_the_size_and_identity_of_a_pool() {
        let uri = "mongodb://localhost/?maxPoolSize=37";
        let (one, other) =
            (Client::with_uri_str(uri).await.unwrap(), Client::with_uri_str(uri).await.unwrap());
        assert_eq!(Pool::of(&one).size, 37);
        assert!(Pool::of(&one).identity.is_some());
        assert_eq!(Pool::of(&one), Pool::of(one.database("any").client()));
        assert_ne!(Pool::of(&one), Pool::of(&other));
    }

    #[tokio::test]
    async fn a_configured_size_needs_nothing_of_the_driver() {
        let client = Client::with_uri_str("mongodb://localhost").await.unwrap();
        assert_eq!(Budget::of(&client, Some(37)).pool, 37);
    }
}
