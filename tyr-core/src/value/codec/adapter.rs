//! Fields stored through serde: `#[tyr(serde)]` and serde's `with`.
//!
//! They take the bson crate's raw path, as the driver does. Its `Bson` path calls itself human
//! readable, which makes types such as UUIDs come out differently.

use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};

use super::Value;
use crate::meta::{DecodeError, EncodeError, Kind, Raw, Tag, Type, Writer};
use crate::value::form;

/// Stores a `V` that is not a [`Value`], or not in its usual form. `N` tells apart the
/// adapters of one struct's fields.
pub trait Adapter<V, const N: usize>: 'static {
    /// Whether `V` is an `Option`, and so may be absent.
    fn absent() -> Option<V> {
        None
    }

    /// Appends the value's bytes.
    fn encode(value: &V, out: &mut Writer) -> Result<Tag, EncodeError>;

    /// Reads the value.
    fn decode(raw: Raw<'_>) -> Result<V, DecodeError>;
}

/// The adapter of `#[tyr(serde)]`.
pub struct BySerde;

impl<V: Serialize + DeserializeOwned> Adapter<V, 0> for BySerde {
    fn absent() -> Option<V> {
        // serde has no way to ask whether a type is an `Option` but to offer it nothing.
        #[derive(Deserialize)]
        struct Holder<V> {
            v: V,
        }
        bson::deserialize_from_slice(Raw::EMPTY_DOCUMENT.bytes).ok().map(|Holder { v }| v)
    }

    fn encode(value: &V, out: &mut Writer) -> Result<Tag, EncodeError> {
        serialize_with(value, out)
    }

    fn decode(raw: Raw<'_>) -> Result<V, DecodeError> {
        deserialize_with(raw)
    }
}

/// Writes any serde value.
pub fn serialize_with(value: &impl Serialize, out: &mut Writer) -> Result<Tag, EncodeError> {
    struct Holder<'a, V>(&'a V);
    impl<V: Serialize> Serialize for Holder<'_, V> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let mut holder = serializer.serialize_struct("Holder", 1)?;
            holder.serialize_field("v", self.0)?;
            holder.end()
        }
    }
    out.unwrapped(bson::serialize_to_raw_document_buf(&Holder(value)))
}

/// Reads any serde value.
pub fn deserialize_with<V: DeserializeOwned>(raw: Raw<'_>) -> Result<V, DecodeError> {
    #[derive(Deserialize)]
    struct Holder<V> {
        v: V,
    }
    // The bson crate has no nesting limit of its own.
    if matches!(raw.tag, Tag::DOCUMENT | Tag::ARRAY | Tag(0x0F)) {
        raw.to_bson()?;
    }
    let holder = raw.wrapped().map_err(DecodeError::unreadable)?;
    match bson::deserialize_from_slice(holder.as_bytes()) {
        Ok(Holder { v }) => Ok(v),
        Err(error) => Err(DecodeError::new(
            "a value that the field's deserializer accepts",
            format!("{} ({})", raw.tag.name(), error.message.as_deref().unwrap_or("refused")),
        )),
    }
}

/// Reads what another program, or `#[tyr(serde)]`, may have stored for a type that has its own form.
#[cold]
pub(super) fn read_other_form<V: DeserializeOwned>(
    raw: Raw<'_>,
    expected: &'static str,
    parse: fn(&str) -> Option<V>,
) -> Result<V, DecodeError> {
    raw.str()
        .ok()
        .and_then(parse)
        .or_else(|| deserialize_with(raw).ok())
        .ok_or_else(|| raw.mismatch(expected))
}

/// A field's value together with its adapter.
pub struct Adapted<V, A, const N: usize>(pub V, PhantomData<fn() -> A>);

impl<V: Send + Sync + 'static, A: Adapter<V, N>, const N: usize> Value for Adapted<V, A, N> {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::FreeForm;

    fn describe() -> Type {
        let ty = Type::new(Kind::Any).narrowed::<Self>();
        if A::absent().is_some() { ty.optional() } else { ty }
    }

    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        A::encode(&self.0, out)
    }

    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        match raw.is_null().then(Self::absent).flatten() {
            Some(none) => Ok(none),
            None => Ok(Self(A::decode(raw)?, PhantomData)),
        }
    }

    fn absent() -> Option<Self> {
        A::absent().map(|value| Self(value, PhantomData))
    }
}

/// Describes a field that is stored through serde: by its own method if its type has `PartialEq`, and
/// else by [`NotEquatable`].
pub struct IfEquatable<S>(PhantomData<S>);

impl<V, A: Adapter<V, N>, const N: usize> IfEquatable<Adapted<V, A, N>>
where
    V: PartialEq + Send + Sync + 'static,
{
    /// The type, which can tell whether two stored values are equal.
    pub fn describe() -> Type {
        Adapted::<V, A, N>::describe().equal_by(|a, b| {
            let both = [a, b].map(Adapted::<V, A, N>::decode);
            matches!(both, [Ok(a), Ok(b)] if a.0 == b.0)
        })
    }
}

/// See [`IfEquatable`].
pub trait NotEquatable {
    /// The type alone.
    fn describe() -> Type;
}

impl<S: Value> NotEquatable for IfEquatable<S> {
    fn describe() -> Type {
        S::describe()
    }
}
