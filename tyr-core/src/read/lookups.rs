//! Reads by `_id` that would wait for a connection leave together, as one `$in`.
//!
//! The query has no caller and no tenant. Whatever else a read asks of its document, such as that its caller may
//! see it, is tested here on the row that came back. A read that this cannot answer goes alone.

use std::sync::Mutex;

use bson::{Bson, Document, RawDocumentBuf, doc};
use foldhash::{HashMap, HashSet};

use super::query::{Query, signed};
use super::select::Reader;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CollectionInfo, HISTORY, ID, KeyValue, Mask, Raw};
use crate::query::Condition;
use crate::server::{
    Carrier, Cursor, Fetch, Lanes, Passage, Route, Server, Tuning, Waiter, id_fixed_by, locked,
    unreachable_server,
};
use crate::value::codec;

const KEY_BYTES: usize = 1024;

struct Lookups {
    db: Db,
    collection: CollectionInfo,
    projection: Option<Document>,
}

struct Lookup {
    key: KeyValue,
    /// Any one row with that `_id` will do. Only a view or a time series can have several.
    takes_any: bool,
}

/// The rows that a command gave, by their `_id`.
struct Found {
    rows: HashMap<KeyValue, RawDocumentBuf>,
    /// The keys that are known to have no document.
    absent: HashSet<KeyValue>,
    /// Each row is that of a key of its own.
    is_exact: bool,
}

/// For each collection that was asked about, whether it is known to compare text byte for byte.
#[derive(Default)]
struct Uncollated(Mutex<HashMap<&'static str, bool>>);

impl Reader<'_> {
    /// Sends the find of an admitted query, with others if it is a read by `_id` that has to wait.
    pub(super) async fn send_find(
        &self,
        query: &Query,
        filter: Document,
        fetch: Fetch,
    ) -> Result<Cursor> {
        let id = looked_up(query, &filter, &fetch).filter(|_| !self.is_in_transaction());
        if let Some((cache, id)) = self.read_cache().zip(id.as_ref())
            && let Some(rows) = Box::pin(self.find_cached(cache, id, query, &fetch)).await?
        {
            return Ok(rows);
        }
        let passage = match id {
            Some(key) => {
                let is_only_key =
                    filter.len() == 1 && filter.get_document(ID).is_ok_and(|test| test.len() == 1);
                self.look_up(key, query, !is_only_key, &fetch).await?
            }
            None => Passage::Alone(None),
        };
        match passage {
            Passage::Carried(row) => Ok(Cursor::of_rows(Vec::from_iter(row))),
            Passage::Alone(_solo) => {
                self.wire(&query.collection).find(filter, fetch, query.tuning()).await
            }
        }
    }

    async fn look_up(
        &self,
        key: KeyValue,
        Query { collection, condition, .. }: &Query,
        is_tested: bool,
        Fetch { projection, limit, .. }: &Fetch,
    ) -> Result<Passage<Lookups>> {
        let is_narrow = |projection: &&Document| projection.keys().any(|key| key != HISTORY);
        let is_scoped = collection.is_scoped_by_handle();
        let left_to_do = projection.as_ref().filter(|_| is_tested || is_scoped).filter(is_narrow);
        let sent = left_to_do.map_or_else(|| projection.clone(), |own| widened(collection, own));
        let encoded = sent.as_ref().map(codec::to_raw).transpose();
        let encoded = encoded.map_err(|cause| Error::encode(collection, cause))?;
        let name = (self.route(), collection.clone(), encoded.map(RawDocumentBuf::into_bytes));
        let new = || Lookups {
            db: self.for_shared_reads(),
            collection: collection.clone(),
            projection: sent,
        };
        let Some(lane) = self.attached::<Lanes<Lookups>>().named(name, new) else {
            return Ok(Passage::Alone(None));
        };
        if let solo @ Some(_) = lane.try_alone(None) {
            return Ok(Passage::Alone(solo));
        }
        if is_tested && !Box::pin(self.can_test(collection, condition)).await {
            return Ok(Passage::Alone(None));
        }
        let lookup = Lookup { key, takes_any: *limit == Some(1) && !is_tested && !is_scoped };
        Ok(match lane.join(lookup, None).await? {
            Passage::Carried(Some(row))
                if is_scoped && !self.confines(collection)?.contains(Raw::of(&row)) =>
            {
                Passage::Carried(None)
            }
            Passage::Carried(Some(row)) if is_tested => {
                match testable(collection, &row).and_then(|value| condition.matches(&value).ok()) {
                    Some(true) => Passage::Carried(Some(projected(collection, &row, left_to_do)?)),
                    Some(false) => Passage::Carried(None),
                    None => Passage::Alone(None),
                }
            }
            Passage::Carried(Some(row)) if left_to_do.is_some() => {
                Passage::Carried(Some(projected(collection, &row, left_to_do)?))
            }
            passage => passage,
        })
    }

    /// Whether memory is sure to agree with the server about a [`testable`] row.
    pub(super) async fn can_test(
        &self,
        collection: &CollectionInfo,
        condition: &Condition,
    ) -> bool {
        condition.is_portable()
            && (!condition.compares_text() || self.is_uncollated(collection).await)
    }

    /// Of a collection that exists. False where the server does not tell: for a view, and to a role
    /// that may not list indexes.
    async fn is_uncollated(&self, collection: &CollectionInfo) -> bool {
        let (known, name) = (self.attached::<Uncollated>(), collection.db_name());
        if let Some(answer) = locked(&known.0).get(name) {
            return *answer;
        }
        let indexes = self.server().indexes(name).await;
        let answer = matches!(indexes, Ok(Some(indexes)) if indexes.collation.is_none());
        locked(&known.0).insert(name, answer);
        answer
    }
}

/// The `_id` of the one document that a find can give.
fn looked_up(query: &Query, filter: &Document, fetch: &Fetch) -> Option<KeyValue> {
    let is_plain = matches!(fetch, Fetch { sort: None, skip: 0, .. })
        && query.options.hint.is_none()
        && query.options.collation.is_none();
    let key = is_plain.then(|| id_fixed_by(filter))??;
    (!matches!(key, KeyValue::Other(_)) && key.size() <= KEY_BYTES).then_some(key)
}

/// A row that fits its type. The server looks into an array where that has a single value, and memory
/// does not.
pub(super) fn testable(collection: &CollectionInfo, row: &RawDocumentBuf) -> Option<Bson> {
    collection.read(Raw::of(row)).ok().and_then(|_| Raw::of(row).to_bson().ok())
}

/// Every field, and the patches only if `projection` has them.
fn widened(collection: &CollectionInfo, projection: &Document) -> Option<Document> {
    let lacks_patches = *mask_of(projection).key(HISTORY) == Mask::Nothing;
    collection.history_format().filter(|_| lacks_patches).map(|_| doc! { HISTORY: 0 })
}

/// The projection names only top-level fields.
fn mask_of(projection: &Document) -> Mask {
    let named = projection.keys().map(String::as_str);
    match projection.values().all(|value| value.as_i32() == Some(1)) {
        true => Mask::of_keys(named.chain([ID])),
        false => Mask::keyed(named.map(|key| (key.to_owned(), Mask::Nothing)), Mask::All),
    }
}

/// What the server would send of a row.
pub(super) fn projected(
    collection: &CollectionInfo,
    row: &RawDocumentBuf,
    projection: Option<&Document>,
) -> Result<RawDocumentBuf> {
    let Some(projection) = projection else { return Ok(row.clone()) };
    mask_of(projection).apply(Raw::of(row)).map_err(|cause| Error::encode(collection, cause))
}

impl Carrier for Lookups {
    type Name = (Route, CollectionInfo, Option<Vec<u8>>);
    type Call = Lookup;
    type Answer = Option<RawDocumentBuf>;
    const MOST_CALLS: usize = 256;
    const IS_REPEATABLE: bool = true;

    fn server(&self) -> &Server {
        self.db.server()
    }

    async fn carry(&self, mut batch: Vec<Waiter<Self>>) {
        let keys = Vec::from_iter(batch.iter().map(|waiter| waiter.call.key.clone()));
        let all_given_up = async {
            for waiter in &mut batch {
                waiter.until_given_up().await;
            }
        };
        let found = tokio::select! {
            biased;
            () = all_given_up => return,
            found = self.look_up(keys) => found,
        };
        for waiter in batch {
            let Lookup { key, takes_any } = &waiter.call;
            let answer = match &found {
                Ok(found) if found.absent.contains(key) => Some(Ok(None)),
                Ok(found) if !found.is_exact && !takes_any => None,
                Ok(found) => found.rows.get(key).map(|row| Ok(Some(row.clone()))),
                // Any other failure may be the fault of one document.
                Err(error) => unreachable_server(error).map(Err),
            };
            match answer {
                Some(answer) => waiter.answer(answer),
                None => waiter.send_alone(),
            }
        }
    }
}

impl Lookups {
    async fn look_up(&self, mut keys: Vec<KeyValue>) -> Result<Found> {
        keys.sort_unstable();
        keys.dedup();
        let replied = self.find(&keys).await?;
        let count = replied.len();
        let by_id = |row: RawDocumentBuf| Some((KeyValue::read(Raw::of(&row).get(ID)?)?, row));
        let rows = HashMap::from_iter(replied.into_iter().filter_map(by_id));
        let (hit, mut missed): (Vec<_>, Vec<_>) =
            keys.into_iter().partition(|key| rows.contains_key(key));
        // The server equates more than `KeyValue` does, such as 1 and the decimal 1. So a row that
        // no key names may be that of any, and under a collation one row may be that of two texts.
        let is_text = |key: &KeyValue| matches!(key, KeyValue::String(_));
        let is_exact = hit.len() == count;
        let is_in_doubt = !is_exact || count > 0 && missed.iter().any(is_text);
        if is_in_doubt && !missed.is_empty() && !self.find(&missed).await?.is_empty() {
            missed.clear();
        }
        Ok(Found { rows, absent: HashSet::from_iter(missed), is_exact })
    }

    /// The limit holds the reply down in a view, and still shows whether a key has several rows.
    async fn find(&self, keys: &[KeyValue]) -> Result<Vec<RawDocumentBuf>> {
        let filter = doc! { ID: { "$in": Vec::from_iter(keys.iter().cloned().map(Bson::from)) } };
        let (limit, projection) = (Some(signed(keys.len() as u64 + 1)), self.projection.clone());
        let fetch = Fetch { limit, projection, ..Fetch::default() };
        let wire = self.db.wire(&self.collection);
        wire.find(filter, fetch, Tuning::default()).await?.into_rows().await
    }
}
