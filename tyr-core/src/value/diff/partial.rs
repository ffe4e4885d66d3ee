//! Edits that were made to only part of a stored document.

use bson::RawDocumentBuf;

use super::{align, changed_keys};
use crate::meta::{EncodeError, Field, Kind, Raw, Shape, Tag, Type, Writer, write_document};

/// Whether, in each field that `edited` changes, `stored` differs from `original` only by having
/// more keys or other copies.
pub(crate) fn is_within(ty: &Type, original: Raw<'_>, stored: Raw<'_>, edited: Raw<'_>) -> bool {
    changed_keys(original, edited).into_iter().all(|key| {
        match (original.get(key), stored.get(key)) {
            (Some(part), Some(whole)) => is_part(type_at(Some(ty), stored, key), part, whole),
            (part, whole) => part == whole,
        }
    })
}

fn shape_of<'a>(ty: Option<&'a Type>, holder: Raw<'_>) -> Option<&'a Shape> {
    Some(ty?.own_shape()?.of_document(holder))
}

fn type_at<'a>(ty: Option<&'a Type>, holder: Raw<'_>, key: &[u8]) -> Option<&'a Type> {
    match shape_of(ty, holder) {
        Some(shape) => shape.reader_of(key).map(Field::ty).or(shape.rest()),
        None => ty?.element(),
    }
}

fn is_part(ty: Option<&Type>, part: Raw<'_>, whole: Raw<'_>) -> bool {
    match (part.tag, whole.tag) {
        (Tag::DOCUMENT, Tag::DOCUMENT) => {
            let is_copy =
                |key| shape_of(ty, whole).is_some_and(|shape| shape.copied_link(key).is_some());
            // `undefined` stands for a computed field that a guard has withheld.
            let mut entries =
                part.entries().filter(|(key, value)| value.tag != Tag::UNDEFINED && !is_copy(key));
            entries.all(|(key, value)| {
                whole.get(key).is_some_and(|other| is_part(type_at(ty, whole, key), value, other))
            })
        }
        (Tag::ARRAY, Tag::ARRAY) => {
            let item_type = |at| match ty?.kind() {
                Kind::Tuple(types) => types.get(at),
                _ => ty?.element(),
            };
            part.values().count() == whole.values().count()
                && part
                    .values()
                    .zip(whole.values())
                    .enumerate()
                    .all(|(at, (a, b))| is_part(item_type(at), a, b))
        }
        _ => part == whole,
    }
}

/// `given`, without the nulls, empty values and defaults that it has where `seen` has nothing.
pub(crate) fn without_added_blanks(
    ty: &Type,
    seen: Raw<'_>,
    given: Raw<'_>,
) -> Result<RawDocumentBuf, EncodeError> {
    write_document(|out| write(Some(ty), Some(seen), given, out))
}

fn write(
    ty: Option<&Type>,
    seen: Option<Raw<'_>>,
    given: Raw<'_>,
    out: &mut Writer,
) -> Result<Tag, EncodeError> {
    match (seen.filter(|seen| seen.tag == given.tag), given.tag) {
        (Some(seen), Tag::ARRAY) => {
            let (old, new): (Vec<_>, Vec<_>) = (seen.values().collect(), given.values().collect());
            out.array(new.iter().zip(align(&old, &new)), |out, (item, origin)| {
                write(ty.and_then(Type::element), origin.map(|at| old[at]), *item, out)
            })
        }
        (Some(seen), Tag::DOCUMENT) => {
            let opened = out.open()?;
            for (key, value) in given.entries() {
                let field = ty
                    .and_then(Type::own_shape)
                    .and_then(|shape| shape.of_document(given).reader_of(key));
                let is_blank = field.is_some_and(|field| match field.default_value() {
                    Some(default) => value.to_bson().is_ok_and(|value| value == default),
                    None => {
                        field.ty().may_be_absent()
                            && (value.is_null()
                                || value == Raw::EMPTY_ARRAY
                                || value == Raw::EMPTY_DOCUMENT)
                    }
                });
                if seen.get(key).is_some() || !is_blank {
                    let inner = field.map(|field| field.ty()).or_else(|| ty?.element());
                    out.entry(key, |out| write(inner, seen.get(key), value, out))?;
                }
            }
            out.close(opened)
        }
        _ => out.raw(given),
    }
}
