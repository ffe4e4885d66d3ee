//! Regular expressions in rules and filters.

use std::sync::{Arc, OnceLock};

use regex::{Regex, RegexBuilder};

use crate::meta::QueryError;

#[derive(Clone)]
pub(crate) struct Pattern {
    pub(crate) source: String,
    pub(crate) ignore_case: bool,
    /// It only ever runs in memory, and so keeps the meaning that the regex crate gives it.
    is_native: bool,
    compiled: Arc<OnceLock<Result<Regex, QueryError>>>,
}

impl Pattern {
    pub(crate) fn new(source: &str, ignore_case: bool) -> Self {
        // BSON cannot hold a NUL in a pattern.
        Self {
            source: source.replace('\0', r"\x00"),
            ignore_case,
            is_native: false,
            compiled: Arc::default(),
        }
    }

    /// The pattern of a rule, where `\w` is any letter and `$` is the very end.
    pub(crate) fn of_rule(source: &str) -> Self {
        Self { is_native: true, ..Self::new(source, false) }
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
            let source = if self.is_native { self.source.clone() } else { from_pcre(&self.source) };
            let built = RegexBuilder::new(&source).case_insensitive(self.ignore_case).build();
            built.map_err(|error| QueryError::new(format!("bad regular expression: {error}")))
        };
        self.compiled.get_or_init(build).as_ref().map_err(Clone::clone)
    }
}

/// Spells a pattern so that the regex crate reads it as the server's PCRE does, where `\w`, `\d`,
/// `\s` and `\b` know only ASCII, `$` allows a last line break, and classes do not nest.
fn from_pcre(source: &str) -> String {
    let (mut out, mut rest, mut in_class) = (String::new(), source, false);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '\\' => 1 + rest[1..].chars().next().map_or(0, char::len_utf8),
            '[' if in_class && rest.starts_with("[:") => rest.find(":]").map_or(1, |end| end + 2),
            // A bracket that comes first in a class is one of its members.
            '[' if !in_class => ["[^]", "[]", "["]
                .iter()
                .find(|start| rest.starts_with(**start))
                .map_or(1, |start| start.len()),
            _ => first.len_utf8(),
        };
        let token;
        (token, rest) = rest.split_at(length);
        let class = match token {
            r"\w" => "[:word:]",
            r"\W" => "[:^word:]",
            r"\d" => "[:digit:]",
            r"\D" => "[:^digit:]",
            r"\s" => "[:space:]",
            r"\S" => "[:^space:]",
            r"\v" => r"\n-\r\x{85}\x{2028}\x{2029}",
            _ => "",
        };
        match (token, in_class) {
            (_, true) if !class.is_empty() => out.push_str(class),
            (_, false) if !class.is_empty() => out.extend(["(?-i:[", class, "])"]),
            (r"\b" | r"\B", false) => out.extend(["(?-u:", token, ")"]),
            (r"\b", true) => out.push_str(r"\x08"),
            (r"\<" | r"\>", _) => out.push_str(&token[1..]),
            ("$", false) => out.push_str(r"(?:$|\n\z)"),
            (r"\Z", false) => out.push_str(r"(?:\n?\z)"),
            ("[" | "&" | "~", true) => out.extend([r"\", token]),
            _ => out.push_str(token),
        }
        in_class = if in_class { token != "]" } else { first == '[' };
    }
    out
}
