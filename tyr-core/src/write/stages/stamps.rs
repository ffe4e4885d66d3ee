//! `createdAt` and `updatedAt`.

use bson::DateTime;

use crate::meta::{CREATED_AT, Path, Raw, Tag, UPDATED_AT};
use crate::query::{Change, Operations, Operator};
use crate::server::BoxFuture;
use crate::write::job::Job;
use crate::write::stage::{Cause, Stage};

pub(super) struct Stamps;

impl Stage for Stamps {
    fn applies(&self, job: &Job) -> bool {
        job.stamps()
    }

    fn add_operations(&self, job: &Job, operations: &mut Operations) {
        if !operations.touches(UPDATED_AT) {
            operations.push(
                Path::top(&job.collection, UPDATED_AT),
                Operator::Set(DateTime::now().into()),
            );
        }
    }

    /// The documents of one call get one time.
    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        cause: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        let now = DateTime::now().timestamp_millis().to_le_bytes();
        let now = Some(Raw::new(Tag::DATE, &now));
        let is_given =
            cause.and_then(|(_, update)| update).is_some_and(|update| update.touches(UPDATED_AT));
        let stamp = |change: &mut Change| match change.before {
            None => change.amend(&[(CREATED_AT, now), (UPDATED_AT, now)]),
            // The write sets the time itself.
            Some(_) if is_given || change.alters(UPDATED_AT) => Ok(()),
            Some(_) => change.amend(&[(UPDATED_AT, now)]),
        };
        let failure =
            changes.iter_mut().filter(|change| change.writes()).try_for_each(stamp).err()?;
        Some(Box::pin(std::future::ready(Err(job.unstorable()(failure)))))
    }
}

impl Job {
    pub(crate) fn stamps(&self) -> bool {
        self.collection.has_timestamps() && !self.options.skip_timestamps
    }

    /// The keys that a new document is stamped with.
    pub(crate) fn stamped_keys(&self) -> impl Iterator<Item = &str> {
        [CREATED_AT, UPDATED_AT].into_iter().filter(|_| self.stamps())
    }
}
