//! How long the calls of a handle may take.

use std::sync::Arc;
use std::time::Duration;

use super::Db;
#[cfg(doc)]
use crate::error::Error;
use crate::server::Clock;

impl Db {
    /// A handle on which the server gives up on a query after this long, with an [`Error::Driver`].
    #[must_use]
    pub fn with_time_limit(&self, limit: Duration) -> Self {
        self.with_context(|context| context.settings.time_limit = Some(limit))
    }

    /// A handle on which each call ends within this long: its waiting, its retries and its commit
    /// together. A transaction is one call, and so is the start of a stream or a subscription.
    ///
    /// A call that runs out of time fails with [`Error::DeadlineExceeded`], which says whether its
    /// write may be stored.
    #[must_use]
    pub fn with_deadline(&self, limit: Duration) -> Self {
        self.with_context(|context| context.settings.deadline = Some(limit))
    }

    /// A handle that logs each command that takes at least this long, as a `tracing` warning with
    /// the target `tyr::slow`. It has the collection, the time and the shape of the filter or
    /// pipeline, with `?` in place of every value and map key.
    #[must_use]
    pub fn with_slow_log(&self, threshold: Duration) -> Self {
        self.with_settings(|settings| settings.slow = Some(threshold))
    }

    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.settings().deadline
    }

    pub(crate) fn clock(&self) -> Option<&Clock> {
        self.settings().clock.as_deref()
    }

    /// Makes this the handle of one call, whose time starts now.
    pub(crate) fn start_clock(&mut self) -> Option<Arc<Clock>> {
        let clock = Clock::start(self.deadline()?)?;
        *self = self.with_context(|context| context.settings.clock = Some(Arc::clone(&clock)));
        Some(clock)
    }
}
