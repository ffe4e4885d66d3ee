//! The types that a primary key can have.

use std::fmt;
use std::hash::Hash;

use bson::oid::ObjectId;

use crate::meta::{CollectionInfo, KeyValue, Kind};
use crate::value::MapKey;

/// A type that can be a primary key: `ObjectId`, `i32`, `i64`, `u32`, `String`, a UUID or an
/// [`AnyKey`](crate::legacy::AnyKey).
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a primary key",
    note = "a key is an `ObjectId`, `i32`, `i64`, `u32`, `String` or `Uuid`; for any other, write `tyr::legacy::AnyKey<..>`"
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

pub(super) mod sealed {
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

impl KeyValue {
    /// The key of `collection` that `Display` writes as `text`, and as nothing else.
    pub fn parse(collection: &CollectionInfo, text: &str) -> Option<Self> {
        let ty = collection.key_type();
        match ty.kind() {
            _ if ty.is_any_key() => {
                Some(Self::of_open_text(text)).filter(|key| key.open_text() == text)
            }
            Kind::ObjectId => ObjectId::from_key(text).map(Self::ObjectId),
            Kind::Uuid => bson::Uuid::from_key(text).map(Self::Uuid),
            Kind::Integer { min, max } => {
                i64::from_key(text).filter(|key| (min..=max).contains(&key)).map(Self::Integer)
            }
            _ => Some(Self::String(text.to_owned())),
        }
    }
}
