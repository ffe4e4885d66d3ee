//! Computed fields and defaults of untyped documents.

use bson::{Bson, Document};

use crate::error::{Error, Result, document};
use crate::meta::{CollectionInfo, DecodeError, Field, Kind, Mask, Raw, Tag, Type, Writer};
use crate::value::{codec, diff};

/// Writes a computed field's value for a document.
pub(crate) fn compute(field: &Field, row: Raw<'_>, out: &mut Writer) -> Result<Tag, DecodeError> {
    let computed = field.def().computed.ok_or_else(DecodeError::malformed)?;
    (computed.get)(row, out).map_err(|cause| cause.at(field.name()))
}

/// Adds the defaults and the computed values that `shown` covers.
pub(crate) fn with_computed(
    collection: &CollectionInfo,
    mut fields: Document,
    shown: &Mask,
) -> Result<Document> {
    let wanted =
        || collection.fields().iter().filter(|field| *shown.key(field.name()) != Mask::Nothing);
    if wanted().any(Field::is_computed) {
        let row = codec::to_raw(&fields).map_err(|cause| Error::encode(collection, cause))?;
        for field in wanted().filter(|field| field.is_computed()) {
            let mut out = Writer::new();
            // A record that is still being filled in may lack an input.
            if let Ok(tag) = compute(field, Raw::of(&row), &mut out) {
                let value = out.as_raw(tag).to_bson();
                fields.insert(
                    field.name(),
                    value.map_err(|cause| Error::decode(collection, Raw::of(&row), cause))?,
                );
            }
        }
    }
    wanted().for_each(|field| field.fill_default(&mut fields));
    Ok(fields)
}

/// Adds, at any depth, the missing defaults that would differ if they were worked out again.
pub(crate) fn fill_varying_defaults(ty: &Type, value: &mut Bson, shown: &Mask) {
    if *shown == Mask::Nothing || !ty.holds_varying_default() {
        return;
    }
    match (value, ty.kind()) {
        (Bson::Array(items), Kind::Tuple(types)) => {
            types.iter().zip(items).for_each(|(ty, item)| fill_varying_defaults(ty, item, shown));
        }
        (Bson::Array(items), Kind::Array(element)) => {
            items.iter_mut().for_each(|item| fill_varying_defaults(element, item, shown));
        }
        (Bson::Document(fields), _) => {
            let shape = ty.own_shape().map(|shape| shape.of_fields(fields));
            for (key, value) in fields.iter_mut() {
                let field = shape.and_then(|shape| shape.reader_of(key.as_bytes()));
                if let Some(ty) = field.map(Field::ty).or(ty.element()).or_else(|| shape?.rest()) {
                    fill_varying_defaults(ty, value, shown.key(key));
                }
            }
            for field in shape.into_iter().flat_map(|shape| shape.fields()) {
                if field.default_varies()
                    && !field.def().in_optional_part
                    && *shown.key(field.name()) == Mask::All
                {
                    field.fill_default(fields);
                }
            }
        }
        _ => {}
    }
}

/// Runs a computed field's setter on a whole document.
pub(crate) fn set_computed(
    collection: &CollectionInfo,
    field: &Field,
    fields: &mut Document,
    value: Bson,
) -> Result<()> {
    let Some(set) = field.def().computed.and_then(|computed| computed.set) else {
        return Err(Error::query(format!("`{}` is computed and has no setter", field.name())));
    };
    let unstorable = |cause| Error::encode(collection, cause);
    let (row, mut out) = (codec::to_raw(fields).map_err(unstorable)?, Writer::new());
    let (row, tag) = (Raw::of(&row), out.bson(&value).map_err(unstorable)?);
    let [old, new] =
        set(row, out.as_raw(tag)).map_err(|cause| Error::decode(collection, row, cause))?;
    let merged =
        diff::merge(collection.ty(), row, Raw::of(&old), Raw::of(&new)).map_err(unstorable)?;
    document(collection, Raw::of(&merged)).map(|merged| *fields = merged)
}
