//! Results one at a time.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_util::StreamExt;

use super::Find;
use crate::error::Result;
use crate::meta::Raw;
use crate::server::{BoxFuture, Cursor};
use crate::value::{Collection, Doc};

/// A batch, and how to get the next.
pub(crate) struct StreamStep<D>(
    pub(crate) Vec<Result<D>>,
    pub(crate) BoxFuture<'static, Option<StreamStep<D>>>,
);

/// The results of a query, one at a time. It is also a `futures::Stream`.
///
/// A document that does not fit its type is an error in its place, and the stream goes on; any
/// other error ends it. Dropping the stream closes its cursor.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct User { id: Id<User>, name: String }
/// # async fn run(db: Db) -> tyr::Result<()> {
/// let mut users = db.find::<User>().stream();
/// while let Some(user) = users.try_next().await? {
///     println!("{}", user.name);
/// }
/// # Ok(()) }
/// ```
#[must_use = "a stream does nothing until it is polled"]
pub struct Stream<D> {
    ready: std::vec::IntoIter<Result<D>>,
    pending: Option<BoxFuture<'static, Option<StreamStep<D>>>>,
}

impl<D> Unpin for Stream<D> {}

impl<T: Collection> Stream<Doc<T>> {
    pub(super) fn of(find: Find<T>) -> Self {
        Self::new(documents(find, None))
    }
}

fn documents<T: Collection>(
    find: Find<T>,
    cursor: Option<Cursor>,
) -> BoxFuture<'static, Option<StreamStep<Doc<T>>>> {
    find.db.read_call("stream", T::info()).run(async move {
        let mut cursor = match cursor {
            Some(cursor) => cursor,
            None => find.db.reader().select(find.query.clone()).await?,
        };
        let Some(batch) = cursor.next().await? else { return Ok(None) };
        let read = find.read_each(batch.documents()?);
        drop(batch);
        Ok(Some(StreamStep(read.await?, documents(find, Some(cursor)))))
    })
}

impl<T: Collection> Find<T> {
    /// Decodes rows at once, and then populates them. One that does not fit is an error in its place.
    pub(crate) fn read_each<'a, 'r>(
        &'a self,
        rows: impl Iterator<Item = Raw<'r>>,
    ) -> BoxFuture<'a, Vec<Result<Doc<T>>>> {
        let mut readable = Vec::new();
        let places: Vec<_> = rows.map(|row| Doc::read(row).map(|one| readable.push(one))).collect();
        Box::pin(async move {
            let filter =
                self.db.reader().has_find_handlers(T::info()).then(|| self.query.condition.clone());
            let mut readable = self.plan.finish(&self.db, filter, readable).await?.into_iter();
            Ok(places
                .into_iter()
                .filter_map(|place| place.map(|()| readable.next()).transpose())
                .collect())
        })
    }
}

fn converted<D: 'static, E: 'static>(
    step: BoxFuture<'static, Option<StreamStep<D>>>,
    convert: fn(D) -> E,
) -> BoxFuture<'static, Option<StreamStep<E>>> {
    Box::pin(async move {
        Ok(step.await?.map(|StreamStep(batch, next)| {
            StreamStep(
                batch.into_iter().map(|one| one.map(convert)).collect(),
                converted(next, convert),
            )
        }))
    })
}

impl<D: 'static> Stream<D> {
    pub(crate) fn map_items<E: 'static>(self, convert: fn(D) -> E) -> Stream<E> {
        let ready = Vec::from_iter(self.ready.map(|one| one.map(convert))).into_iter();
        Stream { ready, pending: self.pending.map(|step| converted(step, convert)) }
    }
}

impl<D> Stream<D> {
    pub(crate) fn new(first: BoxFuture<'static, Option<StreamStep<D>>>) -> Self {
        Self { ready: Vec::new().into_iter(), pending: Some(first) }
    }

    /// The next result, or `None` at the end.
    ///
    /// # Errors
    ///
    /// As [`Db::find`](crate::Db::find).
    pub async fn try_next(&mut self) -> Result<Option<D>> {
        self.next().await.transpose()
    }
}

impl<D> futures_util::Stream for Stream<D> {
    type Item = Result<D>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<D>>> {
        loop {
            if let Some(next) = self.ready.next() {
                return Poll::Ready(Some(next));
            }
            let Some(pending) = &mut self.pending else { return Poll::Ready(None) };
            let step = ready!(pending.as_mut().poll(context));
            self.pending = None;
            if let Some(StreamStep(batch, next)) = step? {
                (self.ready, self.pending) = (batch.into_iter(), Some(next));
            }
        }
    }
}

impl<D> std::fmt::Debug for Stream<D> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}
