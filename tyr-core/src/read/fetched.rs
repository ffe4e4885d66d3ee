//! A document that is fetched once and then asked about several times, for `tyr-web`.
//!
//! Each question goes through the guard of its own handle, as any read does. Only the test of the
//! filter moves into the process, and only where that is sure to agree with the server.

use std::sync::Arc;

use bson::{Bson, RawDocumentBuf};

use super::builders::Records;
use super::guard::Guard;
use super::lookups::{projected, testable};
use super::query::Query;
use crate::error::{Error, Result};
use crate::handle::{Action, Db};
use crate::meta::{CollectionInfo, KeyValue, Mask, Raw};
use crate::query::{Condition, Projection};
use crate::server::Cursor;
use crate::value::Record;

/// What was stored under one key. Clones are cheap.
#[derive(Clone)]
pub struct Fetched {
    key: KeyValue,
    state: State,
}

#[derive(Clone)]
enum State {
    Absent,
    Present(Arc<Row>),
    /// Only the server can say what a filter makes of it.
    Irregular,
}

struct Row {
    bytes: RawDocumentBuf,
    value: Bson,
}

impl Fetched {
    /// Whether a key of this collection names at most one stored document.
    pub fn suits(collection: &CollectionInfo) -> bool {
        !collection.is_static()
            && !collection.has_custom_key()
            && !collection.key_type().is_any_key()
    }

    /// No policy applies and no handler runs until it is asked.
    pub async fn of(db: &Db, collection: &CollectionInfo, key: KeyValue) -> Result<Self> {
        let query = Query::new(collection, Condition::has_key(collection, key.clone()));
        let db = db.trusted().present();
        let rows = db.read_call("find", collection).run(db.reader().select_all(query)).await?;
        let state = match <[_; 1]>::try_from(rows) {
            // The server may take another spelling for this key.
            Ok([bytes]) if KeyValue::of(collection, Raw::of(&bytes)).as_ref() == Some(&key) => {
                let row = testable(collection, &bytes).map(|value| Row { bytes, value });
                row.map_or(State::Irregular, |row| State::Present(Arc::new(row)))
            }
            Err(rows) if rows.is_empty() => State::Absent,
            _ => State::Irregular,
        };
        Ok(Self { key, state })
    }

    /// What `records` gives. Its filter must select by this key.
    pub async fn read(&self, records: Records) -> Result<Vec<Record>> {
        let Records { db, query, .. } = &records;
        let read = db.read_call("find", &query.collection).run(async {
            let (reader, mut query) = (db.reader(), records.for_rows()?);
            reader.admit(&mut query, None).await?;
            let cursor = match self.selected_by(db, &query).await {
                None => reader.select(query).await?,
                Some(row) => {
                    let (projection, lens) = reader.shaping(&query);
                    let project = |row| projected(&query.collection, row, projection.as_ref());
                    let row = row.map(project).transpose()?;
                    Cursor::of_rows(Vec::from_iter(row)).through(lens)
                }
            };
            records.finish(cursor.into_rows().await?).await
        });
        read.await
    }

    /// As [`Db::permitted`], of a record that was read from this.
    pub async fn permitted(
        &self,
        db: &Db,
        action: Action,
        record: &Record,
    ) -> Result<Option<Projection>> {
        let collection = record.collection();
        if action == Action::Create || record.id().as_ref() != Some(&self.key) {
            return db.permitted(action, record).await;
        }
        let guard = match Guard::of(db, collection, action).await {
            Ok(Some(guard)) => guard,
            Ok(None) => return Ok(Some(Projection::all(collection))),
            Err(Error::Forbidden(_)) => return Ok(None),
            Err(error) => return Err(error),
        };
        let allowed = guard.condition(&Mask::Nothing)?;
        let query =
            Query::new(collection, Condition::has_key(collection, self.key.clone()).and(allowed));
        let asked;
        let row = match self.selected_by(db, &query).await {
            Some(row) => row,
            None => {
                asked = db.trusted().present().reader().select_first(query).await?;
                asked.as_ref()
            }
        };
        let Some(old) = row.map(|row| Raw::of(row)) else { return Ok(None) };
        // Its own state is within the scope, so only a policy that inspects has more to say of it.
        let new = (action == Action::Update && guard.inspects()).then_some(old);
        let fields = guard.fields(Some(old), new, true);
        let given = |fields| if action == Action::Read { guard.shown(&fields) } else { fields };
        Ok(fields.await?.map(|fields| Projection::of_mask(collection, given(fields))))
    }

    /// The row if the query selects it; `None` if the server has to say.
    pub(crate) async fn selected_by(
        &self,
        db: &Db,
        query: &Query,
    ) -> Option<Option<&RawDocumentBuf>> {
        let Query { collection, condition, skip, limit, options, .. } = query;
        let is_plain = *skip == 0 && *limit != Some(0) && options.collation.is_none();
        if !is_plain || db.moment().is_some() {
            return None;
        }
        match &self.state {
            State::Irregular => None,
            State::Absent => Some(None),
            State::Present(_) if !db.reader().can_test(collection, condition).await => None,
            State::Present(row) => Some(condition.matches(&row.value).ok()?.then_some(&row.bytes)),
        }
    }
}
