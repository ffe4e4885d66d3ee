//! An import that writes nothing, and finds every bad document.

use std::fmt;

use bson::{Bson, Document, RawDocumentBuf, doc};
use foldhash::{HashMap, HashSet};

use super::Import;
use super::import::{BATCH_BYTES, BATCH_DOCUMENTS, storable};
use super::source::Place;
use crate::error::{Error, Result, TransferCause, TransferError};
use crate::handle::Db;
use crate::meta::{CollectionInfo, ID, KeyValue, Mask, Raw, Segment, Tag};
use crate::query::{Condition, FieldIndex, declared_indexes};
use crate::read::Query;

/// What an import would make of a file. It prints one line for each fault.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct DryRun {
    /// How many documents are sound.
    pub documents: u64,
    /// The others, in the order of the file.
    pub faults: Vec<TransferError>,
}

impl fmt::Display for DryRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.faults.iter().try_for_each(|fault| writeln!(f, "{}", fault.without_count()))?;
        write!(f, "{} sound, {} bad", self.documents, self.faults.len())
    }
}

type Row = (Place, Result<RawDocumentBuf, TransferCause>);

impl Import<'_> {
    /// Reads the whole file and lists every bad document, and writes nothing.
    ///
    /// It tries types, rules, and keys and unique fields, both within the file and against what is
    /// stored. It runs no handler, and leaves out unique indexes that are partial or have a collation.
    ///
    /// # Errors
    ///
    /// If the file cannot be opened or the handle has a caller, and [`Error::Driver`].
    pub async fn dry_run(self) -> Result<DryRun> {
        let (db, collection, name) = (self.db.clone(), self.collection.clone(), self.name.clone());
        db.driver_database()?;
        let (mut source, mut report) = (self.open().await?.0, DryRun::default());
        let mut uniques = Unique::all_of(&collection)?;
        loop {
            let (mut rows, mut bytes) = (Vec::<Row>::new(), 0);
            while rows.len() < BATCH_DOCUMENTS
                && bytes < BATCH_BYTES
                && let Some((place, content)) = source.next().await
            {
                let mut row = content.and_then(|content| storable(&collection, content));
                if let Ok(document) = &row {
                    bytes += document.as_bytes().len();
                    let (reader, new) = (db.reader(), [(None, Raw::of(document))]);
                    match db
                        .read_call("validate", &collection)
                        .run(reader.validate_all(&collection, &new))
                        .await
                    {
                        Err(error @ Error::DeadlineExceeded { .. }) => return Err(error),
                        Err(error) if error.is_of_connection() => return Err(error),
                        Err(error) => row = Err(error.into()),
                        Ok(()) => {}
                    }
                }
                rows.push((place, row));
            }
            if rows.is_empty() {
                return Ok(report);
            }
            for unique in &mut uniques {
                db.read_call("find", &collection)
                    .run(unique.check(&db, &collection, &mut rows))
                    .await?;
            }
            for (place, row) in rows {
                report.documents += u64::from(row.is_ok());
                report.faults.extend(
                    row.err().map(|cause| TransferError::new(name.clone(), Some(place), cause)),
                );
            }
        }
    }
}

/// The keys of one unique index, and where the file first has each value of them.
struct Unique {
    keys: Vec<String>,
    seen: HashMap<KeyValue, Place>,
}

impl Unique {
    fn all_of(collection: &CollectionInfo) -> Result<Vec<Self>> {
        let is_plain = |index: &Document| {
            index.contains_key("unique")
                && !index.contains_key("partialFilterExpression")
                && !index.contains_key("collation")
        };
        let declared =
            declared_indexes(collection)?.into_iter().filter(|(_, index)| is_plain(index));
        let declared = declared.filter_map(|(_, index)| {
            Some(index.get_document("key").ok()?.keys().cloned().collect())
        });
        let marked = collection.paths().into_iter().filter(|path| {
            let field = path.segments.last().and_then(Segment::field);
            field.is_some_and(|field| {
                field.extras().all().any(|index| matches!(index, FieldIndex::Unique))
            })
        });
        let mut all = Vec::from_iter(
            marked.map(|path| vec![path.dotted(None)]).chain(declared).chain([vec![ID.to_owned()]]),
        );
        all.sort();
        all.dedup();
        Ok(all.into_iter().map(|keys| Self { keys, seen: HashMap::default() }).collect())
    }

    /// `None` unless the row has one value for each key.
    fn values(&self, row: Raw<'_>) -> Option<Vec<Bson>> {
        let value = |key: &String| {
            let found = key.split('.').try_fold(row, Raw::get)?;
            Some(found).filter(|found| !found.is_null() && found.tag != Tag::ARRAY)?.to_bson().ok()
        };
        self.keys.iter().map(value).collect()
    }

    async fn check(
        &mut self,
        db: &Db,
        collection: &CollectionInfo,
        rows: &mut [Row],
    ) -> Result<()> {
        let values =
            Vec::from_iter(rows.iter().map(|(_, row)| self.values(Raw::of(row.as_ref().ok()?))));
        let having = |values: &Vec<Bson>| {
            Document::from_iter(
                self.keys
                    .iter()
                    .zip(values)
                    .map(|(key, value)| (key.clone(), doc! { "$eq": value }.into())),
            )
        };
        let clauses = Vec::from_iter(values.iter().flatten().map(having));
        if clauses.is_empty() {
            return Ok(());
        }
        let mask = Mask::of_keys(self.keys.iter().filter_map(|key| key.split('.').next()));
        let query =
            Query { mask, ..Query::new(collection, Condition::Raw(doc! { "$or": clauses })) };
        let stored = db.reader().select(query).await?.collect(|row| Ok(self.values(row))).await?;
        let stored = HashSet::from_iter(
            stored.into_iter().flatten().map(|values| KeyValue::of_any(values.into())),
        );
        for ((place, row), values) in rows.iter_mut().zip(values) {
            let Some(key) = values.map(|values| KeyValue::of_any(values.into())) else { continue };
            let path = self.keys[0].clone();
            if stored.contains(&key) {
                *row = Err(Error::DuplicateKey {
                    collection: collection.name(),
                    fields: self.keys.clone(),
                }
                .into());
            } else if let Some(first) = self.seen.get(&key) {
                *row = Err(TransferCause::Text {
                    path,
                    reason: format!("{first} has the same {}", self.keys.join(" and ")),
                });
            } else {
                self.seen.insert(key, *place);
            }
        }
        Ok(())
    }
}
