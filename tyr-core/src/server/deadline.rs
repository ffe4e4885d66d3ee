//! The deadline of one call, and whether the call had sent a write when it passed.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use tokio::time::Instant;

use crate::error::{Error, Result};

const UNSENT: u8 = 0;
const SENT: u8 = 1;
/// The call has reported that nothing is stored, so nothing may be sent any more.
const EXPIRED: u8 = 2;

pub(crate) struct Clock {
    ends: Instant,
    state: AtomicU8,
}

impl Clock {
    /// `None` if `limit` is too long ever to pass.
    pub(crate) fn start(limit: Duration) -> Option<Arc<Self>> {
        Some(Arc::new(Self {
            ends: Instant::now().checked_add(limit)?,
            state: AtomicU8::new(UNSENT),
        }))
    }

    /// Moves on from `UNSENT`, and says whether a write has been sent.
    fn settle(&self, state: u8) -> bool {
        let before = self.state.compare_exchange(UNSENT, state, Ordering::SeqCst, Ordering::SeqCst);
        before.map_or_else(|settled| settled, |_| state) == SENT
    }

    fn expire(&self) -> Error {
        Error::DeadlineExceeded { may_be_stored: self.settle(EXPIRED) }
    }

    pub(super) fn remaining(&self) -> Duration {
        self.ends.saturating_duration_since(Instant::now())
    }

    pub(crate) fn check(&self) -> Result<()> {
        if Instant::now() < self.ends { Ok(()) } else { Err(self.expire()) }
    }

    /// Asks leave to send a command that stores something: a commit, or a write outside a
    /// transaction.
    pub(crate) fn before_storing(&self) -> Result<()> {
        self.check()?;
        if self.settle(SENT) { Ok(()) } else { Err(self.expire()) }
    }

    /// For a call whose writes do not ask leave.
    pub(crate) fn presume_stored(&self) {
        self.settle(SENT);
    }

    /// Drops `work` when the time is up.
    pub(crate) async fn limit<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        self.check()?;
        tokio::time::timeout_at(self.ends, work).await.map_err(|_| self.expire())
    }
}
