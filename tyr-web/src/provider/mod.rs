//! Callers who bring a token of an identity provider.

mod keys;

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::response::Response;
use jsonwebtoken::Validation;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use tyr_core::Db;
use tyr_core::action::BoxFuture;
use tyr_core::secure::Caller;

use crate::api::Site;
use crate::sign_in::presented_token;
use crate::{Problem, Result};
use keys::Keys;

/// How a provider signs its tokens. Those with a shared secret are not among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Algorithm {
    RS256,
    RS384,
    RS512,
    PS256,
    PS384,
    PS512,
    ES256,
    ES384,
    EdDSA,
}

type CallerOf = dyn Fn(Json, Db) -> BoxFuture<'static, Option<Caller>> + Send + Sync;

/// An identity provider whose JSON Web Tokens are accepted, such as one for OpenID Connect.
///
/// A token must be signed by a key in the provider's JWKS, name the issuer and the audience, and not have
/// expired. Any other is answered with 401.
#[must_use]
pub struct Provider {
    issuer: String,
    audience: String,
    keys: Keys,
    algorithms: Vec<Algorithm>,
    leeway: Duration,
    caller_of: Box<CallerOf>,
}

/// The token that a request's caller came from.
#[derive(Clone)]
pub(crate) struct Provided(pub(crate) String);

impl Provider {
    /// `jwks_url` must be `https`, or on loopback. For each request with a good token, `caller_of` is
    /// given its claims and an unguarded handle. `None` refuses the token, as do claims that are no `C`.
    pub fn new<C: DeserializeOwned, F>(
        issuer: impl Into<String>,
        audience: impl Into<String>,
        jwks_url: impl Into<String>,
        caller_of: impl Fn(C, Db) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = tyr_core::Result<Option<Caller>>> + Send + 'static,
    {
        let caller_of = move |claims, db| -> BoxFuture<'static, _> {
            match serde_json::from_value(claims) {
                Ok(claims) => Box::pin(caller_of(claims, db)),
                Err(cause) => {
                    tracing::debug!(%cause, "a token lacks the claims that are wanted");
                    Box::pin(std::future::ready(Ok(None)))
                }
            }
        };
        Self {
            issuer: issuer.into(),
            audience: audience.into(),
            keys: Keys::new(jwks_url.into()),
            algorithms: vec![Algorithm::RS256, Algorithm::ES256],
            leeway: Duration::from_secs(30),
            caller_of: Box::new(caller_of),
        }
    }

    /// The algorithms that are allowed, in place of RS256 and ES256.
    pub fn algorithms(self, algorithms: impl IntoIterator<Item = Algorithm>) -> Self {
        Self { algorithms: Vec::from_iter(algorithms), ..self }
    }

    /// How far the provider's clock may be from this one, in place of 30 seconds.
    pub fn leeway(self, leeway: Duration) -> Self {
        Self { leeway: leeway.min(Duration::from_secs(86_400)), ..self }
    }

    /// How long its keys are kept before they are fetched again, in place of 10 minutes. A token of an
    /// unknown key has them fetched sooner, though at most once in 5 seconds.
    pub fn key_lifetime(mut self, lifetime: Duration) -> Self {
        self.keys.lifetime = lifetime;
        self
    }

    pub(crate) fn problems(&self) -> impl Iterator<Item = String> {
        let checks = [
            (self.keys.is_reached_safely(), "its JWKS must be at an `https` URL, or on loopback"),
            (
                !self.issuer.is_empty() && !self.audience.is_empty(),
                "it needs an issuer and an audience",
            ),
            (!self.algorithms.is_empty(), "it allows no algorithm"),
        ];
        checks
            .into_iter()
            .filter(|(holds, _)| !holds)
            .map(|(_, problem)| format!("the identity provider: {problem}"))
    }

    /// `None` if the token is no good.
    pub(crate) async fn caller(&self, token: &str, db: &Db) -> Result<Option<Caller>> {
        let is_allowed = |header: &jsonwebtoken::Header| {
            self.algorithms.iter().any(|one| one.of_verifier() == header.alg)
        };
        let Some(header) = jsonwebtoken::decode_header(token).ok().filter(is_allowed) else {
            return Ok(None);
        };
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.issuer]);
        validation.set_audience(&[&self.audience]);
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        (validation.validate_nbf, validation.leeway) = (true, self.leeway.as_secs());
        let keys = self.keys.for_header(&header).await?;
        match keys.iter().find_map(|key| jsonwebtoken::decode::<Json>(token, key, &validation).ok())
        {
            Some(verified) => Ok((self.caller_of)(verified.claims, db.unguarded()).await?),
            None => Ok(None),
        }
    }
}

impl Algorithm {
    fn of_verifier(self) -> jsonwebtoken::Algorithm {
        use jsonwebtoken::Algorithm as Theirs;
        match self {
            Self::RS256 => Theirs::RS256,
            Self::RS384 => Theirs::RS384,
            Self::RS512 => Theirs::RS512,
            Self::PS256 => Theirs::PS256,
            Self::PS384 => Theirs::PS384,
            Self::PS512 => Theirs::PS512,
            Self::ES256 => Theirs::ES256,
            Self::ES384 => Theirs::ES384,
            Self::EdDSA => Theirs::EdDSA,
        }
    }
}

/// The layer that finds the caller of a provider's token. The API's own tokens are left to sign-in.
pub(crate) async fn identify(
    Extension(site): Extension<Arc<Site>>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let token =
        presented_token(request.headers()).map(|token| String::from_utf8_lossy(token).into_owned());
    let is_own = |token: &String| {
        site.accounts.as_ref().is_some_and(|accounts| accounts.def.has_tokens())
            && jsonwebtoken::decode_header(token)
                .is_ok_and(|header| header.alg == jsonwebtoken::Algorithm::HS256)
    };
    if let Some((provider, token)) =
        site.options.provider.as_ref().zip(token.filter(|token| !is_own(token)))
    {
        match provider.caller(&token, &site.db).await? {
            Some(caller) => {
                request.extensions_mut().insert(caller);
                request.extensions_mut().insert(Provided(token));
            }
            None if site
                .accounts
                .as_ref()
                .is_some_and(|accounts| accounts.def.is_entrance(request.uri().path())) => {}
            None => {
                return Err(Problem::new(
                    StatusCode::UNAUTHORIZED,
                    "the token is not valid, or has expired",
                ));
            }
        }
    }
    Ok(next.run(request).await)
}
