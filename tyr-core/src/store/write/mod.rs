//! The typed writes.

mod document;
mod operator;

pub use operator::{Modify, Updated, Upserted};

use std::marker::PhantomData;

use super::pipeline::{Job, Outcome, Request};
use super::{BoxFuture, Db};
use crate::error::Result;
use crate::schema::CollectionInfo;

type Finish<'a, O> = Box<dyn FnOnce(Result<Outcome>) -> Result<O> + Send + 'a>;

/// A write that gives an `O`. Await it.
#[must_use = "nothing is written until this is awaited"]
pub struct Write<'a, O, Kind = ()> {
    job: Job,
    request: Result<Request>,
    finish: Finish<'a, O>,
    kind: PhantomData<fn() -> Kind>,
}

impl<'a, O, Kind> Write<'a, O, Kind> {
    pub(crate) fn new(
        db: &Db,
        collection: &CollectionInfo,
        request: Result<Request>,
        finish: impl FnOnce(Result<Outcome>) -> Result<O> + Send + 'a,
    ) -> Self {
        Self { job: Job::new(db, collection), request, finish: Box::new(finish), kind: PhantomData }
    }

    /// Leaves `createdAt` and `updatedAt` as they are stored, or as the write itself gives them.
    pub fn without_timestamps(mut self) -> Self {
        self.job.options.skip_timestamps = true;
        self
    }
}

impl<'a, O: 'a, Kind> IntoFuture for Write<'a, O, Kind> {
    type Output = Result<O>;
    type IntoFuture = BoxFuture<'a, O>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { job, request, finish, .. } = self;
        let running = run(job, request);
        Box::pin(async move { finish(running.await) })
    }
}

/// Not generic, so that the pipeline is compiled once.
fn run(job: Job, request: Result<Request>) -> BoxFuture<'static, Outcome> {
    Box::pin(async move { job.run(request?).await })
}
