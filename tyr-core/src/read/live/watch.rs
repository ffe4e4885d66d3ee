//! One subscriber's result, and how each reported write changes it.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use bson::RawDocumentBuf;
use foldhash::{HashMap, HashSet};
use futures_util::future::select_all;
use tokio::time::Instant;

use super::feed::{Listener, Notice, RowId, RowState, row_id};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CollectionInfo, ID, KeyValue, Path, Raw, Tag, id_of};
use crate::query::Condition;
use crate::read::FindHandlers;
use crate::read::query::Query;
use crate::server::wait_out;
use crate::value::Confines;

/// How often a guarded result is read again, since rights can change with no write to it.
const REVIEW: Duration = Duration::from_secs(30);
const MAX_NOTICES: usize = 256;

pub(super) struct Watch {
    db: Db,
    query: Query,
    confines: Confines,
    is_portable: bool,
    /// What the subscriber has: each document's key, and a hash of what it was given.
    known: HashMap<RowId, (KeyValue, u64)>,
    hasher: RandomState,
    /// `None` for a static collection.
    own: Option<Listener>,
    /// The collections that the filter goes through, or that a policy depends on.
    others: Vec<Listener>,
    review: Option<Instant>,
}

/// Changes to a result.
#[derive(Default)]
pub(super) struct News {
    pub(super) removed: Vec<KeyValue>,
    pub(super) rows: Vec<RawDocumentBuf>,
    pub(super) are_new: Vec<bool>,
}

fn dependencies(db: &Db, query: &Query) -> HashSet<CollectionInfo> {
    let mut condition = query.condition.clone();
    let paths = condition.leaves_mut().into_iter().filter_map(|leaf| leaf.paths()).flatten();
    let joined =
        paths.flat_map(|path| path.hops().split_off(1)).map(|hop| hop.collection().clone());
    let policies =
        db.policies().iter().filter(|policy| db.is_guarded() && policy.covers(&query.collection));
    joined
        .chain(policies.flat_map(|policy| policy.depends_on()))
        .filter(|one| !one.is_static())
        .collect()
}

impl Watch {
    /// It listens before it reads, so no change falls between the two.
    pub(super) async fn start(db: &Db, mut query: Query) -> Result<(Self, Vec<RawDocumentBuf>)> {
        if db.is_in_transaction() {
            return Err(Error::query("a live query cannot be part of a transaction"));
        }
        db.reader().admit(&mut query.clone(), None).await?;
        let (mut own, mut others) = (None, Vec::new());
        if !query.collection.is_static() {
            db.server().require_replica_set("a live query").await?;
            own = Some(Listener::new(db, db.member(&query.collection)?).await?);
        }
        for collection in dependencies(db, &query) {
            others.push(Listener::new(db, &collection).await?);
        }
        if query.limit.is_some() || query.skip > 0 {
            query.order = query.order.total(&query.collection);
        }
        let mut watch = Self {
            db: db.reading_committed(),
            confines: db.confines(&query.collection)?,
            is_portable: db.reader().is_portable(&query).await?,
            query,
            known: HashMap::default(),
            hasher: RandomState::new(),
            own,
            others,
            review: None,
        };
        let rows = watch.read_all().await?.rows;
        // From here on, a document that the guard refuses leaves the result instead of ending it.
        watch.query.lenient = true;
        Ok((watch, rows))
    }

    pub(super) async fn next(&mut self) -> Result<News> {
        let mut notices = self.hear().await;
        loop {
            let news = match notices.take() {
                Some(notices) => self.apply(&notices).await,
                None => self.read_all().await,
            };
            match news {
                Ok(news) if news.rows.is_empty() && news.removed.is_empty() => {
                    notices = self.hear().await
                }
                Ok(news) => return Ok(news),
                Err(error) => self.wait_out(error).await?,
            }
        }
    }

    /// Gives back an error that is not an outage, and otherwise waits a little.
    pub(super) async fn wait_out(&mut self, error: Error) -> Result<()> {
        wait_out(error).await.map_err(|error| self.db.disclosable(error))
    }

    /// Waits for writes. `None` calls for the whole result to be read again.
    async fn hear(&mut self) -> Option<Vec<Arc<Notice>>> {
        let Self { own, others, review, .. } = self;
        let has_others = !others.is_empty();
        let elsewhere =
            async { select_all(others.iter_mut().map(|other| Box::pin(other.next()))).await.0 };
        let Some(own) = own else { return std::future::pending().await };
        let first = tokio::select! {
            heard = own.next() => heard?,
            _ = elsewhere, if has_others => return None,
            () = async { tokio::time::sleep_until(review.unwrap_or_else(Instant::now)).await }, if review.is_some() => return None,
        };
        [Some(first)]
            .into_iter()
            .chain(std::iter::from_fn(|| own.ready()))
            .take(MAX_NOTICES)
            .collect()
    }

    async fn apply(&mut self, notices: &[Arc<Notice>]) -> Result<News> {
        let (mut seen, mut settled, mut unsure) = (HashSet::default(), Vec::new(), Vec::new());
        // Of several notices of one document, the last holds.
        for notice in
            notices.iter().rev().filter(|notice| notices.len() == 1 || seen.insert(&notice.id))
        {
            match &notice.state {
                RowState::Gone => settled.push((&notice.id, None)),
                RowState::Known(row, _) if !self.confines.contains(Raw::of(row)) => {
                    // Each shard has `_id`s of its own, so another tenant's may be that of a known document.
                    match self.confines.is_foreign(Raw::of(row))
                        && self.known.contains_key(&notice.id)
                    {
                        true => unsure.push(&notice.id),
                        false => settled.push((&notice.id, None)),
                    }
                }
                RowState::Known(_, value)
                    if self.is_portable && !self.query.condition.matches(value)? =>
                {
                    settled.push((&notice.id, None))
                }
                RowState::Known(row, _)
                    if self.is_portable
                        && !self.db.is_guarded()
                        && matches!(self.query.handlers, FindHandlers::Skip) =>
                {
                    settled.push((&notice.id, Some(row)))
                }
                _ => unsure.push(&notice.id),
            }
        }
        settled.retain(|(id, row)| row.is_some() || self.known.contains_key(id));
        // In a window, one document coming or going can move others in or out.
        let count = settled.len() + unsure.len();
        if self.query.skip > 0
            || count > 0
                && self.query.limit.is_some_and(|limit| (self.known.len() + count) as u64 > limit)
        {
            return self.read_all().await;
        }
        let mut news = News::default();
        if !unsure.is_empty() {
            let ids = unsure.iter().filter_map(|(tag, bytes)| Raw::new(*tag, bytes).to_bson().ok());
            let among = Condition::is_in(&Path::top(&self.query.collection, ID), ids.collect());
            let rows = self.read(among).await?;
            self.settle(unsure.into_iter().cloned().collect(), rows, &mut news);
        }
        for (id, row) in settled.into_iter().rev() {
            match row.map(|row| self.query.mask.apply(Raw::of(row))).transpose() {
                Ok(Some(row)) => self.give(id.clone(), row, &mut news),
                _ => news.removed.extend(self.known.remove(id).map(|(key, _)| key)),
            }
        }
        Ok(news)
    }

    async fn read_all(&mut self) -> Result<News> {
        self.own.iter_mut().chain(&mut self.others).for_each(Listener::skip_backlog);
        let (rows, mut news) = (self.read(Condition::ALWAYS).await?, News::default());
        self.settle(self.known.keys().cloned().collect(), rows, &mut news);
        self.review = self.db.is_guarded().then(|| Instant::now() + REVIEW);
        Ok(news)
    }

    /// An ordinary read, and so through the guard as it is now.
    async fn read(&self, among: Condition) -> Result<Vec<RawDocumentBuf>> {
        for listener in self.own.iter().chain(&self.others) {
            listener.catch_up().await?;
        }
        self.db
            .reader()
            .select_all(Query {
                condition: self.query.condition.clone().and(among),
                ..self.query.clone()
            })
            .await
    }

    /// Takes in `rows`, which are all that remains of the documents `asked`.
    fn settle(&mut self, mut asked: HashSet<RowId>, rows: Vec<RawDocumentBuf>, news: &mut News) {
        for row in rows {
            // The rows of a static collection with a custom key have no `_id`.
            let id =
                row_id(Raw::of(&row)).unwrap_or_else(|| (Tag::DOCUMENT, row.as_bytes().to_vec()));
            asked.remove(&id);
            self.give(id, row, news);
        }
        news.removed
            .extend(asked.iter().filter_map(|id| self.known.remove(id)).map(|(key, _)| key));
    }

    /// A write that changes nothing that the subscriber can see is not news.
    fn give(&mut self, id: RowId, row: RawDocumentBuf, news: &mut News) {
        let Some(key) = id_of(&self.query.collection, Raw::of(&row)) else { return };
        let hash = self.hasher.hash_one(row.as_bytes());
        let (is_new, is_same) = match self.known.insert(id, (key.clone(), hash)) {
            Some((old, _)) if old != key => {
                news.removed.push(old);
                (true, false)
            }
            old => (old.is_none(), old.is_some_and(|(_, old)| old == hash)),
        };
        if !is_same {
            news.rows.push(row);
            news.are_new.push(is_new);
        }
    }
}
