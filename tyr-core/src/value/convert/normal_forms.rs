//! `lowercase` and `trim`.

use bson::{Bson, Document, RawDocumentBuf};

use super::traverse::{Contents, ValueSite, traverse, traverse_fields};
use crate::error::{Error, Result, decode_lenient};
use crate::meta::{CollectionInfo, Raw, Type, order, with_fields};
use crate::value::codec;

pub(crate) fn has_normal_forms(collection: &CollectionInfo) -> bool {
    struct HasNormalForms(bool);
    collection.derived(|own| HasNormalForms(own.ty().holds_normal_form())).0
}

fn respell(place: &ValueSite<'_>, value: &mut Bson) -> Contents {
    if let (Some(form), Bson::String(text)) = (place.ty.normal_form(), value) {
        *text = form.of(text);
    }
    Contents::Visit
}

/// A value of `ty`, or an element of one, with each text as it is stored.
pub(crate) fn in_normal_form(ty: &Type, mut value: Bson) -> Bson {
    match &value {
        Bson::String(text) if let Some(form) = ty.innermost().normal_form() => form.of(text).into(),
        Bson::Document(_) | Bson::Array(_) if ty.holds_normal_form() => {
            let element = ty.element().filter(|_| ty.is_list() && value.as_array().is_none());
            traverse(element.unwrap_or(ty), &mut value, &mut respell);
            value
        }
        _ => value,
    }
}

/// The top-level values that a document has to get in place of its own.
pub(crate) fn normal_values(collection: &CollectionInfo, row: Raw<'_>) -> Result<Document> {
    if !has_normal_forms(collection) {
        return Ok(Document::new());
    }
    let (mut fields, mut changed) = (decode_lenient(collection, row)?, false);
    traverse_fields(collection.ty(), &mut fields, &mut |place, value| {
        let given = place.ty.normal_form().map(|_| value.clone());
        let contents = respell(place, value);
        changed |= given.is_some_and(|given| given != *value);
        contents
    });
    if !changed {
        return Ok(Document::new());
    }
    let given = decode_lenient(collection, row)?;
    let is_new =
        |(key, value): &(String, Bson)| given.get(key).is_none_or(|old| !order::equal(old, value));
    Ok(fields.into_iter().filter(is_new).collect())
}

pub(crate) fn with_normal_forms(
    collection: &CollectionInfo,
    row: RawDocumentBuf,
) -> Result<RawDocumentBuf> {
    match normal_values(collection, Raw::of(&row))? {
        values if values.is_empty() => Ok(row),
        values => with_values(collection, Raw::of(&row), &values),
    }
}

/// A document with these top-level values in place of its own.
pub(crate) fn with_values(
    collection: &CollectionInfo,
    row: Raw<'_>,
    values: &Document,
) -> Result<RawDocumentBuf> {
    let amended = codec::to_raw(values).and_then(|encoded| {
        let encoded = Raw::of(&encoded);
        with_fields(row, &Vec::from_iter(values.keys().map(|key| (key.as_str(), encoded.get(key)))))
    });
    amended.map_err(|cause| Error::encode(collection, cause))
}
