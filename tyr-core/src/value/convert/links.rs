//! Every link in a document, found by its type.

use bson::{Bson, Document};

use super::traverse::{Contents, below, traverse_fields};
use crate::meta::{Field, Type};

/// Given the document that has a field of links, the field, and its [`route_of`](super::route_of).
type LinkFieldVisitor<'a> = dyn FnMut(&mut Document, &Field, &str) + 'a;

pub(crate) fn each_link_field(
    ty: &Type,
    document: &mut Document,
    visit: &mut LinkFieldVisitor<'_>,
) {
    traverse_fields(ty, document, &mut |place, value| {
        if let Some((shape, holder)) = place.shape.zip(value.as_document_mut()) {
            for field in shape.fields().iter().filter(|field| field.holds_links()) {
                visit(holder, field, &below(&place.route(), field));
            }
        }
        if place.field().is_some_and(Field::holds_links) { Contents::Skip } else { Contents::Visit }
    });
}

/// The same arrays and maps, with each link replaced. An unset link gives null.
pub(crate) fn map_links(
    ty: &Type,
    value: Option<&Bson>,
    map: &mut dyn FnMut(&Bson) -> Bson,
) -> Bson {
    match (ty.element(), value) {
        (_, None | Some(Bson::Null)) => Bson::Null,
        (Some(ty), Some(Bson::Array(items))) => {
            items.iter().map(|one| map_links(ty, Some(one), map)).collect()
        }
        (Some(ty), Some(Bson::Document(entries))) => {
            let entries =
                entries.iter().map(|(key, one)| (key.clone(), map_links(ty, Some(one), map)));
            Bson::Document(entries.collect())
        }
        (_, Some(link)) => map(link),
    }
}
