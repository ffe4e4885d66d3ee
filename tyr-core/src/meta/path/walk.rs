//! Following a path through a document in memory. Links are not followed.

use bson::Bson;

use super::{Segment, Step};
use crate::meta::{Raw, Tag, Writer};

/// Whether `test` accepts any value at the end of `route`. It sees `None` for a missing one.
pub(crate) fn any_value<'a>(
    value: Option<&'a Bson>,
    route: &[Segment],
    test: &mut dyn FnMut(Option<&'a Bson>) -> bool,
) -> bool {
    let Some((segment, rest)) = route.split_first() else { return test(value) };
    let (array, document) = (value.and_then(Bson::as_array), value.and_then(Bson::as_document));
    if let Some((tag, name)) = segment.required_tag()
        && document.and_then(|document| document.get_str(tag).ok()) != Some(name)
    {
        return false;
    }
    let mut next = |value| any_value(value, rest, test);
    match (&segment.step, segment.key()) {
        (Step::Each, _) => array.into_iter().flatten().map(Some).any(next),
        (Step::Values, _) => document
            .into_iter()
            .flatten()
            .any(|(key, value)| !segment.skips(key.as_bytes()) && next(Some(value))),
        (Step::Index(index), _) => next(array.and_then(|array| array.get(*index))),
        // As on the server, a key of free-form data is looked for in each element of an array.
        (Step::Key(key), _) if array.is_some() => {
            let elements = array.into_iter().flatten().filter_map(Bson::as_document);
            elements.map(|element| element.get(key)).any(next)
        }
        (_, Some(key)) => next(document.and_then(|document| document.get(key))),
        (_, None) => next(value),
    }
}

/// Calls `visit` with each value at the end of `route`, as the Rust type would read it: aliases,
/// defaults and computed fields count.
pub(crate) fn each_raw(value: Raw<'_>, route: &[Segment], visit: &mut dyn FnMut(Raw<'_>)) {
    let Some((segment, rest)) = route.split_first() else { return visit(value) };
    if let Some((tag, name)) = segment.required_tag()
        && value.get(tag).and_then(|found| found.str().ok()) != Some(name)
    {
        return;
    }
    let mut next = |value: Raw<'_>| each_raw(value, rest, visit);
    match &segment.step {
        Step::Each | Step::Values => {
            value.entries().filter(|(key, _)| !segment.skips(key)).for_each(|(_, one)| next(one))
        }
        Step::Index(index) => value.values().nth(*index).into_iter().for_each(next),
        Step::Field(field) if field.is_withheld_in(value) => {}
        Step::Field(field) if value.tag == Tag::DOCUMENT => {
            let mut names = std::iter::once(field.name()).chain(field.aliases().iter().copied());
            if let Some(found) = names.find_map(|name| value.get(name)) {
                next(found);
            } else if let Some(computed) = field.def().computed {
                let mut out = Writer::new();
                if let Ok(tag) = (computed.get)(value, &mut out) {
                    next(out.as_raw(tag));
                }
            } else if let Some(default) = field.default_value() {
                let mut out = Writer::new();
                if let Ok(tag) = out.bson(&default) {
                    next(out.as_raw(tag));
                }
            }
        }
        _ => segment.key().map_or(Some(value), |key| value.get(key)).into_iter().for_each(next),
    }
}
