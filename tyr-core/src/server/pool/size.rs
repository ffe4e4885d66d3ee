//! Learning the size of a pool that nobody has stated, when calls first wait for it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::Instant;

use super::Pool;
use super::probe::Census;
use crate::error::Result;

/// A census stops at this many connections unless more are wanted, so as not to open a large pool.
const ENOUGH: usize = 16;
/// Connections that keep being replaced would otherwise keep a census going.
const MAX_ROUNDS: usize = 24;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// Calls lose little by being gathered, so a burst or two of them is not worth a census.
const GATHERINGS_BEFORE_CENSUS: u32 = 16;

/// When the next census may be. One misses the connections that are busy throughout, so it is
/// repeated while calls wait, ever more rarely.
#[derive(Default)]
pub(super) struct Schedule {
    pause: Duration,
    ended: Option<Instant>,
}

impl Pool {
    pub(in crate::server) fn size(&self) -> usize {
        self.gate.size()
    }

    pub(in crate::server) fn state_size(&self, size: u32) {
        self.is_stated.store(true, Ordering::SeqCst);
        self.gate.resize(size as usize);
    }

    /// Starts a census, if one is due.
    pub(super) fn want_more(self: &Arc<Self>) {
        if !self.is_stated.load(Ordering::SeqCst)
            && let Ok(mut schedule) = Arc::clone(&self.census).try_lock_owned()
            && schedule.ended.is_none_or(|ended| ended.elapsed() >= schedule.pause)
        {
            let pool = Arc::clone(self);
            tokio::spawn(async move {
                schedule.pause = match pool.count_connections().await {
                    Ok(Counted::Enough) => Duration::ZERO,
                    Ok(Counted::All) => schedule.pause.saturating_mul(8).max(FIRST_PAUSE),
                    Err(_) => FIRST_PAUSE,
                };
                schedule.ended = Some(Instant::now());
            });
        }
    }

    pub(in crate::server) fn note_gathering(self: &Arc<Self>) {
        if self.gatherings.fetch_add(1, Ordering::Relaxed) >= GATHERINGS_BEFORE_CENSUS {
            self.want_more();
        }
    }

    /// For a use that keeps its connection, and so would hide it from a census.
    pub(in crate::server) async fn learn_size(self: &Arc<Self>) {
        if self.size() == 1 {
            self.want_more();
            drop(self.census.lock().await);
        }
    }

    async fn count_connections(&self) -> Result<Counted> {
        let (mut census, mut proven) = (Census::start(&self.client).await?, 1);
        let mut counted = Counted::All;
        for _ in 0..MAX_ROUNDS {
            let round = census.round().await?;
            proven = proven.max(round.proven);
            if !round.found_more {
                break;
            }
            if proven > self.gate.demand().max(ENOUGH - 1) {
                counted = Counted::Enough;
                break;
            }
        }
        // Only now, since the writes that this lets through would take connections from the census.
        if proven > self.size() && !self.is_stated.load(Ordering::SeqCst) {
            self.gate.resize(proven);
        }
        Ok(counted)
    }
}

enum Counted {
    /// Every connection that was free.
    All,
    /// As many as are wanted for now.
    Enough,
}
