//! The document that an upsert starts from: what its filter says that a match must hold.

use bson::{Bson, Document};

use super::apply::apply_each;
use super::condition::{Condition, Test};
use super::operation::{Operations, Operator};
use crate::error::Result;
use crate::meta::{CollectionInfo, Path, QueryError, Segment, Step};

/// The document that an upsert inserts: what the filter implies, then the update.
pub(crate) fn seed(
    collection: &CollectionInfo,
    filter: &Condition,
    operations: &Operations,
) -> Result<Document, QueryError> {
    let mut root = Bson::Document(Document::new());
    imply(&mut root, &Path::root(collection), filter);
    let on_insert =
        operations.0.iter().filter(|one| matches!(one.action, Operator::SetOnInsert(_)));
    let implied = if let Bson::Document(implied) = root { implied } else { Document::new() };
    apply_each(on_insert.chain(operations.on_existing()), implied)
}

/// Gives `value`, which stands at `at`, what `condition` requires of it.
fn imply(value: &mut Bson, at: &Path, condition: &Condition) {
    match condition {
        Condition::All(all) => all.iter().for_each(|one| imply(value, at, one)),
        Condition::Any(any) if any.len() == 1 => imply(value, at, &any[0]),
        Condition::Test(path, test) => {
            if let Some(required) = required_by(path, test) {
                plant(value, &path.segments, required);
            }
        }
        Condition::Raw(filter) => imply_raw(value, at, filter),
        _ => {}
    }
}

fn required_by(path: &Path, test: &Test) -> Option<Bson> {
    match test {
        Test::Equal(value) | Test::OtherName { own: value, .. } => Some(value.clone()),
        Test::In(values) if values.len() == 1 => values.first().cloned(),
        // Left out, it would read as its default.
        Test::Null | Test::NullOrMissing if path.segments.last()?.field()?.has_default() => {
            Some(Bson::Null)
        }
        Test::Element(inner) if path.ty().is_list() => {
            let mut element = Bson::Null;
            imply(&mut element, &path.each().rebased(), inner);
            (element != Bson::Null).then(|| vec![element].into())
        }
        _ => None,
    }
}

/// The clauses that the server would take from a raw filter.
fn imply_raw(value: &mut Bson, at: &Path, filter: &Document) {
    for (key, test) in filter {
        if key.starts_with('$') {
            let clauses =
                test.as_array().filter(|all| key == "$and" || key == "$or" && all.len() == 1);
            clauses
                .into_iter()
                .flatten()
                .filter_map(Bson::as_document)
                .for_each(|clause| imply_raw(value, at, clause));
            continue;
        }
        let within = |path: Path| if path.ty().is_list() { path.each() } else { path };
        let path = key.split('.').fold(at.clone(), |path, key| within(path).named(key));
        for required in required_by_raw(test) {
            let path = if matches!(required, Bson::Array(_)) {
                path.clone()
            } else {
                within(path.clone())
            };
            plant(value, &path.segments, required.clone());
        }
    }
}

fn required_by_raw(test: &Bson) -> Vec<&Bson> {
    let operators = test.as_document().filter(|test| test.keys().any(|key| key.starts_with('$')));
    let mut values: Vec<_> = match operators {
        None => vec![test],
        Some(operators) => {
            let only = operators.get_array("$in").into_iter().filter(|values| values.len() == 1);
            only.chain(operators.get_array("$all")).flatten().chain(operators.get("$eq")).collect()
        }
    };
    values.retain(|value| !matches!(value, Bson::RegularExpression(_)));
    values
}

/// Puts `required` at the end of `route`, with what has to stand on the way to it.
fn plant(slot: &mut Bson, route: &[Segment], required: Bson) {
    if route
        .iter()
        .any(|one| one.link.is_some() || matches!(one.step, Step::Index(_) | Step::Values))
    {
        return;
    }
    let Some((segment, rest)) = route.split_first() else {
        return match (slot, required) {
            (Bson::Array(held), Bson::Array(more)) => {
                let new: Vec<_> = more.into_iter().filter(|one| !held.contains(one)).collect();
                held.extend(new);
            }
            (slot, required) => *slot = required,
        };
    };
    if segment.fans_out() {
        let mut element = Bson::Null;
        plant(&mut element, rest, required);
        return plant(slot, &[], vec![element].into());
    }
    if (segment.key().is_some() || segment.required_tag().is_some()) && slot.as_document().is_none()
    {
        *slot = Document::new().into();
    }
    if let (Some((tag, name)), Bson::Document(fields)) = (segment.required_tag(), &mut *slot) {
        fields.insert(tag, name);
    }
    match (segment.key(), slot) {
        (Some(key), Bson::Document(fields)) => {
            plant(fields.entry(key.to_owned()).or_insert(Bson::Null), rest, required)
        }
        (_, slot) => plant(slot, rest, required),
    }
}
