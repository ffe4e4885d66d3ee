//! Starting, listing and ending a user's sessions.

use axum::http::{StatusCode, header};
use serde::{Serialize, Serializer};
use tyr_core::Record;
use tyr_core::bson::DateTime;

use super::desk::Desk;
use super::store::{LOGIN, Secret, SessionKind, SessionState, after};
use super::{Credential, Session, token};
use crate::{Problem, Result};

/// A cookie, a token or an API key by which a user is signed in.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SessionInfo {
    /// For ending it. Nobody can sign in with it.
    pub id: String,
    /// `None`, as are the name and the start, if it was stored in format 1 or 2.
    pub kind: Option<SessionKind>,
    /// A key's name, or else the `User-Agent` that logged in.
    pub name: Option<String>,
    /// When it began.
    #[serde(serialize_with = "as_text")]
    pub started: Option<DateTime>,
    /// When it ends, unless it is prolonged.
    #[serde(serialize_with = "as_text")]
    pub expires: DateTime,
    /// Whether this request came by it.
    pub current: bool,
}

fn as_text<D: Copy + Into<Option<DateTime>>, S: Serializer>(
    date: &D,
    to: S,
) -> Result<S::Ok, S::Error> {
    (*date).into().and_then(|date| date.try_to_rfc3339_string().ok()).serialize(to)
}

impl Desk {
    fn credential(&self) -> Option<Credential> {
        self.request.extensions.get().copied()
    }

    /// The request's token or key, if it came with one of this API's.
    pub(super) fn bearer(&self) -> Option<Credential> {
        self.credential().filter(|Credential(_, kind)| *kind != SessionKind::Cookie)
    }

    fn browser(&self) -> &str {
        let agent = self.request.headers.get(header::USER_AGENT);
        agent.and_then(|agent| agent.to_str().ok()).unwrap_or_default()
    }

    pub(super) async fn start_session(&self, user: &Record) -> Result<()> {
        let login = self.accounts()?.login_of(user);
        Session::of(&self.request)?.restart(Some(login), self.browser()).await
    }

    async fn store(
        &self,
        user: &Record,
        kind: SessionKind,
        name: &str,
        expires: DateTime,
    ) -> Result<Secret> {
        let accounts = self.accounts()?;
        let state =
            SessionState::default().with(LOGIN, accounts.login_of(user)).described(kind, name);
        accounts.store.create(&state, expires).await
    }

    pub(super) async fn issue_token(&self, user: &Record) -> Result<String> {
        let accounts = self.accounts()?;
        let secret = accounts.def.secret.as_ref();
        let secret = secret.ok_or_else(|| Problem::internal("a token needs `SignIn::tokens`"))?;
        let expires = after(accounts.def.token_lifetime);
        let session = self.store(user, SessionKind::Token, self.browser(), expires).await?;
        token::issue(secret, &accounts.login_of(user).uid, session, expires)
    }

    /// Gives its id, and the key itself.
    pub(super) async fn issue_key(&self, user: &Record, name: &str) -> Result<[String; 2]> {
        let lifetime = self.accounts()?.def.key_lifetime;
        let lifetime =
            lifetime.ok_or_else(|| Problem::internal("a key needs `SignIn::api_keys`"))?;
        let secret = self.store(user, SessionKind::Key, name, after(lifetime)).await?;
        Ok([secret.public_id(), format!("{}{secret}", token::KEY_PREFIX)])
    }

    /// The signed-in user, unless it came by an API key. A stolen key must not make others, or lock its owner out.
    pub(super) async fn user_in_person(&self) -> Result<Record> {
        match self.credential() {
            Some(Credential(_, SessionKind::Key)) => {
                Err(Problem::new(StatusCode::FORBIDDEN, "an API key cannot manage its account"))
            }
            _ => self.own_user().await,
        }
    }

    pub(super) async fn end_session(&self) -> Result<()> {
        match self.bearer() {
            Some(Credential(secret, _)) => self.accounts()?.store.end(secret).await.map(drop),
            None => Session::of(&self.request)?.restart(None, "").await,
        }
    }

    pub(super) async fn sessions_of(&self, user: &Record) -> Result<Vec<SessionInfo>> {
        let accounts = self.accounts()?;
        let current = self.credential().map(|Credential(secret, _)| secret.public_id());
        let all = accounts.store.of_user(&accounts.login_of(user)).await?;
        Ok(Vec::from_iter(all.into_iter().map(|stored| {
            let about = stored.state.about();
            SessionInfo {
                current: current.as_ref() == Some(&stored.public_id),
                id: stored.public_id,
                kind: about.as_ref().map(|about| about.kind),
                started: about.as_ref().map(|about| DateTime::from_millis(about.started)),
                name: about.map(|about| about.name),
                expires: stored.expires,
            }
        })))
    }

    pub(super) async fn end_session_of(&self, user: &Record, id: &str) -> Result<()> {
        let accounts = self.accounts()?;
        let was_there = accounts.store.end_one_of(&accounts.login_of(user), id).await?;
        was_there.then_some(()).ok_or_else(Problem::not_found)
    }

    pub(super) async fn end_sessions_of(&self, user: &Record) -> Result<()> {
        let accounts = self.accounts()?;
        accounts.store.end_all_of(&accounts.login_of(user)).await
    }
}
