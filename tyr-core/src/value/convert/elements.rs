//! Which stored element each element of a client's array stands for.

use bson::Bson;

use super::from_json;
use crate::meta::{Raw, Type};
use crate::value::{codec, diff};

/// Follows the label of an array for which that cannot be told.
pub(crate) const UNALIGNED: &str = "has entries with data that you cannot change, and these changes leave it unclear which is which; \
    send removals and moves apart from other changes";

pub(super) fn as_client_sees(ty: &Type, value: &Bson) -> Bson {
    from_json(&ty.to_client(value)).unwrap_or_default()
}

/// The old element that each given one stands for; `None` if that matters and is in doubt.
pub(super) fn origins<'a>(
    element: &Type,
    old: Option<&'a Bson>,
    given: &[Bson],
) -> Option<Vec<Option<&'a Bson>>> {
    let Some(old) = old.and_then(Bson::as_array) else { return Some(vec![None; given.len()]) };
    let seen: Vec<_> = old.iter().map(|one| as_client_sees(element, one)).collect();
    let origins = trace_sent(Some(element), old, &seen, given, &|one| writable_part(element, one))?;
    Some(origins.into_iter().map(|origin| old.get(origin?)).collect())
}

/// The index in `stored` of each given element. The client was sent `seen`, may write the part of an
/// element that `writable` gives, and may send back the rest or leave it out.
pub(crate) fn trace_sent(
    element: Option<&Type>,
    stored: &[Bson],
    seen: &[Bson],
    given: &[Bson],
    writable: &dyn Fn(&Bson) -> Bson,
) -> Option<Vec<Option<usize>>> {
    let own: Vec<_> = seen.iter().map(writable).collect();
    let count = |one: &Bson| one.as_document().map(bson::Document::len);
    let before =
        if given.iter().all(|one| count(&writable(one)) == count(one)) { &own } else { seen };
    let all = codec::to_raw(
        &bson::doc! { "stored": stored, "own": &own, "before": before, "given": given },
    )
    .unwrap_or_default();
    let [stored, own, before, mut after] = ["stored", "own", "before", "given"]
        .map(|key| Vec::from_iter(Raw::of(&all).get(key).into_iter().flat_map(Raw::values)));
    after.resize(given.len(), Raw::NULL);
    diff::trace(element, [&stored, &own], &before, &after)
}

fn writable_part(ty: &Type, value: &Bson) -> Bson {
    match (ty.own_shape(), value) {
        _ if ty.is_lenient() || ty.conversion().is_some() => value.clone(),
        (Some(shape), Bson::Document(fields)) => {
            let shape = shape.of_fields(fields);
            let kept = fields.iter().filter_map(|(key, value)| match shape.field(key) {
                Some(field) => field
                    .exposure()
                    .is_writable()
                    .then(|| (key.clone(), writable_part(field.ty(), value))),
                None => shape
                    .copied_link(key.as_bytes())
                    .is_none()
                    .then(|| (key.clone(), value.clone())),
            });
            Bson::Document(kept.collect())
        }
        (_, Bson::Array(items)) => {
            items.iter().map(|item| writable_part(ty.element().unwrap_or(ty), item)).collect()
        }
        _ => value.clone(),
    }
}
