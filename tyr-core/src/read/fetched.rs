//! A document that is fetched once and then asked about several times, for `tyr-web`.
//!
//! Each question goes through the guard of its own handle, as any read does. Only the test of the
//! filter moves into the process, and only where that is sure to agree with the server.

use std::sync::{Arc, Mutex};

use bson::{Bson, Document, RawDocumentBuf};
use foldhash::HashMap;

use super::builders::Records;
use super::guard::Guard;
use super::query::Query;
use crate::error::{Error, Result};
use crate::handle::{Action, Db};
use crate::meta::{CollectionInfo, EncodeError, ID, KeyValue, Mask, Path, Raw};
use crate::query::{Condition, Projection};
use crate::server::{Cursor, locked};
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

/// For each collection that was asked about, whether it is known to compare text byte for byte.
#[derive(Default)]
struct Uncollated(Mutex<HashMap<&'static str, bool>>);

impl State {
    fn of(collection: &CollectionInfo, bytes: RawDocumentBuf) -> Self {
        // The server looks into an array where the type has a single value, and memory does not.
        match collection.read(Raw::of(&bytes)).ok().and_then(|_| Raw::of(&bytes).to_bson().ok()) {
            Some(value) => Self::Present(Arc::new(Row { bytes, value })),
            None => Self::Irregular,
        }
    }
}

impl Fetched {
    /// Whether a key of this collection names at most one stored document.
    pub fn suits(collection: &CollectionInfo) -> bool {
        !collection.is_static()
            && !collection.has_custom_key()
            && !collection.key_type().is_any_key()
    }

    /// One for each key, in one query. No policy applies and no handler runs until one is asked.
    pub async fn all(db: &Db, collection: &CollectionInfo, keys: &[KeyValue]) -> Result<Vec<Self>> {
        let values = keys.iter().cloned().map(Into::into).collect();
        let query = Query::new(collection, Condition::is_in(&Path::top(collection, ID), values));
        let db = db.trusted().present();
        let rows = db.read_call("find", collection).run(db.reader().select_all(query)).await?;
        let (mut states, mut otherwise) = (HashMap::default(), State::Absent);
        for row in rows {
            match KeyValue::of(collection, Raw::of(&row)).filter(|key| keys.contains(key)) {
                // Only a view or a time series can have a key twice.
                Some(key) if states.contains_key(&key) => _ = states.insert(key, State::Irregular),
                Some(key) => _ = states.insert(key, State::of(collection, row)),
                // The server takes its key for one of those asked, and does not say which.
                None => otherwise = State::Irregular,
            }
        }
        let of_key = |key: &KeyValue| Self {
            key: key.clone(),
            state: states.get(key).unwrap_or(&otherwise).clone(),
        };
        Ok(keys.iter().map(of_key).collect())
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
                    let row = row.map(|row| projected(row, projection.as_ref())).transpose();
                    let row = row.map_err(|cause| Error::encode(&query.collection, cause))?;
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
            // Under a collation, its document may have been taken for that of another key.
            State::Absent => (!matches!(self.key, KeyValue::String(_))).then_some(None),
            State::Present(_) if !condition.is_portable() => None,
            State::Present(row) => {
                if condition.compares_text() && !is_uncollated(db, collection).await {
                    return None;
                }
                Some(condition.matches(&row.value).ok()?.then_some(&row.bytes))
            }
        }
    }
}

/// What the server would send of a row. The projection names only top-level fields.
fn projected(
    row: &RawDocumentBuf,
    projection: Option<&Document>,
) -> Result<RawDocumentBuf, EncodeError> {
    let Some(projection) = projection else { return Ok(row.clone()) };
    let named = projection.keys().map(String::as_str);
    let mask = match projection.values().all(|value| value.as_i32() == Some(1)) {
        true => Mask::of_keys(named.chain([ID])),
        false => Mask::keyed(named.map(|key| (key.to_owned(), Mask::Nothing)), Mask::All),
    };
    mask.apply(Raw::of(row))
}

/// Of a collection that exists. False where the server does not tell: for a view, and to a role
/// that may not list indexes.
async fn is_uncollated(db: &Db, collection: &CollectionInfo) -> bool {
    let (known, name) = (db.attached::<Uncollated>(), collection.db_name());
    if let Some(answer) = locked(&known.0).get(name) {
        return *answer;
    }
    let indexes = db.server().indexes(name).await;
    let answer = matches!(indexes, Ok(Some(indexes)) if indexes.collation.is_none());
    locked(&known.0).insert(name, answer);
    answer
}
