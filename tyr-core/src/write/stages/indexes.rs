//! Unique indexes, which can stop an update of many documents halfway.

use bson::Document;

use crate::error::Result;
use crate::meta::CollectionInfo;
use crate::query::{Operations, declared_indexes};
use crate::write::job::Job;
use crate::write::stage::{Needs, Stage};
use crate::write::task::Task;

pub(super) struct UniqueIndexes;

/// The top-level keys that a declared unique index covers.
struct UniqueKeys(Vec<String>);

impl UniqueKeys {
    fn of(collection: &CollectionInfo) -> Self {
        let indexes = declared_indexes(collection).unwrap_or_default();
        let unique = indexes.iter().filter(|(_, index)| index.contains_key("unique"));
        let paths =
            unique.filter_map(|(_, index)| index.get_document("key").ok()).flat_map(Document::keys);
        Self(paths.filter_map(|path| path.split('.').next()).map(str::to_owned).collect())
    }
}

impl Stage for UniqueIndexes {
    fn applies(&self, _: &Job) -> bool {
        true
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        needs.strict |= task.selection.is_many()
            && task
                .job
                .collection
                .derived(UniqueKeys::of)
                .0
                .iter()
                .any(|key| operations.touches(key));
        Ok(())
    }
}
