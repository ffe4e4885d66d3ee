//! Trying again when another writer got in first.

use std::time::Duration;

use tokio::time::Instant;

use super::job::Job;
use crate::error::{Error, Result};
use crate::meta::Raw;
use crate::query::Change;
use crate::server::{Clock, back_off};

/// How long a write goes on losing every race.
const PERSISTENCE: Duration = Duration::from_secs(10);
/// It may have spent that time in a queue.
const FEWEST_ATTEMPTS: u32 = 12;

pub(super) struct Attempts<'a> {
    job: &'a Job,
    lost: u32,
    first_loss: Option<Instant>,
    has_met_duplicate: bool,
}

impl Job {
    pub(super) fn attempts(&self) -> Attempts<'_> {
        Attempts { job: self, lost: 0, first_loss: None, has_met_duplicate: false }
    }
}

impl Attempts<'_> {
    pub(super) fn has_lost_before(&self) -> bool {
        self.lost > 0
    }

    pub(super) async fn wait(&mut self, document: Raw<'_>) -> Result<()> {
        self.lost += 1;
        let losing = self.first_loss.get_or_insert_with(Instant::now).elapsed();
        if self.lost >= FEWEST_ATTEMPTS && losing >= PERSISTENCE {
            return Err(self.job.conflict(document));
        }
        back_off(self.lost).await;
        self.job.db.clock().map_or(Ok(()), Clock::check)
    }

    /// A duplicate key in an upsert may mean that a rival just inserted the document to update.
    /// If a second look still finds none, the duplicate is real. A transaction gets no second look,
    /// since the server has ended it.
    pub(super) fn forgive_first_duplicate(
        &mut self,
        insert: Result<Option<Change>>,
    ) -> Result<Option<Change>> {
        match insert {
            Err(Error::DuplicateKey { .. })
                if !self.has_met_duplicate && !self.job.db.is_in_transaction() =>
            {
                self.has_met_duplicate = true;
                Ok(None)
            }
            other => other,
        }
    }
}
