//! Indexes: a unique one can stop an update of many documents halfway, and a text one can refuse a document.

use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Raw};
use crate::query::Operations;
use crate::server::is_unknown_language;
use crate::write::job::Job;
use crate::write::stage::{Needs, Stage};
use crate::write::task::Task;

pub(super) struct Indexes;

/// The top-level keys that a declared unique index covers.
struct UniqueKeys(Vec<String>);

impl UniqueKeys {
    fn of(collection: &CollectionInfo) -> Self {
        Self(
            collection
                .unique_keys()
                .iter()
                .flatten()
                .filter_map(|path| path.split('.').next())
                .map(str::to_owned)
                .collect(),
        )
    }
}

impl Stage for Indexes {
    fn applies(&self, _: &Job) -> bool {
        true
    }

    fn explain(&self, job: &Job, _: Option<Raw<'_>>, error: Error) -> Error {
        match is_unknown_language(&error) {
            false => error,
            true => Error::query(format!(
                "the text index of `{}` takes a field (`language`, unless `language_field` names another) to name each document's \
                 language, and does not know this one; if the field means something else, drop the index and run `sync_indexes`",
                job.collection.name()
            )),
        }
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        needs.needs_transactional_batches |= task.selection.is_many()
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
