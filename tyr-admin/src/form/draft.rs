//! A document as a form holds it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// It travels in the page, so it has nothing that the page does not show.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Draft {
    Text(String),
    /// Extended JSON: a free-form value, or one that does not fit its type.
    Json(String),
    /// What was typed for a value that is never shown. Empty leaves it as it is.
    Secret(#[serde(skip)] String),
    /// A value that has not been asked for, with a digest by which a change shows.
    Masked(u32),
    /// A value that does not fit its type, and may hold what is not to be shown.
    Sealed,
    Absent,
    Fields(BTreeMap<String, Draft>),
    Items(Vec<Item>),
    /// The name is empty if there is no value.
    Variant(String, Box<Draft>),
}

/// An element of an array, or an entry of a map.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Item {
    /// Its position in the stored value; `None` if it was added.
    pub(super) origin: Option<usize>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(super) key: String,
    pub(super) draft: Draft,
}

impl Draft {
    pub(super) fn field(&self, key: &str) -> Option<&Self> {
        match self {
            Self::Fields(fields) => fields.get(key),
            _ => None,
        }
    }

    pub(super) fn origin_of(&self, item: &Item) -> Option<&Item> {
        match self {
            Self::Items(items) => items.get(item.origin?),
            _ => None,
        }
    }

    pub(super) fn content_of(&self, variant: &str) -> Option<&Self> {
        match self {
            Self::Variant(name, content) if name == variant => Some(content),
            _ => None,
        }
    }

    pub(super) fn has_mask(&self) -> bool {
        match self {
            Self::Masked(_) => true,
            Self::Fields(fields) => fields.values().any(Self::has_mask),
            Self::Items(items) => items.iter().any(|item| item.draft.has_mask()),
            Self::Variant(_, content) => content.has_mask(),
            _ => false,
        }
    }
}

/// The name of the input for a part of the value whose input is `name`. It also serves as an id.
pub(super) fn name_below(name: &str, step: impl ToString) -> String {
    let spelled = |letter: char| match letter.is_ascii_alphanumeric() || letter == '_' {
        true => letter.to_string(),
        false => format!("-{:x}-", u32::from(letter)),
    };
    format!("{name}.{}", String::from_iter(step.to_string().chars().map(spelled)))
}

/// Text as a browser would send it back, so that an input that was left alone compares equal.
pub(super) fn as_posted(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n").replace('\0', "\u{FFFD}")
}
