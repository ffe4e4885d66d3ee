//! Finding the user behind a request.

use futures_util::future::OptionFuture;
use serde_json::json;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::{Extension, Router};
use serde::{Deserialize, Serialize};
use tower_sessions::cookie::SameSite;
use tower_sessions::session::Id;
use tower_sessions::{Expiry, SessionManagerLayer, SessionStore};
use tyr_core::secure::Caller;
use tyr_core::{Db, Filter, Record};

use super::attempts::Attempts;
use super::store::{Store, digest, unread};
use super::{SignInDef, session, token};
use crate::api::Site;
use crate::provider::Provided;
use crate::serve::in_any_case;
use crate::{Problem, Result};

/// The key of a session's [`Login`], which is null while nobody is signed in.
pub(super) const LOGIN: &str = "user";

pub(crate) struct Accounts {
    pub(crate) def: SignInDef,
    /// It reaches every tenant's users, unless the API is for one tenant.
    pub(super) db: Db,
    pub(super) store: Store,
    pub(super) attempts: Attempts,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Login {
    pub(super) uid: String,
    /// A digest of the password's hash, so that a new password ends every session.
    stamp: String,
}

/// The session that a request is signed in by.
#[derive(Clone, Copy)]
pub(crate) struct Credential(pub(super) Id);

impl Accounts {
    pub(crate) async fn open(db: &Db, def: SignInDef) -> tyr_core::Result<Self> {
        Ok(Self {
            db: if db.tenant().is_some() {
                db.unguarded()
            } else {
                db.unguarded().across_tenants()
            },
            store: Store::open(db).await?,
            attempts: Attempts::new(def.attempts),
            def,
        })
    }

    /// Has every request to `router` identified first.
    pub(crate) fn around(&self, router: Router) -> Router {
        let lifetime = self.def.cookie_lifetime.try_into().unwrap_or_default();
        let cookies = SessionManagerLayer::new(self.store.clone())
            .with_name("tyr_session")
            .with_same_site(SameSite::Lax);
        router.layer((
            cookies.with_secure(self.def.secure_cookie).with_expiry(Expiry::OnInactivity(lifetime)),
            middleware::from_fn(identify),
        ))
    }

    pub(super) fn hash_of(&self, user: &Record) -> Option<String> {
        self.def.password.get(user.fields())?.as_str().map(str::to_owned)
    }

    pub(super) fn login_of(&self, user: &Record) -> Login {
        let uid = user.uid().map(|uid| uid.to_string()).unwrap_or_default();
        Login { uid, stamp: digest(self.hash_of(user).unwrap_or_default().as_bytes()) }
    }

    /// The user is read afresh, so that a change of role or a removal holds at once.
    async fn user(&self, login: Option<serde_json::Value>) -> Result<Option<Record>> {
        let Some(Login { uid, stamp }) = login.and_then(|login| serde_json::from_value(login).ok())
        else {
            return Ok(None);
        };
        let users = self.def.address.collection();
        let Some((_, key)) = self.db.schema().parse_uid(&uid).ok().filter(|(own, _)| *own == users)
        else {
            return Ok(None);
        };
        Ok(self
            .db
            .records(users)
            .by_id(key)
            .one()
            .await?
            .filter(|user| self.login_of(user).stamp == stamp))
    }

    /// An email address is found in any case. Should several users have it, the exact spelling wins.
    pub(super) async fn find(&self, among: &Db, address: &str) -> Result<Option<Record>> {
        let field = &self.def.address;
        let users = among.records(field.collection());
        if let Some(user) = users.clone().filter(Filter::is_in(field, [address])).one().await? {
            return Ok(Some(user));
        }
        if field.ty().custom_name() != Some("email")
            || address.len() > 254
            || address.contains('\0')
        {
            return Ok(None);
        }
        let mut found = users.filter(in_any_case(field, address)?).limit(10).await?;
        found.sort_by_key(|user| field.get(user.fields()) == Some(address.to_lowercase().into()));
        Ok(found.pop())
    }

    /// It is tied to the password and the address, so a change of either ends it.
    pub(super) async fn reset_token(&self, user: &Record) -> Result<String> {
        let state = json!({ LOGIN: self.login_of(user), "address": self.address_stamp(user) });
        self.store.put_reset(&state, self.def.reset_lifetime).await.map_err(Problem::from)
    }

    fn address_stamp(&self, user: &Record) -> String {
        digest(self.def.address.get(user.fields()).unwrap_or_default().to_string().as_bytes())
    }

    /// Uses a reset token up, and gives its user.
    pub(super) async fn redeem(&self, token: &str) -> Result<Option<Record>> {
        let Some(mut state) = self.store.take_reset(token).await? else { return Ok(None) };
        Ok(self
            .user(Some(state[LOGIN].take()))
            .await?
            .filter(|user| state["address"] == self.address_stamp(user)))
    }

    /// The user of a session, if that still lasts.
    pub(crate) async fn resume(&self, Credential(id): Credential) -> Result<Option<Record>> {
        self.user(
            self.store
                .load(&id)
                .await
                .map_err(unread)?
                .and_then(|mut session| session.data.remove(LOGIN)),
        )
        .await
    }
}

async fn identify(
    Extension(site): Extension<Arc<Site>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let Some(accounts) = &site.accounts else { return Ok(next.run(request).await) };
    let (mut parts, body) = request.into_parts();
    if parts.extensions.get::<Provided>().is_some() {
        return Ok(next.run(Request::from_parts(parts, body)).await);
    }
    let mut newcomer = None;
    let found = match accounts.def.secret.as_ref().zip(token::presented(&parts.headers)) {
        Some((secret, token)) => {
            let credential = token::session_of(secret, token).map(Credential);
            let user = OptionFuture::from(credential.map(|one| accounts.resume(one)))
                .await
                .transpose()?
                .flatten();
            if user.is_none() && !accounts.def.is_entrance(parts.uri.path()) {
                return Err(Problem::new(
                    StatusCode::UNAUTHORIZED,
                    "the token is not valid, or has expired",
                ));
            }
            user.zip(credential)
        }
        None => {
            let session = session::of(&parts)?;
            let login = session.get_value(LOGIN).await.map_err(unread)?;
            newcomer = (login.is_none() && accounts.def.eager).then(|| session.clone());
            accounts.user(login).await?.zip(session.id().map(Credential))
        }
    };
    if let Some((user, credential)) = found {
        parts.extensions.insert(Caller::of_record(&user)?);
        parts.extensions.insert(credential);
    }
    let response = next.run(Request::from_parts(parts, body)).await;
    if let Some(session) = newcomer.filter(|_| response.status().is_success())
        && session.get_value(LOGIN).await.map_err(unread)?.is_none()
    {
        session.insert(LOGIN, ()).await.map_err(Problem::internal)?;
    }
    Ok(response)
}
