//! Tests of enums, whose stored names have another order than their variants, and may be unknown.

use bson::Bson;

use super::whole::in_one_element;
use super::{Comparison, Condition, Test};
use crate::meta::{EnumType, Kind, Path, Tagging, Type, order};

/// `None` if the server's own meaning of `test` is the right one.
pub(super) fn test_by_variant(path: &Path, test: &Test) -> Option<Condition> {
    match (path.ty().kind(), test) {
        (_, Test::Compare(comparison, value)) => in_declared_order(path, *comparison, value),
        (Kind::Enum(all), Test::Equal(value)) if is_other(path.ty(), all, value) => {
            Some(has_other_name(path, all))
        }
        (Kind::Enum(all), Test::In(values)) => {
            let is_other = |value: &&Bson| is_other(path.ty(), all, value);
            let named = Vec::from_iter(values.iter().filter(|value| !is_other(value)).cloned());
            (named.len() < values.len()).then(|| {
                Condition::any([
                    Condition::Test(path.clone(), Test::In(named)),
                    has_other_name(path, all),
                ])
            })
        }
        _ => None,
    }
}

/// Whether `value` is the variant that unknown names read as, under its own name.
fn is_other(ty: &Type, all: &EnumType, value: &Bson) -> bool {
    let name = all.tag().map_or(Some(value), |tag| value.as_document()?.get(tag));
    ty.has_declared_order()
        && all.other().is_some_and(|other| name.and_then(Bson::as_str) == Some(other.name()))
}

/// The path to the text that names the variant.
fn name_at(path: &Path, all: &EnumType) -> Path {
    all.tag().map_or_else(|| path.clone(), |tag| path.undeclared(tag, all.names()))
}

fn has_other_name(path: &Path, all: &EnumType) -> Condition {
    let known = all.variants().iter().filter(|one| !one.is_other()).flat_map(|one| one.names());
    let own = all.other().map(|other| other.name()).into();
    Condition::Test(
        name_at(path, all),
        Test::OtherName { own, known: known.map(Bson::from).collect() },
    )
}

fn in_declared_order(path: &Path, comparison: Comparison, value: &Bson) -> Option<Condition> {
    let (position, names) = (path.ty().declared_position(value)?, path.ty().declared_names());
    let is_accepted = |at: &i32| comparison.accepts(at.cmp(&position));
    let Kind::Enum(all) = path.ty().kind() else {
        let keys = (0..).zip(&names).filter(|(at, _)| is_accepted(at)).map(|(_, key)| key.clone());
        let is_stored_order = names.is_sorted_by(|a, b| order::compare(a, b).is_lt());
        return (!is_stored_order).then(|| Condition::Test(path.clone(), Test::In(keys.collect())));
    };
    let (mut accepted, mut others) = (Vec::new(), Vec::new());
    for (at, variant) in (0..).zip(all.variants()) {
        let has_key = variant.content().is_some() && all.tagging() == Tagging::External;
        let is_it = |path: &Path| match has_key {
            true => Condition::Test(path.variant(variant.name()), Test::Exists),
            false => Condition::Test(name_at(path, all), Test::Equal(variant.name().into())),
        };
        match variant.content() {
            Some(_) if at == position => others.push(in_one_element(path, |path| {
                is_it(path)
                    .and(Condition::Test(path.clone(), Test::Compare(comparison, value.clone())))
            })),
            _ if !is_accepted(&at) => {}
            _ if has_key => others.push(is_it(path)),
            _ => accepted.push(variant.name().into()),
        }
    }
    others.push(Condition::test(&name_at(path, all), Test::In(accepted)));
    Some(Condition::any(others))
}
