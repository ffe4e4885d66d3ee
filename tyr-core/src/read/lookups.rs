//! Reads by `_id` that would wait for a connection leave together, as one `$in`.
//!
//! Only reads on clones of one handle go together, so they have the same caller, deadline and read
//! preference. A group is closed before its command is sent, so each read still sees every write
//! that ended before it began. Whenever a group cannot answer a read, that read is sent alone.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use bson::{Bson, Document, RawDocumentBuf, doc};
use foldhash::{HashMap, HashSet};
use tokio::runtime::{self, Handle};
use tokio::sync::{Semaphore, SemaphorePermit, mpsc, oneshot};

use super::query::{Query, signed};
use super::select::Reader;
use crate::error::Result;
use crate::handle::{Db, Lineage};
use crate::meta::{CollectionInfo, ID, KeyValue, Raw};
use crate::server::{Cursor, Fetch, Tuning, locked, shared, unreachable_server};
use crate::value::codec;

const GROUP_READS: usize = 256;
const KEY_BYTES: usize = 1024;
/// How long a group waits for a turn before it leaves anyway. The reads that have the turns may be
/// waiting for a server, or for someone to poll them.
const PATIENCE: Duration = Duration::from_millis(100);

/// What the reads of one lane have in common.
#[derive(PartialEq, Eq, Hash)]
struct LaneName {
    handle: Lineage,
    /// A group is a task, and nobody may be running the tasks of another runtime.
    runtime: runtime::Id,
    collection: CollectionInfo,
    projection: Option<Vec<u8>>,
}

#[derive(Default)]
struct Lanes(Mutex<HashMap<LaneName, Weak<Lane>>>);

/// It exists while one of its reads is under way.
struct Lane {
    db: Db,
    collection: CollectionInfo,
    projection: Option<Document>,
    /// One for each connection of the pool.
    turns: Semaphore,
    /// How many turns there are.
    width: AtomicUsize,
    /// The way into the latest group.
    gathering: Mutex<Option<mpsc::Sender<Waiter>>>,
}

struct Waiter {
    key: KeyValue,
    /// Dropping it sends the read alone.
    reply: oneshot::Sender<Result<Option<RawDocumentBuf>>>,
}

/// The rows that a command gave, by their `_id`.
struct Found {
    rows: HashMap<KeyValue, RawDocumentBuf>,
    /// The keys that are known to have no document.
    absent: HashSet<KeyValue>,
}

impl Reader<'_> {
    /// Sends the find of an admitted query, with others if it is a read by `_id` that has to wait.
    pub(super) async fn send_find(
        &self,
        query: &Query,
        filter: Document,
        fetch: Fetch,
    ) -> Result<Cursor> {
        let key = looked_up(query, &filter, &fetch).filter(|_| !self.is_in_transaction());
        let lane = key.as_ref().and_then(|_| self.lane(&query.collection, &fetch.projection));
        let turn = lane.as_ref().and_then(|lane| lane.free_turn());
        if let (Some(key), Some(lane), None) = (key, &lane, &turn)
            && let Ok(row) = lane.join(key).await
        {
            return Ok(Cursor::of_rows(Vec::from_iter(row?)));
        }
        self.wire(&query.collection).find(filter, fetch, query.tuning()).await
    }

    fn lane(
        &self,
        collection: &CollectionInfo,
        projection: &Option<Document>,
    ) -> Option<Arc<Lane>> {
        let encoded = projection.as_ref().map(codec::to_raw).transpose().ok()?;
        let name = LaneName {
            handle: self.lineage(),
            runtime: Handle::try_current().ok()?.id(),
            collection: collection.clone(),
            projection: encoded.map(RawDocumentBuf::into_bytes),
        };
        Some(shared(&self.attached::<Lanes>().0, name, || Lane {
            db: self.0.clone(),
            collection: collection.clone(),
            projection: projection.clone(),
            turns: Semaphore::new(0),
            width: AtomicUsize::new(0),
            gathering: Mutex::default(),
        }))
    }
}

/// The `_id` of the one document that a find asks for, if it asks nothing else of the server.
fn looked_up(query: &Query, filter: &Document, fetch: &Fetch) -> Option<KeyValue> {
    let is_plain = matches!(fetch, Fetch { sort: None, skip: 0, limit: Some(1), .. })
        && query.options.hint.is_none()
        && query.options.collation.is_none()
        && filter.len() == 1;
    let test = is_plain.then(|| filter.get(ID)?.as_document())??;
    let key = KeyValue::from_bson(test.get("$eq").filter(|_| test.len() == 1)?)?;
    (!matches!(key, KeyValue::Other(_)) && key.size() <= KEY_BYTES).then_some(key)
}

impl Lane {
    /// The turns follow the pool's size, as that becomes known. Two reads are never worth a group.
    fn free_turn(&self) -> Option<SemaphorePermit<'_>> {
        self.turns.try_acquire().ok().or_else(|| {
            let width = self.db.server().pool_size().clamp(2, 1 << 20);
            self.turns
                .add_permits(width.saturating_sub(self.width.fetch_max(width, Ordering::Relaxed)));
            self.turns.try_acquire().ok()
        })
    }

    fn join(self: &Arc<Self>, key: KeyValue) -> oneshot::Receiver<Result<Option<RawDocumentBuf>>> {
        let (reply, answer) = oneshot::channel();
        let mut gathering = locked(&self.gathering);
        let refused = match &*gathering {
            Some(group) => group.try_send(Waiter { key, reply }).err().map(|no| no.into_inner()),
            None => Some(Waiter { key, reply }),
        };
        if let Some(first) = refused {
            let (group, waiting) = mpsc::channel(GROUP_READS);
            _ = gathering.insert(group).try_send(first);
            drop(gathering);
            // A task of its own, so that no read depends on another's future being polled.
            tokio::spawn(Arc::clone(self).carry(waiting));
        }
        answer
    }

    async fn carry(self: Arc<Self>, mut waiting: mpsc::Receiver<Waiter>) {
        self.db.server().note_gathered_reads();
        let _turn = tokio::time::timeout(PATIENCE, self.turns.acquire()).await;
        let mut group = Vec::new();
        waiting.close();
        while waiting.recv_many(&mut group, GROUP_READS).await > 0 {}
        group.retain(|waiter| !waiter.reply.is_closed());
        let keys = Vec::from_iter(group.iter().map(|waiter| waiter.key.clone()));
        let all_given_up = async {
            for waiter in &mut group {
                waiter.reply.closed().await;
            }
        };
        let found = tokio::select! {
            biased;
            () = all_given_up => return,
            found = self.look_up(keys) => found,
        };
        for Waiter { key, reply } in group {
            let answer = match &found {
                Ok(found) if found.absent.contains(&key) => Some(Ok(None)),
                Ok(found) => found.rows.get(&key).map(|row| Ok(Some(row.clone()))),
                // Any other failure may be the fault of one document.
                Err(error) => unreachable_server(error).map(Err),
            };
            if let Some(answer) = answer {
                _ = reply.send(answer);
            }
        }
    }

    async fn look_up(&self, mut keys: Vec<KeyValue>) -> Result<Found> {
        keys.sort_unstable();
        keys.dedup();
        let replied = self.find(&keys).await?;
        let count = replied.len();
        let by_id = |row: RawDocumentBuf| Some((KeyValue::read(Raw::of(&row).get(ID)?)?, row));
        let rows = HashMap::from_iter(replied.into_iter().filter_map(by_id));
        let (hit, mut missed): (Vec<_>, Vec<_>) =
            keys.into_iter().partition(|key| rows.contains_key(key));
        // The server equates more than `KeyValue` does, such as 1 and the decimal 1. So a row that
        // no key names may be that of any, and under a collation one row may be that of two texts.
        let is_text = |key: &KeyValue| matches!(key, KeyValue::String(_));
        let is_in_doubt = hit.len() < count || count > 0 && missed.iter().any(is_text);
        if is_in_doubt && !missed.is_empty() && !self.find(&missed).await?.is_empty() {
            missed.clear();
        }
        Ok(Found { rows, absent: HashSet::from_iter(missed) })
    }

    /// The limit holds the reply down in a view, where many rows may have one `_id`.
    async fn find(&self, keys: &[KeyValue]) -> Result<Vec<RawDocumentBuf>> {
        let filter = doc! { ID: { "$in": Vec::from_iter(keys.iter().cloned().map(Bson::from)) } };
        let (limit, projection) = (Some(signed(keys.len() as u64)), self.projection.clone());
        let fetch = Fetch { limit, projection, ..Fetch::default() };
        let wire = self.db.wire(&self.collection);
        wire.find(filter, fetch, Tuning::default()).await?.into_rows().await
    }
}
