//! The two cookies of a browser.
//!
//! Any answer may set the session's cookie, and one that arrives late replaces a login's. So a login also
//! sets a second cookie, which no other answer touches, and which counts first.

use std::time::Duration;

use axum::http::{HeaderMap, HeaderValue, header};
use cookie::Cookie;

use super::store::Secret;

/// The most that browsers allow. The stored session says when it really ends.
const LONGEST: Duration = Duration::from_secs(400 * 86_400);

/// Which requests from other sites a browser sends the cookie with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SameSite {
    /// None of them.
    Strict,
    /// Only those that follow a link.
    Lax,
    /// All. The cookie must be `Secure`.
    None,
}

pub(crate) struct Cookies {
    pub(crate) name: String,
    pub(super) domain: Option<String>,
    pub(super) path: String,
    pub(super) same_site: SameSite,
    pub(super) is_secure: bool,
    pub(super) lifetime: Duration,
    pub(super) slides: bool,
    /// Whether a visitor gets one before there is anything to store.
    pub(super) is_eager: bool,
}

impl Default for Cookies {
    fn default() -> Self {
        Self {
            name: "tyr_session".into(),
            domain: None,
            path: "/".into(),
            same_site: SameSite::Lax,
            is_secure: true,
            lifetime: Duration::from_secs(14 * 86_400),
            slides: false,
            is_eager: true,
        }
    }
}

impl Cookies {
    fn login_name(&self) -> String {
        format!("{}_login", self.name)
    }

    /// The login's first. It counts only beside the session's, so removing that one signs a browser out.
    pub(super) fn presented(&self, headers: &HeaderMap) -> Vec<Secret> {
        let lines = headers.get_all(header::COOKIE).into_iter();
        let lines = lines.map(|line| String::from_utf8_lossy(line.as_bytes()));
        let all = Vec::from_iter(lines.flat_map(Cookie::split_parse).flatten());
        let named = |name: &str| Secret::parse(all.iter().rfind(|one| one.name() == name)?.value());
        let Some(session) = named(&self.name) else { return Vec::new() };
        let login = named(&self.login_name()).filter(|login| *login != session);
        login.into_iter().chain([session]).collect()
    }

    /// `None` removes it.
    pub(super) fn set_session(&self, headers: &mut HeaderMap, secret: Option<Secret>) {
        self.set(headers, self.name.clone(), secret, self.lifetime);
    }

    pub(super) fn set_login(&self, headers: &mut HeaderMap, secret: Option<Secret>) {
        self.set(headers, self.login_name(), secret, LONGEST);
    }

    fn set(&self, headers: &mut HeaderMap, name: String, secret: Option<Secret>, age: Duration) {
        let age = if secret.is_some() { age } else { Duration::ZERO };
        let cookie = Cookie::build((name, secret.map(|one| one.to_string()).unwrap_or_default()))
            .http_only(true)
            .secure(self.is_secure)
            .path(self.path.as_str())
            .max_age(age.try_into().unwrap_or_default())
            .same_site(match self.same_site {
                SameSite::Strict => cookie::SameSite::Strict,
                SameSite::Lax => cookie::SameSite::Lax,
                SameSite::None => cookie::SameSite::None,
            });
        let cookie =
            self.domain.iter().fold(cookie, |cookie, domain| cookie.domain(domain.as_str()));
        if let Ok(line) = HeaderValue::try_from(cookie.to_string()) {
            headers.append(header::SET_COOKIE, line);
        }
    }

    /// Each with whether it holds.
    pub(super) fn requirements(&self) -> [(bool, &'static str); 3] {
        let is_plain = |text: &str, also: &str| {
            !text.is_empty()
                && text.chars().all(|one| one.is_ascii_alphanumeric() || also.contains(one))
        };
        let is_for_host = self.name.starts_with("__Host-");
        let needs_secure = self.same_site == SameSite::None || self.name.starts_with("__");
        [
            (
                is_plain(&self.name, "-_.")
                    && self.domain.iter().all(|domain| is_plain(domain, "-."))
                    && self.path.starts_with('/')
                    && is_plain(&self.path, "/-_.~%"),
                "the cookie's name, domain or path has a character that it may not have",
            ),
            (
                self.is_secure || !needs_secure,
                "a cookie with `SameSite::None`, or whose name starts with `__`, must be secure",
            ),
            (
                !is_for_host || self.domain.is_none() && self.path == "/",
                "a `__Host-` cookie can have no domain or path",
            ),
        ]
    }
}
