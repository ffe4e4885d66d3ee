//! The reads that a listing is made of, as values that can be compared and asked again.

use tyr_core::action::Records;
use tyr_core::bson::Bson;
use tyr_core::{Collection, Filter, KeyValue, Path, Record, Uid};

use super::hierarchy::HierarchyLevel;
use super::row::{CHUNK, mentioning, naming};
use super::{Graph, Permission, PermissionRow, Side};

/// The most bytes of ids in one query.
const CHUNK_BYTES: usize = 4 << 20;

/// Its lists are sorted, so that two which select the same are equal.
#[derive(Clone, PartialEq)]
pub(super) enum Question {
    /// The documents of one collection that have one of the first keys, or in each tie one of the
    /// following.
    Documents { side: Side, place: HierarchyLevel, keys: Vec<Vec<KeyValue>> },
    /// The rows of some subjects that mention one of `closure`, on a collection or above it.
    Rows { subjects: Vec<Uid>, closure: Vec<Permission>, place: HierarchyLevel },
}

impl Question {
    /// About how many bytes its ids take.
    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Documents { keys, .. } => keys.iter().flatten().map(size).sum(),
            Self::Rows { subjects, .. } => subjects.iter().map(|uid| uid.as_str().len() + 14).sum(),
        }
    }
}

impl Graph {
    /// The queries that together answer it: one, unless its ids would not fit.
    pub(super) fn queries(&self, question: &Question) -> Vec<Records> {
        match question {
            Question::Documents { side, place, keys } => {
                let hierarchy = self.model.hierarchies.of(*side);
                let ties = hierarchy.ties(*place).iter().map(|tie| &tie.path);
                let filters = chunked([hierarchy.key(*place)].into_iter().chain(ties).zip(keys));
                let query = |filter| {
                    let all = self.db.records(hierarchy.info(*place));
                    all.filter(filter).select(hierarchy.skeleton(*place))
                };
                filters.into_iter().map(query).collect()
            }
            Question::Rows { subjects, closure, place } => {
                let resources = self.model.hierarchies.of(Side::Resource);
                let names = resources.chain(*place).map(|one| resources.info(one).name());
                let bearing = PermissionRow::path().resource_type().is_in(Vec::from_iter(names))
                    & mentioning(closure);
                let query = |chunk| {
                    let filter = naming(Side::Subject, chunk) & bearing.clone();
                    self.db.records(PermissionRow::info()).filter(filter.untyped())
                };
                subjects.chunks(CHUNK).map(query).collect()
            }
        }
    }
}

/// About how many bytes an id takes in a filter.
pub(super) fn size(key: &KeyValue) -> usize {
    match key {
        KeyValue::String(text) => text.len() + 14,
        KeyValue::Uuid(_) => 30,
        _ => 20,
    }
}

/// Filters that together match where any of the paths holds one of its keys.
fn chunked<'a>(
    tests: impl IntoIterator<Item = (&'a Path, &'a Vec<KeyValue>)>,
) -> Vec<Filter<Record>> {
    let (mut chunks, mut branches, mut bytes) = (Vec::new(), Vec::new(), 0);
    for (path, keys) in tests {
        let mut values = Vec::<Bson>::new();
        for key in keys {
            bytes += size(key);
            values.push(key.clone().into());
            if bytes > CHUNK_BYTES {
                branches.push(Filter::is_in(path, std::mem::take(&mut values)));
                chunks.push(Filter::any(std::mem::take(&mut branches)));
                bytes = 0;
            }
        }
        branches.extend((!values.is_empty()).then(|| Filter::is_in(path, values)));
    }
    chunks.extend((!branches.is_empty()).then(|| Filter::any(branches)));
    chunks
}
