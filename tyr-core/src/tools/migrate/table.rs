//! A MongoDB collection and its history, read in ranges of `_id`.

use bson::{Bson, Document, doc};
use foldhash::HashMap;

use super::ledger::wire;
use super::subject::{Stored, Subject};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{HistoryFormat, ID, KeyValue, Number, Raw, order};
use crate::server::{Cursor, Fetch, Tuning, listed};
use crate::tools::indexes::ShardKey;
use crate::value::{OF, ON, history_index, history_table_of, row_key};

/// The ids after one, up to and including another. A missing end is open.
#[derive(Clone, Default)]
pub(super) struct Range {
    pub(super) after: Option<Bson>,
    pub(super) until: Option<Bson>,
}

impl Range {
    /// Those of the documents that `more` matches whose `key` is in the range.
    pub(super) fn filter(&self, key: &str, more: &Document) -> Document {
        let is_nan = |end: &Bson| Number::of(end).is_some_and(|number| number.to_f64().is_nan());
        let own = match (&self.after, &self.until) {
            (Some(after), Some(until))
                if order::rank(after) == order::rank(until) && !is_nan(after) =>
            {
                doc! { key: { "$gt": after, "$lte": until } }
            }
            // The plain operators would pass over the ids of every other type.
            (after, until) => {
                let ends =
                    [("$gt", after), ("$lte", until)].into_iter().filter_map(|(test, end)| {
                        Some(doc! { test: [format!("${key}"), { "$literal": end.as_ref()? }] })
                    });
                doc! { key: { "$exists": true }, "$expr": { "$and": Vec::from_iter(ends) } }
            }
        };
        if more.is_empty() {
            own
        } else {
            doc! { "$and": [own, more] }
        }
    }
}

#[derive(Clone)]
pub(super) struct Table {
    pub(super) name: String,
    pub(super) exists: bool,
    /// Its default, by which its ids are ordered.
    pub(super) collation: Option<Document>,
    /// The collection with its rows of history, if a pass is to read them.
    pub(super) history: Option<String>,
    pub(super) shard_key: ShardKey,
}

pub(super) async fn has_match(db: &Db, name: &str, filter: Document) -> Result<bool> {
    let fetch = Fetch { limit: Some(1), projection: Some(doc! { ID: 1 }), ..Fetch::default() };
    Ok(!wire(db, name).find(filter, fetch, Tuning::default()).await?.into_rows().await?.is_empty())
}

impl Table {
    pub(super) async fn open(db: &Db, name: &str) -> Result<Self> {
        let command = doc! { "listCollections": 1, "filter": { "name": name } };
        let found = listed(&db.server().query(command).await?).next().cloned();
        let options = found.as_ref().and_then(|one| one.get_document("options").ok());
        let is_special = |key: &&str| options.is_some_and(|options| options.contains_key(key));
        if ["viewOn", "timeseries", "capped"].iter().any(is_special) {
            return Err(Error::query(format!(
                "`{name}` is a view, or a capped or time-series collection, which no transaction can write to"
            )));
        }
        let collation = options.and_then(|options| options.get_document("collation").ok()).cloned();
        let shard_key = ShardKey::of(db, name).await?;
        Ok(Self {
            name: name.to_owned(),
            exists: found.is_some(),
            collation,
            history: None,
            shard_key,
        })
    }

    /// The same table with its rows, if it has any or may get some. They outlive the attribute, and
    /// a collection of that name may also be the application's own.
    pub(super) async fn with_history(mut self, db: &Db) -> Result<Self> {
        let name = history_table_of(&self.name);
        let is_declared = db.schema().collections().iter().any(|one| {
            one.db_name() == self.name && one.history_format() == Some(HistoryFormat::Document)
        });
        let is_used = Self::has_rows(db, &name).await?;
        self.exists |= is_used;
        self.history = (is_used || is_declared && self.exists).then_some(name);
        Ok(self)
    }

    /// Whether a collection holds rows of history.
    pub(super) async fn has_rows(db: &Db, name: &str) -> Result<bool> {
        let first = db.server().table(name).find_one(doc! {}).await?;
        Ok(first.is_some_and(|row| row.contains_key(OF) && row.contains_key(ON)))
    }

    /// The next page of `rest`, which it moves on. It also says whether there may be more.
    pub(super) async fn next_page(
        &self,
        db: &Db,
        rest: &mut Range,
        among: &Document,
    ) -> Result<(Subjects, bool)> {
        const PAGE: u32 = 2000;
        let cut = self.cut(db, rest, PAGE).await?;
        let range = Range { after: rest.after.clone(), until: cut.clone().or(rest.until.clone()) };
        let (page, short) = self.page(db, &range, among, PAGE).await?;
        rest.after = short.or(cut);
        Ok((page, rest.after.is_some()))
    }

    /// Without this index, each range would read all the rows.
    pub(super) async fn index_history(&self, db: &Db) -> Result<()> {
        let Some(name) = &self.history else { return Ok(()) };
        super::indexes::create(db, name, &crate::query::specification(history_index(), false)).await
    }

    pub(super) async fn estimated_count(&self, db: &Db) -> Result<u64> {
        let reply = db.server().query(doc! { "count": &self.name }).await?;
        Ok(reply.get("n").and_then(Number::of).and_then(Number::to_i64).unwrap_or(0).unsigned_abs())
    }

    /// Where the start of `rest` ends that has about `size` documents, and no more rows than that
    /// unless they are one document's. `None` if all of it does.
    pub(super) async fn cut(&self, db: &Db, rest: &Range, size: u32) -> Result<Option<Bson>> {
        let nth = async |mut find: Document, key: &str| {
            let mut projection = doc! { ID: 0 };
            projection.insert(key, 1);
            find.extend(doc! { "sort": { key: 1 }, "projection": projection });
            find.extend(doc! { "skip": size, "limit": 1, "singleBatch": true });
            let reply = db.server().query(find).await?;
            Ok::<_, Error>(listed(&reply).next().and_then(|found| found.get(key).cloned()))
        };
        let among = |filter| doc! { "find": &self.name, "hint": { ID: 1 }, "filter": filter };
        let end = match (&rest.after, &rest.until) {
            (None, None) => nth(among(doc! {}), ID).await?,
            // This reads only the index, where an expression would read the documents. But it finds
            // only ids of one type.
            (Some(after), None)
                if self.collation.is_none()
                    && let Some(end) = nth(among(doc! { ID: { "$gte": after } }), ID).await? =>
            {
                Some(end)
            }
            _ => nth(among(rest.filter(ID, &doc! {})), ID).await?,
        };
        let Some(history) = self.history.as_ref().filter(|_| self.collation.is_none()) else {
            return Ok(end);
        };
        let until = end.clone().or_else(|| rest.until.clone());
        let filter = Range { after: rest.after.clone(), until }.filter(OF, &doc! {});
        Ok(nth(doc! { "find": history, "filter": filter }, OF).await?.or(end))
    }

    pub(super) async fn documents(
        &self,
        db: &Db,
        filter: Document,
        limit: Option<i64>,
    ) -> Result<Cursor> {
        let fetch = Fetch { sort: Some(doc! { ID: 1 }), limit, ..Fetch::default() };
        let tuning = Tuning { hint: Some(doc! { ID: 1 }.into()), ..Tuning::default() };
        wire(db, &self.name).find(filter, fetch, tuning).await
    }

    pub(super) async fn rows(
        &self,
        db: &Db,
        range: &Range,
        more: &Document,
    ) -> Result<Option<Cursor>> {
        let Some(history) = &self.history else { return Ok(None) };
        let fetch = Fetch { sort: Some(history_index()), ..Fetch::default() };
        let tuning = Tuning { collation: self.collation.clone(), ..Tuning::default() };
        wire(db, history).find(range.filter(OF, more), fetch, tuning).await.map(Some)
    }

    /// The documents of `range` that one reply holds, with their rows. If they are not all of
    /// them, it also gives the last one's id.
    pub(super) async fn page(
        &self,
        db: &Db,
        range: &Range,
        more: &Document,
        size: u32,
    ) -> Result<(Subjects, Option<Bson>)> {
        // A negative limit asks for a single reply.
        let cursor = self.documents(db, range.filter(ID, more), Some(-i64::from(size) - 2)).await?;
        let documents = cursor.collect(|raw| Ok(Stored::new(raw))).await?;
        let last = documents.last().and_then(|last| last.raw().get(ID)).map(Raw::to_bson);
        let last = last.transpose().map_err(|cause| Error::query(cause.at(ID).to_string()))?;
        let mut short = last.filter(|last| range.until.as_ref() != Some(last));
        if short.is_some() {
            let tail = Range { after: short.clone(), until: range.until.clone() }.filter(ID, more);
            let next = self.documents(db, tail, Some(-1)).await?.into_rows().await?;
            short = short.filter(|_| !next.is_empty());
        }
        let until = short.clone().or_else(|| range.until.clone());
        let rows = self.rows(db, &Range { after: range.after.clone(), until }, &doc! {}).await?;
        Ok((Subjects::new(documents, rows), short))
    }
}

/// Joins documents to their rows, holding only one reply of those and the rows of one document.
pub(super) struct Subjects {
    documents: Vec<Option<Stored>>,
    places: HashMap<Option<KeyValue>, usize>,
    rows: Option<Cursor>,
    /// More of its rows may follow.
    open: Option<(Option<KeyValue>, Subject)>,
}

impl Subjects {
    pub(super) fn new(documents: Vec<Stored>, rows: Option<Cursor>) -> Self {
        let keys = documents.iter().filter(|_| rows.is_some()).map(|one| row_key(one.raw()));
        let places = keys.enumerate().map(|(at, key)| (key, at)).collect();
        Self { documents: documents.into_iter().map(Some).collect(), places, rows, open: None }
    }

    pub(super) async fn next(&mut self) -> Result<Option<Vec<Subject>>> {
        let mut ready = Vec::new();
        while let Some(cursor) = self.rows.as_mut().filter(|_| ready.is_empty()) {
            let Some(batch) = cursor.next().await? else {
                self.rows = None;
                break;
            };
            for row in batch.documents()? {
                let key = row.get(OF).and_then(KeyValue::read);
                ready.extend(self.open.take_if(|(open, _)| *open != key).map(|(_, whole)| whole));
                let (_, subject) = self.open.get_or_insert_with(|| {
                    let document = self.places.get(&key).and_then(|&at| self.documents[at].take());
                    (key, Subject { document, ..Subject::default() })
                });
                subject.rows.push(Stored::new(row));
            }
        }
        if self.rows.is_none() {
            ready.extend(self.open.take().map(|(_, whole)| whole));
            ready.extend(self.documents.drain(..).flatten().map(Subject::of));
        }
        Ok((!ready.is_empty()).then_some(ready))
    }
}
