//! The calls on a `Db`: adding jobs, and looking after those that are stored.

use std::time::Duration;

use bson::oid::ObjectId;
use bson::{Bson, DateTime, Document, doc};
use futures_util::TryStreamExt;
use tyr_core::action::BoxFuture;
use tyr_core::schema::Type;
use tyr_core::{Db, Error, Result, Uid, codec};

use crate::store::{JOBS, KEPT, after, becoming, millis, table, update_one};
use crate::{Job, JobId, JobInfo, JobState};

const MAX_PAYLOAD_BYTES: usize = 1 << 20;
const MAX_KEY_BYTES: usize = 512;

/// The jobs of a database. A handle that acts for a user may only enqueue. On a transaction's handle these
/// calls are part of the transaction, and on a tenant's they reach only the jobs that it enqueued.
pub trait Jobs: Sealed {
    /// Stores a job. Await it for the job's id.
    fn enqueue<J: Job>(&self, job: J) -> Enqueue;

    /// The job with this id, unless it has expired.
    fn job(&self, id: &JobId) -> BoxFuture<'static, Option<JobInfo>>;

    /// Up to `limit` jobs in a state, in order of id. To page, pass the last id as `after`.
    fn jobs(
        &self,
        state: JobState,
        after: Option<&JobId>,
        limit: u32,
    ) -> BoxFuture<'static, Vec<JobInfo>>;

    /// Makes a waiting, failed or cancelled job due now, with all its attempts. It says whether there was one.
    fn retry_job(&self, id: &JobId) -> BoxFuture<'static, bool>;

    /// Keeps a waiting, running or failed job from running again, and says whether there was one. A run that
    /// is under way goes on, but an atomic one cannot commit.
    fn cancel_job(&self, id: &JobId) -> BoxFuture<'static, bool>;
}

/// Nobody outside can name it, so [`Jobs`] can gain methods.
pub trait Sealed {}

impl Sealed for Db {}

impl Jobs for Db {
    fn enqueue<J: Job>(&self, job: J) -> Enqueue {
        Enqueue { db: self.unguarded(), key: None, row: NewJob::of(&job) }.by(self)
    }

    fn job(&self, id: &JobId) -> BoxFuture<'static, Option<JobInfo>> {
        let found = find(self.clone(), doc! { "_id": &id.0 }, 1);
        Box::pin(async move { Ok(found.await?.pop()) })
    }

    fn jobs(
        &self,
        state: JobState,
        after: Option<&JobId>,
        limit: u32,
    ) -> BoxFuture<'static, Vec<JobInfo>> {
        let filter = doc! { "state": state.name(), "_id": { "$gt": after.map_or("", |id| &id.0) } };
        Box::pin(find(self.clone(), filter, limit))
    }

    fn retry_job(&self, id: &JobId) -> BoxFuture<'static, bool> {
        let afresh = doc! { "due": "$$NOW", "failures": 0, "lapses": 0, "expiresAt": "$$REMOVE" };
        let from = [JobState::Waiting, JobState::Failed, JobState::Cancelled];
        Box::pin(change(self.clone(), id.clone(), from, becoming(JobState::Waiting, afresh)))
    }

    fn cancel_job(&self, id: &JobId) -> BoxFuture<'static, bool> {
        let update = becoming(JobState::Cancelled, doc! { "expiresAt": after(KEPT) });
        let from = [JobState::Waiting, JobState::Running, JobState::Failed];
        Box::pin(change(self.clone(), id.clone(), from, update))
    }
}

/// One tenant can be named by its key or by the text of that.
fn of_tenant(db: &Db, mut filter: Document) -> Document {
    filter.extend(db.tenant().map(|tenant| ("tenantText".to_owned(), tenant.to_string().into())));
    filter
}

async fn find(db: Db, filter: Document, limit: u32) -> Result<Vec<JobInfo>> {
    if limit == 0 {
        return Ok(Vec::new());
    }
    let (jobs, filter) = (table(&db, JOBS)?, of_tenant(&db, filter));
    let rows: Vec<_> = db
        .with_session(async |session| {
            let find = jobs.find(filter).sort(doc! { "_id": 1 }).limit(limit.into());
            find.session(&mut *session).await?.stream(session).try_collect().await
        })
        .await?;
    let mut jobs = Vec::from_iter(rows.iter().map(JobInfo::of));
    for job in &mut jobs {
        // Without the key, the job is still listed.
        if let Ok(plain) = db.decrypt_values(job.payload.clone()).await {
            job.payload = plain;
        }
    }
    Ok(jobs)
}

async fn change(db: Db, id: JobId, from: [JobState; 3], update: Vec<Document>) -> Result<bool> {
    let filter = doc! { "_id": id.0, "state": { "$in": from.map(JobState::name).to_vec() } };
    update_one(&db, JOBS, of_tenant(&db, filter), update).await
}

/// A job on its way to being stored.
#[derive(Clone, Default)]
pub(crate) struct NewJob {
    pub(crate) fields: Document,
    due: Bson,
    /// That of its payload, if that has encrypted fields.
    pub(crate) secret_type: Option<Type>,
    /// Why it cannot be.
    pub(crate) fault: Option<String>,
}

impl NewJob {
    pub(crate) fn of<J: Job>(job: &J) -> Self {
        let (payload, unstorable) = match codec::to_bson(job) {
            Ok(payload) => (payload, None),
            Err(cause) => (Bson::Null, Some(format!("cannot be stored: {cause}"))),
        };
        let fields = doc! {
            "name": J::NAME, "queue": J::QUEUE, "payload": payload, "priority": 0,
            "state": JobState::Waiting.name(), "attempts": i64::from(J::ATTEMPTS), "failures": 0, "lapses": 0,
            "timeLimitMillis": millis(J::TIME_LIMIT),
        };
        let is_large =
            !codec::to_raw(&fields).is_ok_and(|raw| raw.as_bytes().len() <= MAX_PAYLOAD_BYTES);
        let why = unstorable
            .or(is_large.then(|| "has over 1 MiB; store the data, and enqueue its id".into()));
        Self {
            fields,
            due: "$$NOW".into(),
            secret_type: Some(codec::type_of::<J>()).filter(Type::holds_encrypted),
            fault: why.map(|why| format!("the job `{}` {why}", J::NAME)),
        }
    }

    /// It leaves a job of that id alone unless that is over, so it can be sent twice.
    pub(crate) async fn store(mut self, db: &Db, id: JobId) -> Result<JobId> {
        if let Some(fault) = self.fault {
            return Err(Error::application(fault));
        }
        if let Some((ty, payload)) = self.secret_type.zip(self.fields.get_mut("payload")) {
            *payload = db.encrypt_fields(&ty, std::mem::take(payload)).await?;
        }
        let times = doc! { "_id": "$_id", "due": self.due, "enqueuedAt": "$$NOW" };
        let new = doc! { "$mergeObjects": [times, { "$literal": self.fields }] };
        let is_open =
            doc! { "$in": ["$state", [JobState::Waiting.name(), JobState::Running.name()]] };
        let update = vec![doc! { "$replaceWith": { "$cond": [is_open, "$$ROOT", new] } }];
        let (jobs, filter) = (table(db, JOBS)?, doc! { "_id": &id.0 });
        db.with_session(async |session| {
            jobs.update_one(filter, update).upsert(true).session(session).await
        })
        .await?;
        tracing::debug!(job = %id, "enqueued");
        Ok(id)
    }
}

pub(crate) fn new_id() -> JobId {
    JobId(ObjectId::new().to_hex())
}

/// A job that is stored once this is awaited. See [`Jobs::enqueue`].
#[must_use = "nothing is enqueued until this is awaited"]
pub struct Enqueue {
    db: Db,
    row: NewJob,
    key: Option<String>,
}

impl Enqueue {
    fn with(mut self, key: &str, value: impl Into<Bson>) -> Self {
        self.row.fields.insert(key, value);
        self
    }

    /// Notes the handle's user and tenant, and the span in which it is called.
    fn by(mut self, db: &Db) -> Self {
        if let Some(tenant) = db.tenant() {
            self = self.with("tenant", tenant.key().clone()).with("tenantText", tenant.to_string());
        } else if db.is_across_tenants() {
            self = self.with("isAcrossTenants", true);
        }
        if let Some(context) = crate::trace::current() {
            self = self.trace(context);
        }
        match db.caller().and_then(|caller| caller.uid()) {
            Some(author) => self.author(author.clone()),
            None => self,
        }
    }

    /// Lets it run only after this time, by the server's clock.
    pub fn delay(mut self, time: Duration) -> Self {
        self.row.due = after(time);
        self
    }

    /// Lets it run only from this moment on.
    pub fn at(mut self, time: DateTime) -> Self {
        self.row.due = time.into();
        self
    }

    /// Of the jobs that are due, the higher go first. It is 0 by default.
    pub fn priority(self, priority: i32) -> Self {
        self.with("priority", priority)
    }

    /// In place of [`Job::QUEUE`].
    pub fn queue(self, queue: &str) -> Self {
        self.with("queue", queue)
    }

    /// In place of [`Job::ATTEMPTS`].
    pub fn attempts(self, most: u32) -> Self {
        self.with("attempts", i64::from(most))
    }

    /// In place of [`Job::TIME_LIMIT`].
    pub fn time_limit(self, limit: Duration) -> Self {
        self.with("timeLimitMillis", millis(limit))
    }

    /// In place of the handle's user.
    pub fn author(self, author: Uid) -> Self {
        self.with("author", author.to_string())
    }

    /// What the span of its runs has as `trace`, such as a W3C `traceparent`. By default that is what
    /// [`propagate_traces`](crate::propagate_traces) exports, or else the name and the id of the current span.
    pub fn trace(self, context: impl Into<String>) -> Self {
        self.with("trace", context.into())
    }

    /// Stores nothing if a job of this name, key and tenant is waiting or running. The id is then that job's.
    pub fn unique(mut self, key: impl ToString) -> Self {
        let key = key.to_string();
        if key.len() > MAX_KEY_BYTES {
            self.row.fault = Some("the unique key of a job has over 512 bytes".into());
        }
        Self { key: Some(key), ..self }.with("isUnique", true)
    }
}

impl IntoFuture for Enqueue {
    type Output = Result<JobId>;
    type IntoFuture = BoxFuture<'static, JobId>;

    fn into_future(self) -> Self::IntoFuture {
        let name = self.row.fields.get_str("name").unwrap_or_default();
        // A length keeps a colon in the text after it apart from those between the parts.
        let tenant = self.db.tenant().map(ToString::to_string);
        let tenant = tenant.map(|text| format!("@{}:{text}:", text.len())).unwrap_or_default();
        let id = self
            .key
            .map_or_else(new_id, |key| JobId(format!("{tenant}{}:{name}:{key}", name.len())));
        Box::pin(async move { self.row.store(&self.db, id).await })
    }
}
