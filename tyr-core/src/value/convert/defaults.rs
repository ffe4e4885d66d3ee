//! Defaults of untyped documents.

use bson::{Bson, Document};

use super::normalize::has_part_of;
use super::traverse::{Contents, traverse};
use crate::meta::{Field, Mask, Shape, Type};

/// Adds, at any depth, the missing defaults that would differ if they were worked out again.
pub(crate) fn fill_varying_defaults(ty: &Type, value: &mut Bson, shown: &Mask) {
    traverse(ty, value, &mut |place, value| {
        let shown = place.share_of(shown);
        if *shown == Mask::Nothing || !place.ty.holds_varying_default() {
            return Contents::Skip;
        }
        if let Some((shape, fields)) = place.shape.zip(value.as_document_mut()) {
            for field in shape.fields() {
                if field.default_varies()
                    && !field.def().in_optional_part
                    && *shown.key(field.name()) == Mask::All
                {
                    field.fill_default(fields);
                }
            }
        }
        Contents::Visit
    });
}

/// Stores what each missing field that is `wanted` would read as, unless that is `None`.
pub(super) fn fill_missing(shape: &Shape, holder: &mut Document, wanted: impl Fn(&Field) -> bool) {
    for field in shape.fields().iter().filter(|field| !field.is_computed() && wanted(field)) {
        let is_always_there = !field.is_conditional() && !field.def().foreign;
        if !field.is_in(holder)
            && (field.has_default() || is_always_there)
            && let Some(value) = field.value_when_absent().filter(|value| *value != Bson::Null)
            && has_part_of(shape, field, holder)
        {
            holder.insert(field.name(), value);
        }
    }
}

/// The server takes two documents for equal only if their keys are in one order.
pub(super) fn in_declared_order(shape: &Shape, mut holder: Document) -> Document {
    let own = |field: &Field| Some((field.name().to_owned(), holder.remove(field.name())?));
    let mut ordered = Document::from_iter(shape.fields().iter().filter_map(own));
    ordered.extend(holder);
    ordered
}
