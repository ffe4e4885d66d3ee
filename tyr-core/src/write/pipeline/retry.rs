//! Trying again when another writer got in first.

use super::Job;
use crate::error::{Error, Result};
use crate::meta::{Raw, id_of};
use crate::query::Change;
use crate::server::back_off;

/// With the waits of `back_off`, this gives up after about ten seconds of losing every race.
const MAX_ATTEMPTS: u32 = 400;

pub(super) struct Attempts<'a> {
    job: &'a Job,
    lost: u32,
    duplicates: u32,
}

impl Job {
    pub(super) fn attempts(&self) -> Attempts<'_> {
        Attempts { job: self, lost: 0, duplicates: 0 }
    }
}

impl Attempts<'_> {
    /// Neither updating nor inserting found anything to do. If that goes on, the document is one
    /// that the caller may not update.
    pub(super) async fn absent_again(&mut self, job: &Job, document: Raw<'_>) -> Result<()> {
        match &job.guard {
            Some(guard) if self.lost > 0 => Err(guard.refusal("this")),
            _ => self.wait(document).await,
        }
    }

    pub(super) async fn wait(&mut self, document: Raw<'_>) -> Result<()> {
        self.lost += 1;
        if self.lost >= MAX_ATTEMPTS {
            let collection = &self.job.collection;
            return Err(Error::Conflict {
                collection: collection.name(),
                id: id_of(collection, document),
            });
        }
        back_off(self.lost).await;
        Ok(())
    }

    /// A duplicate key in an upsert may mean that a rival just inserted the document to update.
    /// If a second look still finds none, the duplicate is real.
    pub(super) fn raced(&mut self, insert: Result<Option<Change>>) -> Result<Option<Change>> {
        match insert {
            Err(Error::DuplicateKey { .. }) if self.duplicates == 0 => {
                self.duplicates += 1;
                Ok(None)
            }
            other => other,
        }
    }
}
