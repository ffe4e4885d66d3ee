//! The variants of an embedded enum.

use std::any::TypeId;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::lazy::{Lazy, PerType};
use super::{Kind, Shape, ShapeDef, Type};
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
#[derive(Clone)]
#[allow(missing_docs)]
pub struct VariantDef {
    pub name: &'static str,
    pub label: Option<&'static str>,
    pub help: Option<&'static str>,
    pub content: Option<Type>,
    pub aliases: &'static [&'static str],
    /// Every unknown name reads as this variant.
    pub is_other: bool,
    /// Of an untagged enum: whether a value reads as this variant.
    pub fits: Option<fn(Raw<'_>) -> bool>,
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
    static ENUMS: PerType<(EnumDef, OnceLock<Shape>)> = PerType::new();
    Type::new(Kind::Enum(EnumType(
        ENUMS.get(TypeId::of::<T>(), move || (build(), OnceLock::new())),
    )))
}

/// The metadata of an embedded enum. Clones share it.
#[derive(Clone)]
pub struct EnumType(Lazy<(EnumDef, OnceLock<Shape>)>);

impl EnumType {
    /// The name of the Rust enum.
    pub fn name(&self) -> &str {
        self.0.0.name
    }

    /// Where the name of the variant is stored.
    pub fn tagging(&self) -> Tagging {
        self.0.0.tagging
    }

    /// The variants in the order declared.
    pub fn variants(&self) -> &[Variant] {
        &self.0.0.variants
    }

    /// The variant stored as `name`.
    pub fn variant(&self, name: &str) -> Option<&Variant> {
        self.variants().iter().find(|variant| variant.name() == name)
    }

    /// The variant that the stored name `name` reads as.
    pub(crate) fn reader_of(&self, name: &str) -> Option<&Variant> {
        self.known_as(name).or_else(|| self.other())
    }

    pub(crate) fn known_as(&self, name: &str) -> Option<&Variant> {
        self.variants()
            .iter()
            .find(|variant| variant.name() == name || variant.0.0.aliases.contains(&name))
    }

    /// Whether some variant is also read from other names than its own.
    pub(crate) fn has_other_names(&self) -> bool {
        self.variants()
            .iter()
            .any(|variant| variant.0.0.is_other || !variant.0.0.aliases.is_empty())
    }

    /// The variant that every unknown name reads as.
    pub(crate) fn other(&self) -> Option<&Variant> {
        self.variants().iter().find(|variant| variant.is_other())
    }

    pub(crate) fn has_data(&self) -> bool {
        self.variants().iter().any(|variant| variant.content().is_some())
    }

    /// The key that holds the name of the variant, if one does.
    pub(crate) fn tag(&self) -> Option<&'static str> {
        match self.tagging() {
            Tagging::Internal { tag } | Tagging::Adjacent { tag, .. } => Some(tag),
            _ => None,
        }
    }

    /// The variant that a stored value reads as.
    pub(crate) fn variant_of(&self, raw: Raw<'_>) -> Option<&Variant> {
        match self.tagging() {
            Tagging::External if raw.tag == Tag::STRING => self.reader_of(raw.str().ok()?),
            Tagging::External => {
                raw.entries().find_map(|(key, _)| self.known_as(std::str::from_utf8(key).ok()?))
            }
            Tagging::Internal { tag } | Tagging::Adjacent { tag, .. } => {
                self.reader_of(raw.get(tag)?.variant_name().ok()?)
            }
            Tagging::Untagged => self.variants().iter().find(|variant| variant.fits(raw)),
        }
    }

    /// The variant that a stored value reads as.
    pub fn variant_in(&self, value: &bson::Bson) -> Option<&Variant> {
        let mut out = crate::meta::Writer::new();
        let tag = out.bson(value).ok()?;
        self.variant_of(out.as_raw(tag))
    }

    /// Its name for people.
    pub fn label(&self) -> String {
        tyr_labels::from_name(self.name())
    }

    /// The keys that its variants store in a struct in which it is flattened.
    pub fn flattened_keys(&self) -> Vec<String> {
        self.as_shape().variant_keys().to_vec()
    }

    /// The type of its tag: the same variants with no data.
    pub(crate) fn names(&self) -> Type {
        names_of(self.0.0.name, self.variants())
    }

    /// A struct in which it is flattened, and nothing else stands.
    pub(crate) fn as_shape(&self) -> &Shape {
        self.0.1.get_or_init(|| {
            let mut def = ShapeDef::new(self.0.0.name, Vec::new());
            def.merge(Type::new(Kind::Enum(self.clone())), false);
            Shape::new(def)
        })
    }

    pub(crate) fn address(&self) -> usize {
        self.0.address()
    }
}

fn names_of(name: &'static str, variants: &[Variant]) -> Type {
    let bare = |variant: &Variant| {
        let def = VariantDef { content: None, fits: None, ..variant.0.0.clone() };
        Variant(Arc::new((def, variant.0.1.clone())))
    };
    let def =
        EnumDef { name, tagging: Tagging::External, variants: variants.iter().map(bare).collect() };
    Type::new(Kind::Enum(EnumType(Lazy::new(|| (def, OnceLock::new())))))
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

    pub(crate) fn aliases(&self) -> &[&str] {
        self.0.0.aliases
    }

    /// Its name, and then its aliases.
    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        [self.name()].into_iter().chain(self.0.0.aliases.iter().copied())
    }

    /// The type of a tag that can name only this variant.
    pub(crate) fn tag_type(&self) -> Type {
        names_of(self.name(), std::slice::from_ref(self))
    }

    /// Whether every unknown name reads as it.
    pub(crate) fn is_other(&self) -> bool {
        self.0.0.is_other
    }

    /// Whether a value of an untagged enum reads as this variant.
    pub(crate) fn fits(&self, raw: Raw<'_>) -> bool {
        self.0.0.fits.is_some_and(|fits| fits(raw))
    }

    /// The key that its content is stored under, if it has one of its own.
    pub fn content_key(&self, tagging: Tagging) -> Option<&'static str> {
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
