//! Revisions across a collection, by author and time.

use std::cmp::Reverse;
use std::marker::PhantomData;

use bson::{Bson, DateTime, Document, doc};

use super::Revision;
use super::states::history_format;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CREATED_AT, CollectionInfo, HISTORY, HistoryFormat, ID, KeyValue, Raw};
use crate::query::Condition;
use crate::read::query::Query;
use crate::server::{BoxFuture, Tuning};
use crate::value::{Collection, IntoId, OF, ON, Uid, history_table};

const LATEST: &str = "latest";

/// A search of a collection's revisions, newest first. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct Revisions<T> {
    search: Search,
    documents: PhantomData<fn() -> T>,
}

struct Search {
    db: Db,
    collection: CollectionInfo,
    key: Option<KeyValue>,
    author: Option<Uid>,
    since: Option<DateTime>,
    before: Option<DateTime>,
    skip: usize,
    limit: usize,
}

impl<T: Collection> Revisions<T> {
    /// Only those of one document.
    pub fn of(self, id: impl IntoId<T>) -> Self {
        self.of_key(id.into_id().into_value())
    }
}

impl<T> Revisions<T> {
    pub(crate) fn new(db: &Db, collection: &CollectionInfo) -> Self {
        let (db, collection) = (db.clone(), collection.clone());
        let search = Search {
            db,
            collection,
            key: None,
            author: None,
            since: None,
            before: None,
            skip: 0,
            limit: usize::MAX,
        };
        Self { search, documents: PhantomData }
    }

    /// Only those of the document with this primary key.
    pub fn of_key(mut self, key: KeyValue) -> Self {
        self.search.key = Some(key);
        self
    }

    /// Only those of one author.
    pub fn by(mut self, author: Uid) -> Self {
        self.search.author = Some(author);
        self
    }

    /// Only those from this moment on.
    pub fn since(mut self, time: impl Into<DateTime>) -> Self {
        self.search.since = Some(time.into());
        self
    }

    /// Only those before this moment.
    pub fn before(mut self, time: impl Into<DateTime>) -> Self {
        self.search.before = Some(time.into());
        self
    }

    /// Leaves out the newest `count`.
    pub fn skip(mut self, count: u64) -> Self {
        self.search.skip = count.try_into().unwrap_or(usize::MAX);
        self
    }

    /// Gives no more than `count`.
    pub fn limit(mut self, count: u64) -> Self {
        self.search.limit = count.try_into().unwrap_or(usize::MAX);
        self
    }
}

impl Search {
    fn wants<T>(&self, revision: &Revision<T>) -> bool {
        (self.author.is_none() || revision.author() == self.author)
            && self.since.is_none_or(|since| revision.at() >= Some(since))
            && self.before.is_none_or(|before| revision.at().is_some_and(|at| at < before))
    }

    /// The stages that give each document's `_id` with the time of its latest match, if that is known.
    fn candidates(&self, format: HistoryFormat) -> Vec<Document> {
        let ends = [("$gte", self.since), ("$lt", self.before)];
        let time = Document::from_iter(
            ends.into_iter().filter_map(|(test, end)| Some((test.to_owned(), end?.into()))),
        );
        let mut filter =
            Document::from_iter((!time.is_empty()).then(|| (ON.to_owned(), time.into())));
        filter.extend(
            self.author.as_ref().map(|author| ("_author".to_owned(), author.as_str().into())),
        );
        let as_rows = || {
            let dated = doc! { ON: { "$convert": { "input": { "$convert": { "input": "$$this.o", "to": "long", "onError": null } }, "to": "date" } }, "_author": "$$this.a" };
            let entries = doc! { "$map": { "input": { "$ifNull": [format!("${HISTORY}"), []] }, "in": dated } };
            let all = doc! { "$concatArrays": [[{ ON: format!("${CREATED_AT}") }], entries] };
            [
                doc! { "$project": { "all": all } },
                doc! { "$unwind": "$all" },
                doc! { "$replaceWith": { "$mergeObjects": ["$all", { OF: "$_id" }] } },
            ]
        };
        let latest = doc! { ID: format!("${OF}"), LATEST: { "$max": format!("${ON}") } };
        let rest = [
            doc! { "$match": filter },
            doc! { "$group": latest },
            doc! { "$sort": { LATEST: -1, ID: 1 } },
        ];
        (format == HistoryFormat::Patch).then(as_rows).into_iter().flatten().chain(rest).collect()
    }

    /// It reads the documents in the order of their latest match, until no other can have one of the newest.
    async fn newest<T>(&self, count: usize) -> Result<Vec<Revision<T>>> {
        let (collection, format) = (&self.collection, history_format(&self.collection)?);
        self.db.reader().admit(&mut Query::new(collection, Condition::ALWAYS), None).await?;
        let (db, name) = match format {
            HistoryFormat::Patch => {
                (self.db.with_trash_of(collection), collection.db_name().to_owned())
            }
            HistoryFormat::Document => (self.db.clone(), history_table(collection)),
        };
        let mut candidates = db
            .wire_to(collection, &name)
            .aggregate(self.candidates(format), Tuning::default())
            .await?;
        let mut found = Vec::<(KeyValue, Revision<T>)>::new();
        // Ties go by document, so that the order does not depend on what the caller cannot see.
        let trim = |found: &mut Vec<(KeyValue, Revision<T>)>| {
            found.sort_by(|a, b| (Reverse(a.1.at()), &a.0).cmp(&(Reverse(b.1.at()), &b.0)));
            found.truncate(count);
        };
        'all: while let Some(batch) = candidates.next().await? {
            let read = |row: Raw<'_>| {
                Some((
                    KeyValue::read(row.get(ID)?)?,
                    row.get(LATEST).and_then(|time| time.to_bson().ok()),
                ))
            };
            for (id, latest) in Vec::from_iter(batch.documents()?.filter_map(read)) {
                let latest = latest.as_ref().and_then(Bson::as_datetime).copied();
                if found.len() >= count {
                    trim(&mut found);
                    if found.last().is_none_or(|(_, last)| last.at() > latest) {
                        break 'all;
                    }
                }
                match self.db.reader().revisions_of_row(collection, id.clone()).await {
                    Err(Error::Forbidden(_)) => {}
                    all => found.extend(
                        all?.into_iter()
                            .rev()
                            .filter(|one| self.wants(one))
                            .map(|one| (id.clone(), one)),
                    ),
                }
            }
        }
        trim(&mut found);
        Ok(found.into_iter().map(|(_, revision)| revision).collect())
    }

    async fn run<T>(self) -> Result<Vec<Revision<T>>> {
        let all = match self.key.clone() {
            Some(key) => Vec::from_iter(
                self.db.reader().revisions_of(&self.collection, key).await?.into_iter().rev(),
            ),
            None => self.newest(self.skip.saturating_add(self.limit)).await?,
        };
        Ok(all.into_iter().filter(|one| self.wants(one)).skip(self.skip).take(self.limit).collect())
    }
}

impl<T: 'static> IntoFuture for Revisions<T> {
    type Output = Result<Vec<Revision<T>>>;
    type IntoFuture = BoxFuture<'static, Vec<Revision<T>>>;

    fn into_future(self) -> Self::IntoFuture {
        self.search.db.read_call("revisions", &self.search.collection).run(self.search.run())
    }
}
