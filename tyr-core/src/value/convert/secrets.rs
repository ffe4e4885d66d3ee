//! Every password in a document, found by its type.

use bson::Bson;

use super::variant_in;
use crate::error::Result;
use crate::meta::{Kind, Path, Shape, Type};
use crate::value::Record;

type Visit<'a> = dyn FnMut(&Path, &mut String) + 'a;

struct HasPasswords(bool);

fn is_password(ty: &Type) -> bool {
    ty.custom_name() == Some("password")
}

/// Calls `visit` with each password, wherever it stands, and keeps what that makes of it.
///
/// # Errors
///
/// If the record cannot be encoded.
pub fn edit_passwords(record: &mut Record, visit: &mut Visit<'_>) -> Result<()> {
    if !record
        .collection()
        .derived(|one| HasPasswords(one.ty().descendants().into_iter().any(is_password)))
        .0
    {
        return Ok(());
    }
    let mut value = Bson::Document(record.fields().clone());
    walk(&Path::root(record.collection()), &mut value, visit);
    match value {
        Bson::Document(edited) if edited != *record.fields() => {
            record.tracked_mut().overwrite_with(&edited)
        }
        _ => Ok(()),
    }
}

fn walk(path: &Path, value: &mut Bson, visit: &mut Visit<'_>) {
    match (path.ty().kind(), value) {
        (_, Bson::String(text)) if is_password(path.ty()) => visit(path, text),
        (Kind::Object(shape), Bson::Document(fields)) => {
            let shape: &Shape = shape.of_fields(fields);
            for (key, item) in fields.iter_mut() {
                match (
                    shape.reader_of(key.as_bytes()),
                    shape.rest().filter(|_| !shape.claims(key.as_bytes())),
                ) {
                    (Some(field), _) => walk(&path.to_field(field), item, visit),
                    (None, Some(rest)) => walk(&path.undeclared(key, rest.clone()), item, visit),
                    (None, None) => {}
                }
            }
        }
        (Kind::Array(_) | Kind::Set(_), Bson::Array(items)) => {
            items.iter_mut().for_each(|item| walk(&path.each(), item, visit))
        }
        (Kind::Tuple(_), Bson::Array(items)) => {
            items.iter_mut().enumerate().for_each(|(at, item)| walk(&path.at(at), item, visit))
        }
        (Kind::Map { .. }, Bson::Document(map)) => {
            let own = map.iter_mut().filter(|(key, _)| !path.beside().contains(key));
            own.for_each(|(_, item)| walk(&path.each(), item, visit));
        }
        (Kind::Enum(ty), value) => {
            let Some(variant) = variant_in(ty, value) else { return };
            let content = match variant.content_key(ty.tagging()) {
                Some(key) => value.as_document_mut().and_then(|fields| fields.get_mut(key)),
                None => Some(value),
            };
            content
                .into_iter()
                .for_each(|content| walk(&path.variant(variant.name()), content, visit));
        }
        _ => {}
    }
}
