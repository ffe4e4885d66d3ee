//! An edit that loses to another is made again, on the document as that one left it.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use tokio::sync::Mutex;

use super::Serving;
use crate::ask::Ask;
use crate::{Answer, Problem, Result};

const PATIENCE: Duration = Duration::from_secs(10);

/// The losers of one process take turns, or each round would have one winner and many more losers.
pub(crate) struct Turns {
    locks: [Mutex<()>; 64],
    hasher: RandomState,
}

impl Default for Turns {
    fn default() -> Self {
        Self { locks: std::array::from_fn(|_| Mutex::new(())), hasher: RandomState::new() }
    }
}

impl Serving<'_> {
    /// Repeats `attempt` while it gives `None`, which says that another writer got in first.
    pub(super) async fn until_it_lands<'f, T>(
        self,
        ask: &Ask,
        attempt: impl Fn() -> Answer<'f, Option<T>>,
    ) -> Result<T> {
        if let Some(done) = attempt().await? {
            return Ok(done);
        }
        let Turns { locks, hasher } = &self.visit.site.turns;
        let lock =
            &locks[hasher.hash_one((self.collection().name(), &ask.id)) as usize % locks.len()];
        // The holder's hook may itself be waiting for this edit.
        let _turn = tokio::time::timeout(PATIENCE, lock.lock()).await;
        let (start, mut losses) = (Instant::now(), 0_u64);
        while start.elapsed() < PATIENCE {
            if let Some(done) = attempt().await? {
                return Ok(done);
            }
            losses += 1;
            tokio::time::sleep(Duration::from_millis(
                hasher.hash_one((start, losses)) % losses.min(20),
            ))
            .await;
        }
        Err(Problem::new(StatusCode::CONFLICT, "the document keeps changing; try again"))
    }
}
