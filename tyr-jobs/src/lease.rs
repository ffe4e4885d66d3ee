//! A worker's one lease on all the jobs that it holds.
//!
//! It has a document of its own, since renewing it in a job would conflict with that job's transaction.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bson::oid::ObjectId;
use bson::{Bson, Document, doc};
use futures_util::TryStreamExt;
use tokio::time::Instant;
use tyr_core::{Db, Result};

use crate::JobState;
use crate::store::{JOBS, WORKERS, after, becoming, millis, open_jobs, table};

/// How many sessions its document names.
const SESSIONS: usize = 256;

pub(crate) struct Lease {
    pub(crate) db: Db,
    pub(crate) worker: ObjectId,
    length: Duration,
    renewed: Mutex<Option<Instant>>,
    /// Those in which it has run atomic jobs, as its document has them.
    sessions: tokio::sync::Mutex<Vec<Bson>>,
    /// An idle worker needs none.
    pub(crate) is_needed: AtomicBool,
}

impl Lease {
    pub(crate) fn new(db: &Db, length: Duration) -> Arc<Self> {
        let (renewed, sessions, is_needed) = Default::default();
        Arc::new(Self {
            db: db.clone(),
            worker: ObjectId::new(),
            length,
            renewed,
            sessions,
            is_needed,
        })
    }

    /// Renews it, unless that has just been done.
    pub(crate) async fn keep(&self) -> Result<()> {
        let renewed = || self.renewed.lock().unwrap_or_else(PoisonError::into_inner);
        let now = Instant::now();
        if renewed().is_some_and(|then| now - then < self.length / 8) {
            return Ok(());
        }
        self.renew(&self.sessions.lock().await).await?;
        *renewed() = Some(now);
        Ok(())
    }

    async fn renew(&self, sessions: &[Bson]) -> Result<()> {
        let own = doc! { "expiresAt": after(self.length), "leaseMillis": millis(self.length), "sessions": sessions };
        let renewal = vec![doc! { "$set": own }];
        table(&self.db, WORKERS)?
            .update_one(doc! { "_id": self.worker }, renewal)
            .upsert(true)
            .await?;
        Ok(())
    }

    /// Leaves word of a transaction's session. The driver reuses them, so that seldom takes a write.
    pub(crate) async fn announce(&self, tx: &Db) -> Result<()> {
        let id = tx.with_session(async |session| Ok(session.id().get("id").cloned())).await?;
        let mut sessions = self.sessions.lock().await;
        if let Some(id) = id.filter(|id| !sessions.contains(id)) {
            let latest =
                Vec::from_iter([id].into_iter().chain(sessions.iter().take(SESSIONS).cloned()));
            self.renew(&latest).await?;
            *sessions = latest;
        }
        Ok(())
    }

    /// A dead worker's transactions would keep their documents locked for a minute. Its process may yet live
    /// and use those sessions for other work, so only transactions that stand still are ended.
    async fn end_transactions_of(&self, worker: &Document) -> Result<()> {
        let sessions = worker.get_array("sessions").cloned().unwrap_or_default();
        let silence = worker.get_i64("leaseMillis").unwrap_or_default().saturating_mul(1000 / 4);
        let still = doc! {
            "lsid.id": { "$in": sessions }, "active": false, "transaction.timeInactiveMicros": { "$gte": silence },
        };
        let admin = self.db.driver_database()?.client().database("admin");
        let stages = [
            doc! { "$currentOp": { "idleSessions": true, "localOps": true } },
            doc! { "$match": still },
        ];
        let open: Vec<Document> = admin.aggregate(stages).await?.try_collect().await?;
        let ids = open
            .iter()
            .filter_map(|one| Some(doc! { "id": one.get_document("lsid").ok()?.get("id")? }));
        // An empty list would stand for every session.
        if let ids @ [_, ..] = &Vec::from_iter(ids)[..] {
            admin.run_command(doc! { "killSessions": ids }).await?;
        }
        Ok(())
    }

    pub(crate) async fn keep_while_needed(self: Arc<Self>) {
        loop {
            tokio::time::sleep(self.length / 4).await;
            if self.is_needed.load(Ordering::Relaxed)
                && let Err(error) = self.keep().await
            {
                tracing::warn!(%error, "a worker could not renew its lease");
            }
        }
    }

    /// Puts back the jobs that stand in its name, except `held`.
    pub(crate) async fn release(&self, held: Vec<&str>) -> Result<()> {
        let filter =
            doc! { "worker": self.worker, "due": { "$exists": true }, "_id": { "$nin": held } };
        table(&self.db, JOBS)?.update_many(filter, becoming(JobState::Waiting, doc! {})).await?;
        Ok(())
    }

    /// Puts back the jobs of the workers whose leases have run out.
    pub(crate) async fn rescue(&self) -> Result<()> {
        let (jobs, least) = (table(&self.db, JOBS)?, ObjectId::from_bytes([0; 12]));
        let running = doc! { "worker": { "$gte": least }, "due": { "$exists": true } };
        // A worker has its lease before it has a job, so the jobs are read first.
        // The Stable API has no `distinct`.
        let each = [doc! { "$match": running }, doc! { "$group": { "_id": "$worker" } }];
        let groups: Vec<Document> = jobs.aggregate(each).await?.try_collect().await?;
        let mut holders =
            Vec::from_iter(groups.into_iter().filter_map(|mut one| one.remove("_id")));
        holders.retain(|worker| *worker != Bson::ObjectId(self.worker));
        if holders.is_empty() {
            return Ok(());
        }
        let has_lapsed = doc! { "$set": { "hasLapsed": { "$lte": ["$expiresAt", "$$NOW"] } } };
        let stages = [doc! { "$match": { "_id": { "$in": &holders } } }, has_lapsed];
        let leases: Vec<Document> =
            table(&self.db, WORKERS)?.aggregate(stages).await?.try_collect().await?;
        for lease in leases {
            match lease.get_bool("hasLapsed").unwrap_or(true) {
                // If this user may not end them, the minute has to pass.
                true => _ = self.end_transactions_of(&lease).await,
                false => holders.retain(|worker| Some(worker) != lease.get("_id")),
            }
        }
        if !holders.is_empty() {
            let filter = doc! { "worker": { "$in": holders }, "due": { "$exists": true } };
            let update = becoming(JobState::Waiting, doc! { "lapses": { "$add": ["$lapses", 1] } });
            let hint = mongodb::options::Hint::Keys(open_jobs());
            let count = jobs.update_many(filter, update).hint(hint).await?.modified_count;
            tracing::warn!(count, "took back the jobs of workers whose leases ran out");
        }
        Ok(())
    }
}
