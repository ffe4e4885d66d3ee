//! The rarer cases of reading a struct: missing and flattened fields.

use super::Value;
use crate::meta::{DecodeError, Kind, Raw, Tag, Type, Writer};

#[cold]
pub(super) fn missing(expected: fn() -> Type, name: &str) -> DecodeError {
    DecodeError::absent(expected().to_string()).at(name)
}

/// Decodes a flattened field from the document of its parent, whose type is `parent`.
pub(super) fn flattened<V: Value>(raw: Raw<'_>, parent: fn() -> Type) -> Result<V, DecodeError> {
    let ty = V::describe();
    if let Kind::Object(shape) = ty.kind() {
        let present = || raw.entries().any(|(key, _)| shape.claims(key));
        if ty.is_optional() && !present() {
            return V::decode(Raw::NULL);
        }
        if shape.rest().is_none() {
            return V::decode(raw);
        }
    }
    let (parent, own) = (parent(), ty.shape());
    let unclaimed = |key: &[u8]| {
        own.is_some_and(|own| own.claims(key)) || !parent.shape().is_some_and(|all| all.claims(key))
    };
    let rest = filtered(raw, unclaimed)?;
    let rest = raw.rebuilt(rest.as_raw(Tag::DOCUMENT));
    V::decode(if ty.is_optional() && rest == Raw::EMPTY_DOCUMENT { Raw::NULL } else { rest })
}

/// A copy of a document with only the keys that `keep` accepts.
pub(crate) fn filtered(raw: Raw<'_>, keep: impl Fn(&[u8]) -> bool) -> Result<Writer, DecodeError> {
    let mut out = Writer::with_capacity(raw.bytes.len());
    let opened = out.open().map_err(DecodeError::unreadable)?;
    let mut elements = raw.document()?;
    while let Some((key, value)) = elements.read()? {
        if keep(key) {
            out.copy(key, value).map_err(DecodeError::unreadable)?;
        }
    }
    out.close(opened).map_err(DecodeError::unreadable)?;
    Ok(out)
}
