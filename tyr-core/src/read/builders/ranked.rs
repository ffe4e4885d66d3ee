//! Queries that measure each match: by its distance from a point, or its score in a text search.

use bson::{Bson, Document, doc};
use tyr_units::{IntoQuantity, Quantity, U};

use super::{Find, Page};
use crate::error::{Error, Result};
use crate::meta::{ID, Number, Path, QueryError, Raw};
use crate::query::{AsPath, Condition, Filter, IntoFilter, Order, Sort, Test, geometry, metres};
use crate::read::marked::{MARK, Marked};
use crate::read::populate::LinkPath;
use crate::read::query::{Query, window};
use crate::read::select::Reader;
use crate::server::{BoxFuture, Explanation, lacks_index};
use crate::value::{Collection, Doc, Geometry, IsDirect, Point, Value};

type Metres = U!("m");

/// A query that gives each document with a measure `M` of it, and is ordered by that: nearest
/// first after [`near`](Find::near), and best first after [`search`](Find::search). Await it.
///
/// A sort given before those calls comes first, and the measure breaks its ties. One given here breaks
/// the ties of the measure.
#[must_use = "a query does nothing until it is awaited"]
pub struct Ranked<T, M> {
    find: Find<T>,
    ranking: Ranking,
    measure: fn(f64) -> M,
}

#[derive(Clone)]
struct Ranking {
    /// The path of the place, and the options of `$geoNear`. A text search has none.
    near: Option<(Path, Document)>,
    /// How many keys of the query's order come before the measure.
    rank: usize,
}

impl<T: Collection> Find<T> {
    /// Orders the matches by the distance of a place from `point`, and gives that with each. A
    /// document without the place is left out. The place needs a `geo_index`.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// use tyr::geo::Point;
    ///
    /// #[derive(Collection)]
    /// struct Cafe {
    ///     id: Id<Cafe>,
    ///     name: String,
    ///     #[tyr(geo_index)]
    ///     at: Point,
    /// }
    ///
    /// # async fn run(db: Db, here: Point) -> tyr::Result<()> {
    /// let nearby = db.find::<Cafe>().near(Cafe::path().at(), here).within(2.0 * U!("km"));
    /// for (cafe, distance) in nearby.limit(10).await? {
    ///     println!("{}: {:.0}", cafe.name, distance);
    /// }
    /// # Ok(()) }
    /// ```
    pub fn near<P>(self, place: P, point: Point) -> Ranked<T, Metres>
    where
        P: AsPath<Root = T, Value: Value<Bare: Geometry>, Mode: IsDirect>,
    {
        let path = place.as_path();
        let is_in_variant = path.segments.iter().any(|step| step.required_tag().is_some());
        let (condition, point) = match path.check_keys().and(geometry(path, &point)) {
            Ok(point) if is_in_variant => (Condition::test(path, Test::Exists), point),
            Ok(point) => (Condition::ALWAYS, point),
            Err(error) => (Condition::Invalid(error), Bson::Null),
        };
        let options = doc! { "near": point, "key": path.dotted(None), "distanceField": MARK };
        self.filter(Filter::new(condition)).ranked(Some((path.clone(), options)), Quantity::new)
    }

    /// Keeps what matches `words` in the collection's text index, best first, and gives each
    /// document's score. See [`Filter::text`] for a search without scores.
    pub fn search(self, words: &str) -> Ranked<T, f64> {
        self.filter(Filter::text(words)).ranked(None, |score| score)
    }

    fn ranked<M>(self, near: Option<(Path, Document)>, measure: fn(f64) -> M) -> Ranked<T, M> {
        let ranking = Ranking { near, rank: self.query.order.paths().count() };
        Ranked { find: self, ranking, measure }
    }
}

impl<T: Collection> Ranked<T, U!("m")> {
    /// Leaves out what is further than `distance`.
    pub fn within(self, distance: impl IntoQuantity<U!("m")>) -> Self {
        self.bounded("maxDistance", distance.into_quantity())
    }

    /// Leaves out what is nearer than `distance`.
    pub fn beyond(self, distance: impl IntoQuantity<U!("m")>) -> Self {
        self.bounded("minDistance", distance.into_quantity())
    }

    fn bounded(mut self, option: &str, distance: U!("m")) -> Self {
        let Some((path, options)) = &mut self.ranking.near else { return self };
        match metres(path, distance).map(|metres| options.insert(option, metres)) {
            Ok(_) => self,
            Err(error) => self.filter(Filter::new(Condition::Invalid(error))),
        }
    }
}

impl<T: Collection, M: Send + 'static> Ranked<T, M> {
    /// As [`Find::filter`].
    pub fn filter(self, filter: impl IntoFilter<T>) -> Self {
        Self { find: self.find.filter(filter), ..self }
    }

    /// Orders documents whose measure is the same.
    pub fn sort(self, sort: Sort<T>) -> Self {
        Self { find: self.find.sort(sort), ..self }
    }

    /// As [`Find::skip`].
    pub fn skip(self, count: u64) -> Self {
        Self { find: self.find.skip(count), ..self }
    }

    /// As [`Find::limit`].
    pub fn limit(self, count: u64) -> Self {
        Self { find: self.find.limit(count), ..self }
    }

    /// As [`Find::populate`].
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self { find: self.find.populate(link), ..self }
    }

    /// As [`Find::page`].
    pub fn page(mut self, index: u64, size: u64) -> BoxFuture<'static, Page<(Doc<T>, M)>> {
        self.find.db.read_call("page", T::info()).run(async move {
            let (reader, query) = (self.find.db.reader(), &mut self.find.query);
            self.ranking.admit(reader, query).await?;
            let total =
                self.ranking.count(reader, Query { skip: 0, limit: None, ..query.clone() }).await?;
            query.order = std::mem::take(&mut query.order).total(T::info());
            Ok(Page { items: self.skip(index.saturating_mul(size)).limit(size).await?, total })
        })
    }

    /// How many documents the query would return.
    pub fn count(self) -> BoxFuture<'static, u64> {
        self.find
            .db
            .read_call("count", T::info())
            .run(async move { self.ranking.count(self.find.db.reader(), self.find.query).await })
    }

    /// As [`Find::explain`].
    pub fn explain(self) -> BoxFuture<'static, Explanation> {
        let (Find { db, mut query, .. }, ranking) = (self.find, self.ranking);
        db.read_call("explain", T::info()).run(async move {
            db.reader().may_explain(&query)?;
            ranking.admit(db.reader(), &mut query).await?;
            db.wire(T::info()).explain_stages(ranking.stages(&query)?, query.tuning()).await
        })
    }
}

impl<T: Collection, M: Send + 'static> IntoFuture for Ranked<T, M> {
    type Output = Result<Vec<(Doc<T>, M)>>;
    type IntoFuture = BoxFuture<'static, Vec<(Doc<T>, M)>>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { find, ranking, measure } = self;
        find.db.read_call("find", T::info()).run(async move {
            let (rows, marks) = ranking.select(find.db.reader(), find.query.clone()).await?;
            let documents = find.finish(rows.iter().map(|row| Raw::of(row))).await?;
            let measures = marks.iter().map(|mark| Number::of(mark).map_or(0.0, Number::to_f64));
            Ok(documents.into_iter().zip(measures.map(measure)).collect())
        })
    }
}

impl<T, M> Clone for Ranked<T, M> {
    fn clone(&self) -> Self {
        Self { find: self.find.clone(), ranking: self.ranking.clone(), measure: self.measure }
    }
}

impl Ranking {
    async fn admit(&self, reader: Reader<'_>, query: &mut Query) -> Result<()> {
        query.require_stored("search")?;
        reader.admit(query, self.near.as_ref().map(|(path, _)| path)).await
    }

    /// The stages that give every match, with its measure.
    fn matches(&self, query: &Query) -> Result<Vec<Document>, QueryError> {
        let filter = query.condition.render()?;
        Ok(match self.near.clone() {
            Some((_, mut options)) => {
                options.insert("query", filter);
                vec![doc! { "$geoNear": options }]
            }
            None => {
                vec![doc! { "$match": filter }, doc! { "$set": { MARK: { "$meta": "textScore" } } }]
            }
        })
    }

    fn stages(&self, query: &Query) -> Result<Vec<Document>> {
        let mut stages = self.matches(query)?;
        // `$geoNear` gives the nearest first, and can stop at the limit if nothing sorts again.
        let order = query.order_for_server();
        if self.near.is_none() || !order.is_empty() {
            let mut keys = Vec::from_iter(order.render()?.unwrap_or_default());
            let first = query.order.paths().take(self.rank).map(|path| path.dotted(None));
            let first = Vec::from_iter(first);
            let at = keys.iter().take_while(|(key, _)| first.contains(key)).count();
            keys.insert(at, (MARK.to_owned(), if self.near.is_some() { 1 } else { -1 }.into()));
            stages.push(doc! { "$sort": Document::from_iter(keys) });
        }
        stages.extend(window(query.skip, query.limit));
        Ok(stages)
    }

    async fn select(&self, reader: Reader<'_>, mut query: Query) -> Result<Marked> {
        self.admit(reader, &mut query).await?;
        if query.condition.matches_nothing() {
            return Ok(Marked::default());
        }
        let found = reader.select_marked(&query, self.stages(&query)?).await;
        found.map_err(|error| self.explained(&query, error))
    }

    async fn count(&self, reader: Reader<'_>, mut query: Query) -> Result<u64> {
        self.admit(reader, &mut query).await?;
        query.order = Order::default();
        if query.is_inspected() || query.condition.matches_nothing() {
            return Ok(self.select(reader, query.only(ID)).await?.0.len() as u64);
        }
        let mut stages = self.matches(&query)?;
        stages.extend(window(query.skip, query.limit).chain([doc! { "$count": MARK }]));
        let found = reader.wire(&query.collection).aggregate(stages, query.tuning()).await;
        found.map_err(|error| self.explained(&query, error))?.count_in(MARK).await
    }

    fn explained(&self, query: &Query, error: Error) -> Error {
        if !lacks_index(&error) || query.options.hint.is_some() {
            return error;
        }
        let (name, advice) = (query.collection.name(), "declare one, and run `sync_indexes`");
        Error::query(match &self.near {
            Some((path, _)) => {
                format!("`near` needs a `geo_index` on `{path}` of `{name}`; {advice}")
            }
            None => format!("`search` needs a text index on `{name}`; {advice}"),
        })
    }
}
