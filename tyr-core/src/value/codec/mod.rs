//! The one encoder: Rust values to and from raw BSON.

mod adapter;
mod container;
#[cfg(feature = "rust_decimal")]
mod decimal;
mod free_form;
mod gate;
mod geo;
mod map;
mod number;
mod object;
mod scalar;
mod text;
mod time;
mod variant;

pub use adapter::{
    Adapted, Adapter, BySerde, IfEquatable, NotEquatable, deserialize_with, serialize_with,
};
pub use gate::{Gate, Through};
pub use geo::{Geometry, LineString, Point, Polygon};
pub use map::MapKey;
pub(crate) use scalar::scalar;
pub use variant::{beside_tag, content, content_type, external, tag, tuple, unknown, within};

use bson::{Bson, RawDocumentBuf};

use crate::meta::{DecodeError, EncodeError, Raw, Segment, Tag, Type, Writer, write_document};
use crate::value::{Form, LinkVisitor, Mode, Presence};

/// A type that can be a field of a collection.
///
/// It is implemented for scalars, containers, [`Id`](crate::Id) and [`Link`](crate::Link).
/// Derive `Embedded` to implement it for a type of your own; its items are not public API.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in a document",
    label = "not a storable type",
    note = "add `#[derive(Embedded)]` to it, or `#[tyr(serde)]` to the field to store it through serde",
    note = "the types of chrono, indexmap, jiff, rust_decimal, time, url and uuid need Tyr's feature of that name; free-form data is `Bson`"
)]
pub trait Value: Sized + Send + Sync + 'static {
    /// The type without `Option` and `Box`: what filters compare against.
    #[doc(hidden)]
    type Bare: Value;

    /// `Maybe` for an `Option`, and otherwise `Always`.
    #[doc(hidden)]
    type Presence: Presence + Mode;

    /// Decides which operators a typed path to this value offers.
    #[doc(hidden)]
    type Form: Form;

    #[doc(hidden)]
    fn describe() -> Type;

    /// Appends the value's bytes and returns their type.
    #[doc(hidden)]
    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError>;

    #[doc(hidden)]
    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError>;

    /// What an absent field reads as, if it may be absent.
    #[doc(hidden)]
    #[inline]
    fn absent() -> Option<Self> {
        None
    }

    #[doc(hidden)]
    #[inline]
    fn write_field(&self, name: &[u8], out: &mut Writer) -> Result<(), EncodeError> {
        out.entry(name, |out| self.encode(out))
    }

    /// A field that holds null reads as an absent one would.
    #[doc(hidden)]
    #[inline]
    fn read_field(raw: Raw<'_>, name: &str) -> Result<Self, DecodeError> {
        Self::decode(raw).or_else(|error| {
            raw.is_null().then(Self::absent).flatten().ok_or_else(|| error.at(name))
        })
    }

    /// The field that was read, or else what its absence reads as.
    #[doc(hidden)]
    #[inline]
    fn or_absent(found: Option<Self>, name: &str) -> Result<Self, DecodeError> {
        found.or_else(Self::absent).ok_or_else(|| object::missing(Self::describe, name))
    }

    /// Reads a flattened field from the document of its parent.
    #[doc(hidden)]
    fn read_flattened(raw: Raw<'_>, parent: fn() -> Type) -> Result<Self, DecodeError> {
        object::flattened(raw, parent)
    }

    /// Writes a flattened field into the document of its parent.
    #[doc(hidden)]
    fn write_flattened(&self, parent: fn() -> Type, out: &mut Writer) -> Result<(), EncodeError> {
        out.inline(|out| self.encode(out), object::taken_keys(Self::describe(), parent))
    }

    /// Calls `visit` with each link at the end of `route`.
    #[doc(hidden)]
    fn visit_links(&mut self, _route: &[Segment], _visit: &mut LinkVisitor<'_>) {}
}

/// The metadata of a value's type.
pub fn type_of<V: Value>() -> Type {
    V::describe()
}

/// Encodes a value as it would be stored.
///
/// # Errors
///
/// If BSON cannot hold the value: a `u64` past `i64::MAX`, a map key with a NUL byte, or
/// nesting deeper than 200 levels.
pub fn to_bson<V: Value>(value: &V) -> Result<Bson, EncodeError> {
    Writer::capture(|out| value.encode(out))
}

/// Decodes a value under the same rules as a read from the database.
///
/// # Errors
///
/// If the value does not fit `V`. The error names the path and both types.
pub fn from_bson<V: Value>(value: &Bson) -> Result<V, DecodeError> {
    let mut out = Writer::new();
    let tag = out.bson(value).map_err(DecodeError::unreadable)?;
    V::decode(out.as_raw(tag))
}

/// Encodes a struct or a map as the bytes of a BSON document.
///
/// # Errors
///
/// As [`to_bson`], and if the value is not stored as a document.
pub fn to_raw<V: Value>(value: &V) -> Result<RawDocumentBuf, EncodeError> {
    write_document(|out| value.encode(out))
}

/// Decodes a value from the bytes of a BSON document, which need not be trusted.
///
/// # Errors
///
/// If the bytes are malformed or do not fit `V`.
pub fn from_raw<V: Value>(bytes: &[u8]) -> Result<V, DecodeError> {
    V::decode(Raw::from_document(bytes))
}
