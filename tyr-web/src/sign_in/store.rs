//! Cookie and token state, and reset tokens, in `tyrSession`.

use std::time::Duration;

use sha2::{Digest, Sha256};
use tower_sessions::SessionStore;
use tower_sessions::cookie::time::OffsetDateTime;
use tower_sessions::session::{Id as SessionId, Record};
use tower_sessions::session_store::{Error, Result};
use tyr_core::bson::DateTime;
use tyr_core::{Collection, Db, Id, Schema};
use tyr_macros::Collection;

use crate::Problem;

#[derive(Collection)]
#[tyr(crate = tyr_core, id = "_ts", name = "tyrSession", key = String, unregistered)]
struct Row {
    /// A digest of the token, so that reading this collection signs nobody in.
    id: Id<Row>,
    /// As JSON.
    state: String,
    #[tyr(expire_after = Duration::ZERO)]
    expires: DateTime,
}

pub(super) fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn row_id(id: &SessionId) -> Id<Row> {
    Id::of(digest(&id.0.to_le_bytes()))
}

fn reset_id(token: &str) -> Id<Row> {
    Id::of(format!("reset:{}", digest(token.as_bytes())))
}

fn row(record: &Record) -> Result<Row> {
    let state =
        serde_json::to_string(&record.data).map_err(|error| Error::Encode(error.to_string()))?;
    let millis =
        i64::try_from(record.expiry_date.unix_timestamp_nanos() / 1_000_000).unwrap_or(i64::MAX);
    Ok(Row { id: row_id(&record.id), state, expires: DateTime::from_millis(millis) })
}

fn failed(error: tyr_core::Error) -> Error {
    match error {
        tyr_core::Error::Driver(_) => Error::Backend(error.to_string()),
        _ => Error::Decode(error.to_string()),
    }
}

/// The answer to a request whose session could not be read.
pub(super) fn unread(error: impl Into<tower_sessions::session::Error>) -> Problem {
    match error.into() {
        tower_sessions::session::Error::Store(Error::Backend(cause)) => {
            tracing::error!(cause, "a session cannot be read");
            Problem::unreachable()
        }
        other => Problem::internal(other),
    }
}

#[derive(Clone, Debug)]
pub(super) struct Store(Db);

impl Store {
    pub(super) async fn open(db: &Db) -> tyr_core::Result<Self> {
        let db = Db::with_schema(
            db.driver_database()?.clone(),
            Schema::builder().with::<Row>().build()?,
        );
        db.sync_indexes().await?;
        // A secondary could still hold a session that has ended.
        Ok(Self(db.unguarded()))
    }

    /// Stores `state` under a new token, which is no session's since its row's id is made otherwise.
    pub(super) async fn put_reset(
        &self,
        state: &serde_json::Value,
        lifetime: Duration,
    ) -> tyr_core::Result<String> {
        let token = SessionId::default().to_string();
        let expires = DateTime::now().saturating_add_duration(lifetime);
        self.0
            .insert(Row { id: reset_id(&token), state: state.to_string(), expires })
            .await
            .map(|_| token)
    }

    /// Of several who bring one token at once, one gets its state.
    pub(super) async fn take_reset(
        &self,
        token: &str,
    ) -> tyr_core::Result<Option<serde_json::Value>> {
        let row = self.0.find_and_remove(Row::path().id().eq(reset_id(token))).await?;
        Ok(row
            .filter(|row| row.expires > DateTime::now())
            .and_then(|row| serde_json::from_str(&row.state).ok()))
    }
}

#[async_trait::async_trait]
impl SessionStore for Store {
    async fn create(&self, record: &mut Record) -> Result<()> {
        self.0.insert(row(record)?).await.map(drop).map_err(failed)
    }

    /// It never inserts, or a slow request could bring back a session that has been ended.
    async fn save(&self, record: &Record) -> Result<()> {
        let (Row { id, state, expires }, r) = (row(record)?, Row::path());
        self.0
            .update(id, r.state().set(state) & r.expires().set(expires))
            .await
            .map(drop)
            .map_err(failed)
    }

    async fn load(&self, id: &SessionId) -> Result<Option<Record>> {
        // The server removes expired rows only once a minute.
        let Some(row) = self
            .0
            .by_id(row_id(id))
            .await
            .map_err(failed)?
            .filter(|row| row.expires > DateTime::now())
        else {
            return Ok(None);
        };
        let data =
            serde_json::from_str(&row.state).map_err(|error| Error::Decode(error.to_string()))?;
        let expiry_date =
            OffsetDateTime::from_unix_timestamp(row.expires.timestamp_millis() / 1000)
                .map_err(|error| Error::Decode(error.to_string()))?;
        Ok(Some(Record { id: *id, data, expiry_date }))
    }

    async fn delete(&self, id: &SessionId) -> Result<()> {
        self.0.remove(row_id(id)).await.map(drop).map_err(failed)
    }
}
