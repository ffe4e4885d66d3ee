//! The reads that can be taken back in time.

use bson::DateTime;

use super::{Past, PastRecord};
use crate::error::Result;
use crate::handle::Moment;
use crate::query::Projection;
use crate::read::builders::{ByIds, Find, FindOne, Page, Records, Stream};
use crate::read::populate::LinkPath;
use crate::read::view::View;
use crate::server::BoxFuture;
use crate::value::Collection;

/// A read of the past. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct AsOf<Read>(Read, Moment);

impl<T: Collection> Find<T> {
    /// Reads the matches, and all that is populated, as they were at `time`. A change made at that
    /// very millisecond is included, and before its first state a document reads as that state.
    ///
    /// The filter and the sort look at present values, and a removed document is not found.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// #[derive(Collection)]
    /// #[tyr(historical = "patch")]
    /// struct Price {
    ///     id: Id<Price>,
    ///     #[tyr(historical)]
    ///     cents: i64,
    /// }
    ///
    /// # async fn run(db: Db, yesterday: DateTime) -> tyr::Result<()> {
    /// let then: Vec<Past<Price>> = db.find::<Price>().as_of(yesterday).await?;
    /// # Ok(()) }
    /// ```
    pub fn as_of(self, time: impl Into<DateTime>) -> AsOf<Self> {
        AsOf::new(self, time)
    }
}

impl<T: Collection> FindOne<T> {
    /// As [`Find::as_of`].
    pub fn as_of(self, time: impl Into<DateTime>) -> AsOf<Self> {
        AsOf::new(self, time)
    }
}

impl<T: Collection> ByIds<T> {
    /// As [`Find::as_of`].
    pub fn as_of(self, time: impl Into<DateTime>) -> AsOf<Self> {
        AsOf::new(self, time)
    }
}

impl Records {
    /// As [`Find::as_of`]. Call it after `select` and `populate`.
    pub fn as_of(self, time: impl Into<DateTime>) -> AsOf<Self> {
        AsOf::new(self, time)
    }
}

impl<Read> AsOf<Read> {
    fn new(read: Read, time: impl Into<DateTime>) -> Self {
        Self(read, Moment { time: time.into(), only: None })
    }

    /// Takes only these top-level fields back, and leaves the others as they are now.
    pub fn only(self, fields: Projection) -> Self {
        Self(self.0, Moment { only: Some(fields), ..self.1 })
    }
}

impl<T: Collection> AsOf<Find<T>> {
    fn find(self) -> Find<T> {
        let Self(mut find, moment) = self;
        find.db = find.db.at(moment);
        find
    }

    /// Loads the documents that a link pointed to then, as they were then.
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self(self.0.populate(link), self.1)
    }

    /// As [`Find::view`].
    pub fn view<V: View<Of = T>>(self) -> BoxFuture<'static, Vec<V>> {
        self.find().view()
    }

    /// As [`Find::page`].
    pub fn page(self, index: u64, size: u64) -> BoxFuture<'static, Page<Past<T>>> {
        page_of(self.find().page(index, size), Past)
    }

    /// As [`Find::stream`].
    pub fn stream(self) -> Stream<Past<T>> {
        self.find().stream().map_items(Past)
    }
}

fn page_of<D: 'static, P: 'static>(
    page: BoxFuture<'static, Page<D>>,
    past: fn(D) -> P,
) -> BoxFuture<'static, Page<P>> {
    Box::pin(async move {
        let Page { items, total } = page.await?;
        Ok(Page { items: items.into_iter().map(past).collect(), total })
    })
}

impl<T: Collection> AsOf<ByIds<T>> {
    /// Loads the documents that a link pointed to then, as they were then.
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self(self.0.populate(link), self.1)
    }
}

impl AsOf<Records> {
    fn records(self) -> Records {
        let Self(mut records, moment) = self;
        records.db = records.db.at(moment);
        records
    }

    /// The first match.
    pub fn one(self) -> BoxFuture<'static, Option<PastRecord>> {
        let record = self.records().one();
        Box::pin(async move { Ok(record.await?.map(PastRecord)) })
    }

    /// As [`Find::page`].
    pub fn page(self, index: u64, size: u64) -> BoxFuture<'static, Page<PastRecord>> {
        page_of(self.records().page(index, size), PastRecord)
    }

    /// As [`Find::stream`].
    pub fn stream(self) -> Stream<PastRecord> {
        self.records().stream().map_items(PastRecord)
    }
}

impl<T: Collection> AsOf<FindOne<T>> {
    /// Loads the documents that a link pointed to then, as they were then.
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self(self.0.populate(link), self.1)
    }
}

impl<T: Collection> IntoFuture for AsOf<Find<T>> {
    type Output = Result<Vec<Past<T>>>;
    type IntoFuture = BoxFuture<'static, Vec<Past<T>>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move { Ok(self.find().await?.into_iter().map(Past).collect()) })
    }
}

impl<T: Collection> IntoFuture for AsOf<FindOne<T>> {
    type Output = Result<Option<Past<T>>>;
    type IntoFuture = BoxFuture<'static, Option<Past<T>>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move { Ok(AsOf(self.0.0, self.1).await?.pop()) })
    }
}

impl<T: Collection> IntoFuture for AsOf<ByIds<T>> {
    type Output = Result<Vec<Option<Past<T>>>>;
    type IntoFuture = BoxFuture<'static, Vec<Option<Past<T>>>>;

    fn into_future(self) -> Self::IntoFuture {
        let Self(mut read, moment) = self;
        read.db = read.db.at(moment);
        Box::pin(async move { Ok(read.await?.into_iter().map(|found| found.map(Past)).collect()) })
    }
}

impl IntoFuture for AsOf<Records> {
    type Output = Result<Vec<PastRecord>>;
    type IntoFuture = BoxFuture<'static, Vec<PastRecord>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move { Ok(self.records().await?.into_iter().map(PastRecord).collect()) })
    }
}
