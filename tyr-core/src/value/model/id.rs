//! A primary key that knows its collection.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use bson::Bson;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::key::Generate;
use super::{Collection, Doc, Key, Link};
use crate::meta::{DecodeError, EncodeError, ID, KeyValue, Raw, Tag, Type, Writer};
use crate::value::{MapKey, Value, codec, form};

/// The primary key of a document of `T`. Ids of different collections do not mix.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct User {
///     id: Id<User>,
/// }
///
/// #[derive(Collection)]
/// #[tyr(key = i32)]
/// struct Room {
///     id: Id<Room>,
/// }
///
/// let user = User { id: Id::new() };
/// let room = Room { id: Id::of(101) };
/// assert_eq!(user.id.to_string().parse(), Ok(user.id));
/// assert_eq!(*room.id.key(), 101);
/// ```
pub struct Id<T: Collection>(T::Key);

impl<T: Collection> Id<T> {
    /// A new unique id, for ObjectId and UUID keys.
    pub fn new() -> Self
    where
        T::Key: Generate,
    {
        Self(T::Key::generate())
    }

    /// The id with this key.
    pub const fn of(key: T::Key) -> Self {
        Self(key)
    }

    /// The bare key.
    pub fn key(&self) -> &T::Key {
        &self.0
    }

    #[inline]
    pub(crate) fn into_value(self) -> KeyValue {
        self.0.into_value()
    }
}

impl<T: Collection<Key: Generate>> Default for Id<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Collection<Key = String>> From<&str> for Id<T> {
    fn from(key: &str) -> Self {
        Self(key.to_owned())
    }
}

impl<T: Collection<Key = bson::oid::ObjectId>> From<bson::oid::ObjectId> for Id<T> {
    fn from(key: bson::oid::ObjectId) -> Self {
        Self(key)
    }
}

impl<T: Collection> From<Id<T>> for bson::Bson {
    fn from(id: Id<T>) -> Self {
        id.into_value().into()
    }
}

impl<T: Collection> Clone for Id<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Collection<Key: Copy>> Copy for Id<T> {}

impl<T: Collection> PartialEq for Id<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T: Collection> Eq for Id<T> {}

impl<T: Collection> PartialOrd for Id<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Collection> Ord for Id<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl<T: Collection> Hash for Id<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T: Collection> fmt::Display for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T: Collection> fmt::Debug for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Id({})", self.0)
    }
}

/// Parses the text that `Display` writes.
impl<T: Collection> FromStr for Id<T> {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        Self::from_key(text).or_else(|| Self::from_key(&text.to_ascii_lowercase())).ok_or_else(
            || {
                let expected = format!("an id of {} ({})", T::info().name(), Self::describe());
                DecodeError::new(expected, "other text")
            },
        )
    }
}

impl<T: Collection> Value for Id<T> {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::Plain;

    fn describe() -> Type {
        T::Key::describe()
    }

    #[inline]
    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        self.0.encode(out)
    }

    #[inline]
    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        T::Key::decode(raw).map(Self)
    }
}

impl<T: Collection> MapKey for Id<T> {
    fn to_key(&self) -> Cow<'_, str> {
        self.0.to_key()
    }

    fn from_key(text: &str) -> Option<Self> {
        T::Key::from_key(text).map(Self)
    }
}

impl<T: Collection> Serialize for Id<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        codec::to_bson(self).map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de, T: Collection> Deserialize<'de> for Id<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let given = Bson::deserialize(deserializer)?;
        codec::from_bson(&given)
            .or_else(|error| given.as_str().map_or(Err(error), str::parse))
            .map_err(serde::de::Error::custom)
    }
}

/// Anything that names one document of `T`: an id, a link, a [`Doc`] or a bare key.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an id of `{T}`",
    label = "expected an `Id<{T}>`, a link to one or a `&Doc<{T}>`",
    note = "text, such as part of a URL, becomes an id with `text.parse::<Id<{T}>>()?`"
)]
pub trait IntoId<T: Collection> {
    /// The id.
    fn into_id(self) -> Id<T>;

    /// The `_id` of the very document meant, which tells apart duplicates of a custom key.
    #[doc(hidden)]
    fn row_id(&self) -> Option<Bson> {
        None
    }
}

macro_rules! into_id {
    ($([$($bound:tt)*] $from:ty: |$this:ident| $id:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Collection<$($bound)*>> IntoId<T> for $from {
            fn into_id(self) -> Id<T> {
                let $this = self;
                $id
            }
        }
    )*};
}

into_id! {
    [] Id<T>: |id| id;
    [] &Id<T>: |id| id.clone();
    [] Link<T>: |link| link.id();
    [] &Link<T>: |link| link.id();
    [Key = bson::oid::ObjectId] bson::oid::ObjectId: |key| Id(key);
    [Key = bson::Uuid] bson::Uuid: |key| Id(key);
    [Key = i32] i32: |key| Id(key);
    [Key = i64] i64: |key| Id(key);
    [Key = u32] u32: |key| Id(key);
    [Key = String] String: |key| Id(key);
    [Key = String] &str: |key| key.into();
}

#[cfg(feature = "uuid")]
into_id!([Key = uuid::Uuid] uuid::Uuid: |key| Id(key););

#[diagnostic::do_not_recommend]
impl<T: Collection> IntoId<T> for &Doc<T> {
    fn into_id(self) -> Id<T> {
        T::id(self)
    }

    fn row_id(&self) -> Option<Bson> {
        self.stored_raw()?.get(ID)?.to_bson().ok()
    }
}
