//! Entity tags, for `If-None-Match` and `If-Match`.
//!
//! The tag of one document is `"STATE.BODY"`. The body's digest tells whether an answer is known. The
//! state's is of all that the caller sees of the document, whatever it selected, so any read's tag
//! serves for a write. Neither depends on anything hidden.

use std::hash::{DefaultHasher, Hasher};

use axum::http::StatusCode;
use axum::http::header::{HeaderMap, HeaderName, IF_MATCH, IF_NONE_MATCH};

use crate::{Problem, Result};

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

/// What a write asks of the document that it finds.
#[derive(Clone, Default)]
pub(crate) struct Preconditions {
    if_match: Option<String>,
    if_none_match: Option<String>,
}

impl Preconditions {
    pub(crate) fn of(headers: &HeaderMap) -> Self {
        Self { if_match: listed(headers, IF_MATCH), if_none_match: listed(headers, IF_NONE_MATCH) }
    }

    pub(crate) fn are_given(&self) -> bool {
        self.if_match.is_some() || self.if_none_match.is_some()
    }

    pub(crate) fn need_a_document(&self) -> bool {
        self.if_match.is_some()
    }

    /// Whether they may stop holding if the document changes.
    pub(crate) fn depend_on_state(&self) -> bool {
        self.if_match.iter().chain(&self.if_none_match).any(|list| list.trim() != "*")
    }

    /// For a document that exists and, if the caller can see it, has this state.
    pub(crate) fn check(&self, state: Option<&str>) -> Result<()> {
        let failed = |detail| Err(Problem::new(StatusCode::PRECONDITION_FAILED, detail));
        if self.if_match.as_ref().is_some_and(|list| !names_state(list, state)) {
            return failed("the document has changed since it was read");
        }
        if self.if_none_match.as_ref().is_some_and(|list| names_state(list, state)) {
            return failed("the document exists, and `If-None-Match` names it");
        }
        Ok(())
    }
}

/// A tag that a proxy has made weak counts, since compressing a body leaves the document's state alone.
fn names_state(list: &str, state: Option<&str>) -> bool {
    fn state_of(tag: &str) -> Option<&str> {
        Some(tag.trim_start_matches("W/").strip_prefix('"')?.split_once('.')?.0)
    }
    list.split(',')
        .map(str::trim)
        .any(|one| one == "*" || state.is_some() && state_of(one) == state)
}
