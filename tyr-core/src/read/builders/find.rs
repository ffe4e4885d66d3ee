//! Queries.

use std::marker::PhantomData;

use bson::Document;

use super::{FindOne, Stream};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{ID, Raw};
use crate::query::{AsPath, Condition, Filter, IntoFilter, Order, Sort};
use crate::read::populate::{LinkPath, Plan};
use crate::read::query::Query;
use crate::read::select::Reader;
use crate::server::BoxFuture;
use crate::value::{Collection, Doc, IsDirect, Value, codec};

/// A query. Await it for every match, or end it with another method.
#[must_use = "a query does nothing until it is awaited"]
pub struct Find<T> {
    pub(crate) db: Db,
    pub(crate) query: Query,
    pub(crate) plan: Plan,
    documents: PhantomData<fn() -> T>,
}

/// One page of a query, and the size of the whole.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Page<D> {
    /// The documents on this page.
    pub items: Vec<D>,
    /// How many documents match, on all pages.
    pub total: u64,
}

impl<T: Collection> Find<T> {
    pub(crate) fn new(db: &Db, query: Query) -> Self {
        Self { db: db.clone(), query, plan: Plan::default(), documents: PhantomData }
    }

    /// Keeps only what matches. Filters given in several calls must all match, and `None` keeps everything.
    pub fn filter(mut self, filter: impl IntoFilter<T>) -> Self {
        self.query.condition = self.query.condition.and(filter.into_filter().0);
        self
    }

    /// Keeps only documents whose `label_field` contains `text`, taken literally and in any case.
    pub fn search_label(self, text: &str) -> Self {
        self.filter(Filter::new(Condition::label_contains(T::info(), text)))
    }

    /// Keeps only documents whose label has a word that starts with each word of `text`, in any order, in any case
    /// and with any accents. With `#[tyr(label_index)]` an index serves it, in the order of ids.
    pub fn search_words(self, text: &str) -> Self {
        self.filter(Filter::new(Condition::label_words(T::info(), text)))
    }

    /// Orders the result. A later call breaks the ties of an earlier one.
    pub fn sort(mut self, sort: Sort<T>) -> Self {
        self.query.order.extend(sort.0);
        self
    }

    /// Leaves out the first `count` matches.
    pub fn skip(mut self, count: u64) -> Self {
        self.query.skip = count;
        self
    }

    /// Keeps at most `count` matches. Unlike in MongoDB, zero means none.
    pub fn limit(mut self, count: u64) -> Self {
        self.query.limit = Some(count);
        self
    }

    /// Loads the targets of a link, and of every link on the way to it.
    pub fn populate(mut self, link: impl LinkPath<T>) -> Self {
        self.plan.add(T::info(), link.link_path());
        self
    }

    /// The first match.
    pub fn one(self) -> FindOne<T> {
        FindOne(Self { query: self.query.first(), ..self })
    }

    /// The matches one by one, holding only a batch or two in memory. Each batch is populated on
    /// its own.
    pub fn stream(self) -> Stream<Doc<T>> {
        Stream::of(self)
    }

    /// Page `index`, counted from 0, of pages of `size`; in place of `skip` and `limit`.
    ///
    /// Ties are broken by `_id`, so that no document is on two pages.
    pub fn page(mut self, index: u64, size: u64) -> BoxFuture<'static, Page<Doc<T>>> {
        self.db.read_call("page", T::info()).run(async move {
            let total = self.db.reader().paginate(&mut self.query, index, size).await?;
            Ok(Page { items: self.all().await?, total })
        })
    }

    /// How many documents the query would return.
    pub fn count(self) -> BoxFuture<'static, u64> {
        self.db
            .read_call("count", T::info())
            .run(async move { self.db.reader().count_matches(self.query).await })
    }

    /// Whether the query would return any document.
    pub fn exists(self) -> BoxFuture<'static, bool> {
        self.db.read_call("exists", T::info()).run(async move {
            Ok(self.db.present().reader().select_first(self.query.only(ID)).await?.is_some())
        })
    }

    /// The different values at `path` among the matches, least first and without `None`.
    pub fn distinct<P>(self, path: P) -> BoxFuture<'static, Vec<<P::Value as Value>::Bare>>
    where
        P: AsPath<Root = T, Value: Value, Mode: IsDirect>,
    {
        let path = path.as_path().clone();
        self.db.read_call("distinct", T::info()).run(async move {
            let values = self.db.reader().distinct_values(self.query, &path).await?;
            let decoded = values.iter().map(codec::from_bson).collect::<Result<_, _>>();
            decoded.map_err(|cause| Error::Decode {
                collection: T::info().name(),
                id: None,
                cause: cause.at(&path.to_string()),
            })
        })
    }

    /// Runs raw aggregation stages on the matches, and reads each result as a `V`: a `Document`,
    /// or a struct that derives `Embedded`. A handle with a caller refuses it.
    pub fn aggregate<V: Value>(
        self,
        stages: impl IntoIterator<Item = Document>,
    ) -> BoxFuture<'static, Vec<V>> {
        let mut stages = Vec::from_iter(stages);
        self.db.read_call("aggregate", T::info()).run(async move {
            self.db.reader().admit_raw_stages(std::slice::from_ref(T::info()), &mut stages)?;
            let results = self.db.reader().select_through(self.query, stages).await?;
            results
                .collect(|row| V::decode(row).map_err(|cause| Error::decode(T::info(), row, cause)))
                .await
        })
    }

    /// Makes documents of rows that the query has selected.
    pub(super) fn finish<'a, 'r>(
        &'a self,
        rows: impl Iterator<Item = Raw<'r>>,
    ) -> BoxFuture<'a, Vec<Doc<T>>> {
        let documents = self.read_each(rows);
        Box::pin(async move { documents.await?.into_iter().collect() })
    }

    pub(super) async fn all(self) -> Result<Vec<Doc<T>>> {
        let filter =
            self.db.reader().has_find_handlers(T::info()).then(|| self.query.condition.clone());
        let documents = self.db.reader().select(self.query).await?.collect(Doc::read).await?;
        self.plan.finish(&self.db, filter, documents).await
    }
}

impl Reader<'_> {
    /// Narrows `query` to one page, and counts the whole.
    pub(crate) async fn paginate(&self, query: &mut Query, index: u64, size: u64) -> Result<u64> {
        self.admit(query, None).await?;
        let total = self
            .count_matches(Query { skip: 0, limit: None, order: Order::default(), ..query.clone() })
            .await?;
        query.order = std::mem::take(&mut query.order).total(&query.collection);
        (query.skip, query.limit) = (index.saturating_mul(size), Some(size));
        Ok(total)
    }
}

impl<T> Clone for Find<T> {
    fn clone(&self) -> Self {
        let Self { db, query, plan, documents } = self;
        Self { db: db.clone(), query: query.clone(), plan: plan.clone(), documents: *documents }
    }
}

impl<T: Collection> IntoFuture for Find<T> {
    type Output = Result<Vec<Doc<T>>>;
    type IntoFuture = BoxFuture<'static, Vec<Doc<T>>>;

    fn into_future(self) -> Self::IntoFuture {
        self.db.read_call("find", T::info()).run(self.all())
    }
}
