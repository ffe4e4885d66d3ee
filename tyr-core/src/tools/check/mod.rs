//! A report of what is wrong in stored data.

mod summary;
mod survey;

pub use summary::{CheckSummary, FaultCause, FaultGroup};

use std::fmt;

use bson::doc;

use crate::error::{Error, Result, ValidationError, document};
use crate::handle::{Call, Db};
use crate::meta::{
    CollectionInfo, DecodeError, KeyValue, LinkInfo, Mask, Path, Raw, each_raw, id_of, order,
};
use crate::query::Condition;
use crate::read::{Query, Stream, StreamStep};
use crate::server::{BoxFuture, Cursor};
use crate::value::{Copies, Findings, changed_paths, with_stored_computed};
use crate::write::repair_copies;

/// One fault in one stored document.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// The name of the document's collection.
    pub collection: &'static str,
    /// Its primary key, or else its `_id`.
    pub id: Option<KeyValue>,
    /// What is wrong.
    pub fault: Fault,
}

/// What [`Db::check`] looks for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// The link or UID at this path has no target.
    DanglingLink(String, KeyValue),
    /// This many documents have the same custom key.
    DuplicateKey(u64),
    /// The copy beside the link at this path is not of its target as that is now.
    StaleCopy(String),
    /// The Rust type cannot read the document.
    Unfit(DecodeError),
    /// The document breaks rules. Those that need the database are not tried.
    Invalid(ValidationError),
    /// The stored computed field at this path is missing, or is not what its inputs give.
    StaleComputed(String),
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}: ",
            self.collection,
            self.id.as_ref().map_or("with no key".into(), ToString::to_string)
        )?;
        match &self.fault {
            Fault::DanglingLink(path, key) => {
                write!(f, "`{path}` links to {key}, which does not exist")
            }
            Fault::DuplicateKey(count) => write!(f, "{count} documents have this key"),
            Fault::StaleCopy(path) => write!(f, "the copy beside `{path}` is stale"),
            Fault::StaleComputed(path) => write!(f, "the computed `{path}` is missing or stale"),
            Fault::Unfit(cause) => cause.fmt(f),
            Fault::Invalid(cause) => cause.fmt(f),
        }
    }
}

/// A check of the whole database. Await it for every finding, stream them, or ask for a
/// [`summary`](Self::summary).
#[must_use = "nothing is checked until this is awaited"]
pub struct Check {
    pub(super) db: Db,
    pub(super) repair: bool,
}

impl Check {
    /// Also refreshes each stale copy that it reports.
    pub fn repair_copies(self) -> Self {
        Self { repair: true, ..self }
    }

    /// The findings one by one, holding only a batch of documents in memory.
    pub fn stream(self) -> Stream<Finding> {
        Stream::new(self.step(0, None))
    }

    fn call(&self) -> Call {
        if self.repair {
            self.db.write_call("check", None)
        } else {
            self.db.read_call("check", None)
        }
    }

    fn step(
        self,
        index: usize,
        cursor: Option<Cursor>,
    ) -> BoxFuture<'static, Option<StreamStep<Finding>>> {
        self.call().run(async move {
            self.db.driver_database()?;
            let Some(collection) = self.db.schema().collections().get(index).cloned() else {
                return Ok(None);
            };
            let mut cursor = match cursor {
                Some(cursor) => cursor,
                None => self.db.reader().select(Query::new(&collection, Condition::ALWAYS)).await?,
            };
            let (findings, next) = match cursor.next().await? {
                Some(batch) => (
                    self.rows(&collection, &Vec::from_iter(batch.documents()?)).await?,
                    self.step(index, Some(cursor)),
                ),
                None => (self.duplicates(&collection).await?, self.step(index + 1, None)),
            };
            Ok(Some(StreamStep(findings.into_iter().map(Ok).collect(), next)))
        })
    }

    async fn rows(&self, collection: &CollectionInfo, rows: &[Raw<'_>]) -> Result<Vec<Finding>> {
        let mut faults = Vec::new();
        let computes = collection.ty().holds_stored_computed() && !collection.is_read_only();
        for &row in rows {
            let stale =
                computes.then(|| stale_computed(collection, row)).flatten().into_iter().flatten();
            faults.extend(stale.map(|path| (row, Fault::StaleComputed(path.to_string()))));
            let mut findings = Findings::default();
            findings.check_offline(collection, None, row);
            faults.extend(
                collection.check_readable(row).err().map(|cause| (row, Fault::Unfit(cause))),
            );
            if let Err(Error::Invalid(cause)) = findings.into_result(collection) {
                faults.push((row, Fault::Invalid(cause)));
            }
        }
        for link in self.db.schema().links_from(collection) {
            // A link into another tenant leads nowhere.
            if link.target().is_some_and(|target| target.tenant_key().is_none()) {
                faults.extend(self.links(&self.db.across_tenants(), link, rows).await?);
                continue;
            }
            for (tenant, rows) in self.db.by_tenant(collection, rows.iter().copied(), |row| *row) {
                faults.extend(self.links(&self.db.around(tenant.as_ref()), link, &rows).await?);
            }
        }
        let finding = |(row, fault)| Finding {
            collection: collection.name(),
            id: id_of(collection, row),
            fault,
        };
        Ok(faults.into_iter().map(finding).collect())
    }

    async fn links<'a>(
        &self,
        db: &Db,
        link: &LinkInfo,
        rows: &[Raw<'a>],
    ) -> Result<Vec<(Raw<'a>, Fault)>> {
        let (mut held, mut faults, path) = (Vec::new(), Vec::new(), link.path());
        for &row in rows {
            each_raw(row, &path.segments, &mut |value| {
                held.extend(KeyValue::read(value).map(|key| (row, key.held_by(path.ty()))))
            });
        }
        let keys: Vec<_> = held.iter().map(|(_, key)| key.clone()).collect();
        let found = db.reader().select_linked(link.target(), keys.clone(), &Mask::Nothing).await?;
        let dangling = held.into_iter().filter(|(_, key)| !found.contains_key(key));
        faults.extend(dangling.map(|(row, key)| (row, Fault::DanglingLink(path.to_string(), key))));
        if link.field().copy_name().is_some() && !path.collection().is_static() {
            let copies = Copies::read(db, link, keys).await?;
            for &row in rows {
                if copies.write_into(link, &mut document(path.collection(), row)?) {
                    faults.push((row, Fault::StaleCopy(path.to_string())));
                    if self.repair {
                        repair_copies(db, link, &copies, &[row]).await?;
                    }
                }
            }
        }
        Ok(faults)
    }

    async fn duplicates(&self, collection: &CollectionInfo) -> Result<Vec<Finding>> {
        if !collection.has_custom_key() || collection.is_static() {
            return Ok(Vec::new());
        }
        let group = doc! { "_id": format!("${}", collection.key_name()), "count": { "$sum": 1 } };
        let stages = vec![
            doc! { "$group": group },
            doc! { "$match": { "count": { "$gt": 1 } } },
            doc! { "$sort": { "_id": 1 } },
        ];
        let finding = |row: Raw<'_>| {
            let count =
                row.get("count").and_then(|count| count.integer("i64").ok()).unwrap_or_default();
            let (id, fault) = (
                row.get("_id").and_then(KeyValue::read),
                Fault::DuplicateKey(count.unsigned_abs()),
            );
            Ok(Finding { collection: collection.name(), id, fault })
        };
        self.db
            .reader()
            .select_through(Query::new(collection, Condition::ALWAYS), stages)
            .await?
            .collect(finding)
            .await
    }
}

/// `None` if the inputs do not decode, which is reported as that.
fn stale_computed(collection: &CollectionInfo, row: Raw<'_>) -> Option<Vec<Path>> {
    let right = with_stored_computed(collection, row, &|_| true).ok()?;
    let mut paths = changed_paths(&Path::root(collection), row, Raw::of(&right));
    if !paths.is_empty() {
        let (stored, right) =
            (document(collection, row).ok()?, document(collection, Raw::of(&right)).ok()?);
        // Another program may store the same number as another type, or leave a null out.
        let value = |path: &Path, document| path.get(document).unwrap_or_default();
        paths.retain(|path| !order::equal(&value(path, &stored), &value(path, &right)));
    }
    Some(paths)
}

impl IntoFuture for Check {
    type Output = Result<Vec<Finding>>;
    type IntoFuture = BoxFuture<'static, Vec<Finding>>;

    fn into_future(self) -> Self::IntoFuture {
        self.call().run(futures_util::TryStreamExt::try_collect(self.stream()))
    }
}
