//! What identifies a document: its `_id`, its key and its shard key.

use super::handlers::has_pre_handlers;
use crate::error::{Error, Result};
use crate::meta::{ID, KeyValue, Raw, Tag, Writer};
use crate::query::{Change, Operations};
use crate::write::job::Job;
use crate::write::stage::{Needs, Stage};
use crate::write::task::Task;

pub(super) struct Key;

impl Stage for Key {
    fn applies(&self, _: &Job) -> bool {
        true
    }

    fn admit(&self, job: &Job, operations: &Operations) -> Result<()> {
        let touched =
            [job.collection.key_name(), ID].into_iter().find(|key| operations.touches(key));
        touched.map_or(Ok(()), |key| Err(key_is_fixed(job, key)))
    }

    /// A cluster needs the whole shard key to write one document, and changes the shard key of
    /// only one at a time.
    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        let tenant = task.job.db.tenant().and(task.job.collection.tenant_key());
        let mut shard_key =
            task.job.collection.shard_key().iter().filter(|name| Some(**name) != tenant);
        needs.documents |= match task.selection.is_many() {
            true => shard_key.any(|name| operations.touches(name)),
            false => {
                !shard_key.all(|name| task.filter.as_ref().is_some_and(|filter| filter.fixes(name)))
            }
        };
        Ok(())
    }

    /// Gives a new document its `_id`, and keeps an old one's key as it is.
    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        let (after, key) = (change.row(), job.collection.key_name());
        if let Some(before) = change.before() {
            let read = |document: Raw<'_>, name| document.get(name).and_then(KeyValue::read);
            let changed = [key, ID].into_iter().find(|name| {
                before.get(name) != after.get(name) && read(before, *name) != read(after, *name)
            });
            return changed.map_or(Ok(()), |name| Err(key_is_fixed(job, name)));
        }
        let mut out = Writer::with_capacity(0);
        let mirrored = job.collection.mirrors_key().then(|| after.get(key)).flatten();
        let tag = match (mirrored, after.get(ID)) {
            (Some(key), _) => out.raw(key),
            (None, Some(id)) if !id.is_null() => return Ok(()),
            (None, _) if key == ID => return Ok(()),
            (None, _) => out.put(Tag::OBJECT_ID, &bson::oid::ObjectId::new().bytes()),
        };
        tag.and_then(|tag| change.amend(&[(ID, Some(out.as_raw(tag)))])).map_err(job.unstorable())
    }

    fn commits_alone(&self, task: &Task) -> bool {
        let may_touch =
            |name: &&str| task.operations().is_none_or(|operations| operations.touches(name));
        task.job.collection.shard_key().iter().any(may_touch)
    }
}

/// The same check of what the handlers have made of a document.
pub(super) struct KeyAfterHandlers;

impl Stage for KeyAfterHandlers {
    fn applies(&self, job: &Job) -> bool {
        has_pre_handlers(job)
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        Key.revise(job, change)
    }
}

fn key_is_fixed(job: &Job, name: &str) -> Error {
    Error::query(format!(
        "`{name}` identifies a {} and cannot be changed; insert a new document instead",
        job.collection.name()
    ))
}
