//! The values of some type in a document, wherever they stand.

use bson::Bson;

use super::traverse::{Contents, traverse_fields};
use crate::error::Result;
use crate::meta::{Path, Type};
use crate::value::Record;

type Visit<'a> = dyn FnMut(&Path, &mut Bson) + 'a;

/// Calls `visit` with each value that is not null and whose type is `wanted`, and keeps what that
/// makes of it.
///
/// # Errors
///
/// If the record cannot be encoded.
pub fn edit_values(
    record: &mut Record,
    wanted: fn(&Type) -> bool,
    visit: &mut Visit<'_>,
) -> Result<()> {
    if !record.collection().ty().descendants().into_iter().any(wanted) {
        return Ok(());
    }
    let (collection, mut fields) = (record.collection(), record.fields().clone());
    traverse_fields(collection.ty(), &mut fields, &mut |place, value| {
        if *value == Bson::Null || !wanted(place.ty) {
            return Contents::Visit;
        }
        visit(&place.path(collection), value);
        Contents::Skip
    });
    if fields == *record.fields() { Ok(()) } else { record.tracked_mut().overwrite_with(&fields) }
}
