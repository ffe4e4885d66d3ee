//! One declared field.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use bson::Bson;

use super::{Type, label};
use crate::codec::{EncodeError, Tag, Writer};

/// How a link's two ends belong together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relation {
    /// Neither owns the other.
    #[default]
    Associate,
    /// The linking document owns the target.
    Owns,
    /// The target owns the linking document.
    OwnedBy,
}

/// A field as the derives state it. [`Field`] documents each part.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct FieldDef {
    pub name: Cow<'static, str>,
    pub rust_name: &'static str,
    pub ty: Type,
    pub aliases: &'static [&'static str],
    pub label: Option<Cow<'static, str>>,
    pub help: Option<Cow<'static, str>>,
    pub default: Option<fn(&mut Writer) -> Result<Tag, EncodeError>>,
    pub relation: Option<Relation>,
    pub flatten: bool,
}

impl FieldDef {
    /// A field with no options.
    pub fn new(name: &'static str, rust_name: &'static str, ty: Type) -> Self {
        Self {
            name: name.into(),
            rust_name,
            ty,
            aliases: &[],
            label: None,
            help: None,
            default: None,
            relation: None,
            flatten: false,
        }
    }
}

/// The metadata of one field. Clones share it.
#[derive(Clone)]
pub struct Field(pub(crate) Arc<FieldDef>);

impl Field {
    pub(crate) fn new(mut def: FieldDef) -> Self {
        def.label.get_or_insert_with(|| label::from_name(&def.name).into());
        Self(Arc::new(def))
    }

    /// The name it is stored under.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Other stored names that it is read from.
    pub fn aliases(&self) -> &[&str] {
        self.0.aliases
    }

    /// Its stored type.
    pub fn ty(&self) -> &Type {
        &self.0.ty
    }

    /// Its name for people: the `label` attribute, or else one made from the stored name.
    pub fn label(&self) -> &str {
        self.0.label.as_deref().unwrap_or_default()
    }

    /// Its doc comment.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// What it reads as when it is missing, if it declares a default.
    pub fn default_value(&self) -> Option<Bson> {
        self.0.default.and_then(|default| Writer::capture(default).ok())
    }

    /// How the ends of its link belong together; `None` if it holds no link.
    pub fn relation(&self) -> Option<Relation> {
        self.link_target().map(|_| self.0.relation.unwrap_or_default())
    }

    /// The collection it links to, directly or as an array or map of links.
    pub fn link_target(&self) -> Option<&super::CollectionInfo> {
        std::iter::successors(Some(self.ty()), |ty| ty.element()).last()?.target()
    }

    pub(crate) fn has_default(&self) -> bool {
        self.0.default.is_some()
    }

    pub(crate) fn answers_to(&self, key: &[u8]) -> bool {
        self.name().as_bytes() == key || self.aliases().iter().any(|alias| alias.as_bytes() == key)
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {:?}", self.name(), self.ty())
    }
}
