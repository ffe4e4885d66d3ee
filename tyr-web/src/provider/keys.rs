//! A provider's public keys, fetched from its JWKS and kept for a while.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::http::{StatusCode, Uri};
use jsonwebtoken::jwk::{AlgorithmParameters, Jwk, PublicKeyUse};
use jsonwebtoken::{DecodingKey, Header};
use serde_json::Value as Json;
use tokio::sync::watch;
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig, parse_pem};

use crate::{Problem, Result};

/// Anyone can send a token that names an unknown key, so not every one may cause a fetch.
const PAUSE: Duration = Duration::from_secs(5);
const TIME_LIMIT: Duration = Duration::from_secs(5);
const MAX_BYTES: u64 = 1 << 20;
/// How long past their lifetime keys still serve, while the provider is out of reach.
const GRACE: Duration = Duration::from_secs(3600);

/// For how much of a fetch a request waits, if an outdated key could serve it.
const COURTESY: Duration = Duration::from_millis(300);

pub(super) struct Keys {
    url: String,
    pub(super) lifetime: Duration,
    /// Those that may vouch for the URL, in place of the public ones.
    pub(super) authorities: Option<Vec<Certificate<'static>>>,
    state: Arc<Mutex<KeyCache>>,
}

#[derive(Default)]
struct KeyCache {
    known: Option<Arc<Fetched>>,
    running: Option<Fetch>,
    /// When the last fetch ended, if it failed.
    failed: Option<Instant>,
}

#[derive(Clone)]
struct Fetch {
    began: Instant,
    follows_failure: bool,
    /// Its sender is dropped when the fetch ends.
    end: watch::Receiver<()>,
}

struct Fetched {
    at: Instant,
    keys: Vec<Jwk>,
}

fn locked(state: &Mutex<KeyCache>) -> MutexGuard<'_, KeyCache> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Empty if any of it is not PEM.
pub(super) fn certificates_in(pem: &[u8]) -> Vec<Certificate<'static>> {
    let items: Result<Vec<_>, _> = parse_pem(pem).collect();
    let certificate = |item| if let PemItem::Certificate(one) = item { Some(one) } else { None };
    items.into_iter().flatten().filter_map(certificate).collect()
}

impl Keys {
    pub(super) fn new(url: String) -> Self {
        Self { url, lifetime: Duration::from_secs(600), authorities: None, state: Arc::default() }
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
        if let Some(keys) = self.matching(header, self.lifetime).filter(|keys| !keys.is_empty()) {
            return Ok(keys);
        }
        let usable = || self.matching(header, self.lifetime.saturating_add(GRACE));
        if let Some(mut fetch) = self.refresh() {
            let wait = match usable().is_some_and(|keys| !keys.is_empty()) {
                true if fetch.follows_failure => Duration::ZERO,
                true => COURTESY.saturating_sub(fetch.began.elapsed()),
                false => TIME_LIMIT * 2,
            };
            _ = tokio::time::timeout(wait, fetch.end.changed()).await;
        }
        usable().ok_or_else(|| {
            Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the identity provider is out of reach")
        })
    }

    /// The fetch under way, which is started now unless the last one was too recent. It outlives the
    /// request that started it.
    fn refresh(&self) -> Option<Fetch> {
        let mut state = locked(&self.state);
        if let Some(running) = state.running.as_ref().filter(|one| one.end.has_changed().is_ok()) {
            return Some(running.clone());
        }
        let is_recent = |known: &Arc<Fetched>| known.at.elapsed() < PAUSE.min(self.lifetime);
        if state.failed.is_some_and(|at| at.elapsed() < PAUSE)
            || state.known.as_ref().is_some_and(is_recent)
        {
            return None;
        }
        let (ending, end) = watch::channel(());
        let (url, shared) = (self.url.clone(), Arc::clone(&self.state));
        let roots =
            self.authorities.as_deref().map_or(RootCerts::WebPki, RootCerts::new_with_certs);
        tokio::task::spawn_blocking(move || {
            let fetched = fetch(&url, roots);
            let mut state = locked(&shared);
            state.failed = fetched.is_err().then(Instant::now);
            match fetched {
                Ok(keys) => state.known = Some(Arc::new(Fetched { at: Instant::now(), keys })),
                Err(cause) => tracing::error!(url, cause, "a provider's keys cannot be fetched"),
            }
            drop(ending);
        });
        let follows_failure = state.failed.is_some();
        state.running = Some(Fetch { began: Instant::now(), follows_failure, end });
        state.running.clone()
    }

    /// `None` if no keys are known that are younger than `age`.
    fn matching(&self, header: &Header, age: Duration) -> Option<Vec<DecodingKey>> {
        let known = locked(&self.state).known.clone().filter(|known| known.at.elapsed() < age)?;
        let fits = |key: &&Jwk| {
            (header.kid.is_none() || key.common.key_id == header.kid)
                && key
                    .common
                    .key_algorithm
                    .is_none_or(|own| own.to_string().parse() == Ok(header.alg))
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
fn fetch(url: &str, roots: RootCerts) -> Result<Vec<Jwk>, String> {
    let config = ureq::Agent::config_builder().timeout_global(Some(TIME_LIMIT)).max_redirects(0);
    let config = config.tls_config(TlsConfig::builder().root_certs(roots).build());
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
