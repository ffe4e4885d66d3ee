//! JSON Web Tokens. Each names a stored session, so that logging out ends it.

use axum::http::{HeaderMap, header};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use tower_sessions::session::{Id, Record};

use crate::{Problem, Result};

#[derive(Serialize, Deserialize)]
struct Claims {
    /// The user's UID.
    sub: String,
    jti: String,
    exp: i64,
}

pub(super) fn issue(secret: &[u8], user: &str, session: &Record) -> Result<String> {
    let claims = Claims {
        sub: user.to_owned(),
        jti: session.id.to_string(),
        exp: session.expiry_date.unix_timestamp(),
    };
    jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &EncodingKey::from_secret(secret))
        .map_err(Problem::internal)
}

/// A browser cannot give a WebSocket a header, so it offers this protocol and `bearer.TOKEN` as another.
pub(crate) const SOCKET_PROTOCOL: &str = "tyr";

/// The token that a request has, whether or not it is any good.
pub(crate) fn presented(headers: &HeaderMap) -> Option<&[u8]> {
    let bearer = headers.get(header::AUTHORIZATION).and_then(|value| {
        let (scheme, token) = value.as_bytes().split_at_checked(7)?;
        scheme.eq_ignore_ascii_case(b"bearer ").then(|| token.trim_ascii())
    });
    let mut protocols = headers
        .get_all(header::SEC_WEBSOCKET_PROTOCOL)
        .into_iter()
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
    bearer
        .or_else(|| Some(headers.get("x-access-token")?.as_bytes()))
        .or_else(|| protocols.find_map(|one| one.trim_ascii().strip_prefix(b"bearer.")))
}

pub(super) fn session_of(secret: &[u8], token: &[u8]) -> Option<Id> {
    let mut validation = Validation::new(Algorithm::HS256);
    validation.leeway = 0;
    let decoded = jsonwebtoken::decode::<Claims>(
        std::str::from_utf8(token).ok()?,
        &DecodingKey::from_secret(secret),
        &validation,
    );
    decoded.ok()?.claims.jti.parse().ok()
}
