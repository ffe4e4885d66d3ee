//! The one way that documents are read, whether from the server or from a static collection.

use bson::{Bson, Document, RawDocumentBuf, doc};
use foldhash::HashMap;
use mongodb::options::{CountOptions, FindOptions};

use super::{Cursor, Db};
use crate::codec::{Raw, order};
use crate::error::{Error, Result};
use crate::model::KeyValue;
use crate::path::{Path, Step, any_value};
use crate::query::{Condition, Order, Test};
use crate::schema::CollectionInfo;

/// The most bytes of ids in one `$in`: a quarter of what a command may hold.
const CHUNK_BYTES: usize = 4 << 20;

#[derive(Clone)]
pub(crate) struct Query {
    pub(crate) collection: CollectionInfo,
    pub(crate) condition: Condition,
    pub(crate) order: Order,
    pub(crate) skip: u64,
    pub(crate) limit: Option<u64>,
    pub(crate) projection: Option<Document>,
}

impl Query {
    pub(crate) fn new(collection: &CollectionInfo, condition: Condition) -> Self {
        let collection = collection.clone();
        Self {
            collection,
            condition,
            order: Order::default(),
            skip: 0,
            limit: None,
            projection: None,
        }
    }

    /// Of several documents with one custom key, the one with the least `_id` comes first.
    pub(crate) fn by_key(collection: &CollectionInfo, condition: Condition) -> Self {
        let mut query = Self::new(collection, condition);
        if collection.has_custom_key() {
            query.order = query.order.total(collection);
        }
        query
    }

    pub(crate) fn first(self) -> Self {
        Self { limit: Some(self.limit.unwrap_or(1).min(1)), ..self }
    }

    pub(crate) fn only(self, field: &str) -> Self {
        Self { projection: Some(doc! { field: 1 }), ..self }
    }

    fn signed_limit(&self) -> Option<i64> {
        self.limit.map(signed)
    }

    fn stages(&self) -> Result<Vec<Document>> {
        let filter = Some(doc! { "$match": self.condition.render()? });
        let sort = self.order.render()?.map(|sort| doc! { "$sort": sort });
        let skip = (self.skip > 0).then(|| doc! { "$skip": signed(self.skip) });
        let limit = self.signed_limit().map(|limit| match limit {
            0 => doc! { "$match": { "$expr": false } },
            limit => doc! { "$limit": limit },
        });
        Ok([filter, sort, skip, limit].into_iter().flatten().collect())
    }

    /// Runs against the rows of a static collection.
    fn run_in_memory(&self) -> Result<Vec<(Bson, &RawDocumentBuf)>> {
        let collection = &self.collection;
        let mut found = Vec::new();
        for row in collection.rows().map_err(|cause| Error::encode(collection, cause))? {
            let raw = Raw::of(row);
            let value = raw.to_bson().map_err(|cause| Error::decode(collection, raw, cause))?;
            if self.condition.matches(&value)? {
                found.push((value, row));
            }
        }
        self.order.render()?;
        found.sort_by(|(a, _), (b, _)| self.order.compare(a, b));
        let size = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        Ok(found
            .into_iter()
            .skip(size(self.skip))
            .take(self.limit.map_or(usize::MAX, size))
            .collect())
    }
}

fn signed(count: u64) -> i64 {
    i64::try_from(count).unwrap_or(i64::MAX)
}

/// Splits ids so that each part fits a command.
pub(crate) fn key_chunks(keys: impl IntoIterator<Item = KeyValue>) -> Vec<Vec<Bson>> {
    let (mut chunks, mut room) = (Vec::<Vec<Bson>>::new(), 0);
    for key in keys {
        let size = key.size();
        match chunks.last_mut() {
            Some(chunk) if size <= room => chunk.push(key.into()),
            _ => {
                chunks.push(vec![key.into()]);
                room = CHUNK_BYTES;
            }
        }
        room = room.saturating_sub(size);
    }
    chunks
}

impl Db {
    /// What every read starts with.
    async fn admit(&self, query: &mut Query) -> Result<()> {
        self.member(&query.collection)?;
        self.resolve_joins(&mut query.condition).await
    }

    pub(crate) async fn select(&self, mut query: Query) -> Result<Cursor> {
        self.admit(&mut query).await?;
        if query.collection.is_static() {
            let rows = query.run_in_memory()?.into_iter().map(|(_, row)| row.clone());
            return Ok(Cursor::of_rows(rows.collect()));
        }
        let (filter, sort) = (query.condition.render()?, query.order.render()?);
        // To the server, a limit of zero is no limit.
        if query.limit == Some(0) {
            return Ok(Cursor::of_rows(Vec::new()));
        }
        let options = FindOptions::builder()
            .sort(sort)
            .skip((query.skip > 0).then(|| signed(query.skip).unsigned_abs()))
            .limit(query.signed_limit())
            .projection(query.projection.take())
            .build();
        self.wire(&query.collection).find(filter, options).await
    }

    pub(crate) async fn select_first(&self, query: Query) -> Result<Option<RawDocumentBuf>> {
        Ok(self.select(query.first()).await?.collect(|row| Ok(row.to_owned())).await?.pop())
    }

    /// The documents with these keys, in as few queries as they fit in.
    pub(crate) async fn select_keys(
        &self,
        collection: &CollectionInfo,
        mut keys: Vec<KeyValue>,
    ) -> Result<HashMap<KeyValue, RawDocumentBuf>> {
        keys.sort_unstable();
        keys.dedup();
        let (mut found, path) = (HashMap::default(), Path::top(collection, collection.key_name()));
        for chunk in key_chunks(keys) {
            let query = Query::by_key(collection, Condition::Test(path.clone(), Test::In(chunk)));
            let keep_first = |row: Raw<'_>| {
                if let Some(key) = KeyValue::of(collection, row) {
                    found.entry(key).or_insert_with(|| row.to_owned());
                }
                Ok(())
            };
            self.select(query).await?.for_each(keep_first).await?;
        }
        Ok(found)
    }

    pub(crate) async fn count_matches(&self, mut query: Query) -> Result<u64> {
        self.admit(&mut query).await?;
        if query.collection.is_static() {
            return Ok(query.run_in_memory()?.len() as u64);
        }
        let filter = query.condition.render()?;
        if query.limit == Some(0) {
            return Ok(0);
        }
        let options = CountOptions::builder()
            .skip((query.skip > 0).then(|| signed(query.skip).unsigned_abs()))
            .limit(query.signed_limit().map(i64::unsigned_abs))
            .build();
        self.wire(&query.collection).count(filter, options).await
    }

    /// Runs `stages` on what the query selects.
    pub(crate) async fn select_through(
        &self,
        mut query: Query,
        stages: Vec<Document>,
    ) -> Result<Cursor> {
        self.admit(&mut query).await?;
        if query.collection.is_static() {
            let name = query.collection.name();
            return Err(Error::query(format!(
                "`{name}` is static, so the server cannot aggregate it"
            )));
        }
        self.wire(&query.collection).aggregate([query.stages()?, stages].concat()).await
    }

    /// The different values at `path` other than null, least first.
    pub(crate) async fn distinct_values(&self, mut query: Query, path: &Path) -> Result<Vec<Bson>> {
        path.check_keys()?;
        if query.collection.is_static() {
            self.admit(&mut query).await?;
            let mut values = Vec::new();
            for (row, _) in query.run_in_memory()? {
                any_value(Some(&row), &path.segments, &mut |value| {
                    values.extend(value.filter(|value| **value != Bson::Null).cloned());
                    false
                });
            }
            values.sort_by(order::compare);
            values.dedup_by(|a, b| order::equal(a, b));
            return Ok(values);
        }
        let collection = query.collection.clone();
        let value = |row: Raw<'_>| {
            let value = row.get("_id").unwrap_or(Raw::NULL).to_bson();
            value.map_err(|cause| Error::decode(&collection, row, cause))
        };
        let mut values = self.select_through(query, grouping(path)).await?.collect(value).await?;
        values.retain(|value| *value != Bson::Null);
        values.sort_by(order::compare);
        Ok(values)
    }
}

/// The `distinct` command would take arrays apart and cap its answer at 16 MB.
fn grouping(path: &Path) -> Vec<Document> {
    let (mut stages, mut at) = (Vec::new(), Vec::new());
    let value = |at: &[&str]| format!("${}", at.join("."));
    for segment in &path.segments {
        if let Some((tag, name)) = segment.required_tag() {
            stages.push(doc! { "$match": { [&at[..], &[tag]].concat().join("."): name } });
        }
        match segment.step {
            Step::Each | Step::Values => {
                stages.extend([doc! { "$project": { "v": value(&at) } }, doc! { "$unwind": "$v" }]);
                at = vec!["v"];
            }
            Step::Index(index) => {
                let element = doc! { "$arrayElemAt": [value(&at), signed(index as u64).min(i32::MAX.into())] };
                stages.push(doc! { "$project": { "v": element } });
                at = vec!["v"];
            }
            _ => at.extend(segment.key()),
        }
    }
    stages.push(doc! { "$group": { "_id": value(&at) } });
    stages
}
