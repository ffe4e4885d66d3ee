//! A provider's public keys, fetched from its JWKS and kept for a while.

use std::net::IpAddr;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use axum::http::{StatusCode, Uri};
use jsonwebtoken::jwk::{AlgorithmParameters, Jwk, PublicKeyUse};
use jsonwebtoken::{DecodingKey, Header};
use serde_json::Value as Json;
use tokio::sync::Mutex;

use crate::{Problem, Result};

/// Anyone can send a token that names an unknown key, so not every one may cause a fetch.
const PAUSE: Duration = Duration::from_secs(5);
const TIME_LIMIT: Duration = Duration::from_secs(5);
const MAX_BYTES: u64 = 1 << 20;
/// How long past their lifetime keys still serve, while the provider is out of reach.
const GRACE: Duration = Duration::from_secs(3600);

pub(super) struct Keys {
    url: String,
    pub(super) lifetime: Duration,
    known: RwLock<Option<Arc<Fetched>>>,
    /// Held during a fetch. It is when the last one ended, and whether it failed.
    last_fetch: Mutex<Option<(Instant, bool)>>,
}

struct Fetched {
    at: Instant,
    keys: Vec<Jwk>,
}

impl Keys {
    pub(super) fn new(url: String) -> Self {
        Self {
            url,
            lifetime: Duration::from_secs(600),
            known: RwLock::default(),
            last_fetch: Mutex::default(),
        }
    }

    pub(super) fn is_reached_safely(&self) -> bool {
        let is_loopback = |host: &str| {
            host == "localhost"
                || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        };
        self.url.parse::<Uri>().is_ok_and(|url| match (url.scheme_str(), url.host()) {
            (Some("https"), Some(_)) => true,
            (Some("http"), Some(host)) => is_loopback(host),
            _ => false,
        })
    }

    /// The keys that may have signed a token with this header.
    pub(super) async fn for_header(&self, header: &Header) -> Result<Vec<DecodingKey>> {
        let fresh = || self.matching(header, self.lifetime);
        if let Some(keys) = fresh().filter(|keys| !keys.is_empty()) {
            return Ok(keys);
        }
        let mut last = self.last_fetch.lock().await;
        let has_paused =
            last.is_none_or(|(at, failed)| at.elapsed() >= PAUSE || !failed && fresh().is_none());
        if has_paused && fresh().is_none_or(|keys| keys.is_empty()) {
            let url = self.url.clone();
            let fetched = tokio::task::spawn_blocking(move || fetch(&url))
                .await
                .map_err(Problem::internal)?;
            *last = Some((Instant::now(), fetched.is_err()));
            match fetched {
                Ok(keys) => {
                    *self.known.write().unwrap_or_else(PoisonError::into_inner) =
                        Some(Arc::new(Fetched { at: Instant::now(), keys }))
                }
                Err(cause) => {
                    tracing::error!(cause, "the identity provider's keys cannot be fetched")
                }
            }
        }
        self.matching(header, self.lifetime.saturating_add(GRACE)).ok_or_else(|| {
            Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the identity provider is out of reach")
        })
    }

    /// `None` if no keys are known that are younger than `age`.
    fn matching(&self, header: &Header, age: Duration) -> Option<Vec<DecodingKey>> {
        let known = self
            .known
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
            .filter(|known| known.at.elapsed() < age)?;
        let fits = |key: &&Jwk| {
            (header.kid.is_none() || key.common.key_id == header.kid)
                && key
                    .common
                    .key_algorithm
                    .is_none_or(|own| own.to_string() == format!("{:?}", header.alg))
                && matches!(key.common.public_key_use, None | Some(PublicKeyUse::Signature))
                && !matches!(key.algorithm, AlgorithmParameters::OctetKey(_))
        };
        Some(
            known
                .keys
                .iter()
                .filter(fits)
                .filter_map(|key| DecodingKey::from_jwk(key).ok())
                .collect(),
        )
    }
}

/// A key of a kind that is not known is left out, and does not spoil the others.
fn fetch(url: &str) -> Result<Vec<Jwk>, String> {
    let config = ureq::Agent::config_builder().timeout_global(Some(TIME_LIMIT)).max_redirects(0);
    // Plain HTTP is allowed only because it does not leave the machine.
    let config = if url.starts_with("https") { config } else { config.proxy(None) };
    let read = || {
        config
            .build()
            .new_agent()
            .get(url)
            .call()?
            .body_mut()
            .with_config()
            .limit(MAX_BYTES)
            .read_to_vec()
    };
    let set: Json = serde_json::from_slice(&read().map_err(|error| error.to_string())?)
        .map_err(|error| error.to_string())?;
    let keys = set["keys"].as_array().ok_or("the answer has no `keys`")?;
    Ok(keys.iter().filter_map(|key| serde_json::from_value(key.clone()).ok()).collect())
}
