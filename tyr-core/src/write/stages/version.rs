//! The field that counts a document's writes.

use bson::Bson;

use crate::error::Result;
use crate::meta::{Field, Path, Raw, Tag};
use crate::query::{Change, Operations, Operator};
use crate::value::Value;
use crate::write::job::Job;
use crate::write::reads::unchanged;
use crate::write::stage::{Additions, Stage};
use crate::write::update::check_untouched;

pub(super) struct Versioning;

impl Stage for Versioning {
    fn applies(&self, job: &Job) -> bool {
        job.collection.version_field().is_some()
    }

    fn admit(&self, job: &Job, operations: &Operations) -> Result<()> {
        job.collection.version_field().map_or(Ok(()), |field| check_untouched(field, operations))
    }

    fn add_operations(&self, job: &Job, operations: &mut Operations) {
        if let Some(field) = job.collection.version_field() {
            let path =
                Path::root(&job.collection).undeclared(field.name(), <i64 as Value>::describe());
            operations.push(path, Operator::Inc(Bson::Int64(1)));
        }
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        let (Some(field), Some(before)) = (job.collection.version_field(), change.before()) else {
            return Ok(());
        };
        let next = job.version_of(before).unwrap_or(0).wrapping_add(1).to_le_bytes();
        change.amend(&[(field.name(), Some(Raw::new(Tag::INT64, &next)))]).map_err(job.unstorable())
    }

    fn amend(&self, job: &Job, change: &Change, additions: &mut Additions) -> Result<()> {
        if let Some(before) = change.before() {
            additions.guards.push(unchanged(
                &job.collection,
                before,
                job.collection.version_field().map(Field::name),
            )?);
        }
        Ok(())
    }
}

impl Job {
    pub(crate) fn version_of(&self, row: Raw<'_>) -> Option<i64> {
        let name = self.collection.version_field()?.name();
        Some(row.get(name).and_then(|version| version.integer("i64").ok()).unwrap_or(0))
    }
}
