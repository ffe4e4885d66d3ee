//! Work that waits until its write is committed.

use std::sync::{Arc, Mutex};

use crate::error::Error;
use crate::server::{BoxFuture, locked};

#[derive(Clone, Default)]
pub(crate) struct AfterCommit(Arc<Mutex<Vec<BoxFuture<'static, ()>>>>);

impl AfterCommit {
    pub(crate) fn push(&self, work: BoxFuture<'static, ()>) {
        locked(&self.0).push(work);
    }

    pub(super) fn take(&self) -> Vec<BoxFuture<'static, ()>> {
        std::mem::take(&mut locked(&self.0))
    }

    /// Runs all of it, and gives the first error.
    pub(crate) async fn run(&self) -> Option<Error> {
        let mut failure = None;
        for work in self.take() {
            failure = failure.or(work.await.err());
        }
        failure.map(|cause| Error::AfterCommit(Box::new(cause)))
    }
}
