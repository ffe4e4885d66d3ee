//! The index that a query is told to use.

use bson::{Bson, Document};

use super::{Index, declared_indexes};
use crate::meta::{CollectionInfo, ID, Mask, QueryError, copy_places};
use crate::value::Record;

/// The name of an index, or its keys.
#[derive(Clone)]
pub(crate) struct Hint(pub(crate) Bson);

impl Hint {
    pub(crate) fn of(
        collection: &CollectionInfo,
        index: Index<Record>,
    ) -> Result<Self, QueryError> {
        Ok(Self(match &index.0.name {
            Some(name) => name.into(),
            None => index.specification_in(collection)?.remove("key").unwrap_or_default(),
        }))
    }

    /// The fields that decide which documents the index has, and in what order. `None` if it may
    /// hold copies, or is not declared, so that anything may decide.
    pub(crate) fn reveals(&self, collection: &CollectionInfo) -> Option<Mask> {
        fn named(spec: &Document, all: &mut Vec<String>) {
            for (key, value) in spec {
                all.extend((!key.starts_with('$')).then(|| key.clone()));
                let clauses = value.as_array().into_iter().flatten().filter_map(Bson::as_document);
                clauses.for_each(|clause| named(clause, all));
            }
        }
        let on_id = ["_id_".into(), bson::bson!({ ID: 1 })].contains(&self.0);
        let mut paths = Vec::from_iter(on_id.then(|| ID.to_owned()));
        for (place, index) in declared_indexes(collection).ok()? {
            if place == collection.db_name()
                && [index.get("name"), index.get("key")].contains(&Some(&self.0))
            {
                let parts = ["key", "partialFilterExpression"].map(|part| index.get_document(part));
                parts.into_iter().flatten().for_each(|part| named(part, &mut paths));
            }
        }
        let mask_of = |path: &String| {
            let keys = path.rsplit('.').filter(|key| key.parse::<usize>().is_err());
            keys.fold(Mask::All, |inner, key| Mask::keyed([(key.to_owned(), inner)], Mask::Nothing))
        };
        let mask = paths.iter().map(mask_of).reduce(|all, one| all.union(&one))?;
        (mask.intersection(&copy_places(collection)) == Mask::Nothing).then_some(mask)
    }
}
