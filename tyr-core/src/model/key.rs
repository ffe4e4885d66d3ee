//! The types that a primary key can have.

use std::fmt;
use std::hash::Hash;

use bson::Bson;
use bson::oid::ObjectId;

use crate::codec::{MapKey, Raw, Tag, Value, Writer};
use crate::schema::{CollectionInfo, Kind};

/// A type that can be a primary key: `ObjectId`, `i32`, `i64`, `u32`, `String` or a UUID.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a primary key",
    note = "a key is an `ObjectId`, `i32`, `i64`, `u32`, `String` or `Uuid`"
)]
pub trait Key: MapKey + Clone + Ord + Hash + fmt::Debug + fmt::Display + sealed::Sealed {
    #[doc(hidden)]
    fn into_value(self) -> KeyValue;

    /// The inverse of `into_value`. Any other value gives the zero key.
    #[doc(hidden)]
    fn from_value(value: &KeyValue) -> Self;
}

/// A key type whose values can be made without asking the database.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` key cannot be generated",
    note = "give the id yourself: `Id::of(..)`"
)]
pub trait Generate: Key {
    fn generate() -> Self;
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! keys {
    ($($type:ty: $variant:ident(|$key:ident| $into:expr, |$value:ident| $from:expr, $zero:expr)
       $(, new = $generate:expr)?;)*) => {$(
        impl sealed::Sealed for $type {}

        impl Key for $type {
            #[inline]
            fn into_value(self) -> KeyValue {
                let $key = self;
                KeyValue::$variant($into)
            }

            #[inline]
            fn from_value(value: &KeyValue) -> Self {
                if let KeyValue::$variant($value) = value { $from } else { $zero }
            }
        }

        $(impl Generate for $type {
            fn generate() -> Self {
                $generate
            }
        })?
    )*};
}

keys! {
    ObjectId: ObjectId(|id| id, |id| *id, ObjectId::from_bytes([0; 12])), new = ObjectId::new();
    i32: Integer(|number| number.into(), |number| *number as i32, 0);
    u32: Integer(|number| number.into(), |number| *number as u32, 0);
    i64: Integer(|number| number, |number| *number, 0);
    String: String(|text| text, |text| text.clone(), String::new());
    bson::Uuid: Uuid(|uuid| uuid, |uuid| *uuid, bson::Uuid::from_bytes([0; 16])),
        new = bson::Uuid::new();
}

#[cfg(feature = "uuid")]
keys! {
    uuid::Uuid: Uuid(
        |uuid| bson::Uuid::from_bytes(uuid.into_bytes()),
        |uuid| uuid::Uuid::from_bytes(uuid.bytes()),
        uuid::Uuid::nil()
    ), new = uuid::Uuid::from_bytes(bson::Uuid::new().bytes());
}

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
}

impl KeyValue {
    #[inline]
    pub(crate) fn read(raw: Raw<'_>) -> Option<Self> {
        match raw.tag {
            Tag::OBJECT_ID => ObjectId::decode(raw).map(Self::ObjectId),
            Tag::STRING => String::decode(raw).map(Self::String),
            Tag::BINARY => bson::Uuid::decode(raw).map(Self::Uuid),
            _ => i64::decode(raw).map(Self::Integer),
        }
        .ok()
    }

    /// The key that a BSON value is, if it can be one.
    pub fn from_bson(value: &Bson) -> Option<Self> {
        let mut out = Writer::with_capacity(32);
        let tag = out.bson(value).ok()?;
        Self::read(out.as_raw(tag))
    }

    /// The key of `collection` that `Display` writes as `text`, and as nothing else.
    pub fn parse(collection: &CollectionInfo, text: &str) -> Option<Self> {
        match collection.key_type().kind() {
            Kind::ObjectId => ObjectId::from_key(text).map(Self::ObjectId),
            Kind::Uuid => bson::Uuid::from_key(text).map(Self::Uuid),
            Kind::Integer { min, max } => {
                i64::from_key(text).filter(|key| (min..=max).contains(&key)).map(Self::Integer)
            }
            _ => Some(Self::String(text.to_owned())),
        }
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
        }
    }
}
