//! Every link in a document, found by its type.

use bson::{Bson, Document};

use super::variant_in;
use crate::meta::{Field, Kind, Segment, Type};

/// Given the document that has a field of links, the field, and its [`route_of`].
type Visit<'a> = dyn FnMut(&mut Document, &Field, &str) + 'a;

/// The names of the declared fields on a route, which is the same for every element on the way.
pub(crate) fn route_of(route: &[Segment]) -> String {
    route.iter().filter_map(Segment::field).fold(String::new(), |route, field| below(&route, field))
}

pub(super) fn below(route: &str, field: &Field) -> String {
    if field.is_of_tagging() { route.to_owned() } else { format!("{route}.{}", field.name()) }
}

pub(crate) fn each_link_field(ty: &Type, document: &mut Document, visit: &mut Visit<'_>) {
    let mut value = Bson::Document(std::mem::take(document));
    walk(ty, &mut value, "", visit);
    if let Bson::Document(edited) = value {
        *document = edited;
    }
}

fn walk(ty: &Type, value: &mut Bson, route: &str, visit: &mut Visit<'_>) {
    match (ty.kind(), value) {
        (Kind::Object(shape), Bson::Document(document)) => {
            let shape = shape.of_fields(document);
            if let Some(rest) = shape.rest() {
                document
                    .iter_mut()
                    .filter(|(key, _)| !shape.claims(key.as_bytes()))
                    .for_each(|(_, item)| walk(rest, item, route, visit));
            }
            for field in shape.fields() {
                if field.holds_links() {
                    visit(document, field, &below(route, field));
                } else if let Some(value @ (Bson::Document(_) | Bson::Array(_))) =
                    document.get_mut(field.name())
                {
                    walk(field.ty(), value, &below(route, field), visit);
                }
            }
        }
        (Kind::Array(element) | Kind::Set(element), Bson::Array(items)) => {
            items.iter_mut().for_each(|item| walk(element, item, route, visit));
        }
        (Kind::Tuple(types), Bson::Array(items)) => {
            types.iter().zip(items).for_each(|(ty, item)| walk(ty, item, route, visit));
        }
        (Kind::Map { value: ty, .. }, Bson::Document(map)) => {
            map.iter_mut().for_each(|(_, item)| walk(ty, item, route, visit));
        }
        (Kind::Enum(ty), value) => {
            let Some(variant) = variant_in(ty, value) else { return };
            let content = match variant.content_key(ty.tagging()) {
                Some(key) => value.as_document_mut().and_then(|document| document.get_mut(key)),
                None => Some(value),
            };
            if let (Some(ty), Some(content)) = (variant.content(), content) {
                walk(ty, content, route, visit);
            }
        }
        _ => {}
    }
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
