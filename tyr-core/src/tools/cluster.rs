//! Signals, and carrying them to other processes.

use std::sync::Arc;
use std::time::Duration;

use bson::oid::ObjectId;
use bson::{DateTime, Document, doc};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use crate::error::{Error, Result};
use crate::handle::{Announcement, Audience, Db, Documents, When};
use crate::meta::{CollectionInfo, Raw};
use crate::server::{Sink, Watched, Watching};
use crate::value::codec;

const INSTANCES: &str = "tyrInstance";
const SIGNALS: &str = "tyrEvent";
const ALIVE: &str = "lastAliveOn";
const HEARTBEAT: Duration = Duration::from_secs(60);
/// Tyranid's, whose own processes beat only every fifteen minutes.
const PRESUMED_DEAD: Duration = Duration::from_secs(30 * 60);

/// A `Db`'s place in the cluster. It hears other processes' signals until this is dropped.
#[must_use = "dropping it leaves the cluster"]
pub struct Instance {
    db: Db,
    tasks: [JoinHandle<()>; 2],
    _watching: Watching,
}

fn presumed_dead() -> DateTime {
    DateTime::from_millis(DateTime::now().timestamp_millis() - PRESUMED_DEAD.as_millis() as i64)
}

impl Instance {
    pub(super) async fn join(db: Db) -> Result<Self> {
        let expiry = doc! { "key": { "date": 1 }, "name": "date_1", "expireAfterSeconds": 3600 };
        db.server().require_replica_set("hearing other processes").await?;
        db.driver_database()?;
        db.server().create_index(SIGNALS, &expiry).await?;
        let (signals, mut heard) = mpsc::unbounded_channel();
        let inbox = Inbox { instance: db.shared.instance_id.clone(), signals };
        let watching = db
            .server()
            .watch(Watched { name: SIGNALS, has_patches: false }, Arc::new(inbox))
            .await?;
        db.server().table(INSTANCES).remove(doc! { ALIVE: { "$lt": presumed_dead() } }).await?;
        beat(&db).await?;
        let (beating, listening) = (db.clone(), db.clone());
        let heart = tokio::spawn(async move {
            loop {
                tokio::time::sleep(HEARTBEAT).await;
                match beat(&beating).await {
                    Ok(()) => {}
                    Err(Error::Closed) => return,
                    Err(error) => tracing::warn!(%error, "a heartbeat failed"),
                }
            }
        });
        let ear = tokio::spawn(async move {
            while let Some(signal) = heard.recv().await {
                _ = hear(&listening, signal)
                    .await
                    .inspect_err(|error| tracing::warn!(%error, "the handler of a signal failed"));
            }
        });
        Ok(Self { db, tasks: [heart, ear], _watching: watching })
    }

    /// Its `_id` in `tyrInstance`.
    pub fn id(&self) -> &str {
        &self.db.shared.instance_id
    }

    /// Leaves the cluster, and removes its row at once instead of letting that grow stale.
    ///
    /// # Errors
    ///
    /// [`Error::Driver`].
    pub async fn leave(self) -> Result<()> {
        self.tasks.iter().for_each(JoinHandle::abort);
        let instances = self.db.server().table(INSTANCES);
        self.db
            .write_call("leave_cluster", None)
            .run(instances.remove(doc! { "_id": self.id() }))
            .await
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.tasks.iter().for_each(JoinHandle::abort);
    }
}

impl std::fmt::Debug for Instance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Instance").finish_non_exhaustive()
    }
}

async fn beat(db: &Db) -> Result<()> {
    let (own, alive) =
        (doc! { "_id": &db.shared.instance_id }, doc! { "$set": { ALIVE: DateTime::now() } });
    db.server().table(INSTANCES).upsert(own, alive).await
}

pub(super) async fn live_instances(db: &Db) -> Result<Vec<String>> {
    let ids = db.server().table(INSTANCES).ids(doc! { ALIVE: { "$gte": presumed_dead() } }).await?;
    Ok(ids.iter().filter_map(|id| id.as_str().map(str::to_owned)).collect())
}

/// Keeps the signals that are meant for one instance until its handlers are ready for them.
struct Inbox {
    instance: String,
    signals: mpsc::UnboundedSender<Document>,
}

impl Sink for Inbox {
    fn changed(&self, change: Raw<'_>) {
        let is_insert = change.get("operationType").is_some_and(|kind| kind.str() == Ok("insert"));
        let Some(signal) = change.get("fullDocument").filter(|_| is_insert) else { return };
        let is_own = |id: Raw<'_>| id.str() == Ok(&self.instance);
        if !signal.get("from").is_some_and(is_own)
            && signal.get("to").is_none_or(|to| to.is_null() || is_own(to))
            && let Ok(signal) = signal.to_document()
        {
            _ = self.signals.send(signal);
        }
    }

    fn lost(&self) {
        tracing::warn!("some signals may not have been heard");
    }
}

async fn hear(db: &Db, mut signal: Document) -> Result<()> {
    let collection = signal.get_str("collection").ok().and_then(|id| db.schema().by_id(id));
    let kind = collection
        .zip(signal.get_str("type").ok())
        .and_then(|(one, name)| db.shared.handlers.signal_named(one, name));
    let (Some(collection), Some(kind)) = (collection, kind) else { return Ok(()) };
    let mut what = Announcement::new(db.clone(), collection, kind, When::Post);
    (what.date, what.data) = (
        signal.get_datetime("date").copied().unwrap_or(what.date),
        signal.remove("data").unwrap_or_default(),
    );
    what.run(Documents::Known(Vec::new())).await.map(drop)
}

/// Returns whether this `Db` is among the audience.
pub(super) async fn send_signal(
    db: &Db,
    collection: &CollectionInfo,
    name: &str,
    what: &Announcement,
    audience: Audience,
) -> Result<bool> {
    let own = &db.shared.instance_id;
    let to = match audience {
        Audience::Instance(id) if id != *own => Some(id),
        Audience::Here | Audience::Instance(_) => return Ok(true),
        Audience::All => None,
    };
    if let Some(id) = &to
        && !live_instances(db).await?.contains(id)
    {
        return Err(Error::query(format!("no instance `{id}` is alive")));
    }
    let row = doc! { "_id": ObjectId::new(), "date": what.date, "from": own, "to": &to, "collection": collection.id(), "type": name, "data": &what.data };
    let row = codec::to_raw(&row).map_err(|cause| Error::encode(collection, cause))?;
    db.wire_to(collection, SIGNALS).insert(&[&row]).await.map(|()| to.is_none())
}
