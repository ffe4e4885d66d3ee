//! The rarer cases of reading a struct: missing and flattened fields.

use super::Value;
use crate::meta::{DecodeError, Raw, Shape, Type};

#[cold]
pub(super) fn missing(expected: fn() -> Type, name: &str) -> DecodeError {
    DecodeError::absent(expected().to_string()).at(name)
}

/// Decodes a flattened field from the document of its parent, whose type is `parent`.
pub(super) fn flattened<V: Value>(raw: Raw<'_>, parent: fn() -> Type) -> Result<V, DecodeError> {
    let ty = V::describe();
    match ty.as_part_of(raw) {
        Some(own) => V::decode(own),
        None => parent()
            .shape()
            .map_or_else(|| V::decode(raw), |all| all.with_part(&ty, raw, V::decode)?),
    }
}

/// Says which keys a flattened value may not write, since the fields beside it would read them.
pub(super) fn taken_keys(ty: Type, parent: fn() -> Type) -> impl Fn(&[u8]) -> bool {
    let parent = ty.own_shape().is_none_or(Shape::takes_other_keys).then(parent);
    move |key| parent.as_ref().and_then(Type::shape).is_some_and(|all| all.is_beside(&ty, key))
}
