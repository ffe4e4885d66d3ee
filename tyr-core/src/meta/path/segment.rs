//! One step of a path.

use crate::meta::{CollectionInfo, Field, Tagging, Type, Variant};
use std::sync::Arc;

/// One step of a path, and the type it arrives at.
#[doc(hidden)]
#[derive(Clone)]
pub struct Segment {
    pub(crate) step: Step,
    pub(crate) ty: Type,
    /// Set if the previous step ended at a link, and this one is in that link's target.
    pub(crate) link: Option<CollectionInfo>,
    /// Of a step into a flattened map: the keys of its document that are not the map's.
    pub(crate) beside: Option<Arc<[String]>>,
    /// The key is an enum's tag or may be any variant's, so only its document tells what fits it.
    pub(crate) is_shared: bool,
    /// How a parsed path wrote a link's name, if as that of its target or copy: `org$`, `org_`.
    pub(crate) spelling: Option<Box<str>>,
    /// A `|` follows.
    pub(crate) ends_group: bool,
}

#[derive(Clone)]
pub(crate) enum Step {
    Field(Field),
    /// A key of a map or of a free-form document.
    Key(String),
    Index(usize),
    /// Every element of an array.
    Each,
    /// Every value of a map.
    Values,
    Variant(Variant, Tagging),
}

impl Segment {
    /// The name that a route starts with, and the rest of it.
    pub fn split(route: &[Self]) -> Option<(&str, &[Self])> {
        let (first, rest) = route.split_first()?;
        Some((first.name()?, rest))
    }

    /// The name of the field, map key or variant stepped to.
    pub(crate) fn name(&self) -> Option<&str> {
        match &self.step {
            Step::Variant(variant, _) => Some(variant.name()),
            _ => self.key(),
        }
    }

    /// The document key that the step reads, if it reads one.
    pub(crate) fn key(&self) -> Option<&str> {
        match &self.step {
            Step::Field(field) => Some(field.name()),
            Step::Key(key) => Some(key),
            Step::Variant(variant, tagging) => variant.content_key(*tagging),
            Step::Index(_) | Step::Each | Step::Values => None,
        }
    }

    pub(crate) fn field(&self) -> Option<&Field> {
        match &self.step {
            Step::Field(field) => Some(field),
            _ => None,
        }
    }

    /// A key that must hold this text for the step to be taken.
    pub(crate) fn required_tag(&self) -> Option<(&'static str, &'static str)> {
        match &self.step {
            Step::Variant(variant, Tagging::Internal { tag } | Tagging::Adjacent { tag, .. }) => {
                Some((tag, variant.name()))
            }
            _ => None,
        }
    }

    /// Whether `key` is one that a step into a flattened map leaves out.
    pub(crate) fn skips(&self, key: &[u8]) -> bool {
        self.beside.iter().flat_map(|keys| keys.iter()).any(|taken| taken.as_bytes() == key)
    }

    pub(crate) fn fans_out(&self) -> bool {
        matches!(self.step, Step::Each | Step::Values)
    }

    pub(crate) fn same_step(&self, other: &Self) -> bool {
        match (&self.step, &other.step) {
            (Step::Index(a), Step::Index(b)) => a == b,
            (Step::Each, Step::Each) | (Step::Values, Step::Values) => true,
            _ => self.name().is_some() && self.name() == other.name(),
        }
    }
}

/// Whether the server's dotted notation can name this key.
pub(crate) fn is_addressable(key: &str) -> bool {
    !key.is_empty() && !key.starts_with('$') && !key.contains(['.', '\0'])
}
