//! Taking jobs in batches, and recording how their runs ended.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use bson::oid::ObjectId;
use bson::{DateTime, Document, doc};
use futures_util::TryStreamExt;
use mongodb::options::Hint;
use tokio::time::Instant;
use tyr_core::{Db, Result};

use crate::enqueue::new_id;
use crate::lease::Lease;
use crate::store::{JOBS, after, becoming, count, open_jobs, table, update_one};
use crate::{JobId, JobInfo, JobState};

const ERRORS_KEPT: i32 = 20;
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

/// One worker's hold on one job.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Claim {
    pub(crate) job: JobId,
    batch: ObjectId,
}

pub(crate) struct Claimed {
    pub(crate) claim: Claim,
    pub(crate) info: JobInfo,
    pub(crate) attempts: u32,
    /// How often a worker has lost its lease with it.
    pub(crate) lapses: u32,
    pub(crate) time_limit: Duration,
    pub(crate) trace: Option<String>,
    pub(crate) claimed_at: Instant,
    is_unique: bool,
}

/// The jobs that one worker can run.
#[derive(Clone)]
pub(crate) struct Wanted {
    pub(crate) names: Vec<&'static str>,
    pub(crate) queues: Option<Vec<String>>,
}

impl Wanted {
    /// `within` is put before each key.
    pub(crate) fn filter(&self, within: &str) -> Document {
        let mut filter = doc! { format!("{within}name"): { "$in": &self.names } };
        filter.extend(
            self.queues.iter().map(|all| (format!("{within}queue"), doc! { "$in": all }.into())),
        );
        filter
    }

    async fn first(
        &self,
        db: &Db,
        due: Document,
        sort: Document,
        limit: usize,
    ) -> Result<Vec<Document>> {
        let mut filter = self.filter("");
        filter.extend(doc! { "worker": null, "due": due });
        let jobs = table(db, JOBS)?;
        let find = jobs
            .find(filter)
            .hint(Hint::Keys(open_jobs()))
            .sort(sort)
            .projection(doc! { "due": 1 });
        let limit = u32::try_from(limit).unwrap_or(u32::MAX - 1);
        Ok(find.limit(limit.into()).batch_size(limit + 1).await?.try_collect().await?)
    }

    /// When the first job becomes due that does so between two times.
    pub(crate) async fn next_due(
        &self,
        db: &Db,
        [from, to]: [DateTime; 2],
    ) -> Result<Option<DateTime>> {
        let first = self.first(db, doc! { "$gt": from, "$lte": to }, doc! { "due": 1 }, 1).await?;
        Ok(first.first().and_then(|row| row.get_datetime("due").ok().copied()))
    }

    /// Takes up to `most` jobs, in their order. It also says whether more may be due.
    pub(crate) async fn claim(
        &self,
        lease: &Lease,
        now: DateTime,
        most: usize,
    ) -> Result<(Vec<Claimed>, bool)> {
        let order = doc! { "priority": -1, "due": 1 };
        let due = self.first(&lease.db, doc! { "$lte": now }, order, most).await?;
        let ids = Vec::from_iter(due.iter().filter_map(|row| row.get("_id")));
        if ids.is_empty() {
            return Ok((Vec::new(), false));
        }
        lease.keep().await?;
        let (jobs, batch, by_id) =
            (table(&lease.db, JOBS)?, ObjectId::new(), Hint::Keys(doc! { "_id": 1 }));
        let mut is_free = self.filter("");
        is_free.extend(doc! {
            "_id": { "$in": &ids }, "worker": null, "due": { "$type": "date" },
            "$expr": { "$lte": ["$due", "$$NOW"] },
        });
        let own =
            doc! { "state": JobState::Running.name(), "worker": lease.worker, "claim": batch };
        jobs.update_many(is_free, doc! { "$set": own }).hint(by_id.clone()).await?;
        let own = jobs
            .find(doc! { "_id": { "$in": &ids }, "claim": batch })
            .hint(by_id)
            .batch_size(u32::MAX >> 1);
        let mut rows: Vec<Document> = own.await?.try_collect().await?;
        let turn = |row: &Document| {
            (
                -i64::from(row.get_i32("priority").unwrap_or(0)),
                row.get_datetime("due").ok().copied(),
            )
        };
        rows.sort_by_cached_key(turn);
        let has_more = ids.len() == most || rows.len() < ids.len();
        Ok((rows.iter().map(|row| Claimed::of(row, batch)).collect(), has_more))
    }
}

impl Claim {
    fn filter(&self) -> Document {
        doc! { "_id": &self.job.0, "claim": self.batch }
    }

    /// Ends the job as part of `db`'s transaction, and says whether it was still held.
    pub(crate) async fn finish_in(&self, db: &Db, kept: Duration) -> Result<bool> {
        update_one(db, JOBS, self.filter(), done(kept)).await
    }

    pub(crate) async fn is_held(&self, db: &Db) -> Result<bool> {
        Ok(table(db, JOBS)?.find_one(self.filter()).projection(doc! { "_id": 1 }).await?.is_some())
    }
}

fn done(kept: Duration) -> Vec<Document> {
    becoming(JobState::Done, doc! { "expiresAt": after(kept) })
}

pub(crate) async fn finish_all(db: &Db, claims: &[Claim], kept: Duration) -> Result<()> {
    let mut batches = BTreeMap::<_, Vec<_>>::new();
    claims.iter().for_each(|claim| batches.entry(claim.batch).or_default().push(&claim.job.0));
    let each =
        batches.into_iter().map(|(batch, ids)| doc! { "_id": { "$in": ids }, "claim": batch });
    table(db, JOBS)?.update_many(doc! { "$or": Vec::from_iter(each) }, done(kept)).await?;
    Ok(())
}

/// One to two seconds after the first failure, and twice as long after each further one.
fn wait_after(failures: u32) -> Duration {
    let longest = Duration::from_secs(1 << failures.min(20)).min(LONGEST_WAIT);
    let chance = u32::try_from(RandomState::new().hash_one(failures) % 1000).unwrap_or_default();
    longest / 2 + longest / 2 * chance / 1000
}

impl Claimed {
    fn of(row: &Document, batch: ObjectId) -> Self {
        let info = JobInfo::of(row);
        Self {
            claim: Claim { job: info.id.clone(), batch },
            attempts: count(row, "attempts"),
            lapses: count(row, "lapses"),
            time_limit: Duration::from_millis(
                row.get_i64("timeLimitMillis").unwrap_or(0).unsigned_abs(),
            ),
            trace: row.get_str("trace").ok().map(str::to_owned),
            claimed_at: Instant::now(),
            is_unique: row.contains_key("isUnique"),
            info,
        }
    }

    pub(crate) async fn fail(&self, db: &Db, message: &str, is_hopeless: bool) -> Result<()> {
        let failures = self.info.failures.saturating_add(1);
        let error = doc! { "at": "$$NOW", "message": { "$literal": format!("{message:.2000}") } };
        let all = doc! { "$concatArrays": [{ "$ifNull": ["$errors", []] }, [error]] };
        let mut more =
            doc! { "failures": i64::from(failures), "errors": { "$slice": [all, -ERRORS_KEPT] } };
        let is_last = is_hopeless || failures >= self.attempts;
        more.extend((!is_last).then(|| ("due".to_owned(), after(wait_after(failures)))));
        let update = becoming(if is_last { JobState::Failed } else { JobState::Waiting }, more);
        let (jobs, filter) = (table(db, JOBS)?, self.claim.filter());
        if !is_last || !self.is_unique {
            return Ok(jobs.update_one(filter, update).await.map(drop)?);
        }
        // Its id is its key, which the next such job needs.
        let moving = async move |tx: Db| {
            tx.with_session(async |session| {
                let failed = jobs.find_one_and_update(filter.clone(), update.clone());
                let failed = failed.return_document(mongodb::options::ReturnDocument::After);
                let Some(mut row) = failed.session(&mut *session).await? else { return Ok(()) };
                jobs.delete_one(doc! { "_id": row.insert("_id", new_id().0) })
                    .session(&mut *session)
                    .await?;
                row.remove("isUnique");
                jobs.insert_one(row).session(session).await.map(drop)
            })
            .await
        };
        db.transaction(moving).await
    }
}
