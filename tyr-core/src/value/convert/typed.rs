//! The values of some type in a document, wherever they stand.

use bson::Bson;

use super::variant_in;
use crate::error::Result;
use crate::meta::{Kind, Path, Shape, Type};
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
    let mut value = Bson::Document(record.fields().clone());
    walk(&Path::root(record.collection()), &mut value, &mut Search { wanted, visit });
    match value {
        Bson::Document(edited) if edited != *record.fields() => {
            record.tracked_mut().overwrite_with(&edited)
        }
        _ => Ok(()),
    }
}

struct Search<'a, 'b> {
    wanted: fn(&Type) -> bool,
    visit: &'a mut Visit<'b>,
}

fn walk(path: &Path, value: &mut Bson, search: &mut Search<'_, '_>) {
    match (path.ty().kind(), value) {
        (_, Bson::Null) => {}
        (_, value) if (search.wanted)(path.ty()) => (search.visit)(path, value),
        (Kind::Object(shape), Bson::Document(fields)) => {
            let shape: &Shape = shape.of_fields(fields);
            for (key, item) in fields.iter_mut() {
                match (
                    shape.reader_of(key.as_bytes()),
                    shape.rest().filter(|_| !shape.claims(key.as_bytes())),
                ) {
                    (Some(field), _) => walk(&path.to_field(field), item, search),
                    (None, Some(rest)) => walk(&path.undeclared(key, rest.clone()), item, search),
                    (None, None) => {}
                }
            }
        }
        (Kind::Array(_) | Kind::Set(_), Bson::Array(items)) => {
            items.iter_mut().for_each(|item| walk(&path.each(), item, search))
        }
        (Kind::Tuple(_), Bson::Array(items)) => {
            items.iter_mut().enumerate().for_each(|(at, item)| walk(&path.at(at), item, search))
        }
        (Kind::Map { .. }, Bson::Document(map)) => {
            let own = map.iter_mut().filter(|(key, _)| !path.beside().contains(key));
            own.for_each(|(_, item)| walk(&path.each(), item, search));
        }
        (Kind::Enum(ty), value) => {
            let Some(variant) = variant_in(ty, value) else { return };
            let content = match variant.content_key(ty.tagging()) {
                Some(key) => value.as_document_mut().and_then(|fields| fields.get_mut(key)),
                None => Some(value),
            };
            content
                .into_iter()
                .for_each(|content| walk(&path.variant(variant.name()), content, search));
        }
        _ => {}
    }
}
