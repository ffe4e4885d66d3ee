//! The values of some type in a document, wherever they stand.

use bson::Bson;

use super::traverse::{Contents, traverse_fields};
use crate::error::Result;
use crate::meta::{Path, Type};
use crate::value::Record;

impl Record {
    /// Calls `edit` with each value, at any depth, that is not null and whose type is `wanted`, and keeps
    /// what that makes of it. The values are in their stored form.
    ///
    /// # Errors
    ///
    /// If the record cannot be encoded.
    pub fn edit_values(
        &mut self,
        wanted: impl Fn(&Type) -> bool,
        mut edit: impl FnMut(&Path, &mut Bson),
    ) -> Result<()> {
        if !self.collection().ty().descendants().into_iter().any(&wanted) {
            return Ok(());
        }
        let (collection, mut fields) = (self.collection(), self.fields().clone());
        traverse_fields(collection.ty(), &mut fields, &mut |place, value| {
            if *value == Bson::Null || !wanted(place.ty) {
                return Contents::Visit;
            }
            edit(&place.path(collection), value);
            Contents::Skip
        });
        if fields == *self.fields() { Ok(()) } else { self.tracked_mut().overwrite_with(&fields) }
    }
}
