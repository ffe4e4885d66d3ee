//! Sessions and one-time tokens, in `tyrSession`.

use std::fmt;
use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};
use sha2::{Digest, Sha256};
use tyr_core::bson::DateTime;
use tyr_core::{Collection, Db, Doc, Filter, Id, Schema};
use tyr_macros::Collection;

use super::attempts::Debt;
use crate::{Problem, Result};

/// The key of a session's [`Login`], which is null while nobody is signed in.
pub(super) const LOGIN: &str = "user";
const ABOUT: &str = "about";
const MOST_LISTED: u64 = 1000;

#[derive(Collection)]
#[tyr(crate = tyr_core, id = "_ts", name = "tyrSession", key = String, unregistered)]
struct SessionRow {
    /// A digest of the secret, so that reading this collection signs nobody in.
    id: Id<SessionRow>,
    /// As JSON.
    state: String,
    /// The UID that it signs in, or else empty. Formats 1 and 2 have it only in `state`.
    #[tyr(index)]
    user: Option<String>,
    #[tyr(expire_after = Duration::ZERO)]
    expires: DateTime,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Login {
    pub(super) uid: String,
    /// A digest of the password's hash, so that a new password ends every session.
    pub(super) stamp: String,
}

/// How a session is presented.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum SessionKind {
    /// A browser's cookie.
    Cookie,
    /// A JSON Web Token.
    Token,
    /// An API key.
    Key,
}

#[derive(Serialize, Deserialize)]
pub(super) struct About {
    pub(super) kind: SessionKind,
    pub(super) name: String,
    /// In milliseconds since 1970.
    pub(super) started: i64,
}

/// What a one-time token is for.
#[derive(Clone, Copy)]
pub(super) enum Errand {
    Reset,
    Verification,
}

/// The random part of a cookie, a token or a key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Secret([u8; 16]);

impl Secret {
    fn random() -> Result<Self> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).map_err(Problem::internal)?;
        Ok(Self(bytes))
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        BASE64_URL_SAFE_NO_PAD.decode(text).ok()?.try_into().ok().map(Self)
    }

    /// It names the session, and cannot be used as it.
    pub(super) fn public_id(self) -> String {
        digest(&self.0)
    }
}

impl fmt::Display for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_URL_SAFE_NO_PAD.encode(self.0))
    }
}

#[derive(Clone, Default)]
pub(super) struct SessionState(pub(super) Map<String, Json>);

impl SessionState {
    fn parse(text: &str) -> Result<Self> {
        serde_json::from_str(text).map(Self).map_err(Problem::internal)
    }

    fn text(&self) -> Result<String> {
        serde_json::to_string(&self.0).map_err(Problem::internal)
    }

    pub(super) fn with(mut self, key: &str, value: impl Serialize) -> Self {
        self.0.insert(key.to_owned(), serde_json::json!(value));
        self
    }

    pub(super) fn described(self, kind: SessionKind, name: &str) -> Self {
        let (name, started) =
            (name.chars().take(200).collect(), DateTime::now().timestamp_millis());
        self.with(ABOUT, About { kind, name, started })
    }

    pub(super) fn login(&self) -> Option<Login> {
        Login::deserialize(self.0.get(LOGIN)?).ok()
    }

    pub(super) fn about(&self) -> Option<About> {
        About::deserialize(self.0.get(ABOUT)?).ok()
    }

    /// One that does not say is a cookie or a token.
    fn can_be(&self, kind: SessionKind) -> bool {
        self.about().map_or(kind != SessionKind::Key, |about| about.kind == kind)
    }
}

pub(super) struct Stored {
    pub(super) public_id: String,
    pub(super) state: SessionState,
    pub(super) expires: DateTime,
}

impl Stored {
    /// The server removes expired rows only once a minute.
    fn unless_expired(row: Option<Doc<SessionRow>>) -> Result<Option<Self>> {
        let Some(row) = row.filter(|row| row.expires > DateTime::now()) else { return Ok(None) };
        let state = SessionState::parse(&row.state)?;
        Ok(Some(Self { public_id: row.id.to_string(), state, expires: row.expires }))
    }
}

pub(super) fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn after(lifetime: Duration) -> DateTime {
    DateTime::now().saturating_add_duration(lifetime)
}

fn row_id(secret: Secret) -> Id<SessionRow> {
    Id::of(secret.public_id())
}

/// No session's id has a colon.
fn errand_id(errand: Errand, token: &str) -> Id<SessionRow> {
    let prefix = match errand {
        Errand::Reset => "reset",
        Errand::Verification => "verify",
    };
    Id::of(format!("{prefix}:{}", digest(token.as_bytes())))
}

/// A client must not take a failure of the database for a logout.
pub(super) fn failed(error: impl Into<tyr_core::Error>) -> Problem {
    match error.into() {
        cause @ tyr_core::Error::Driver(_) => {
            tracing::error!(%cause, "the sessions are out of reach");
            Problem::unreachable()
        }
        other => other.into(),
    }
}

#[derive(Clone, Debug)]
pub(super) struct Store(pub(super) Db);

impl Store {
    pub(super) async fn open(db: &Db) -> tyr_core::Result<Self> {
        let schema = Schema::builder().with::<SessionRow>().with::<Debt>().build()?;
        let db = Db::with_schema(db.driver_database()?.clone(), schema);
        db.sync_indexes().await?;
        // A secondary could still hold a session that has ended.
        Ok(Self(db.unguarded()))
    }

    pub(super) async fn create(&self, state: &SessionState, expires: DateTime) -> Result<Secret> {
        let (secret, user) = (Secret::random()?, state.login().map(|login| login.uid));
        let user = Some(user.unwrap_or_default());
        let row = SessionRow { id: row_id(secret), state: state.text()?, user, expires };
        self.0.insert(row).await.map(|_| secret).map_err(failed)
    }

    pub(super) async fn load(&self, secret: Secret, kind: SessionKind) -> Result<Option<Stored>> {
        let row = self.0.by_id(row_id(secret)).await.map_err(failed)?;
        Ok(Stored::unless_expired(row)?.filter(|stored| stored.state.can_be(kind)))
    }

    /// Edits the state as it is by now. False if the session has ended, which must not be undone.
    pub(super) async fn amend(
        &self,
        secret: Secret,
        edit: impl Fn(&mut SessionState),
        expires: DateTime,
    ) -> Result<bool> {
        let r = SessionRow::path();
        while let Some(row) = self.0.by_id(row_id(secret)).await.map_err(failed)? {
            let mut state = SessionState::parse(&row.state)?;
            edit(&mut state);
            let unchanged = r.id().eq(row_id(secret)) & r.state().eq(row.state.as_str());
            let update = r.state().set(state.text()?) & r.expires().set(expires);
            if self.0.update_many(unchanged, update).await.map_err(failed)?.matched > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Ends a session, and gives it as it last was.
    pub(super) async fn end(&self, secret: Secret) -> Result<Option<Stored>> {
        self.take(SessionRow::path().id().eq(row_id(secret))).await
    }

    async fn take(&self, one: Filter<SessionRow>) -> Result<Option<Stored>> {
        Stored::unless_expired(self.0.find_and_remove(one).await.map_err(failed)?)
    }

    /// A user's sessions, those that last longest first.
    pub(super) async fn of_user(&self, login: &Login) -> Result<Vec<Stored>> {
        let own =
            Self::signing_in(login) & SessionRow::path().state().contains(login.stamp.as_str());
        let rows = self.0.find().filter(own).sort(SessionRow::path().expires().desc());
        let rows = rows.limit(MOST_LISTED).await.map_err(failed)?;
        rows.into_iter().filter_map(|row| Stored::unless_expired(Some(row)).transpose()).collect()
    }

    /// False if the user has no such session.
    pub(super) async fn end_one_of(&self, login: &Login, public_id: &str) -> Result<bool> {
        let named = SessionRow::path().id().eq(Id::of(public_id.to_owned()));
        Ok(self.take(Self::signing_in(login) & named).await?.is_some())
    }

    pub(super) async fn end_all_of(&self, login: &Login) -> Result<()> {
        self.0.remove_many(Self::signing_in(login)).await.map(drop).map_err(failed)
    }

    fn signing_in(login: &Login) -> Filter<SessionRow> {
        let (r, quoted) = (SessionRow::path(), Json::from(login.uid.as_str()));
        let in_state = r.state().contains(format!(r#""{LOGIN}":{{"uid":{quoted},"#));
        let is_reset = r.state().contains(r#""},"address":"#);
        r.user().eq(login.uid.as_str()) | (r.user().is_none() & in_state & !is_reset)
    }

    pub(super) async fn put_errand(
        &self,
        errand: Errand,
        state: &SessionState,
        lifetime: Duration,
    ) -> Result<String> {
        let (token, user) = (Secret::random()?.to_string(), Some(String::new()));
        let (id, state) = (errand_id(errand, &token), state.text()?);
        let row = SessionRow { id, state, user, expires: after(lifetime) };
        self.0.insert(row).await.map(|_| token).map_err(failed)
    }

    /// Of several who bring one token at once, one gets its state.
    pub(super) async fn take_errand(
        &self,
        errand: Errand,
        token: &str,
    ) -> Result<Option<SessionState>> {
        Ok(self
            .take(SessionRow::path().id().eq(errand_id(errand, token)))
            .await?
            .map(|stored| stored.state))
    }
}
