//! Clauses that a filter implies, without which the server would pass over a declared index.

use bson::Bson;

use super::declared_indexes;
use super::partial::least_value;
use crate::meta::{CollectionInfo, Path};
use crate::query::{Comparison, Condition, Test};

/// The keys of a collection's declared indexes, each with whether its index is partial.
struct IndexedKeys(Vec<(String, bool)>);

fn indexed_keys(collection: &CollectionInfo) -> IndexedKeys {
    let mut keys = Vec::new();
    for (_, index) in declared_indexes(collection).unwrap_or_default() {
        let is_partial =
            index.contains_key("partialFilterExpression") && index.contains_key("unique");
        let own = index
            .get_document("key")
            .into_iter()
            .flatten()
            .filter(|(_, kind)| kind.as_i32().is_some());
        keys.extend(own.map(|(key, _)| (key.clone(), is_partial)));
    }
    IndexedKeys(keys)
}

pub(crate) fn with_index_bounds(collection: &CollectionInfo, condition: &mut Condition) {
    let implied = condition.clauses().iter().filter_map(|clause| implied_by(collection, clause));
    let implied = Vec::from_iter(implied);
    if !implied.is_empty() {
        *condition = std::mem::replace(condition, Condition::ALWAYS).and(Condition::all(implied));
    }
}

fn implied_by(collection: &CollectionInfo, clause: &Condition) -> Option<Condition> {
    let Condition::Test(path, test) = clause else { return None };
    let is_indexed = |path: &Path, needs_partial: bool| {
        let (keys, name) = (collection.derived(indexed_keys), path.dotted(None));
        path.segments.iter().all(|segment| segment.field().is_some())
            && keys
                .0
                .iter()
                .any(|(key, is_partial)| *key == name && (*is_partial || !needs_partial))
    };
    let on = |test| Condition::Test(path.clone(), test);
    match test {
        Test::Size(0) if path.ty().is_list() && is_indexed(path, false) => Some(Condition::any([
            on(Test::Equal(Bson::Array(Vec::new()))),
            on(Test::NullOrMissing),
        ])),
        // The index of an optional `unique` field has the documents that are at least this.
        Test::Matches(_)
        | Test::Present
        | Test::Compare(Comparison::Less | Comparison::AtMost, _)
            if path.ty().is_optional()
                && path.encrypted_field().is_none()
                && is_indexed(path, true) =>
        {
            let least = least_value(path.ty())?;
            // NaN is below every number, and a type that reads other forms is not always in range.
            let is_implied = !matches!(test, Test::Present)
                || !path.ty().is_lenient() && least.as_f64().is_none();
            is_implied.then(|| on(Test::Compare(Comparison::AtLeast, least)))
        }
        _ => None,
    }
}
