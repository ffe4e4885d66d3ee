//! Running a pipeline.

use std::marker::PhantomData;
use std::sync::Arc;

use bson::{Document, doc};

use super::Pipeline;
use super::pipeline::Draft;
use super::plan::{Ending, plan};
use super::sources::Sources;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Raw};
use crate::query::compute::{Action, Expr, Facet, IntoExpr, Node};
use crate::read::query::Query;
use crate::read::{Stream, StreamStep};
use crate::server::{BoxFuture, Cursor, Explanation, is_out_of_range};
use crate::value::{Always, HasFields, Value};

/// A pipeline with exactly one result. Await it.
#[must_use = "a pipeline does nothing until it is awaited"]
pub struct Total<S>(Draft, PhantomData<fn() -> S>);

/// The stages of a pipeline, ready to send.
struct Planned {
    db: Db,
    query: Query,
    stages: Vec<Document>,
}

impl Planned {
    async fn open<S: Value>(&self) -> Result<Cursor> {
        self.db
            .wire(&self.query.collection)
            .giving(&S::describe())
            .aggregate(self.stages.clone(), self.query.tuning())
            .await
    }

    /// The stage that adds its rows to those of `query`.
    async fn into_union(self, db: &Db, query: &Query) -> Result<Document> {
        let (server, collection) = (db.server(), &self.query.collection);
        let why = match () {
            () if db.is_in_transaction() || self.db.is_in_transaction() => {
                "the server has none in a transaction"
            }
            () if !Arc::ptr_eq(server, self.db.server()) => "the pipelines are of two databases",
            () if query.options.collation != self.query.options.collation
                || query.options.collation.is_none()
                    && server.collation(&query.collection).await?
                        != server.collation(collection).await? =>
            {
                "the pipelines have different collations"
            }
            () => {
                let stages = self.db.confines(collection)?.narrow_stages(self.stages);
                return Ok(
                    doc! { "$unionWith": { "coll": collection.db_name(), "pipeline": stages } },
                );
            }
        };
        Err(Error::query(format!("cannot make a `union`: {why}")))
    }
}

impl Draft {
    /// Plans the pipeline and hands it to `work`, all within the handle's deadline.
    fn run<O: Send + 'static, F: Future<Output = Result<O>> + Send>(
        self,
        ending: Ending,
        work: impl FnOnce(Planned) -> F + Send + 'static,
    ) -> BoxFuture<'static, O> {
        let Some((db, query)) = &self.start else {
            return Box::pin(std::future::ready(Err(without_start())));
        };
        let call = db.read_call("pipeline", &query.collection);
        let is_raw = self.steps.iter().any(|step| matches!(step.action, Action::Raw(_)));
        let planned = self.planned(ending);
        call.run(async move {
            work(planned.await?).await.map_err(|error| match is_out_of_range(&error) && !is_raw {
                true => Error::query("the pipeline computed an integer that does not fit an `i64`"),
                false => error,
            })
        })
    }

    fn planned(self, ending: Ending) -> BoxFuture<'static, Planned> {
        Box::pin(async move {
            let (Some((db, mut query)), mut steps) = (self.start, self.steps) else {
                return Err(without_start());
            };
            let sources = Sources::of(&db, &mut query, &mut steps).await?;
            let mut unions = Vec::new();
            for other in self.unions {
                unions.push(other.planned(Ending::Rows).await?.into_union(&db, &query).await?);
            }
            let stages = plan(&sources, &query, (&steps, &unions), ending)?;
            Ok(Planned { db, query, stages })
        })
    }

    fn all<S: Value>(self) -> BoxFuture<'static, Vec<S>> {
        self.run(Ending::Rows, |planned| async move {
            planned.open::<S>().await?.collect(|row| read(&planned.query.collection, row)).await
        })
    }

    fn explain(self) -> BoxFuture<'static, Explanation> {
        self.run(Ending::Rows, |Planned { db, query, stages }| async move {
            db.reader().may_explain(&query)?;
            db.wire(&query.collection).explain_stages(stages, query.tuning()).await
        })
    }

    fn as_facet(&self) -> Node {
        match self.start {
            None if !self.unions.is_empty() => {
                Node::invalid("`union` cannot stand inside `facets`")
            }
            None => Node::Facet(self.steps.clone()),
            Some(_) => Node::invalid(
                "a field of `facets` has to start from the rows that its closure is given",
            ),
        }
    }
}

fn without_start() -> Error {
    Error::query("the rows of `facets` can only be the start of one of its fields")
}

fn read<S: Value>(collection: &CollectionInfo, row: Raw<'_>) -> Result<S> {
    S::decode(row).map_err(|cause| Error::Decode { collection: collection.name(), id: None, cause })
}

async fn next_batch<S: Value>(
    planned: Planned,
    mut cursor: Cursor,
) -> Result<Option<StreamStep<S>>> {
    let Some(batch) = cursor.next().await? else { return Ok(None) };
    let rows = batch.documents()?.map(|row| read(&planned.query.collection, row)).collect();
    Ok(Some(StreamStep(rows, later_batch(planned, cursor))))
}

fn later_batch<S: Value>(
    planned: Planned,
    cursor: Cursor,
) -> BoxFuture<'static, Option<StreamStep<S>>> {
    planned.db.read_call("stream", &planned.query.collection).run(next_batch(planned, cursor))
}

impl<R> Pipeline<R> {
    /// How many rows there are.
    pub fn count(self) -> BoxFuture<'static, u64> {
        self.0.run(Ending::Nothing, |mut planned| async move {
            planned.stages.push(doc! { "$count": "rows" });
            planned.open::<()>().await?.count_in("rows").await
        })
    }
}

impl<S: Value + HasFields> Pipeline<S> {
    /// The first row.
    pub fn one(self) -> BoxFuture<'static, Option<S>> {
        let rows = self.limit(1).into_future();
        Box::pin(async move { Ok(rows.await?.pop()) })
    }

    /// The rows one by one, holding only a batch or two in memory.
    pub fn stream(self) -> Stream<S> {
        Stream::new(self.0.run(Ending::Rows, |planned| async move {
            let cursor = planned.open::<S>().await?;
            next_batch(planned, cursor).await
        }))
    }

    /// As [`Find::explain`](crate::action::Find::explain). Its `details` have the stages.
    pub fn explain(self) -> BoxFuture<'static, Explanation> {
        self.0.explain()
    }
}

/// The type of rows that can be read. The compiler quotes the impl below for any other.
pub trait Readable: Value + HasFields {}

#[diagnostic::do_not_recommend]
impl<S: Value + HasFields> Readable for S {}

#[rustfmt::skip]
impl<S: Readable /* after `unwind` or `join`, add a `map` or a `group` */> IntoFuture for Pipeline<S> {
    type Output = Result<Vec<S>>;
    type IntoFuture = BoxFuture<'static, Vec<S>>;

    fn into_future(self) -> Self::IntoFuture {
        self.0.all()
    }
}

impl<S> Total<S> {
    pub(super) fn of(draft: Draft) -> Self {
        Self(draft, PhantomData)
    }

    /// As [`Pipeline::explain`].
    pub fn explain(self) -> BoxFuture<'static, Explanation> {
        self.0.explain()
    }
}

impl<S: Value> IntoFuture for Total<S> {
    type Output = Result<S>;
    type IntoFuture = BoxFuture<'static, S>;

    fn into_future(self) -> Self::IntoFuture {
        let rows = self.0.all();
        Box::pin(async move {
            rows.await?.pop().ok_or_else(|| Error::query("the server gave no total"))
        })
    }
}

#[diagnostic::do_not_recommend]
impl<S: Value + HasFields> IntoExpr for Pipeline<S> {
    type Value = Vec<S>;
    type Presence = Always;
    type Level = Facet;

    fn to_expr(&self) -> Expr<Vec<S>, Always, Facet> {
        Expr::new(self.0.as_facet())
    }
}

#[diagnostic::do_not_recommend]
impl<S> IntoExpr for Total<S> {
    type Value = S;
    type Presence = Always;
    type Level = Facet;

    fn to_expr(&self) -> Expr<S, Always, Facet> {
        Expr::new(self.0.as_facet())
    }
}
