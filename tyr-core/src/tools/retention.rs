//! Dropping old history.

use std::time::Duration;

use bson::{Bson, DateTime, Document, bson, doc};

use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CollectionInfo, HISTORY, HistoryFormat, KeyValue, Raw};
use crate::read::history_format;
use crate::server::{Effect, Fetch, Statement, Tuning};
use crate::value::{INSERT, OF, ON, PARTIAL, REMOVED, SEQUENCE, date_in, history_table};

/// How much of each document's history [`Db::prune_history`] leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keep {
    /// The revisions of this last stretch of time, and the one that held at its start.
    Age(Duration),
    /// This many revisions, and at least one.
    Latest(u32),
}

#[derive(Clone, Copy)]
enum Limit {
    Time(i64),
    Count(i64),
}

pub(super) async fn prune(db: &Db, collection: &CollectionInfo, keep: Keep) -> Result<u64> {
    db.driver_database()?;
    let (db, format) = (&db.on_primary().with_deleted(), history_format(db.member(collection)?)?);
    let limit = match keep {
        Keep::Age(age) => Limit::Time(
            DateTime::now()
                .timestamp_millis()
                .saturating_sub(age.as_millis().try_into().unwrap_or(i64::MAX)),
        ),
        Keep::Latest(0) => {
            return Err(Error::query("a document keeps at least its latest revision"));
        }
        Keep::Latest(count) => Limit::Count(count.into()),
    };
    let patched = db.wire(collection).send(shorten_patches(limit)).await?.modified;
    Ok(patched
        + if format == HistoryFormat::Document {
            prune_rows(db, collection, limit).await?
        } else {
            0
        })
}

/// The oldest entry that stays loses its patch, and so stands for the first revision.
fn shorten_patches(limit: Limit) -> Statement {
    let all = format!("${HISTORY}");
    let (filter, oldest): (Document, Bson) = match limit {
        Limit::Time(time) => {
            let old = doc! { "$filter": { "input": &all, "cond": { "$lte": ["$$this.o", time] } } };
            (
                doc! { format!("{HISTORY}.0.o"): { "$lte": time } },
                bson!({ "$subtract": [{ "$size": old }, 1] }),
            )
        }
        Limit::Count(count) => (
            doc! { format!("{HISTORY}.{}", count - 1): { "$exists": true } },
            bson!({ "$subtract": [{ "$size": &all }, count] }),
        ),
    };
    let first = doc! { "o": "$$entry.o", "p": { "$literal": {} }, "a": "$$entry.a", "c": "$$entry.c", INSERT: true };
    let first = doc! { "$let": { "vars": { "entry": { "$arrayElemAt": [&all, "$$oldest"] } }, "in": first } };
    let later = doc! { "$slice": [&all, { "$add": ["$$oldest", 1] }, { "$size": &all }] };
    let kept = doc! { "$let": { "vars": { "oldest": oldest }, "in": { "$concatArrays": [[first], later] } } };
    Statement::many(filter, Effect::Pipeline(vec![doc! { "$set": { HISTORY: kept } }]))
}

/// One document's rows, from the newest back.
struct Descent {
    id: KeyValue,
    seen: i64,
    /// Matches the rows before the last that stays, once that is known.
    older: Option<Document>,
    is_pruned: bool,
}

async fn prune_rows(db: &Db, collection: &CollectionInfo, limit: Limit) -> Result<u64> {
    let wire = db.wire_to(collection, &history_table(collection));
    let projection = Some(doc! { OF: 1, ON: 1, SEQUENCE: 1, PARTIAL: 1, REMOVED: 1 });
    let fetch =
        Fetch { sort: Some(doc! { OF: -1, ON: -1, SEQUENCE: -1 }), projection, ..Fetch::default() };
    let (mut rows, mut current, mut count) =
        (wire.find(Document::new(), fetch, Tuning::default()).await?, None::<Descent>, 0);
    while let Some(batch) = rows.next().await? {
        let mut removals = Vec::new();
        for row in batch.documents()? {
            let Some(id) = row.get(OF).and_then(KeyValue::read) else { continue };
            current.take_if(|own| own.id != id);
            let own = current.get_or_insert(Descent { id, seen: 0, older: None, is_pruned: false });
            removals.extend(own.meet(row, limit));
        }
        count += removals.len() as u64;
        wire.send_all(removals).await?;
    }
    Ok(count)
}

impl Descent {
    fn meet(&mut self, row: Raw<'_>, limit: Limit) -> Option<Statement> {
        self.seen += 1;
        let time = date_in(row, ON)?;
        let is_enough = match limit {
            Limit::Time(limit) => time <= limit,
            Limit::Count(count) => self.seen >= count,
        };
        let is_partial = row.get(PARTIAL).is_some_and(|flag| flag.boolean() == Ok(true));
        if self.older.is_none() && is_enough && !is_partial {
            // A removal is the state of no document, so an old one goes too.
            let goes = matches!(limit, Limit::Time(_)) && row.get(REMOVED).is_some();
            let (time, number) = (
                DateTime::from_millis(time),
                row.get(SEQUENCE).and_then(|one| one.integer("i64").ok()).unwrap_or(0),
            );
            let same_time = doc! { ON: time, SEQUENCE: { "$lt": number + i64::from(goes) } };
            self.older =
                Some(doc! { OF: self.id.clone(), "$or": [{ ON: { "$lt": time } }, same_time] });
            if !goes {
                return None;
            }
        }
        let filter = self.older.clone().filter(|_| !self.is_pruned)?;
        self.is_pruned = true;
        Some(Statement::many(filter, Effect::Remove))
    }
}
