//! What is stored for a visitor's cookie, as one request reads and changes it.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::Response;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use tokio::sync::{Mutex, MutexGuard};
use tyr_core::bson::DateTime;

use super::cookies::Cookies;
use super::store::{LOGIN, Login, Secret, SessionKind, SessionState, Store, after};
use crate::{Problem, Result};

/// Values that are stored for a visitor's cookie, such as a basket. They are kept when the visitor
/// logs in, and dropped when it logs out. It needs [`Api::sign_in`](crate::Api::sign_in).
///
/// Each call fails if the database does, or the value is of another type.
#[derive(Clone)]
pub struct Session(Arc<(Store, Mutex<Held>)>);

#[derive(Default)]
struct Held {
    presented: Vec<Secret>,
    is_loaded: bool,
    /// The stored session, with its expiry.
    found: Option<(Secret, DateTime)>,
    state: SessionState,
    /// Only these are written, so that another request's stay. `None` removes a key.
    changes: BTreeMap<String, Option<Json>>,
    /// The visitor has logged in or out.
    is_restarted: bool,
}

/// Keeps the application's keys apart from the one that says who is signed in.
fn own(key: &str) -> String {
    format!("app.{key}")
}

impl Session {
    /// The value under a key.
    pub async fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let (held, key) = (self.loaded().await?, own(key));
        let value = held.changes.get(&key).map_or(held.state.0.get(&key), Option::as_ref);
        value.map(T::deserialize).transpose().map_err(Problem::internal)
    }

    /// Sets the value under a key. It is stored once the response is ready.
    pub async fn set(&self, key: &str, value: impl Serialize) -> Result<()> {
        let value = serde_json::to_value(value).map_err(Problem::internal)?;
        self.change(key, Some(value)).await
    }

    /// Removes the value under a key.
    pub async fn remove(&self, key: &str) -> Result<()> {
        self.change(key, None).await
    }

    async fn change(&self, key: &str, value: Option<Json>) -> Result<()> {
        let (mut held, key) = (self.loaded().await?, own(key));
        match held.state.0.get(&key) == value.as_ref() {
            true => held.changes.remove(&key),
            false => held.changes.insert(key, value),
        };
        Ok(())
    }

    pub(super) fn new(store: &Store, presented: Vec<Secret>) -> Self {
        Self(Arc::new((store.clone(), Mutex::new(Held { presented, ..Held::default() }))))
    }

    pub(super) fn of(parts: &Parts) -> Result<Self> {
        let session = parts.extensions.get().cloned();
        session.ok_or_else(|| Problem::internal("a `Session` needs `Api::sign_in`"))
    }

    async fn loaded(&self) -> Result<MutexGuard<'_, Held>> {
        let (store, held) = &*self.0;
        let mut held = held.lock().await;
        if !held.is_loaded {
            for secret in held.presented.clone() {
                if let Some(stored) = store.load(secret, SessionKind::Cookie).await? {
                    (held.found, held.state) = (Some((secret, stored.expires)), stored.state);
                    break;
                }
            }
            held.is_loaded = true;
        }
        Ok(held)
    }

    pub(super) async fn login(&self) -> Result<Option<(Secret, Login)>> {
        let held = self.loaded().await?;
        Ok(held.found.map(|(secret, _)| secret).zip(held.state.login()))
    }

    /// Ends the stored session, so that the answer starts another. What one user has stored is not for
    /// the next.
    pub(super) async fn restart(&self, login: Option<Login>, browser: &str) -> Result<()> {
        let (store, mut held) = (&self.0.0, self.loaded().await?);
        let found = held.found.take().map(|(secret, _)| secret);
        for secret in held.presented.clone() {
            if let Some(latest) = store.end(secret).await?.filter(|_| Some(secret) == found) {
                held.state = latest.state;
            }
        }
        let is_same = |login: &Login| held.state.login().is_none_or(|old| old.uid == login.uid);
        if !login.as_ref().is_some_and(is_same) {
            (held.state, held.changes) = Default::default();
        }
        if let Some(login) = login {
            let state = std::mem::take(&mut held.state);
            held.state = state.with(LOGIN, login).described(SessionKind::Cookie, browser);
        }
        held.is_restarted = true;
        Ok(())
    }

    /// Stores what has changed, and sets the cookies. Only a logout removes one, since any other answer may
    /// arrive after a login's.
    pub(super) async fn finish(
        &self,
        cookies: &Cookies,
        has_token: bool,
        response: &mut Response,
    ) -> Result<()> {
        let (store, held) = &*self.0;
        let status = response.status();
        let held = held.lock().await;
        if !held.is_loaded || status.is_server_error() {
            return Ok(());
        }
        let (headers, expires) = (response.headers_mut(), after(cookies.lifetime));
        let edit = |state: &mut SessionState| {
            for (key, value) in &held.changes {
                match value {
                    Some(value) => state.0.insert(key.clone(), value.clone()),
                    None => state.0.shift_remove(key),
                };
            }
        };
        if let Some((secret, old_expiry)) = held.found {
            let is_due = cookies.slides && old_expiry < after(cookies.lifetime.mul_f64(0.95));
            if (is_due || !held.changes.is_empty()) && store.amend(secret, edit, expires).await? {
                cookies.set_session(headers, Some(secret));
            }
            return Ok(());
        }
        let mut state = held.state.clone();
        edit(&mut state);
        let is_signed_in = state.login().is_some();
        let is_wanted = cookies.is_eager && status.is_success() && !has_token;
        let secret = match is_wanted || !state.0.is_empty() {
            true if is_signed_in => Some(store.create(&state, expires).await?),
            true => Some(store.create(&state.with(LOGIN, ()), expires).await?),
            false => None,
        };
        if secret.is_some() || held.is_restarted {
            cookies.set_session(headers, secret);
        }
        if held.is_restarted {
            cookies.set_login(headers, secret.filter(|_| is_signed_in));
        }
        Ok(())
    }
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}

impl<S: Sync> FromRequestParts<S> for Session {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Self::of(parts)
    }
}
