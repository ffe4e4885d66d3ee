//! Several queries of different collections in one command.

use std::sync::Arc;

use bson::{Bson, Document, RawDocumentBuf, doc};

use super::builders::Records;
use super::query::Query;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{ID, Raw, with_fields};
use crate::server::Tuning;
use crate::value::{Confines, Record};

/// The field that says which query a row answers. Without it, that is the first.
const PART: &str = "_tyrPart";

/// A query that needs nothing but the server.
struct Part {
    /// Its position among those given.
    at: usize,
    query: Query,
    projection: Option<Document>,
    confines: Confines,
}

impl Part {
    async fn of(at: usize, records: &Records, first: &Db) -> Result<Option<Self>> {
        let (db, mut query) = (&records.db, records.for_rows()?);
        // `$unionWith` cannot be part of a transaction.
        if db.is_guarded()
            || db.is_in_transaction()
            || first.is_in_transaction()
            || !Arc::ptr_eq(&db.shared, &first.shared)
            || db.route() != first.route()
            || query.collection.is_static()
            || query.collection.ty().holds_encrypted()
            || query.limit == Some(0)
            || query.options.hint.is_some()
            || query.options.collation.is_some()
            || db.reader().has_find_handlers(&query.collection)
        {
            return Ok(None);
        }
        db.reader().admit(&mut query, None).await?;
        // A command has one collation.
        let compares_text = query.condition.compares_text() || query.order.compares_text();
        if compares_text && db.server().is_collated(&query.collection).await? {
            return Ok(None);
        }
        let (projection, lens) = db.reader().shaping(&query);
        let confines = db.confines(&query.collection)?;
        Ok(lens.is_none().then_some(Self { at, query, projection, confines }))
    }

    fn stages(&self, number: usize) -> Result<Vec<Document>> {
        let mut stages = self.query.stages()?;
        if let Some(id) = lone_id(&stages) {
            stages[0] = doc! { "$match": { ID: id } };
        }
        // The first gets those of its command.
        if number > 0 {
            stages = self.confines.narrow_stages(stages);
        }
        let mark = doc! { PART: { "$literal": number as i64 } };
        match self.projection.clone() {
            // No stored field can pass for a mark here, so the first can do without.
            Some(mut kept) if kept.values().all(|value| value.as_i32() == Some(1)) => {
                kept.extend(mark.into_iter().filter(|_| number > 0));
                stages.push(doc! { "$project": kept });
            }
            dropped => {
                stages.extend(dropped.map(|dropped| doc! { "$project": dropped }));
                stages.push(doc! { "$set": mark });
            }
        }
        Ok(stages)
    }
}

/// The one `_id` that stages select by. The server skips its planner if that has no operator.
fn lone_id(stages: &[Document]) -> Option<Bson> {
    let filter = stages.first()?.get_document("$match").ok().filter(|filter| filter.len() == 1)?;
    let test = filter.get_document(ID).ok().filter(|test| test.len() == 1)?;
    match &test.get_array("$in").ok()?[..] {
        [id @ (Bson::ObjectId(_) | Bson::String(_) | Bson::Int32(_) | Bson::Int64(_))] => {
            Some(id.clone())
        }
        _ => None,
    }
}

impl Records {
    /// Runs queries of several collections in a single command, which is cheapest with the largest first.
    ///
    /// It gives `None` for each query that it leaves for you to run: one with a caller, a transaction, a hint,
    /// a collation or a find handler, of a static collection, or whose handle reads otherwise than the first.
    ///
    /// # Errors
    ///
    /// As any of the queries.
    pub async fn in_one_command(queries: &[Self]) -> Result<Vec<Option<Vec<Record>>>> {
        let Some(first) = queries.first() else { return Ok(Vec::new()) };
        let read = first.db.read_call("find", &first.query.collection).run(async move {
            let mut parts = Vec::new();
            for (at, records) in queries.iter().enumerate() {
                parts.extend(Part::of(at, records, &first.db).await?);
            }
            let mut answers = vec![None; queries.len()];
            for (part, rows) in parts.iter().zip(rows_of(queries, &parts).await?) {
                answers[part.at] = Some(queries[part.at].finish(rows).await?);
            }
            Ok(answers)
        });
        read.await
    }
}

async fn rows_of(queries: &[Records], parts: &[Part]) -> Result<Vec<Vec<RawDocumentBuf>>> {
    let db = |part: &Part| &queries[part.at].db;
    let (first, others) = match parts {
        [] => return Ok(Vec::new()),
        [only] => return Ok(vec![db(only).reader().select_all(only.query.clone()).await?]),
        [first, others @ ..] => (first, others),
    };
    let mut stages = first.stages(0)?;
    for (number, part) in (1..).zip(others) {
        let (name, pipeline) = (part.query.collection.db_name(), part.stages(number)?);
        stages.push(doc! { "$unionWith": { "coll": name, "pipeline": pipeline } });
    }
    // The others would have the first collection's own.
    let tuning = Tuning { collation: Some(doc! { "locale": "simple" }), ..Tuning::default() };
    let mut rows = vec![Vec::new(); parts.len()];
    let sort_out = |row: Raw<'_>| {
        let number = row.get(PART).and_then(|mark| mark.integer("i64").ok()).unwrap_or(0);
        if let Some(own) = usize::try_from(number).ok().and_then(|number| rows.get_mut(number)) {
            let unmarked = with_fields(row, &[(PART, None)]);
            own.push(unmarked.map_err(|cause| Error::encode(&first.query.collection, cause))?);
        }
        Ok(())
    };
    let wire = db(first).wire(&first.query.collection);
    wire.aggregate(stages, tuning).await?.for_each(sort_out).await?;
    Ok(rows)
}
