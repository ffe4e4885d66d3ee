//! Entity tags, for `If-None-Match` and `If-Match`.
//!
//! The tag of one document is `"STATE.BODY"`. The body's digest tells whether an answer is known. The
//! state's is of all that the caller sees of the document, whatever it selected, so any read's tag
//! serves for a write. Neither depends on anything hidden.

use std::hash::{DefaultHasher, Hasher};

use axum::http::header::{HeaderMap, HeaderName};

/// It needs no strength: whoever could contrive a match may write the document anyway.
pub(crate) fn digest(bytes: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    format!("{:016x}", hasher.finish())
}

pub(crate) fn of(state: Option<&str>, body: &[u8]) -> String {
    match state {
        Some(state) => format!("\"{state}.{}\"", digest(body)),
        None => format!("\"{}\"", digest(body)),
    }
}

/// Every line of a header as one list; `None` if it was not sent.
pub(crate) fn listed(headers: &HeaderMap, name: HeaderName) -> Option<String> {
    headers
        .get_all(name)
        .iter()
        .map(|line| String::from_utf8_lossy(line.as_bytes()).into_owned())
        .reduce(|a, b| format!("{a},{b}"))
}

/// `If-None-Match` also takes a tag that a proxy has made weak.
pub(crate) fn is_known(list: &str, tag: &str) -> bool {
    list.split(',').map(str::trim).any(|one| one == "*" || one.trim_start_matches("W/") == tag)
}

/// `If-Match`, of a document that exists and, if the caller can see it, has this state.
pub(crate) fn names_state(list: &str, state: Option<&str>) -> bool {
    let state_of = |tag: &str| Some(tag.strip_prefix('"')?.split_once('.')?.0.to_owned());
    list.split(',')
        .map(str::trim)
        .any(|one| one == "*" || state.is_some() && state_of(one).as_deref() == state)
}
