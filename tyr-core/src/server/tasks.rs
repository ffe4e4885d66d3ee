//! Work in tasks of its own, so that a caller which is not polled keeps nothing from the others.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tracing::Instrument;

use super::{BoxFuture, joined};
use crate::error::Result;

/// Runs `work` to its end, even if the caller is dropped.
pub(crate) async fn to_the_end<T: Send + 'static>(work: BoxFuture<'static, T>) -> Result<T> {
    joined(tokio::spawn(work.in_current_span()).await)?
}

/// Runs `work` until it ends or the caller is dropped.
pub(crate) async fn while_awaited<T: Send + 'static>(work: BoxFuture<'static, T>) -> Result<T> {
    struct Aborting<T>(JoinHandle<T>);

    impl<T> Drop for Aborting<T> {
        fn drop(&mut self) {
            self.0.abort();
        }
    }

    let mut task = Aborting(tokio::spawn(work.in_current_span()));
    joined((&mut task.0).await)?
}

/// As [`to_the_end`], but `work` gets a task only if it is dropped.
pub(super) async fn finished_if_dropped<T: Send + 'static>(
    work: BoxFuture<'static, T>,
) -> Result<T> {
    struct Unfinished<T: Send + 'static>(Option<BoxFuture<'static, T>>);

    impl<T: Send + 'static> Drop for Unfinished<T> {
        fn drop(&mut self) {
            if let Some(work) = self.0.take().filter(|_| !std::thread::panicking()) {
                in_background(work);
            }
        }
    }

    let mut unfinished = Unfinished(None);
    let result = unfinished.0.insert(work).await;
    unfinished.0 = None;
    result
}

/// For a destructor, which may run after the runtime has gone.
pub(super) fn in_background(work: impl Future<Output: Send> + Send + 'static) {
    if let Ok(runtime) = Handle::try_current() {
        runtime.spawn(work);
    }
}

/// Counts what is under way.
#[derive(Default)]
pub(super) struct Tracker {
    count: AtomicUsize,
    emptied: Notify,
}

/// Counts as under way until it is dropped.
pub(crate) struct Ticket(Arc<Tracker>);

impl Tracker {
    pub(super) fn enter(self: &Arc<Self>) -> Ticket {
        self.count.fetch_add(1, Ordering::SeqCst);
        Ticket(Arc::clone(self))
    }

    pub(super) async fn until_empty(&self) {
        loop {
            let emptied = self.emptied.notified();
            if self.count.load(Ordering::SeqCst) == 0 {
                return;
            }
            emptied.await;
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if self.0.count.fetch_sub(1, Ordering::SeqCst) == 1 {
            self.0.emptied.notify_waiters();
        }
    }
}
