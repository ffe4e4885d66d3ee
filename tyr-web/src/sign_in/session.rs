//! The application's own state in a visitor's cookie.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Problem, Result};

/// Values that are stored for a visitor's cookie, such as a basket. They are kept when the visitor
/// logs in, and dropped when it logs out. It needs [`Api::sign_in`](crate::Api::sign_in).
///
/// Each call fails if the database does, or the value is of another type.
#[derive(Clone, Debug)]
pub struct Session(tower_sessions::Session);

/// Keeps the application's keys apart from the one that says who is signed in.
fn own(key: &str) -> String {
    format!("app.{key}")
}

impl Session {
    /// The value under a key.
    pub async fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.0.get(&own(key)).await.map_err(Problem::internal)
    }

    /// Sets the value under a key. It is stored once the response is ready.
    pub async fn set(&self, key: &str, value: impl Serialize) -> Result<()> {
        self.0.insert(&own(key), value).await.map_err(Problem::internal)
    }

    /// Removes the value under a key.
    pub async fn remove(&self, key: &str) -> Result<()> {
        self.0.remove_value(&own(key)).await.map(drop).map_err(Problem::internal)
    }
}

pub(super) fn of(parts: &Parts) -> Result<tower_sessions::Session> {
    parts
        .extensions
        .get()
        .cloned()
        .ok_or_else(|| Problem::internal("a `Session` needs `Api::sign_in`"))
}

impl<S: Sync> FromRequestParts<S> for Session {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        of(parts).map(Self)
    }
}
