//! The typed writes.

mod document;
mod many;
mod operator;

pub use many::{ByKey, Failure, UpsertKey, Written};
pub use operator::{Modify, Updated, Upserted};

pub(crate) use document::{encode_document, only_tracked, record, save_request, tracked};
pub(crate) use many::save_many;
pub(crate) use operator::{matching, returned, updated, updating};

use std::marker::PhantomData;
use std::sync::Arc;

use super::job::Job;
use super::request::{Outcome, WriteRequest};
use crate::error::{Error, Result};
use crate::handle::{Db, Purpose};
use crate::meta::CollectionInfo;
use crate::server::BoxFuture;
use crate::value::{Record, Uid};

type Finish<'a, O> = Box<dyn FnOnce(Result<Outcome>) -> Result<O> + Send + 'a>;

/// A write that gives an `O`. Await it.
#[must_use = "nothing is written until this is awaited"]
pub struct Write<'a, O, Kind = ()> {
    pub(super) job: Job,
    request: Result<WriteRequest>,
    finish: Finish<'a, O>,
    kind: PhantomData<fn() -> Kind>,
}

impl<'a, O, Kind> Write<'a, O, Kind> {
    pub(crate) fn new(
        db: &Db,
        collection: &CollectionInfo,
        request: Result<WriteRequest>,
        finish: impl FnOnce(Result<Outcome>) -> Result<O> + Send + 'a,
    ) -> Self {
        Self { job: Job::new(db, collection), request, finish: Box::new(finish), kind: PhantomData }
    }

    pub(crate) fn for_the(mut self, purpose: Purpose) -> Self {
        self.job.options.purpose = purpose;
        self
    }

    /// Leaves `createdAt` and `updatedAt` as they are stored, or as the write itself gives them.
    pub fn without_timestamps(mut self) -> Self {
        self.job.options.skip_timestamps = true;
        self
    }

    /// Names the author in the history, in place of the handle's caller. A handle with a caller
    /// refuses anyone else.
    pub fn author(mut self, author: Uid) -> Self {
        if self.job.asked.is_guarded()
            && self.job.db.caller().and_then(|caller| caller.uid()) != Some(&author)
        {
            self.request = Err(Error::forbidden("you may not write in another's name"));
        }
        self.job.options.author = Some(author);
        self
    }

    /// Says in the history why the write was made.
    pub fn comment(mut self, comment: impl Into<String>) -> Self {
        self.job.options.comment = Some(comment.into());
        self
    }

    /// Makes it a `Conflict` if the document has changed in any way since `read`, if that is given. It has to
    /// have been read whole, and so with no caller.
    pub fn unless_changed_since(mut self, read: Option<&Record>) -> Self {
        self.job.options.expected =
            read.and_then(Record::stored).map(|row| Arc::new(row.to_owned()));
        self
    }

    /// Records no revision. What it changes shows in the history as part of a neighbouring one.
    pub fn without_history(mut self) -> Self {
        self.job.options.skip_history = true;
        self
    }
}

impl<'a, O: 'a, Kind> IntoFuture for Write<'a, O, Kind> {
    type Output = Result<O>;
    type IntoFuture = BoxFuture<'a, O>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { job, request, finish, .. } = self;
        let running = run(job, request);
        Box::pin(async move {
            let mut outcome = running.await;
            let late = outcome.as_mut().ok().and_then(|outcome| outcome.late.take());
            let output = finish(outcome)?;
            late.map_or(Ok(output), Err)
        })
    }
}

/// Not generic, so that the write path is compiled once.
fn run(job: Job, request: Result<WriteRequest>) -> BoxFuture<'static, Outcome> {
    match request {
        Ok(request) => job.run(request),
        Err(error) => Box::pin(async { Err(error) }),
    }
}
