//! The variants of an embedded enum.

use std::any::TypeId;
use std::fmt;
use std::sync::Arc;

use super::lazy::{Lazy, PerType};
use super::{Kind, Type};
use crate::meta::{Raw, Tag};

/// Where an enum stores the name of its variant. These are serde's four representations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tagging {
    /// `"Name"` or `{"Name": content}`.
    External,
    /// `{tag: "Name", ...fields}`.
    Internal {
        /// The field that holds the name.
        tag: &'static str,
    },
    /// `{tag: "Name", content: content}`.
    Adjacent {
        /// The field that holds the name.
        tag: &'static str,
        /// The field that holds the content.
        content: &'static str,
    },
    /// The content alone. The first variant that fits is read.
    Untagged,
}

/// An enum as the derive states it.
#[allow(missing_docs)]
pub struct EnumDef {
    pub name: &'static str,
    pub tagging: Tagging,
    pub variants: Vec<Variant>,
}

/// A variant as the derive states it. [`Variant`] documents each part.
#[allow(missing_docs)]
pub struct VariantDef {
    pub name: &'static str,
    pub label: Option<&'static str>,
    pub help: Option<&'static str>,
    pub content: Option<Type>,
}

impl VariantDef {
    /// Completes the definition.
    pub fn finish(self, rust_name: &str) -> Variant {
        let label = self.label.map_or_else(|| tyr_labels::from_name(rust_name), str::to_owned);
        Variant(Arc::new((self, label)))
    }
}

/// The type of the derived enum `T`.
pub fn enumeration<T: 'static>(build: fn() -> EnumDef) -> Type {
    static ENUMS: PerType<EnumDef> = PerType::new();
    Type::new(Kind::Enum(EnumType(ENUMS.get(TypeId::of::<T>(), build))))
}

/// The metadata of an embedded enum. Clones share it.
#[derive(Clone)]
pub struct EnumType(Lazy<EnumDef>);

impl EnumType {
    /// The name of the Rust enum.
    pub fn name(&self) -> &str {
        self.0.name
    }

    /// Where the name of the variant is stored.
    pub fn tagging(&self) -> Tagging {
        self.0.tagging
    }

    /// The variants in the order declared.
    pub fn variants(&self) -> &[Variant] {
        &self.0.variants
    }

    /// The variant stored as `name`.
    pub fn variant(&self, name: &str) -> Option<&Variant> {
        self.variants().iter().find(|variant| variant.name() == name)
    }

    /// The variant that a stored value names; never one of an untagged enum.
    pub(crate) fn variant_of(&self, raw: Raw<'_>) -> Option<&Variant> {
        match self.tagging() {
            Tagging::External if raw.tag == Tag::STRING => self.variant(raw.str().ok()?),
            Tagging::External => {
                raw.entries().find_map(|(key, _)| self.variant(std::str::from_utf8(key).ok()?))
            }
            Tagging::Internal { tag } | Tagging::Adjacent { tag, .. } => {
                self.variant(raw.get(tag)?.str().ok()?)
            }
            Tagging::Untagged => None,
        }
    }

    pub(crate) fn address(&self) -> usize {
        self.0.address()
    }
}

impl fmt::Debug for EnumType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple(self.name()).field(&self.variants()).finish()
    }
}

/// One variant of an embedded enum.
#[derive(Clone)]
pub struct Variant(Arc<(VariantDef, String)>);

impl Variant {
    /// The name it is stored as.
    pub fn name(&self) -> &'static str {
        self.0.0.name
    }

    /// Its name for people.
    pub fn label(&self) -> &str {
        &self.0.1
    }

    /// Its doc comment.
    pub fn help(&self) -> Option<&str> {
        self.0.0.help
    }

    /// The type of its data; `None` for a unit variant.
    pub fn content(&self) -> Option<&Type> {
        self.0.0.content.as_ref()
    }

    /// The key that its content is stored under, if it has one of its own.
    pub(crate) fn content_key(&self, tagging: Tagging) -> Option<&'static str> {
        match tagging {
            Tagging::External => Some(self.name()),
            Tagging::Adjacent { content, .. } => Some(content),
            Tagging::Internal { .. } | Tagging::Untagged => None,
        }
    }
}

impl fmt::Debug for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
