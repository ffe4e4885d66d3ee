//! Signals, and carrying them to other processes.

use std::time::Duration;

use bson::oid::ObjectId;
use bson::{DateTime, Document, doc};
use futures_util::TryStreamExt;
use mongodb::change_stream::ChangeStream;
use mongodb::change_stream::event::ResumeToken;
use mongodb::options::ChangeStreamOptions;
use tokio::task::JoinHandle;

use super::{Announcement, Documents, EventKind, When};
use crate::error::{Error, Result};
use crate::meta::CollectionInfo;
use crate::store::{BoxFuture, Db, is_history_lost};
use crate::value::{Collection, Value, codec};

const INSTANCES: &str = "tyrInstance";
const SIGNALS: &str = "tyrEvent";
const ALIVE: &str = "lastAliveOn";
const HEARTBEAT: Duration = Duration::from_secs(60);
/// Tyranid's, whose own processes beat only every fifteen minutes.
const PRESUMED_DEAD: Duration = Duration::from_secs(30 * 60);
const RECONNECT: Duration = Duration::from_secs(1);

/// An event of your own, with its data.
///
/// ```
/// # use tyr::prelude::*;
/// use tyr::event::{Audience, Signal};
/// # #[derive(Collection)]
/// # struct User { id: Id<User> }
///
/// #[derive(Embedded)]
/// struct Banned {
///     user: Link<User>,
/// }
///
/// impl Signal for Banned {
///     const NAME: &str = "banned";
/// }
///
/// # async fn run(db: Db, user: Link<User>) -> tyr::Result<()> {
/// db.on(On::signal::<Banned>(), |event: Event<User>| async move {
///     println!("{:?}", event.signal::<Banned>()?.user);
///     Ok(())
/// });
/// db.fire::<User>(Banned { user }, Audience::All).await?;
/// # Ok(()) }
/// ```
pub trait Signal: Value {
    /// What other processes know it by.
    const NAME: &'static str;
}

/// Whose handlers hear a signal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Audience {
    /// Those of this `Db`.
    Here,
    /// Those of the instance with this id.
    Instance(String),
    /// Those of this `Db` and of every instance.
    All,
}

/// A `Db`'s place in the cluster. It hears other processes' signals until this is dropped.
#[must_use = "dropping it leaves the cluster"]
pub struct Instance {
    db: Db,
    tasks: [JoinHandle<()>; 2],
}

/// Tyranid's host and process id, and a part that tells apart two `Db`s of one process.
pub(crate) fn new_instance_id() -> String {
    let host = std::env::var("HOSTNAME")
        .or_else(|_| std::env::var("COMPUTERNAME"))
        .unwrap_or_else(|_| "host".into());
    format!(
        "{}_{}_{}",
        host.replace(['-', '.', ':'], "_"),
        std::process::id(),
        &ObjectId::new().to_hex()[12..]
    )
}

fn presumed_dead() -> DateTime {
    DateTime::from_millis(DateTime::now().timestamp_millis() - PRESUMED_DEAD.as_millis() as i64)
}

impl Instance {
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
        Ok(self.db.table(INSTANCES).delete_one(doc! { "_id": self.id() }).await.map(drop)?)
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.tasks.iter().for_each(JoinHandle::abort);
    }
}

impl Db {
    fn table(&self, name: &str) -> mongodb::Collection<Document> {
        self.shared.database.collection(name)
    }

    /// Registers in `tyrInstance`, and starts hearing the signals that other processes send.
    ///
    /// # Errors
    ///
    /// If the handle has a caller or the server is standalone, and [`Error::Driver`].
    pub async fn join_cluster(&self) -> Result<Instance> {
        let db = self.outside_transaction();
        let expiry = doc! { "key": { "date": 1 }, "name": "date_1", "expireAfterSeconds": 3600 };
        db.require_replica_set("hearing other processes").await?;
        db.driver_database()?
            .run_command(doc! { "createIndexes": SIGNALS, "indexes": [expiry] })
            .await?;
        let signals = db.watch_signals(None).await?;
        db.table(INSTANCES).delete_many(doc! { ALIVE: { "$lt": presumed_dead() } }).await?;
        db.beat().await?;
        let (beating, listening) = (db.clone(), db.clone());
        let heart = tokio::spawn(async move {
            loop {
                tokio::time::sleep(HEARTBEAT).await;
                _ = beating
                    .beat()
                    .await
                    .inspect_err(|error| tracing::warn!(%error, "a heartbeat failed"));
            }
        });
        Ok(Instance { db, tasks: [heart, tokio::spawn(listening.listen(signals))] })
    }

    async fn beat(&self) -> Result<()> {
        let (own, alive) =
            (doc! { "_id": &self.shared.instance_id }, doc! { "$set": { ALIVE: DateTime::now() } });
        Ok(self.table(INSTANCES).update_one(own, alive).upsert(true).await.map(drop)?)
    }

    /// The ids of the instances that have been alive in the last half hour.
    ///
    /// # Errors
    ///
    /// If the handle has a caller, and [`Error::Driver`].
    pub async fn instances(&self) -> Result<Vec<String>> {
        self.driver_database()?;
        let ids = self
            .table(INSTANCES)
            .distinct("_id", doc! { ALIVE: { "$gte": presumed_dead() } })
            .await?;
        Ok(ids.iter().filter_map(|id| id.as_str().map(str::to_owned)).collect())
    }

    async fn watch_signals(&self, after: Option<ResumeToken>) -> Result<ChangeStream<Document>> {
        let own = &self.shared.instance_id;
        let wanted = doc! { "operationType": "insert", "fullDocument.from": { "$ne": own }, "fullDocument.to": { "$in": [own, null] } };
        let options = ChangeStreamOptions::builder().start_after(after).build();
        Ok(self
            .table(SIGNALS)
            .watch()
            .with_options(options)
            .pipeline([doc! { "$match": wanted }])
            .await?
            .with_type())
    }

    async fn listen(self, mut signals: ChangeStream<Document>) {
        loop {
            while let Ok(Some(change)) = signals.try_next().await {
                let heard = self
                    .hear(change.get_document("fullDocument").cloned().unwrap_or_default())
                    .await;
                _ = heard
                    .inspect_err(|error| tracing::warn!(%error, "the handler of a signal failed"));
            }
            let mut token = signals.resume_token();
            signals = loop {
                tokio::time::sleep(RECONNECT).await;
                match self.watch_signals(token.clone()).await {
                    Ok(signals) => break signals,
                    Err(error) if is_history_lost(&error) => token = None,
                    Err(error) => tracing::warn!(%error, "signals cannot be heard"),
                }
            };
        }
    }

    async fn hear(&self, mut signal: Document) -> Result<()> {
        let collection = signal.get_str("collection").ok().and_then(|id| self.schema().by_id(id));
        let kind = collection
            .zip(signal.get_str("type").ok())
            .and_then(|(one, name)| self.shared.handlers.signal_named(one, name));
        let (Some(collection), Some(kind)) = (collection, kind) else { return Ok(()) };
        let mut what = Announcement::new(self.clone(), collection, kind, When::Post);
        (what.date, what.data) = (
            signal.get_datetime("date").copied().unwrap_or(what.date),
            signal.remove("data").unwrap_or_default(),
        );
        what.run(Documents::Known(Vec::new())).await.map(drop)
    }

    /// Fires a signal at the handlers of `T`. This `Db`'s own have run when it returns. In a
    /// transaction, other processes hear it only once that commits.
    ///
    /// # Errors
    ///
    /// The first error of a handler here; [`Error::Query`] if the instance named is not alive; and
    /// [`Error::Driver`].
    pub fn fire<T: Collection>(
        &self,
        signal: impl Signal,
        audience: Audience,
    ) -> BoxFuture<'static, ()> {
        fn name_of<S: Signal>(_: &S) -> &'static str {
            S::NAME
        }
        let (db, name, data) = (self.trusted(), name_of(&signal), codec::to_bson(&signal));
        Box::pin(async move {
            let mut what =
                Announcement::new(db.clone(), T::info(), EventKind::Signal(name), When::Post);
            what.data = data.map_err(|cause| Error::encode(T::info(), cause))?;
            if db.send_signal(T::info(), name, &what, audience).await? {
                what.run(Documents::Known(Vec::new())).await?;
            }
            Ok(())
        })
    }

    /// Returns whether this `Db` is among the audience.
    async fn send_signal(
        &self,
        collection: &CollectionInfo,
        name: &str,
        what: &Announcement,
        audience: Audience,
    ) -> Result<bool> {
        let own = &self.shared.instance_id;
        let to = match audience {
            Audience::Instance(id) if id != *own => Some(id),
            Audience::Here | Audience::Instance(_) => return Ok(true),
            Audience::All => None,
        };
        if let Some(id) = &to
            && !self.instances().await?.contains(id)
        {
            return Err(Error::query(format!("no instance `{id}` is alive")));
        }
        let row = doc! { "_id": ObjectId::new(), "date": what.date, "from": own, "to": &to, "collection": collection.id(), "type": name, "data": &what.data };
        let row = codec::to_raw(&row).map_err(|cause| Error::encode(collection, cause))?;
        self.wire_to(collection, SIGNALS).insert(&[&row]).await.map(|()| to.is_none())
    }
}

impl std::fmt::Debug for Instance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Instance").finish_non_exhaustive()
    }
}
