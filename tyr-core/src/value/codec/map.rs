//! Maps, stored as documents.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};
use std::num::NonZero;

use bson::oid::ObjectId;

use super::Value;
use crate::meta::{DecodeError, EncodeError, Raw, Segment, Step, Tag, Type, Writer};
use crate::value::{LinkVisitor, form};

/// A type that can be the key of a stored map: strings, integers, ids, and derived newtypes
/// and unit enums. Its items are not public API.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the key of a stored map",
    note = "keys are stored as text: use a string, an integer, an id or a unit enum"
)]
pub trait MapKey: Value {
    #[doc(hidden)]
    fn to_key(&self) -> Cow<'_, str>;

    #[doc(hidden)]
    fn from_key(text: &str) -> Option<Self>;
}

impl MapKey for String {
    fn to_key(&self) -> Cow<'_, str> {
        Cow::Borrowed(self)
    }

    fn from_key(text: &str) -> Option<Self> {
        Some(text.to_owned())
    }
}

macro_rules! printed_keys {
    ($($type:ty),*) => {$(
        impl MapKey for $type {
            fn to_key(&self) -> Cow<'_, str> {
                Cow::Owned(self.to_string())
            }

            // `01` and `1` would be one key in memory and two in the database.
            fn from_key(text: &str) -> Option<Self> {
                text.parse().ok().filter(|key: &Self| key.to_key() == text)
            }
        }
    )*};
}

printed_keys!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, char, ObjectId, bson::Uuid);
printed_keys!(NonZero<u8>, NonZero<u16>, NonZero<u32>, NonZero<u64>, NonZero<usize>);
#[cfg(feature = "uuid")]
printed_keys!(uuid::Uuid);

macro_rules! map {
    ([$($generics:tt)*] $type:ty $(, $trait_of_type:ident)?) => {
        impl<$($generics)*> Value for $type {
            type Bare = Self;
            type Presence = form::Always;
            type Form = form::Map<K, V>;

            fn describe() -> Type {
                Type::map(K::describe(), V::describe())$(.$trait_of_type())?
            }

            fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
                let opened = out.open()?;
                for (key, value) in self {
                    out.checked_entry(&key.to_key(), |out| value.encode(out))?;
                }
                out.close(opened)
            }

            fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
                let mut map = Self::default();
                let mut elements = raw.document()?;
                while let Some((key, value)) = elements.read()? {
                    let (key, value) = entry(key, value).map_err(|error| error.at_key(key))?;
                    map.insert(key, value);
                }
                Ok(map)
            }

            fn absent() -> Option<Self> {
                Some(Self::default())
            }

            fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
                let Some((first, rest)) = route.split_first() else { return };
                if matches!(first.step, Step::Values) {
                    self.values_mut().for_each(|value| value.visit_links(rest, visit));
                } else if let Some(key) = first.name().and_then(K::from_key)
                    && let Some(value) = self.get_mut(&key)
                {
                    value.visit_links(rest, visit);
                }
            }
        }
    };
}

fn entry<K: MapKey, V: Value>(key: &[u8], value: Raw<'_>) -> Result<(K, V), DecodeError> {
    let key = std::str::from_utf8(key).ok().and_then(K::from_key).ok_or_else(|| {
        DecodeError::new(format!("a key of type {}", K::describe()), "other text")
    })?;
    Ok((key, V::decode(value)?))
}

map!([K: MapKey + Ord, V: Value] BTreeMap<K, V>);
map!([K: MapKey + Eq + Hash, V: Value, S: BuildHasher + Default + Send + Sync + 'static]
    HashMap<K, V, S>);

#[cfg(feature = "indexmap")]
map!([K: MapKey + Eq + Hash, V: Value, S: BuildHasher + Default + Send + Sync + 'static] indexmap::IndexMap<K, V, S>, in_order);
