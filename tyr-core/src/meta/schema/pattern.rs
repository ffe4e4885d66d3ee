//! Regular expressions in rules and filters.

use std::sync::{Arc, OnceLock};

use regex::{Regex, RegexBuilder};

use crate::meta::QueryError;

#[derive(Clone)]
pub(crate) struct Pattern {
    pub(crate) source: String,
    pub(crate) ignore_case: bool,
    compiled: Arc<OnceLock<Result<Regex, QueryError>>>,
}

impl Pattern {
    pub(crate) fn new(source: &str, ignore_case: bool) -> Self {
        // BSON cannot hold a NUL in a pattern.
        Self { source: source.replace('\0', r"\x00"), ignore_case, compiled: Arc::default() }
    }

    /// Matches `text` literally between two anchors.
    pub(crate) fn literal(start: &str, text: &str, end: &str, ignore_case: bool) -> Self {
        Self::new(&format!("{start}{}{end}", regex::escape(text)), ignore_case)
    }

    pub(crate) fn options(&self) -> &'static str {
        if self.ignore_case { "i" } else { "" }
    }

    /// For matching in memory. The server has its own engine.
    pub(crate) fn compiled(&self) -> Result<&Regex, QueryError> {
        let build = || {
            let built = RegexBuilder::new(&self.source).case_insensitive(self.ignore_case).build();
            built.map_err(|error| QueryError::new(format!("bad regular expression: {error}")))
        };
        self.compiled.get_or_init(build).as_ref().map_err(Clone::clone)
    }
}
