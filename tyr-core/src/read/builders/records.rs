//! Queries of a collection that is known only at run time.

use bson::{Bson, RawDocumentBuf};

use super::stream::StreamStep;
use super::{Page, Stream};
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, IntoPath, KeyValue, Mask, Path, QueryError, Raw, needed};
use crate::query::{Condition, Filter, IntoFilter, Projection, Sort};
use crate::read::dynamic::DynamicSchemas;
use crate::read::populate::{Plan, populate_records};
use crate::read::query::Query;
use crate::read::select::Reader;
use crate::read::{FindHandlers, Guard};
use crate::server::{BoxFuture, Cursor};
use crate::value::{Record, Tracked};

/// A query that gives [`Record`]s. Await it for every match, or end it with another method.
#[derive(Clone)]
#[must_use = "a query does nothing until it is awaited"]
pub struct Records {
    pub(crate) db: Db,
    pub(crate) query: Query,
    pub(crate) shown: Mask,
    pub(crate) plan: Plan,
}

impl Reader<'_> {
    /// Rows that were just read, through the find handlers and with their dynamic fields.
    pub(crate) async fn records_of(
        &self,
        collection: &CollectionInfo,
        rows: Vec<RawDocumentBuf>,
        shown: &Mask,
        handlers: FindHandlers,
    ) -> Result<Vec<Record>> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let mut records = rows
            .into_iter()
            .map(|row| Record::of_row(collection, row, shown))
            .collect::<Result<Vec<_>>>()?;
        if matches!(handlers, FindHandlers::Run(_)) && self.has_find_handlers(collection) {
            let mut rows =
                Vec::from_iter(records.iter().filter_map(Record::stored).map(ToOwned::to_owned));
            self.announce_rows(collection, &handlers, rows.iter_mut().collect()).await?;
            for (record, row) in records.iter_mut().zip(rows) {
                record.adopt(Raw::EMPTY_DOCUMENT, Raw::of(&row))?;
                record.tracked_mut().note_masks(row);
            }
        }
        if collection.ty().holds_varying_default() {
            let guard =
                Guard::of_result(self, collection).await?.filter(|guard| guard.closes_fields());
            for record in &mut records {
                // A value that was made up for a hidden field would pass for the stored one.
                let open = match guard.as_ref().zip(record.stored()) {
                    Some((guard, row)) => guard.shown(&guard.fields_of_result(Raw::of(row)).await?),
                    None => Mask::All,
                };
                record.settle_defaults(&open);
            }
        }
        // A part of a document may lack what the schemas match on, so there the query decides.
        if collection.is_dynamic() && *shown == Mask::All {
            let mut dynamic = DynamicSchemas::load(self, collection).await?;
            records
                .iter_mut()
                .for_each(|record| record.set_collection(dynamic.for_fields(record.fields())));
        }
        Ok(records)
    }
}

impl Records {
    fn or_fail(mut self, edit: impl FnOnce(&mut Self) -> Result<(), QueryError>) -> Self {
        if let Err(error) = edit(&mut self) {
            self.plan.error = Some(error);
        }
        self
    }

    /// Keeps only what matches. Filters given in several calls must all match.
    pub fn filter(mut self, filter: impl IntoFilter<Record>) -> Self {
        self.query.condition = self.query.condition.and(filter.into_filter().0);
        self
    }

    /// Keeps only the document with this primary key.
    pub fn by_id(mut self, key: KeyValue) -> Self {
        let by_key =
            Query::by_key(&self.query.collection, Condition::has_key(&self.query.collection, key));
        self.query.order.extend(by_key.order);
        self.filter(Filter::new(by_key.condition))
    }

    /// As [`Find::search_label`](super::Find::search_label).
    pub fn search_label(self, text: &str) -> Self {
        let condition = Condition::label_contains(&self.query.collection, text);
        self.filter(Filter::new(condition))
    }

    /// As [`Find::search_words`](super::Find::search_words).
    pub fn search_words(self, text: &str) -> Self {
        let filter = Filter::label_words(&self.query.collection, text);
        self.filter(filter)
    }

    /// Orders the result. A later call breaks the ties of an earlier one.
    pub fn sort(mut self, sort: Sort<Record>) -> Self {
        self.query.order.extend(sort.0);
        self
    }

    /// Leaves out the first `count` matches.
    pub fn skip(mut self, count: u64) -> Self {
        self.query.skip = count;
        self
    }

    /// Keeps at most `count` matches.
    pub fn limit(mut self, count: u64) -> Self {
        self.query.limit = Some(count);
        self
    }

    /// Reads only these fields, and the links that are populated.
    pub fn select(self, fields: &Projection) -> Self {
        self.or_fail(|this| {
            fields.with_minimal(&this.query.collection).map(|shown| this.shown = shown)
        })
    }

    /// Loads the targets of a link, and of every link on the way to it.
    pub fn populate(self, link: impl IntoPath) -> Self {
        let link = link.into_path(&self.query.collection);
        self.populating(link, None)
    }

    /// As [`populate`](Self::populate), with only these fields of the last link's targets.
    pub fn populate_with(self, link: impl IntoPath, fields: &Projection) -> Self {
        let link = link.into_path(&self.query.collection);
        self.populating(link, Some(fields))
    }

    pub(crate) fn populating(
        self,
        link: Result<Path, QueryError>,
        fields: Option<&Projection>,
    ) -> Self {
        self.or_fail(|this| {
            let link = link?;
            let shown = fields.map(|fields| {
                fields.with_minimal(link.detail().target().unwrap_or(link.collection()))
            });
            this.plan.add_shaped(&link, shown.transpose()?.unwrap_or(Mask::All), Plan::default());
            Ok(())
        })
    }

    /// Loads the links that this query populates, in records that were read some other way.
    #[doc(hidden)]
    pub async fn fill(&self, records: &mut [Record]) -> Result<()> {
        let call = self.db.read_call("populate", &self.query.collection);
        call.run(populate_records(&self.db, &self.plan, records)).await
    }

    /// The first match.
    pub fn one(self) -> BoxFuture<'static, Option<Record>> {
        let all = Self { query: self.query.first(), ..self }.into_future();
        Box::pin(async move { Ok(all.await?.pop()) })
    }

    /// As [`Find::page`](super::Find::page).
    pub fn page(mut self, index: u64, size: u64) -> BoxFuture<'static, Page<Record>> {
        self.db.read_call("page", &self.query.collection).run(async move {
            let total = self.db.reader().paginate(&mut self.query, index, size).await?;
            Ok(Page { items: self.await?, total })
        })
    }

    /// How many documents the query would return.
    pub fn count(self) -> BoxFuture<'static, u64> {
        self.db
            .read_call("count", &self.query.collection)
            .run(async move { self.db.reader().count_matches(self.query).await })
    }

    /// The different values at a path, least first. Of an array, those of its elements.
    pub fn distinct(self, path: impl IntoPath) -> BoxFuture<'static, Vec<Bson>> {
        let path = path
            .into_path(&self.query.collection)
            .map(|path| if path.ty().is_list() { path.each() } else { path });
        self.db
            .read_call("distinct", &self.query.collection)
            .run(async move { self.db.reader().distinct_values(self.query, &path?).await })
    }

    /// The matches one by one, holding only a batch or two in memory.
    pub fn stream(self) -> Stream<Record> {
        Stream::new(self.step(None))
    }

    fn step(self, cursor: Option<Cursor>) -> BoxFuture<'static, Option<StreamStep<Record>>> {
        self.db.read_call("stream", &self.query.collection).run(async move {
            let mut cursor = match cursor {
                Some(cursor) => cursor,
                None => self.open().await?,
            };
            let Some(batch) = cursor.next().await? else { return Ok(None) };
            let records = self.finish(batch.documents()?.map(Raw::to_owned).collect()).await?;
            Ok(Some(StreamStep(records.into_iter().map(Ok).collect(), self.step(Some(cursor)))))
        })
    }

    fn shown(&self) -> Mask {
        self.shown.union(&self.plan.links())
    }

    /// The handlers need whole documents. If the rows are such, they run `afterwards`, so that each
    /// record remembers what is really stored.
    fn handlers(&self, afterwards: bool) -> FindHandlers {
        let is_whole = self.shown() == Mask::All && !self.db.is_guarded();
        if is_whole == afterwards {
            self.db.reader().handlers_for(&self.query)
        } else {
            FindHandlers::Skip
        }
    }

    /// The query for the rows that `finish` takes.
    pub(crate) fn for_rows(&self) -> Result<Query> {
        self.plan.error.clone().map_or(Ok(()), Err)?;
        Ok(Query {
            mask: needed(&self.query.collection, &self.shown()),
            handlers: self.handlers(false),
            ..self.query.clone()
        })
    }

    async fn open(&self) -> Result<Cursor> {
        self.db.reader().select(self.for_rows()?).await
    }

    pub(crate) async fn finish(&self, rows: Vec<RawDocumentBuf>) -> Result<Vec<Record>> {
        let mut records = self
            .db
            .reader()
            .records_of(&self.query.collection, rows, &self.shown(), self.handlers(true))
            .await?;
        populate_records(&self.db, &self.plan, &mut records).await.map(|()| records)
    }
}

impl IntoFuture for Records {
    type Output = Result<Vec<Record>>;
    type IntoFuture = BoxFuture<'static, Vec<Record>>;

    fn into_future(self) -> Self::IntoFuture {
        self.db.read_call("find", &self.query.collection).run(async move {
            let rows = self.open().await?.into_rows().await?;
            self.finish(rows).await
        })
    }
}
