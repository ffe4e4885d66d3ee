//! Finding, without writing, the documents that a unique index would refuse.

use bson::{Bson, Document, doc};
use foldhash::{HashMap, HashSet};

use super::dry_run::CheckedRow;
use super::source::FilePosition;
use crate::error::{Error, Result, TransferCause};
use crate::handle::Db;
use crate::meta::{CollectionInfo, ID, KeyValue, Raw, Tag, order};
use crate::query::declared_indexes;
use crate::server::{Fetch, Tuning};
use crate::value::Scoping;
use crate::value::secrets::sought;

/// How many entries one query asks for.
const ENTRIES_AT_ONCE: usize = 1000;

/// One value for each key of an index.
type IndexEntry = Vec<Bson>;

pub(super) struct Uniques {
    collection: CollectionInfo,
    indexes: Vec<Unique>,
}

struct Unique {
    keys: Vec<String>,
    is_sparse: bool,
    partial: Document,
    collation: Option<Document>,
    /// Where the file first has each entry.
    seen: HashMap<KeyValue, FilePosition>,
}

impl Uniques {
    pub(super) fn of(collection: &CollectionInfo) -> Result<Self> {
        let declared = declared_indexes(collection)?.into_iter();
        let declared = declared
            .filter(|(place, index)| place == collection.db_name() && index.contains_key("unique"));
        let all = [doc! { "key": { ID: 1 } }].into_iter().chain(declared.map(|(_, index)| index));
        let indexes = all.map(|index| {
            let part = |name| index.get_document(name).ok().cloned();
            Unique {
                keys: part("key").unwrap_or_default().keys().cloned().collect(),
                is_sparse: index.contains_key("sparse"),
                partial: part("partialFilterExpression").unwrap_or_default(),
                collation: part("collation"),
                seen: HashMap::default(),
            }
        });
        Ok(Self { collection: collection.clone(), indexes: indexes.collect() })
    }

    /// Turns each row that an index would refuse into a fault. Such a row takes up no entry.
    pub(super) async fn check(&mut self, db: &Db, rows: &mut [CheckedRow]) -> Result<()> {
        let mut stored = Vec::new();
        for index in &self.indexes {
            let sound = rows.iter().filter_map(|(_, row)| row.as_ref().ok());
            let entries = Vec::from_iter(sound.flat_map(|row| index.entries(Raw::of(row))));
            stored.push(index.stored_among(db, &self.collection, &entries).await?);
        }
        for (place, row) in rows {
            let Ok(document) = &row else { continue };
            let own = self.indexes.iter().map(|index| index.entries(Raw::of(document)));
            let own = Vec::from_iter(own.map(|all| Vec::from_iter(all.into_iter().map(key_of))));
            let clash =
                self.indexes.iter().zip(&stored).zip(&own).find_map(|((index, stored), own)| {
                    if own.iter().any(|entry| stored.contains(entry)) {
                        let (collection, fields) = (self.collection.name(), index.keys.clone());
                        return Some(Error::DuplicateKey { collection, fields }.into());
                    }
                    let first = own.iter().find_map(|entry| index.seen.get(entry))?;
                    let reason = format!("{first} has the same {}", index.keys.join(" and "));
                    Some(TransferCause::Text { path: index.keys.first()?.clone(), reason })
                });
            match clash {
                Some(cause) => *row = Err(cause),
                None => self.indexes.iter_mut().zip(own).for_each(|(index, own)| {
                    index.seen.extend(own.into_iter().map(|entry| (entry, *place)))
                }),
            }
        }
        Ok(())
    }
}

fn key_of(entry: IndexEntry) -> KeyValue {
    KeyValue::of_any(entry.into())
}

/// The entries below `value`, for keys of which `paths` are left; `None` for a missing value. Keys
/// that go through one array are taken from one element at a time, as the server takes them.
fn entries_in(value: Option<Raw<'_>>, paths: &[&[&str]]) -> Vec<Vec<Option<Bson>>> {
    match value {
        Some(array) if array.tag == Tag::ARRAY && array.values().next().is_some() => {
            let element = |one| match paths.iter().all(|path| path.is_empty()) {
                true => vec![vec![Raw::to_bson(one).ok(); paths.len()]],
                false => entries_in(Some(one), paths),
            };
            return array.values().flat_map(element).collect();
        }
        _ => {}
    }
    let whole = |path: &&[&str]| value.filter(|_| path.is_empty())?.to_bson().ok();
    let mut entries = vec![Vec::from_iter(paths.iter().map(whole))];
    let mut firsts = Vec::from_iter(paths.iter().filter_map(|path| path.first()));
    firsts.sort();
    firsts.dedup();
    for first in firsts {
        let places =
            Vec::from_iter((0..paths.len()).filter(|at| paths[*at].first() == Some(first)));
        let rests = Vec::from_iter(places.iter().map(|at| &paths[*at][1..]));
        let holder = value.filter(|holder| holder.tag == Tag::DOCUMENT);
        let inner = entries_in(holder.and_then(|holder| holder.get(first)), &rests);
        let with = |entry: &Vec<Option<Bson>>, values: &Vec<Option<Bson>>| {
            let mut entry = entry.clone();
            places.iter().zip(values).for_each(|(at, value)| entry[*at].clone_from(value));
            entry
        };
        // The server refuses a document with two arrays in one index.
        let most = if entries.len() > 1 { 1 } else { usize::MAX };
        entries = entries
            .iter()
            .flat_map(|entry| inner.iter().take(most).map(|own| with(entry, own)))
            .collect();
    }
    entries
}

/// Whether a document passes the filter of a partial index, which has few operators.
fn is_covered(filter: &Document, row: Raw<'_>) -> bool {
    filter.iter().all(|(key, test)| {
        let mut parts = test.as_array().into_iter().flatten().filter_map(Bson::as_document);
        match key.as_str() {
            "$and" => parts.all(|part| is_covered(part, row)),
            "$or" => parts.any(|part| is_covered(part, row)),
            _ => passes(row, key, test),
        }
    })
}

fn passes(row: Raw<'_>, key: &str, test: &Bson) -> bool {
    let path = Vec::from_iter(key.split('.'));
    let values = Vec::from_iter(entries_in(Some(row), &[&path]).into_iter().flatten());
    let any = |is_it: &dyn Fn(&Bson) -> bool| {
        values.iter().any(|one| is_it(one.as_ref().unwrap_or(&Bson::Null)))
    };
    let holds = |operator: &str, operand: &Bson| {
        // Every encrypted value is stored as binary data, and here is still plain.
        if operator == "$gte" && matches!(operand, Bson::Binary(least) if least.bytes.is_empty()) {
            return any(&|value| *value != Bson::Null);
        }
        let compares = |accepts: fn(std::cmp::Ordering) -> bool| {
            any(&|one| {
                order::rank(one) == order::rank(operand) && accepts(order::compare(one, operand))
            })
        };
        match operator {
            "$exists" => values.iter().any(Option::is_some),
            "$type" => path
                .iter()
                .try_fold(row, |holder, key| holder.get(key))
                .is_some_and(|one| one.tag == Tag::ARRAY),
            "$in" => operand
                .as_array()
                .into_iter()
                .flatten()
                .any(|own| any(&|one| order::equal(one, own))),
            "$lt" => compares(std::cmp::Ordering::is_lt),
            "$lte" => compares(std::cmp::Ordering::is_le),
            "$gt" => compares(std::cmp::Ordering::is_gt),
            "$gte" => compares(std::cmp::Ordering::is_ge),
            _ => compares(std::cmp::Ordering::is_eq),
        }
    };
    match test.as_document().filter(|all| all.keys().any(|key| key.starts_with('$'))) {
        Some(operators) => operators.iter().all(|(operator, operand)| holds(operator, operand)),
        None => holds("$eq", test),
    }
}

impl Unique {
    fn entries(&self, row: Raw<'_>) -> Vec<IndexEntry> {
        if !is_covered(&self.partial, row) {
            return Vec::new();
        }
        let paths = Vec::from_iter(self.keys.iter().map(|key| Vec::from_iter(key.split('.'))));
        let entries =
            entries_in(Some(row), &Vec::from_iter(paths.iter().map(Vec::as_slice))).into_iter();
        // The server gives a document an `_id` if it has none.
        let needs_value = self.is_sparse || self.keys == [ID];
        let entries = entries.filter(|entry| !needs_value || entry.iter().any(Option::is_some));
        entries.map(|entry| entry.into_iter().map(Option::unwrap_or_default).collect()).collect()
    }

    /// Those of `entries` that a stored document has.
    async fn stored_among(
        &self,
        db: &Db,
        collection: &CollectionInfo,
        entries: &[IndexEntry],
    ) -> Result<HashSet<KeyValue>> {
        let secret = collection.paths().into_iter().filter(|path| path.encrypted_field().is_some());
        let secret = Vec::from_iter(secret.map(|path| path.dotted(None)));
        let having = |entry: &IndexEntry| {
            let test = |(key, value): (&String, &Bson)| match secret.contains(key)
                && *value != Bson::Null
            {
                true => (key.clone(), doc! { "$in": sought(value) }.into()),
                false => (key.clone(), doc! { "$eq": value }.into()),
            };
            self.keys.iter().zip(entry).map(test).collect::<Document>()
        };
        let (mut stored, everything) = (HashSet::default(), db.with_scoping(Scoping::EVERYTHING));
        // Only the server knows which texts a collation takes for equal.
        for some in entries.chunks(if self.collation.is_some() { 1 } else { ENTRIES_AT_ONCE }) {
            let filter = doc! { "$and": [&self.partial, { "$or": Vec::from_iter(some.iter().map(having)) }] };
            let tuning = Tuning { collation: self.collation.clone(), ..Tuning::default() };
            let found = everything.wire(collection).find(filter, Fetch::default(), tuning).await?;
            let found = found.collect(|row| Ok(self.entries(row))).await?.concat();
            let is_alike = self.collation.is_some() && !found.is_empty();
            stored.extend(
                found.into_iter().chain(some.iter().filter(|_| is_alike).cloned()).map(key_of),
            );
        }
        Ok(stored)
    }
}
