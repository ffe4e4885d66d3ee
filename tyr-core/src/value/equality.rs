//! Equality and order of stored values as their Rust type would have them.

use std::borrow::Cow;
use std::cmp::Ordering;

use bson::{Bson, Document, bson};

use super::variant_in;
use crate::meta::{Field, Kind, Shape, Tagging, Type, order};

/// Whether two stored values read as equal. Undeclared keys do not count, a missing field is its
/// default, and sets and maps have no order.
pub(crate) fn reads_same(ty: &Type, a: &Bson, b: &Bson) -> bool {
    order::equal(a, b)
        || ty
            .same_value(a, b)
            .unwrap_or_else(|| order::equal(&comparison_key(ty, a), &comparison_key(ty, b)))
}

/// The order of two stored values: that of the server, except that an enum's is as declared.
pub(crate) fn compare_as(ty: &Type, a: &Bson, b: &Bson) -> Ordering {
    match ty.has_declared_order() {
        true => order::compare(&comparison_key(ty, a), &comparison_key(ty, b)),
        false => order::compare(ty.comparable(a), ty.comparable(b)),
    }
}

/// Whether the server's own equality is that of [`reads_same`].
pub(crate) fn compares_as_stored(ty: &Type) -> bool {
    !ty.is_lenient()
        && match ty.kind() {
            Kind::Object(_) | Kind::Set(_) | Kind::Map { .. } => false,
            Kind::Enum(ty) => ty.tag().is_none() && !ty.has_other_names() && !ty.has_data(),
            _ => ty.children().into_iter().all(compares_as_stored),
        }
}

/// A value that the server's order puts where the derived `Ord` of the Rust type would put this one.
/// `query/compute/comparable.rs` has the same for the server to work out.
pub(crate) fn comparison_key<'a>(ty: &Type, value: &'a Bson) -> Cow<'a, Bson> {
    let owned = |ty: &Type, value: &Bson| comparison_key(ty, value).into_owned();
    Cow::Owned(match (ty.kind(), value) {
        (Kind::Array(_) | Kind::Set(_) | Kind::Map { .. }, Bson::Null | Bson::Undefined)
            if ty.is_empty_for_null() =>
        {
            bson!([])
        }
        (_, Bson::Undefined) => Bson::Null,
        _ if ty.is_lenient() || ty.is_adapted() || ty.is_f32() => {
            match ty.normalized(value.clone()) {
                Some(own) => ty.comparable(&own).clone(),
                None => return Cow::Borrowed(value),
            }
        }
        (Kind::Array(element), Bson::Array(items)) => {
            items.iter().map(|item| owned(element, item)).collect()
        }
        (Kind::Tuple(types), Bson::Array(items)) if types.len() == items.len() => {
            types.iter().zip(items).map(|(ty, item)| owned(ty, item)).collect()
        }
        (Kind::Set(element), Bson::Array(items)) => {
            sorted(items.iter().map(|item| owned(element, item)))
        }
        (Kind::Map { value: ty, .. }, Bson::Document(map)) => entries_key(ty, map, |_| true),
        (Kind::Object(shape), Bson::Document(fields)) => fields_key(shape, fields),
        (Kind::Enum(all), Bson::Document(fields)) if all.tagging() == Tagging::Untagged => {
            match variant_in(all, value).and_then(|variant| variant.content()) {
                Some(content) => owned(content, value),
                None => fields.into(),
            }
        }
        _ if let Some(position) = ty.declared_position(value) => {
            bson!([position, content_key(ty, position, value)])
        }
        _ => return Cow::Borrowed(value),
    })
}

/// The key of what the variant at `position` holds.
fn content_key(ty: &Type, position: i32, value: &Bson) -> Option<Bson> {
    let Kind::Enum(all) = ty.kind() else { return None };
    let (variant, fields) =
        (all.variants().get(usize::try_from(position).ok()?)?, value.as_document()?);
    let content = match all.tagging() {
        Tagging::External => variant.names().find_map(|name| fields.get(name))?,
        Tagging::Adjacent { content, .. } => fields.get(content)?,
        _ => value,
    };
    Some(comparison_key(variant.content()?, content).into_owned())
}

fn sorted(keys: impl Iterator<Item = Bson>) -> Bson {
    let mut keys = Vec::from_iter(keys);
    keys.sort_by(order::compare);
    keys.dedup_by(|a, b| order::equal(a, b));
    keys.into()
}

fn entries_key(ty: &Type, map: &Document, counts: impl Fn(&str) -> bool) -> Bson {
    let entries = map.iter().filter(|(key, _)| counts(key));
    sorted(entries.map(|(key, value)| bson!([key, comparison_key(ty, value).into_owned()])))
}

fn fields_key(declared: &Shape, holder: &Document) -> Bson {
    let shape = declared.of_fields(holder);
    let of_field = |field: &Field| {
        let mut names = std::iter::once(field.name()).chain(field.aliases().iter().copied());
        let stored = names.find_map(|name| holder.get(name)).map(Cow::Borrowed);
        let value =
            stored.unwrap_or_else(|| Cow::Owned(field.value_when_absent().unwrap_or_default()));
        // The name tells apart the variants that a key of their own stands for.
        bson!([field.name(), comparison_key(field.ty(), &value).into_owned()])
    };
    let rest =
        shape.rest().map(|rest| entries_key(rest, holder, |key| !shape.claims(key.as_bytes())));
    shape.fields().iter().filter(|field| !field.is_computed()).map(of_field).chain(rest).collect()
}
