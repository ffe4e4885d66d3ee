//! Callers who bring a token of an identity provider.

mod keys;
mod verify;

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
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

/// `None` if the claims are not what the application reads.
type CallerOf = dyn Fn(Json, Db) -> Option<BoxFuture<'static, Option<Caller>>> + Send + Sync;

/// An identity provider whose JSON Web Tokens are accepted, such as one for OpenID Connect.
///
/// A token must be signed by a key in the provider's JWKS, name the issuer and the audience, and not have
/// expired. Any other is answered with 401, and the cause is logged.
#[must_use]
pub struct Provider {
    issuers: Vec<String>,
    audiences: Vec<String>,
    accepts_client_id: bool,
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
        let caller_of = move |claims, db| -> Option<BoxFuture<'static, _>> {
            Some(Box::pin(caller_of(serde_json::from_value(claims).ok()?, db)))
        };
        Self {
            issuers: vec![issuer.into()],
            audiences: vec![audience.into()],
            accepts_client_id: false,
            keys: Keys::new(jwks_url.into()),
            algorithms: vec![Algorithm::RS256, Algorithm::ES256],
            leeway: Duration::from_secs(30),
            caller_of: Box::new(caller_of),
        }
    }

    /// Accepts one more issuer whose tokens these keys sign.
    pub fn issuer(mut self, issuer: impl Into<String>) -> Self {
        self.issuers.push(issuer.into());
        self
    }

    /// Accepts one more audience.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.audiences.push(audience.into());
        self
    }

    /// Takes `client_id` for the audience of a token that has no `aud`, as in Cognito's access tokens.
    pub fn client_id_as_audience(self) -> Self {
        Self { accepts_client_id: true, ..self }
    }

    /// Trusts only the certificate authorities in this PEM text for the JWKS, in place of the public ones.
    pub fn certificate_authorities(mut self, pem: impl AsRef<[u8]>) -> Self {
        self.keys.authorities = Some(keys::certificates_in(pem.as_ref()));
        self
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
                !self.issuers.iter().chain(&self.audiences).any(String::is_empty),
                "it needs an issuer and an audience",
            ),
            (!self.algorithms.is_empty(), "it allows no algorithm"),
            (
                self.keys.authorities.as_ref().is_none_or(|all| !all.is_empty()),
                "its certificate authorities must be certificates in PEM",
            ),
        ];
        checks
            .into_iter()
            .filter(|(holds, _)| !holds)
            .map(|(_, problem)| format!("the identity provider: {problem}"))
    }
}

impl Site {
    /// `None` if the token is no good.
    pub(crate) async fn provided_caller(&self, token: &str) -> Result<Option<Caller>> {
        let verdict = verify::judge(&self.options.providers, token, &self.db).await?;
        Ok(verdict.inspect_err(|cause| tracing::info!(%cause, "a token was refused")).ok())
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
    let is_own = |token: &String| site.accounts.as_ref().is_some_and(|one| one.def.is_own(token));
    if let Some(token) = token.filter(|token| !is_own(token)) {
        match site.provided_caller(&token).await? {
            Some(caller) => {
                request.extensions_mut().insert(caller);
                request.extensions_mut().insert(Provided(token));
            }
            None if site
                .accounts
                .as_ref()
                .is_some_and(|accounts| accounts.def.is_entrance(request.uri().path())) => {}
            None => return Err(Problem::dead_token()),
        }
    }
    Ok(next.run(request).await)
}
