//! Keeping text from being a spreadsheet's formula, by an apostrophe before it.

use std::borrow::Cow;

/// What a spreadsheet shows in place of a value that it could not work out.
pub(super) fn is_error(text: &str) -> bool {
    ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"].contains(&text)
}

/// Text that has apostrophes already gets one more, so that taking one off gives it back.
fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.starts_with(['\t', '\r', '\n'])
        || bare.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || is_error(bare)
}

pub(super) fn guarded(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// It also reads `="007"`, by which programs keep a spreadsheet from taking text for a number.
pub(super) fn unguarded(text: &str) -> &str {
    let quoted =
        || text.strip_prefix("=\"")?.strip_suffix('"').filter(|inner| !inner.contains('"'));
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).or_else(quoted).unwrap_or(text)
}
