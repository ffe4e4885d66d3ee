//! JSON Web Tokens. Each names a stored session, so that logging out ends it.

use axum::http::{HeaderMap, header};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use tyr_core::bson::DateTime;

use super::store::{Secret, SessionKind};
use super::{Credential, SignInDef};
use crate::{Problem, Result};

/// It lets a scanner of secrets recognise an API key.
pub(super) const KEY_PREFIX: &str = "tyr_";

#[derive(Serialize, Deserialize)]
struct Claims {
    /// The user's UID.
    sub: String,
    jti: String,
    exp: i64,
}

pub(super) fn issue(
    secret: &[u8],
    user: &str,
    session: Secret,
    expires: DateTime,
) -> Result<String> {
    let exp = expires.timestamp_millis() / 1000;
    let claims = Claims { sub: user.to_owned(), jti: session.to_string(), exp };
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

impl SignInDef {
    fn key_in<'t>(&self, token: &'t str) -> Option<&'t str> {
        token.strip_prefix(KEY_PREFIX).filter(|_| self.key_lifetime.is_some())
    }

    /// Whether a token is of a kind that this API issues.
    pub(crate) fn is_own(&self, token: &str) -> bool {
        let is_signed =
            || jsonwebtoken::decode_header(token).is_ok_and(|one| one.alg == Algorithm::HS256);
        self.key_in(token).is_some() || self.secret.is_some() && is_signed()
    }

    pub(super) fn credential_in(&self, token: &[u8]) -> Option<Credential> {
        let token = std::str::from_utf8(token).ok()?;
        if let Some(key) = self.key_in(token) {
            return Some(Credential(Secret::parse(key)?, SessionKind::Key));
        }
        let mut validation = Validation::new(Algorithm::HS256);
        validation.leeway = 0;
        let key = DecodingKey::from_secret(self.secret.as_ref()?);
        let decoded = jsonwebtoken::decode::<Claims>(token, &key, &validation)
            .inspect_err(|cause| tracing::info!(%cause, "a token was refused"));
        Some(Credential(Secret::parse(&decoded.ok()?.claims.jti)?, SessionKind::Token))
    }
}
