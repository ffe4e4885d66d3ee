//! Primary keys whose type is known only at run time.

use std::fmt;
use std::hash::Hash;

use bson::Bson;
use bson::oid::ObjectId;

use super::{CollectionInfo, ID, Kind, OtherKey, Type};
use crate::meta::{Raw, Tag, Writer};

/// A primary key of any collection. Integers are equal whatever width they are stored in.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum KeyValue {
    /// An ObjectId.
    ObjectId(ObjectId),
    /// A whole number.
    Integer(i64),
    /// Text.
    String(String),
    /// A UUID.
    Uuid(bson::Uuid),
    /// What only an [`AnyKey`](crate::legacy::AnyKey) holds.
    Other(OtherKey),
}

impl KeyValue {
    #[inline]
    pub(crate) fn read(raw: Raw<'_>) -> Option<Self> {
        match raw.tag {
            Tag::OBJECT_ID => raw.fixed(raw.tag).map(ObjectId::from_bytes).map(Self::ObjectId),
            Tag::STRING => raw.str().map(str::to_owned).map(Self::String),
            Tag::BINARY => raw.uuid().map(Self::Uuid),
            _ => raw.integer("i64").map(Self::Integer),
        }
        .ok()
        .or_else(|| Self::other(raw))
    }

    #[cold]
    fn other(raw: Raw<'_>) -> Option<Self> {
        let value =
            Some(raw).filter(|raw| !raw.is_null() && raw.tag != Tag::ARRAY)?.to_bson().ok()?;
        let is_pattern = matches!(value, Bson::RegularExpression(_));
        (!is_pattern).then(|| Self::Other(OtherKey(Box::new(value))))
    }

    /// The key of the target, if this is what a link of type `link` stores.
    pub(crate) fn held_by(self, link: &Type) -> Self {
        if link.innermost().is_in_hex() { self.unhexed() } else { self }
    }

    /// An ObjectId in place of its text.
    pub(crate) fn unhexed(self) -> Self {
        match &self {
            Self::String(text) => text.parse().map_or(self, Self::ObjectId),
            _ => self,
        }
    }

    /// Its text after the id of `collection` in a UID.
    pub(crate) fn text_in(&self, collection: &CollectionInfo) -> String {
        if collection.key_type().is_any_key() { self.open_text() } else { self.to_string() }
    }

    /// The key that a BSON value is, if it can be one.
    pub fn from_bson(value: &Bson) -> Option<Self> {
        let mut out = Writer::with_capacity(32);
        let tag = out.bson(value).ok()?;
        Self::read(out.as_raw(tag))
    }

    /// The primary key of a stored document.
    pub(crate) fn of(collection: &CollectionInfo, document: Raw<'_>) -> Option<Self> {
        Self::read(document.get(collection.key_name())?)
    }

    /// A new key for a collection whose keys can be generated.
    pub(crate) fn generate(collection: &CollectionInfo) -> Option<Self> {
        match collection.key_type().kind() {
            Kind::ObjectId => Some(Self::ObjectId(ObjectId::new())),
            Kind::Uuid => Some(Self::Uuid(bson::Uuid::new())),
            _ => None,
        }
    }

    /// About how many bytes it takes as an element of an array.
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::String(text) => text.len() + 14,
            Self::Other(key) => key.0.to_string().len() * 4 + 14,
            _ => 30,
        }
    }
}

impl From<KeyValue> for Bson {
    fn from(key: KeyValue) -> Self {
        match key {
            KeyValue::ObjectId(id) => id.into(),
            KeyValue::Integer(number) => i32::try_from(number).map_or(number.into(), Bson::Int32),
            KeyValue::String(text) => text.into(),
            KeyValue::Uuid(uuid) => uuid.into(),
            KeyValue::Other(key) => *key.0,
        }
    }
}

impl fmt::Display for KeyValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ObjectId(id) => id.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::String(text) => text.fmt(f),
            Self::Uuid(uuid) => uuid.fmt(f),
            Self::Other(key) => key.0.clone().into_relaxed_extjson().fmt(f),
        }
    }
}

/// What an error calls a document.
pub(crate) fn id_of(collection: &CollectionInfo, document: Raw<'_>) -> Option<KeyValue> {
    KeyValue::of(collection, document).or_else(|| KeyValue::read(document.get(ID)?))
}

/// The key that a stored link of type `ty` holds.
pub fn key_of(ty: &Type, link: &Bson) -> Option<KeyValue> {
    KeyValue::from_bson(link).map(|key| key.held_by(ty))
}
