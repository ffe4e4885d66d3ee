//! One change stream, shared by every subscriber of a collection.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use bson::{Bson, RawDocumentBuf, Timestamp, doc};
use foldhash::HashMap;
use futures_util::TryStreamExt;
use mongodb::Database;
use mongodb::change_stream::ChangeStream;
use mongodb::change_stream::event::ResumeToken;
use mongodb::options::{ChangeStreamOptions, FullDocumentType, ReadPreference};
use tokio::sync::broadcast;
use tokio::sync::broadcast::error::TryRecvError;
use tokio::task::JoinHandle;

use crate::error::Result;
use crate::meta::{CollectionInfo, HISTORY, ID, Raw, Tag};
use crate::store::{Db, is_outage};
use crate::value::Value;

/// How far a subscriber can fall behind before it has to read its result again.
const BACKLOG: usize = 1024;
/// A larger document is not kept in the backlog. Subscribers read it themselves.
const MAX_ROW_BYTES: usize = 32 << 10;
const RECONNECT: Duration = Duration::from_millis(250);

/// An `_id` as its type and bytes.
pub(super) type RowId = (Tag, Vec<u8>);

pub(super) fn row_id(row: Raw<'_>) -> Option<RowId> {
    row.get(ID).map(|id| (id.tag, id.bytes.to_vec()))
}

/// That one document was written.
pub(super) struct Notice {
    pub(super) id: RowId,
    pub(super) state: State,
}

pub(super) enum State {
    Gone,
    /// It fits the collection's type, and so can be matched in memory.
    Known(RawDocumentBuf, Bson),
    Unknown,
}

/// `None` says that notices were lost.
pub(super) type Heard = Option<Arc<Notice>>;

/// The feeds of one database. Each lasts as long as it has a listener.
#[derive(Default)]
pub(crate) struct Feeds(tokio::sync::Mutex<HashMap<CollectionInfo, Weak<Feed>>>);

struct Feed {
    source: Arc<Source>,
    task: JoinHandle<()>,
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.task.abort();
    }
}

struct Source {
    database: Database,
    collection: CollectionInfo,
    sender: broadcast::Sender<Heard>,
    /// The cluster time of the last change sent.
    latest: Mutex<Option<Timestamp>>,
}

pub(super) struct Listener {
    feed: Arc<Feed>,
    receiver: broadcast::Receiver<Heard>,
}

impl Listener {
    pub(super) async fn new(db: &Db, collection: &CollectionInfo) -> Result<Self> {
        let mut feeds = db.shared.feeds.0.lock().await;
        let feed = match feeds.get(collection).and_then(Weak::upgrade) {
            Some(feed) => feed,
            None => {
                let (database, collection) = (db.shared.database.clone(), collection.clone());
                let source = Arc::new(Source {
                    database,
                    collection,
                    sender: broadcast::Sender::new(BACKLOG),
                    latest: Mutex::default(),
                });
                let changes = source.open(None).await?;
                Arc::new(Feed { task: tokio::spawn(Arc::clone(&source).relay(changes)), source })
            }
        };
        feeds.insert(collection.clone(), Arc::downgrade(&feed));
        Ok(Self { receiver: feed.source.sender.subscribe(), feed })
    }

    pub(super) async fn next(&mut self) -> Heard {
        self.receiver.recv().await.ok().flatten()
    }

    /// What has been heard already, if anything.
    pub(super) fn ready(&mut self) -> Option<Heard> {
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
            Some(_) => self.feed.source.committed_time(latest).await.map(drop),
            None => Ok(()),
        }
    }
}

impl Source {
    /// The time up to which the primary reads committed data, once that has reached `after`.
    async fn committed_time(&self, after: Option<Timestamp>) -> Result<Option<Timestamp>> {
        let mut concern = doc! { "level": "majority" };
        concern.extend(after.map(|time| ("afterClusterTime".to_owned(), Bson::from(time))));
        let probe = doc! { "find": self.collection.db_name(), "filter": { ID: null }, "singleBatch": true, "readConcern": concern };
        let reply = self
            .database
            .run_command(probe)
            .selection_criteria(ReadPreference::Primary.into())
            .await?;
        Ok(reply.get_timestamp("operationTime").ok())
    }

    async fn open(&self, token: Option<ResumeToken>) -> Result<ChangeStream<RawDocumentBuf>> {
        let mut options = ChangeStreamOptions::builder()
            .full_document(Some(FullDocumentType::UpdateLookup))
            .build();
        options.selection_criteria = Some(ReadPreference::Primary.into());
        // Left alone a stream starts at the last write, which a read of committed data may not see.
        if token.is_none() {
            options.start_at_operation_time = self.committed_time(None).await?;
        }
        options.resume_after = token;
        let mut unwanted = vec!["updateDescription".to_owned()];
        unwanted
            .extend(self.collection.history_format().map(|_| format!("fullDocument.{HISTORY}")));
        let collection = self.database.collection::<RawDocumentBuf>(self.collection.db_name());
        Ok(collection
            .watch()
            .with_options(options)
            .pipeline([doc! { "$unset": unwanted }])
            .await?
            .with_type())
    }

    async fn relay(self: Arc<Self>, mut changes: ChangeStream<RawDocumentBuf>) {
        loop {
            let mut token = loop {
                match changes.try_next().await {
                    Ok(Some(change)) => self.send(Raw::of(&change)),
                    // The collection was dropped or renamed.
                    Ok(None) => break None,
                    // After any other error, resuming would only meet it again.
                    Err(error) => {
                        break changes.resume_token().filter(|_| is_outage(&error.into()));
                    }
                }
            };
            changes = loop {
                tokio::time::sleep(RECONNECT).await;
                match self.open(token.clone()).await {
                    Ok(changes) => break changes,
                    Err(error) => {
                        tracing::warn!(%error, collection = self.collection.name(), "live queries are waiting");
                        token = token.filter(|_| is_outage(&error));
                    }
                }
            };
            if token.is_none() {
                _ = self.sender.send(None);
            }
        }
    }

    fn send(&self, change: Raw<'_>) {
        let time = change.get("clusterTime").and_then(|time| Timestamp::decode(time).ok());
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = time;
        let state = match change.get("fullDocument").filter(|row| !row.is_null()) {
            None => State::Gone,
            Some(row)
                if row.bytes.len() > MAX_ROW_BYTES
                    || self.collection.check_readable(row).is_err() =>
            {
                State::Unknown
            }
            Some(row) => {
                row.to_bson().map_or(State::Unknown, |value| State::Known(row.to_owned(), value))
            }
        };
        _ = self.sender.send(
            change.get("documentKey").and_then(row_id).map(|id| Arc::new(Notice { id, state })),
        );
    }
}
