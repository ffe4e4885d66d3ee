//! The types that are to be written.

use tyr::KeyValue;

use crate::source::Stored;

pub struct Collection {
    pub stored: Stored,
    pub documents: u64,
    pub root: Struct,
    /// The stored name of the field that links hold.
    pub key: String,
}

#[derive(Default)]
pub struct Struct {
    pub fields: Vec<Field>,
    /// The key of a tag, and the further fields for each of its values.
    pub variants: Option<(&'static str, Vec<(String, Struct)>)>,
    pub may_lack_tag: bool,
    pub notes: Vec<String>,
}

pub struct Field {
    pub key: String,
    /// In Rust. It is chosen last.
    pub name: String,
    pub ty: Type,
    pub is_ever_missing: bool,
    pub is_ever_null: bool,
    /// `None` is more often missing than null.
    pub omits_none: bool,
    pub notes: Vec<String>,
}

pub enum Type {
    Named(&'static str),
    Optional(Box<Type>),
    List(Box<Type>),
    Map(Box<Type>),
    Struct(Struct),
    /// By the name of each variant.
    Mixed(Vec<(&'static str, Type)>),
    Keylike(Box<Keylike>),
}

/// Values that could be the keys of a collection.
pub struct Keylike {
    /// The type, unless it turns out to be a link.
    pub plain: Type,
    pub form: Form,
    pub sample: Vec<KeyValue>,
    /// Hardly any value occurs twice.
    pub is_unique: bool,
    pub holder: Holder,
    /// The place of the collection that it links to.
    pub target: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    ObjectId,
    Integer,
    Text,
    Uuid,
    LegacyUuid,
}

#[derive(Clone, PartialEq)]
pub enum Holder {
    Bare,
    /// Each is an ObjectId or its digits.
    Hex,
    /// With the name of its collection.
    DbRef(String),
}

impl Struct {
    pub fn field(&self, key: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.key == key)
    }

    /// Its own fields, and those of its variants.
    pub fn every_field(&mut self) -> impl Iterator<Item = &mut Field> {
        let variants =
            self.variants.iter_mut().flat_map(|(_, all)| all).flat_map(|(_, own)| &mut own.fields);
        self.fields.iter_mut().chain(variants)
    }
}

impl Type {
    /// Without `Option`, and as it is if it is no link.
    pub fn bare(&self) -> &Self {
        match self {
            Self::Optional(inner) => inner.bare(),
            Self::Keylike(keylike) if keylike.target.is_none() => &keylike.plain,
            _ => self,
        }
    }

    pub fn is(&self, name: &str) -> bool {
        matches!(self.bare(), Self::Named(own) if *own == name)
    }
}
