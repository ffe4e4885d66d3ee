//! Trying again when another writer got in first.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use super::{Change, Job};
use crate::error::{Error, Result};
use crate::meta::{Raw, id_of};

/// With the waits below, this gives up after about ten seconds of losing every race.
const MAX_ATTEMPTS: u32 = 400;
const MAX_WAIT_MICROS: u64 = 50_000;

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

/// Waits a random time that grows with each loss after the first, so that rivals stop colliding.
pub(crate) async fn back_off(lost: u32) {
    if lost > 1 {
        let ceiling = MAX_WAIT_MICROS.min(500 << lost.min(10));
        tokio::time::sleep(Duration::from_micros(RandomState::new().hash_one(lost) % ceiling))
            .await;
    }
}
