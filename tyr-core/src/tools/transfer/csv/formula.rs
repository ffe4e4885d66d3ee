//! Keeping text from being a spreadsheet's formula or a missing value, by an apostrophe before it.

use std::borrow::Cow;

use crate::meta::{Kind, Type};

/// Stands for null where a blank cell would stand for something else, such as a default.
pub(super) const NULL: &str = "\\null";

/// How a cell is read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cell {
    /// As it stands.
    Text,
    /// Without the spaces around it, and as missing if it has a word for that.
    Value,
}

impl Cell {
    pub(super) fn of(ty: &Type) -> Self {
        let is_text = matches!(ty.kind(), Kind::String) && ty.text_format().is_none();
        if is_text { Self::Text } else { Self::Value }
    }

    pub(super) fn is_blank(self, text: &str) -> bool {
        text.is_empty() || self == Self::Value && ["", "null", "NULL", "\\N"].contains(&text.trim())
    }
}

/// What a spreadsheet shows in place of a value that it could not work out.
pub(super) fn is_error(text: &str) -> bool {
    ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"].contains(&text)
}

/// Text that has apostrophes already gets one more, so that taking one off gives it back.
fn needs_guard(text: &str, cell: Cell) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.starts_with(['\t', '\r', '\n', '\u{FEFF}'])
        || bare.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || is_error(bare.trim())
        || bare == NULL
        || cell.is_blank(bare)
        || cell == Cell::Value && bare.trim() != bare
}

pub(super) fn guarded(text: &str, cell: Cell) -> Cow<'_, str> {
    if needs_guard(text, cell) { format!("'{text}").into() } else { text.into() }
}

/// It also reads `="007"`, by which programs keep a spreadsheet from taking text for a number.
pub(super) fn unguarded(text: &str, cell: Cell) -> &str {
    let bare = if cell == Cell::Value { text.trim() } else { text };
    let quoted =
        || bare.strip_prefix("=\"")?.strip_suffix('"').filter(|inner| !inner.contains('"'));
    text.strip_prefix('\'').filter(|rest| needs_guard(rest, cell)).or_else(quoted).unwrap_or(bare)
}
