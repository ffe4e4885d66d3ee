//! Defaults of untyped documents.

use bson::Bson;

use super::traverse::{Contents, traverse};
use crate::meta::{Mask, Type};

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
