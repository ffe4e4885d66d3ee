//! Defaults of untyped documents.

use bson::Bson;

use crate::meta::{Field, Kind, Mask, Type};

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
