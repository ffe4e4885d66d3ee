//! What derived enums call to find out which variant is stored.

use super::Value;
use crate::meta::{DecodeError, Kind, Raw, Tag, Type, filtered};

/// The name and content of an externally tagged variant: `"Name"` or `{"Name": content}`.
pub fn external<'a>(raw: Raw<'a>, names: &[&str]) -> Result<(&'a str, Raw<'a>), DecodeError> {
    match raw.tag {
        Tag::STRING => Ok((raw.str()?, Raw::NULL)),
        Tag::DOCUMENT => {
            let mut elements = raw.document()?;
            while let Some((key, content)) = elements.read()? {
                if let Ok(name) = std::str::from_utf8(key)
                    && names.contains(&name)
                {
                    return Ok((name, content));
                }
            }
            Err(unknown(names))
        }
        _ => Err(DecodeError::new(one_of(names), raw.tag.name())),
    }
}

/// The name of the variant that the field `tag` holds.
pub fn tag<'a>(raw: Raw<'a>, tag: &str) -> Result<&'a str, DecodeError> {
    raw.document()?;
    let name = raw.get(tag).ok_or_else(|| DecodeError::absent("a variant's name"));
    name.and_then(Raw::variant_name).map_err(|error| error.at(tag))
}

/// The content of an adjacently tagged variant.
pub fn content<'a>(raw: Raw<'a>, content: &str) -> Raw<'a> {
    raw.get(content).unwrap_or(Raw::NULL)
}

/// Decodes the value that shares its document with the field `tag`.
pub fn beside_tag<V>(
    raw: Raw<'_>,
    tag: &str,
    decode: impl FnOnce(Raw<'_>) -> Result<V, DecodeError>,
) -> Result<V, DecodeError> {
    let rest = filtered(raw, |key| key != tag.as_bytes())?;
    decode(raw.rebuilt(rest.as_raw(Tag::DOCUMENT)))
}

/// The type of the content of one variant of `V`.
pub fn content_type<V: Value>(name: &str) -> Type {
    let content = match V::describe().kind() {
        Kind::Enum(ty) => ty.variant(name).and_then(|variant| variant.content().cloned()),
        _ => None,
    };
    content.unwrap_or_else(Type::any)
}

/// Runs a decoder of what is stored under `key`, so that its errors carry the key.
#[inline]
pub fn within<V>(
    key: &str,
    decode: impl FnOnce() -> Result<V, DecodeError>,
) -> Result<V, DecodeError> {
    decode().map_err(|error| error.at(key))
}

/// The elements of an array of exactly `N`.
pub fn tuple<const N: usize>(raw: Raw<'_>) -> Result<[Raw<'_>; N], DecodeError> {
    let mut items = Vec::with_capacity(N);
    let mut elements = raw.array()?;
    while let Some((_, item)) = elements.read()? {
        items.push(item);
    }
    items.try_into().map_err(|found: Vec<_>| wrong_length(N, found.len()))
}

pub(crate) fn wrong_length(expected: usize, found: usize) -> DecodeError {
    DecodeError::new(format!("an array of {expected}"), format!("an array of {found}"))
}

/// The error for a stored value that is none of the variants.
#[cold]
pub fn unknown(names: &[&str]) -> DecodeError {
    DecodeError::new(one_of(names), "another value")
}

fn one_of(names: &[&str]) -> String {
    format!("one of {}", names.join(", "))
}
