//! The changes of one collection, shared by all its subscribers.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use bson::{Bson, RawDocumentBuf, Timestamp};
use foldhash::HashMap;
use tokio::sync::broadcast;
use tokio::sync::broadcast::error::TryRecvError;

use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, ID, Raw, Tag};
use crate::server::{Server, Sink, Watched, Watching};
use crate::value::Value;

/// How far a subscriber can fall behind before it has to read its result again.
const BACKLOG: usize = 1024;
/// A larger document is not kept in the backlog. Subscribers read it themselves.
const MAX_ROW_BYTES: usize = 32 << 10;

/// An `_id` as its type and bytes.
pub(super) type RowId = (Tag, Vec<u8>);

pub(super) fn row_id(row: Raw<'_>) -> Option<RowId> {
    row.get(ID).map(|id| (id.tag, id.bytes.to_vec()))
}

/// That one document was written.
pub(super) struct Notice {
    pub(super) id: RowId,
    pub(super) state: RowState,
}

pub(super) enum RowState {
    Gone,
    /// It fits the collection's type, and so can be matched in memory.
    Known(RawDocumentBuf, Bson),
    Unknown,
}

/// `None` says that notices were lost.
pub(super) type Report = Option<Arc<Notice>>;

/// The feeds of one database. Each lasts as long as it has a listener.
#[derive(Default)]
pub(crate) struct Feeds(tokio::sync::Mutex<HashMap<CollectionInfo, Weak<Feed>>>);

struct Feed {
    source: Arc<Source>,
    _watching: Watching,
}

struct Source {
    server: Arc<Server>,
    collection: CollectionInfo,
    sender: broadcast::Sender<Report>,
    /// The cluster time of the last change sent.
    latest: Mutex<Option<Timestamp>>,
}

pub(super) struct Listener {
    feed: Arc<Feed>,
    receiver: broadcast::Receiver<Report>,
}

impl Listener {
    pub(super) async fn new(db: &Db, collection: &CollectionInfo) -> Result<Self> {
        let feeds = db.attached::<Feeds>();
        let mut feeds = feeds.0.lock().await;
        let feed = match feeds.get(collection).and_then(Weak::upgrade) {
            Some(feed) => feed,
            None => {
                let watched = Watched {
                    name: collection.db_name(),
                    has_patches: collection.history_format().is_some(),
                };
                let source = Arc::new(Source {
                    server: Arc::clone(db.server()),
                    collection: collection.clone(),
                    sender: broadcast::Sender::new(BACKLOG),
                    latest: Mutex::default(),
                });
                Arc::new(Feed {
                    _watching: db.server().watch(watched, source.clone()).await?,
                    source,
                })
            }
        };
        feeds.insert(collection.clone(), Arc::downgrade(&feed));
        Ok(Self { receiver: feed.source.sender.subscribe(), feed })
    }

    pub(super) async fn next(&mut self) -> Report {
        self.receiver.recv().await.ok().flatten()
    }

    /// What has been heard already, if anything.
    pub(super) fn ready(&mut self) -> Option<Report> {
        match self.receiver.try_recv() {
            Err(TryRecvError::Empty | TryRecvError::Closed) => None,
            heard => Some(heard.ok().flatten()),
        }
    }

    pub(super) fn skip_backlog(&mut self) {
        self.receiver = self.receiver.resubscribe();
    }

    /// Waits until a read would see every change that was reported. Just after an election, the
    /// new primary may not yet know that they are committed.
    pub(super) async fn catch_up(&self) -> Result<()> {
        let latest = *self.feed.source.latest.lock().unwrap_or_else(PoisonError::into_inner);
        match latest {
            Some(_) => {
                let Source { server, collection, .. } = &*self.feed.source;
                server.committed_time(collection.db_name(), latest).await.map(drop)
            }
            None => Ok(()),
        }
    }
}

impl Sink for Source {
    fn changed(&self, change: Raw<'_>) {
        let time = change.get("clusterTime").and_then(|time| Timestamp::decode(time).ok());
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = time;
        let state = match change.get("fullDocument").filter(|row| !row.is_null()) {
            // With its shard key changed, the document may have been removed only from one shard.
            None if change.get("documentKey").is_some_and(|key| key.entries().count() > 1) => {
                RowState::Unknown
            }
            None => RowState::Gone,
            Some(row) if self.collection.subtype().is_some_and(|own| !own.has(row)) => {
                RowState::Gone
            }
            Some(row)
                if row.bytes.len() > MAX_ROW_BYTES
                    || self.collection.ty().holds_encrypted()
                    || self.collection.check_readable(row).is_err() =>
            {
                RowState::Unknown
            }
            Some(row) => row
                .to_bson()
                .map_or(RowState::Unknown, |value| RowState::Known(row.to_owned(), value)),
        };
        _ = self.sender.send(
            change.get("documentKey").and_then(row_id).map(|id| Arc::new(Notice { id, state })),
        );
    }

    fn lost(&self) {
        _ = self.sender.send(None);
    }
}
