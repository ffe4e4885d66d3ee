//! The collections, and the words that their statements share.
//!
//! A job has a `due` time while it waits or runs, and a `worker` and a `claim` while it runs. Every write
//! that ends a run names the claim, and so does nothing once the job has been taken away.

use std::time::Duration;

use bson::{Bson, DateTime, Document, bson, doc};
use mongodb::options::{
    CollectionOptions, IndexOptions, ReadConcern, ReadPreference, SelectionCriteria, WriteConcern,
};
use mongodb::{Collection, IndexModel};
use tokio::time::Instant;
use tyr_core::{Db, Result};

use crate::JobState;

pub(crate) const JOBS: &str = "tyrJob";
pub(crate) const WORKERS: &str = "tyrWorker";
pub(crate) const SCHEDULES: &str = "tyrSchedule";
/// How long a job that is done or cancelled stays, unless its worker says otherwise.
pub(crate) const KEPT: Duration = Duration::from_secs(86_400);
/// A date that much further still fits.
const LONGEST: Duration = Duration::from_secs(1000 * 365 * 86_400);

pub(crate) fn table(db: &Db, name: &str) -> Result<Collection<Document>> {
    let options = CollectionOptions::builder()
        .selection_criteria(SelectionCriteria::ReadPreference(ReadPreference::Primary))
        .read_concern(ReadConcern::local())
        .write_concern(WriteConcern::majority());
    Ok(db.unguarded().driver_database()?.collection_with_options(name, options.build()))
}

/// As part of the handle's transaction, if it has one. It says whether a document matched.
pub(crate) async fn update_one(
    db: &Db,
    name: &str,
    filter: Document,
    stages: Vec<Document>,
) -> Result<bool> {
    let rows = table(db, name)?;
    let updated =
        db.with_session(async |session| rows.update_one(filter, stages).session(session).await);
    Ok(updated.await?.matched_count > 0)
}

/// The keys of the index of the jobs that wait or run.
pub(crate) fn open_jobs() -> Document {
    doc! { "worker": 1, "name": 1, "priority": -1, "due": 1, "queue": 1 }
}

pub(crate) async fn create_indexes(db: &Db) -> Result<()> {
    let index = |keys, only: Document, lifetime| {
        let options =
            IndexOptions::builder().partial_filter_expression(only).expire_after(lifetime);
        IndexModel::builder().keys(keys).options(options.build()).build()
    };
    let has = |key: &str| doc! { key: { "$exists": true } };
    let expiring = || index(doc! { "expiresAt": 1 }, has("expiresAt"), Some(Duration::ZERO));
    let failed =
        index(doc! { "state": 1, "_id": 1 }, doc! { "state": JobState::Failed.name() }, None);
    table(db, JOBS)?
        .create_indexes([index(open_jobs(), has("due"), None), expiring(), failed])
        .await?;
    table(db, WORKERS)?.create_index(expiring()).await?;
    Ok(())
}

pub(crate) fn millis(time: Duration) -> i64 {
    i64::try_from(time.min(LONGEST).as_millis()).unwrap_or_default()
}

/// By the server's clock.
pub(crate) fn after(time: Duration) -> Bson {
    bson!({ "$add": ["$$NOW", millis(time)] })
}

pub(crate) fn count(row: &Document, key: &str) -> u32 {
    let number = row.get(key).and_then(|one| one.as_i64().or(one.as_i32().map(i64::from)));
    number.map_or(0, |number| u32::try_from(number.max(0)).unwrap_or(u32::MAX))
}

/// The update that takes a job from its worker, and gives it a state and `more`.
pub(crate) fn becoming(state: JobState, more: Document) -> Vec<Document> {
    let mut fields = doc! { "state": state.name(), "worker": "$$REMOVE", "claim": "$$REMOVE" };
    fields.extend((state != JobState::Waiting).then(|| ("due".to_owned(), "$$REMOVE".into())));
    fields.extend(more);
    vec![doc! { "$set": fields }]
}

/// The server's time, carried on by this process's steady clock. It runs a round trip ahead, and only says
/// when to ask: the server checks each claim itself.
#[derive(Clone, Copy)]
pub(crate) struct ServerClock {
    then: DateTime,
    asked: Instant,
}

impl ServerClock {
    pub(crate) async fn read(db: &Db) -> Result<Self> {
        let asked = Instant::now();
        let hello = db.driver_database()?.run_command(doc! { "hello": 1 }).await?;
        Ok(Self {
            then: hello.get_datetime("localTime").map_or_else(|_| DateTime::now(), |then| *then),
            asked,
        })
    }

    pub(crate) fn now(self) -> DateTime {
        self.after(Duration::ZERO)
    }

    pub(crate) fn after(self, time: Duration) -> DateTime {
        DateTime::from_millis(
            self.then.timestamp_millis() + 1 + millis(self.asked.elapsed() + time),
        )
    }

    pub(crate) fn until(self, time: DateTime) -> Duration {
        let left = time.timestamp_millis().saturating_sub(self.now().timestamp_millis());
        Duration::from_millis(left.max(0).unsigned_abs())
    }
}
