//! Live queries.
//!
//! A `Feed` has the changes of one collection. Each subscriber's `Watch` turns what the feed
//! reports into changes of its own result. A watch does its work when it is polled, so a slow
//! subscriber holds no queue: it misses reports, and then reads its result again.

mod feed;
mod watch;

use std::sync::Arc;

use bson::RawDocumentBuf;

use super::builders::{Find, Records, Stream, StreamStep};
use super::query::Query;
use crate::error::Result;
use crate::handle::{Announcement, Db, Documents, EventKind, When};
use crate::meta::{KeyValue, Raw};
use crate::query::Condition;
use crate::server::BoxFuture;
use crate::value::{Collection, Doc, Id, Key, Record};
use watch::Watch;

/// One change to the result of a live query.
#[derive(Clone, Debug, PartialEq)]
pub enum Delta<D, K> {
    /// A document has come into the result.
    Added(D),
    /// A document in the result is different.
    Changed(D),
    /// The document with this key was removed, or no longer matches.
    Removed(K),
}

/// A live query. Dropping `changes` ends it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Live<D, K> {
    /// The result when the query began.
    pub current: Vec<D>,
    /// Each change since then. It ends only with an error that waiting would not mend.
    pub changes: Stream<Delta<D, K>>,
}

impl<T: Collection> Find<T> {
    /// The matches now, and every later change to them, by any process or tool.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// use tyr::Delta;
    /// # #[derive(Collection)]
    /// # struct Order { id: Id<Order>, open: bool }
    ///
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let mut open = db.find::<Order>().filter(Order::path().open().eq(true)).subscribe().await?;
    /// println!("{} are open", open.current.len());
    /// while let Some(delta) = open.changes.try_next().await? {
    ///     if let Delta::Removed(id) = delta {
    ///         println!("{id} is done");
    ///     }
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Db::find`]; a subscribe handler's error; and if the server is standalone or the handle
    /// is in a transaction.
    pub fn subscribe(self) -> BoxFuture<'static, Live<Doc<T>, Id<T>>> {
        self.db.read_call("subscribe", T::info()).run(async move {
            let (db, query) = (self.db.clone(), self.query.clone());
            let read = move |rows: Vec<RawDocumentBuf>| -> BoxFuture<'static, _> {
                let find = self.clone();
                Box::pin(async move { find.read_each(rows.iter().map(|row| Raw::of(row))).await })
            };
            start(
                db,
                query,
                Delivery { read: Arc::new(read), key: |key| Id::of(T::Key::from_value(&key)) },
            )
            .await
        })
    }
}

impl Records {
    /// As [`Find::subscribe`].
    ///
    /// # Errors
    ///
    /// As [`Find::subscribe`].
    pub fn subscribe(self) -> BoxFuture<'static, Live<Record, KeyValue>> {
        self.db.read_call("subscribe", &self.query.collection).run(async move {
            let (db, query) = (self.db.clone(), self.for_rows()?);
            let read = move |rows| -> BoxFuture<'static, _> {
                let records = self.clone();
                Box::pin(
                    async move { Ok(records.finish(rows).await?.into_iter().map(Ok).collect()) },
                )
            };
            start(db, query, Delivery { read: Arc::new(read), key: |key| key }).await
        })
    }
}

type Read<D> = dyn Fn(Vec<RawDocumentBuf>) -> BoxFuture<'static, Vec<Result<D>>> + Send + Sync;

/// Turns rows and keys into what the subscriber asked for.
struct Delivery<D, K> {
    read: Arc<Read<D>>,
    key: fn(KeyValue) -> K,
}

async fn rewritten(db: &Db, mut query: Query) -> Result<Query> {
    let what = Announcement {
        filter: Some(query.condition),
        ..Announcement::new(db.trusted(), &query.collection, EventKind::Subscribe, When::Pre)
    };
    query.condition =
        what.run(Documents::Known(Vec::new())).await?.filter.unwrap_or(Condition::NEVER);
    Ok(query)
}

async fn start<D: Send + 'static, K: Send + 'static>(
    db: Db,
    query: Query,
    delivery: Delivery<D, K>,
) -> Result<Live<D, K>> {
    let (watch, rows) = Watch::start(&db, rewritten(&db, query).await?).await?;
    let current = (delivery.read)(rows).await?.into_iter().collect::<Result<_>>()?;
    Ok(Live { current, changes: Stream::new(step(Box::new(watch), delivery)) })
}

fn step<D: Send + 'static, K: Send + 'static>(
    mut watch: Box<Watch>,
    delivery: Delivery<D, K>,
) -> BoxFuture<'static, Option<StreamStep<Delta<D, K>>>> {
    Box::pin(async move {
        let news = watch.next().await?;
        let mut documents = loop {
            match (delivery.read)(news.rows.clone()).await {
                Err(error) => watch.wait_out(error).await?,
                Ok(documents) => break documents.into_iter(),
            }
        };
        let removed = news.removed.into_iter().map(|key| Ok(Delta::Removed((delivery.key)(key))));
        let others = news.are_new.into_iter().filter_map(|is_new| {
            Some(documents.next()?.map(if is_new { Delta::Added } else { Delta::Changed }))
        });
        let deltas = removed.chain(others).collect();
        Ok(Some(StreamStep(deltas, step(watch, delivery))))
    })
}
