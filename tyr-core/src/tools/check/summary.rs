//! The faults of a whole database, grouped, each with its likely fix.

use std::fmt;

use super::survey::Survey;
use super::{Check, Fault, Finding};
use crate::error::Result;
use crate::meta::{CollectionInfo, KeyValue, Path, Step};
use crate::query::Condition;
use crate::read::Query;

/// Where the schema and the stored data disagree. It prints as a report.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CheckSummary {
    /// How many documents were read.
    pub documents: u64,
    /// In the order of collection and path.
    pub groups: Vec<FaultGroup>,
}

/// The documents of one collection that have one cause at one path.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FaultGroup {
    /// The name of the collection.
    pub collection: &'static str,
    /// With `_` for any element or map key. It is empty for a whole document or collection.
    pub path: String,
    /// What is wrong.
    pub cause: FaultCause,
    /// In how many documents.
    pub count: u64,
    /// The keys of the first three.
    pub ids: Vec<KeyValue>,
    /// What is likely to mend it.
    pub fix: String,
}

/// What a [`FaultGroup`] is about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FaultCause {
    /// The database has no such collection, or an empty one beside another of a similar name.
    MissingCollection,
    /// No document has this field.
    NeverStored,
    /// The field is stored only under this alias, where filters do not look.
    OnlyUnderAlias(String),
    /// The Rust type cannot read the value.
    #[non_exhaustive]
    Unfit {
        /// What the type needs.
        expected: String,
        /// What is stored.
        found: String,
    },
    /// It breaks the rule with this [code](crate::Violation::code).
    Invalid(String),
    /// The link or UID has no target.
    DanglingLink,
    /// The copy beside the link is stale.
    StaleCopy,
    /// The stored computed field is missing or stale.
    StaleComputed,
    /// Several documents have the same custom key. Each such key counts once.
    DuplicateKey,
    /// No field declares this key. That does no harm, unless a field was meant to.
    Undeclared,
    /// The field is missing. It reads as its default, but a filter for that misses it.
    DefaultNotStored,
    /// The field or its variant is stored under this alias, which a filter misses.
    UnderAlias(String),
    /// The value reads, but has another form than Tyr writes, such as text for a decimal. A filter misses it.
    OtherForm,
}

impl CheckSummary {
    /// Whether the schema and the data agree in everything.
    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }
}

impl Check {
    /// Groups every fault of every document by collection, path and cause. It also reports what
    /// hints at a wrong name: collections and fields that are not there, and keys that are not declared.
    ///
    /// # Errors
    ///
    /// As [`Db::check`](crate::Db::check).
    pub async fn summary(self) -> Result<CheckSummary> {
        self.call().run(self.summarize()).await
    }

    async fn summarize(self) -> Result<CheckSummary> {
        self.db.driver_database()?;
        let (mut summary, all) = (CheckSummary::default(), self.db.schema().collections());
        let names = self.db.server().collection_names().await?;
        let is_spare = |name: &&str| {
            !name.starts_with("system.") && all.iter().all(|one| one.db_name() != *name)
        };
        let spare = Vec::from_iter(names.iter().map(String::as_str).filter(is_spare));
        for collection in all {
            let survey = self.survey(collection).await?;
            summary.documents += survey.documents();
            if survey.documents() == 0 && !collection.is_static() && !collection.is_built_in() {
                let exists = names.iter().any(|name| name == collection.db_name());
                summary.groups.extend(missing(collection, exists, &spare));
            }
            summary.groups.extend(survey.into_groups());
        }
        Ok(summary)
    }

    async fn survey(&self, collection: &CollectionInfo) -> Result<Survey> {
        let mut survey = Survey::new(collection);
        let mut cursor = self.db.reader().select(Query::new(collection, Condition::ALWAYS)).await?;
        while let Some(batch) = cursor.next().await? {
            let rows = Vec::from_iter(batch.documents()?);
            rows.iter().for_each(|row| survey.add(*row));
            self.rows(collection, &rows)
                .await?
                .into_iter()
                .for_each(|one| note(&mut survey, collection, one));
        }
        self.duplicates(collection)
            .await?
            .into_iter()
            .for_each(|one| note(&mut survey, collection, one));
        Ok(survey)
    }
}

fn note(survey: &mut Survey, collection: &CollectionInfo, Finding { id, fault, .. }: Finding) {
    let mut note = |path: &str, cause| survey.note(&general(collection, path), cause, id.as_ref());
    match fault {
        Fault::DanglingLink(path, _) => note(&path, FaultCause::DanglingLink),
        Fault::StaleCopy(path) => note(&path, FaultCause::StaleCopy),
        Fault::StaleComputed(path) => note(&path, FaultCause::StaleComputed),
        Fault::DuplicateKey(_) => note(collection.key_name(), FaultCause::DuplicateKey),
        Fault::Invalid(error) => error
            .violations()
            .iter()
            .for_each(|one| note(one.path(), FaultCause::Invalid(one.code().into()))),
        // The survey has found it, and the document's other misfits too.
        Fault::Unfit(_) => {}
    }
}

/// `path`, with `_` in place of each index and map key.
fn general(collection: &CollectionInfo, path: &str) -> String {
    let Ok(parsed) = Path::parse(collection, path) else { return path.to_owned() };
    let steps = parsed.segments.iter().filter_map(|segment| match segment.step {
        Step::Field(_) | Step::Variant(..) => segment.key(),
        _ => Some("_"),
    });
    Vec::from_iter(steps).join(".")
}

fn missing(collection: &CollectionInfo, exists: bool, spare: &[&str]) -> Option<FaultGroup> {
    let fix = match (tyr_labels::closest(collection.db_name(), spare.iter().copied()), spare) {
        (Some(name), _) => format!("`{name}` exists; write `#[tyr(db_name = \"{name}\")]`"),
        (None, _) if exists => return None,
        (None, []) => {
            "check the name of the database, unless nothing has been stored yet".to_owned()
        }
        (None, _) => format!(
            "set `db_name`, if it is one of these: {}",
            spare[..spare.len().min(20)].join(", ")
        ),
    };
    let (collection, cause) = (collection.name(), FaultCause::MissingCollection);
    Some(FaultGroup { collection, path: String::new(), cause, count: 0, ids: Vec::new(), fix })
}

impl fmt::Display for FaultCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MissingCollection => f.write_str("nothing is stored under its `db_name`"),
            Self::NeverStored => f.write_str("no document has this field"),
            Self::OnlyUnderAlias(alias) => write!(f, "stored only as `{alias}`"),
            Self::Unfit { expected, found } => write!(f, "expected {expected}, found {found}"),
            Self::Invalid(code) => write!(f, "breaks the rule `{code}`"),
            Self::DanglingLink => f.write_str("links to what does not exist"),
            Self::StaleCopy => f.write_str("its copy is stale"),
            Self::StaleComputed => f.write_str("its computed value is missing or stale"),
            Self::DuplicateKey => f.write_str("several documents share the key"),
            Self::Undeclared => f.write_str("not declared"),
            Self::DefaultNotStored => f.write_str("missing, so a filter for its default misses it"),
            Self::UnderAlias(alias) => write!(f, "stored as `{alias}`, which a filter misses"),
            Self::OtherForm => f.write_str("stored in another form, which a filter misses"),
        }
    }
}

impl fmt::Display for FaultGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { collection, path, cause, count, ids, fix } = self;
        write!(f, "{collection}{}{path}: {cause}", if path.is_empty() { "" } else { "." })?;
        let ids = Vec::from_iter(ids.iter().map(ToString::to_string)).join(", ");
        match count {
            _ if ids.is_empty() => {}
            1 => write!(f, " (1 document: {ids})")?,
            _ => write!(f, " ({count} documents, such as {ids})")?,
        }
        write!(f, "\n  fix: {fix}")
    }
}

impl fmt::Display for CheckSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.groups.iter().try_for_each(|group| writeln!(f, "{group}"))?;
        write!(f, "documents read: {}; groups of faults: {}", self.documents, self.groups.len())
    }
}
