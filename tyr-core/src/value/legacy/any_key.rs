//! Keys of any stored type.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

use bson::Bson;

use crate::meta::{DecodeError, EncodeError, KeyValue, Raw, Tag, Type, Writer};
use crate::value::model::SealedKey;
use crate::value::{Key, MapKey, Value, form, from_bson, to_bson};

/// A primary key that is stored as a `V`: a struct for a compound `_id`, a date, a legacy UUID, or
/// by default any BSON, for a collection whose ids have several types.
///
/// It keeps the value as it is stored, since the server tells apart two documents whose fields are in
/// another order.
///
/// ```
/// use tyr::legacy::AnyKey;
/// use tyr::prelude::*;
///
/// #[derive(Embedded)]
/// struct Place {
///     row: i32,
///     seat: i32,
/// }
///
/// #[derive(Collection)]
/// #[tyr(key = AnyKey<Place>)]
/// struct Booking {
///     id: Id<Booking>,
/// }
///
/// let booking = Booking { id: Id::of(AnyKey::new(&Place { row: 3, seat: 14 })?) };
/// assert_eq!(booking.id.key().value()?.seat, 14);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct AnyKey<V = Bson>(KeyValue, PhantomData<fn() -> V>);

impl<V: Value> AnyKey<V> {
    /// The key that `value` is stored as.
    ///
    /// # Errors
    ///
    /// If BSON cannot hold the value.
    pub fn new(value: &V) -> Result<Self, EncodeError> {
        to_bson(value).map(|stored| Self(KeyValue::of_any(stored), PhantomData))
    }

    /// The key as a `V`.
    ///
    /// # Errors
    ///
    /// If it does not fit `V`. One that was read or made by [`new`](Self::new) does.
    pub fn value(&self) -> Result<V, DecodeError> {
        from_bson(&self.0.clone().into())
    }
}

impl<V: Value> Value for AnyKey<V> {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::Plain;

    fn describe() -> Type {
        V::describe().of_any_key()
    }

    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        out.bson(&self.0.clone().into())
    }

    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        V::decode(raw)?;
        Ok(Self(KeyValue::of_any(raw.to_bson()?), PhantomData))
    }
}

impl<V: Value> MapKey for AnyKey<V> {
    fn to_key(&self) -> Cow<'_, str> {
        self.0.open_text().into()
    }

    fn from_key(text: &str) -> Option<Self> {
        let key = Self(KeyValue::of_open_text(text), PhantomData);
        (key.to_key() == text && key.value().is_ok()).then_some(key)
    }
}

impl<V> SealedKey for AnyKey<V> {}

impl<V: Value> Key for AnyKey<V> {
    fn into_value(self) -> KeyValue {
        self.0
    }

    fn from_value(value: &KeyValue) -> Self {
        Self(value.clone(), PhantomData)
    }
}

impl<V> Clone for AnyKey<V> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<V> PartialEq for AnyKey<V> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<V> Eq for AnyKey<V> {}

impl<V> PartialOrd for AnyKey<V> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<V> Ord for AnyKey<V> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl<V> Hash for AnyKey<V> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

/// Relaxed Extended JSON, but an ObjectId, a UUID and text that looks like nothing else are bare.
impl<V> fmt::Display for AnyKey<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.open_text().fmt(f)
    }
}

impl<V> fmt::Debug for AnyKey<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AnyKey({self})")
    }
}
