//! Closing a database, once the writes under way and all that they set off have ended.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::database::Server;
use super::tasks::{Ticket, Tracker, in_background};
use super::{joined, locked};
use crate::error::{Error, Result};

tokio::task_local! {
    /// The address of the tracker that counts the write which this task is part of.
    static PART_OF_WRITE: usize;
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Lifecycle {
    #[default]
    Open,
    /// Only a write that is under way may start another, as its handlers do.
    Closing,
    Closed,
}

#[derive(Default)]
pub(super) struct Lifetime {
    state: watch::Sender<Lifecycle>,
    writes: Arc<Tracker>,
}

impl Lifetime {
    fn identity(&self) -> usize {
        Arc::as_ptr(&self.writes).addr()
    }
}

/// A write that [`Server::close`] waits for, until this is dropped.
pub(crate) struct Underway {
    _ticket: Ticket,
    identity: usize,
}

impl Underway {
    /// Runs `work`, which may start more writes while the database is closing.
    pub(crate) async fn run<T>(self, work: impl Future<Output = T>) -> T {
        let _whole = &self;
        PART_OF_WRITE.scope(self.identity, work).await
    }
}

impl Server {
    /// Admits a call that writes.
    pub(crate) fn begin_write(&self) -> Result<Underway> {
        let underway = self.continue_write();
        match *self.lifetime.state.borrow() {
            Lifecycle::Open => Ok(underway),
            Lifecycle::Closing if PART_OF_WRITE.try_get().is_ok() => Ok(underway),
            Lifecycle::Closing | Lifecycle::Closed => Err(Error::Closed),
        }
    }

    /// For a part of an admitted write that may outlive it.
    pub(crate) fn continue_write(&self) -> Underway {
        Underway { _ticket: self.lifetime.writes.enter(), identity: self.lifetime.identity() }
    }

    pub(super) fn require_open(&self) -> Result<()> {
        if *self.lifetime.state.borrow() == Lifecycle::Closed { Err(Error::Closed) } else { Ok(()) }
    }

    pub(crate) async fn until_closed(&self) {
        _ = self.lifetime.state.subscribe().wait_for(|state| *state == Lifecycle::Closed).await;
    }

    /// Starts closing, and gives a future for the end of that.
    pub(crate) fn close(self: &Arc<Self>) -> Result<impl Future<Output = Result<()>>> {
        if PART_OF_WRITE.try_get().is_ok_and(|identity| identity == self.lifetime.identity()) {
            return Err(Error::query(
                "`close` waits for every handler and transaction, so none of them can await it",
            ));
        }
        self.lifetime.state.send_modify(|state| {
            if *state == Lifecycle::Open {
                *state = Lifecycle::Closing;
            }
        });
        let server = Arc::clone(self);
        let closing = tokio::spawn(async move {
            server.lifetime.writes.until_empty().await;
            server.lifetime.state.send_replace(Lifecycle::Closed);
            server.released.get_or_try_init(|| server.release()).await.copied()
        });
        Ok(async { joined(closing.await)? })
    }

    async fn release(&self) -> Result<()> {
        if self.owns_client {
            self.shut_down_client().await;
        }
        let process = locked(&self.process).take();
        joined(tokio::task::spawn_blocking(move || drop(process)).await)
    }
}

/// The last clone of a client starts a task that ends its sessions, and that task panics if the
/// runtime stops under it, as it does when `main` returns. A clone that is dropped by the stopping
/// runtime starts nothing.
impl Drop for Server {
    fn drop(&mut self) {
        const LINGER: Duration = Duration::from_millis(100);
        let client = self.database().client().clone();
        in_background(async move {
            tokio::time::sleep(LINGER).await;
            drop(client);
        });
    }
}
