//! Rates from fixer.io.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::Deserialize;
use tyr_units::Rates;
use url::{Host, Url};

use super::RateProvider;
use crate::error::{Error, Result};
use crate::server::{BoxFuture, joined};

const ENDPOINT: &str = "https://data.fixer.io/api/latest";
const TIMEOUT: Duration = Duration::from_secs(15);
const MAX_BYTES: u64 = 1 << 20;

/// The latest rates of a Fixer account. The key appears in no error, `Debug` output or trace.
///
/// Fixer takes the key in the URL, which the HTTP client writes to the `log` crate at its `trace`
/// level alone.
#[derive(Clone)]
pub struct Fixer {
    key: String,
    endpoint: String,
}

#[derive(Deserialize)]
struct Reply {
    #[serde(default)]
    success: bool,
    base: Option<String>,
    rates: Option<BTreeMap<String, f64>>,
    error: Option<Refusal>,
}

#[derive(Deserialize)]
struct Refusal {
    code: Option<i64>,
    #[serde(rename = "type")]
    kind: Option<String>,
}

impl Fixer {
    /// Uses this API key.
    pub fn new(key: impl Into<String>) -> Self {
        Self { key: key.into(), endpoint: ENDPOINT.into() }
    }

    /// Asks another URL, such as a proxy's. It must be `https`, or `http` on loopback.
    #[must_use]
    pub fn endpoint(self, url: impl Into<String>) -> Self {
        Self { endpoint: url.into(), ..self }
    }

    fn ask(&self) -> Result<Rates, String> {
        let url = Url::parse(&self.endpoint).map_err(|error| format!("bad endpoint: {error}"))?;
        let is_loopback = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        if url.scheme() != "https" && !is_loopback {
            return Err("the endpoint must be https, since the key is in the URL".into());
        }
        let config = ureq::Agent::config_builder()
            .timeout_global(Some(TIMEOUT))
            .max_redirects(0)
            .http_status_as_error(false);
        let agent = if is_loopback { config.proxy(None) } else { config }.build().new_agent();
        let mut response = agent
            .get(url.as_str())
            .query("access_key", &self.key)
            .call()
            .map_err(|error| error.to_string())?;
        let body = response
            .body_mut()
            .with_config()
            .limit(MAX_BYTES)
            .read_to_vec()
            .map_err(|error| error.to_string())?;
        match serde_json::from_slice(&body) {
            Ok(Reply { success: true, base: Some(base), rates: Some(rates), .. })
                if !rates.is_empty() =>
            {
                Rates::new(&base, rates).map_err(|error| error.to_string())
            }
            Ok(Reply { error: Some(Refusal { code, kind }), .. }) => Err(format!(
                "refused with code {} ({})",
                code.unwrap_or_default(),
                kind.unwrap_or_default()
            )),
            _ => Err(format!("the reply ({}) holds no rates", response.status())),
        }
    }
}

impl RateProvider for Fixer {
    fn fetch(&self) -> BoxFuture<'_, Rates> {
        let this = self.clone();
        Box::pin(async move {
            let hidden = |message: String| {
                if self.key.is_empty() { message } else { message.replace(&self.key, "<key>") }
            };
            let asked = joined(tokio::task::spawn_blocking(move || this.ask()).await)?;
            asked.map_err(|message| Error::application(format!("Fixer: {}", hidden(message))))
        })
    }
}

impl fmt::Debug for Fixer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fixer").finish_non_exhaustive()
    }
}
