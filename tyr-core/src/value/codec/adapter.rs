//! Fields stored through serde: `#[tyr(serde)]` and serde's `with`.
//!
//! They take the bson crate's raw path, as the driver does. Its `Bson` path calls itself human
//! readable, which makes types such as UUIDs come out differently.

use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};
use serde_path_to_error::Segment;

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

#[derive(Deserialize)]
struct Holder<V> {
    v: V,
}

/// A document whose one field is `raw`.
fn held(raw: Raw<'_>) -> Result<bson::RawDocumentBuf, DecodeError> {
    // The bson crate has no nesting limit of its own.
    if matches!(raw.tag, Tag::DOCUMENT | Tag::ARRAY | Tag(0x0F)) {
        raw.to_bson()?;
    }
    raw.wrapped().map_err(DecodeError::unreadable)
}

/// Reads any serde value.
pub fn deserialize_with<V: DeserializeOwned>(raw: Raw<'_>) -> Result<V, DecodeError> {
    let holder = held(raw)?;
    bson::deserialize_from_slice(holder.as_bytes()).map(|Holder { v }| v).map_err(|error| {
        let found =
            format!("{} ({})", raw.tag.name(), error.message.as_deref().unwrap_or("refused"));
        let refusal = DecodeError::new("a value that the field's deserializer accepts", found);
        refusal.at(&path_of_refusal::<V>(holder.as_bytes()).unwrap_or_default())
    })
}

/// Keeping track of the path is slow, so it takes a second reading.
#[cold]
fn path_of_refusal<V: DeserializeOwned>(holder: &[u8]) -> Option<String> {
    let bytes = bson::RawDeserializer::new(holder).ok()?;
    serde_path_to_error::deserialize::<_, Holder<V>>(bytes).err().map(|error| dotted(error.path()))
}

fn dotted(path: &serde_path_to_error::Path) -> String {
    let steps = path.iter().skip(1).map_while(|step| match step {
        Segment::Seq { index } => Some(index.to_string()),
        Segment::Map { key } | Segment::Enum { variant: key } => Some(key.clone()),
        Segment::Unknown => None,
    });
    Vec::from_iter(steps).join(".")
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
        .or_else(|| {
            bson::deserialize_from_slice(held(raw).ok()?.as_bytes()).ok().map(|Holder { v }| v)
        })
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
