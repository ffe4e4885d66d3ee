//! The indexes that a collection asks for.

use std::marker::PhantomData;
use std::time::Duration;

use bson::oid::ObjectId;
use bson::{Bson, DateTime, Document, doc};

use crate::meta::{
    CollectionInfo, HistoryFormat, ID, Kind, Path, QueryError, StartupCheck, Step, through_copy,
};
use crate::query::{AsPath, Condition, Filter};
use crate::value::{Collection, IsText, Record, Root, Value, history_index, history_table};

/// An index of the collection `T`, for `#[tyr(index = |path| ..)]`.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// #[tyr(index = |t| Index::new().asc(t.project()).desc(t.number()).unique())]
/// #[tyr(index = |t| Index::new().text(t.title()).partial(t.open().eq(true)))]
/// struct Ticket {
///     id: Id<Ticket>,
///     project: String,
///     number: i64,
///     title: String,
///     open: bool,
/// }
/// ```
#[must_use]
pub struct Index<T> {
    keys: Vec<(Path, Bson)>,
    name: Option<String>,
    unique: bool,
    partial: Option<Condition>,
    lifetime: Option<Duration>,
    collection: PhantomData<fn() -> T>,
}

impl<T> Default for Index<T> {
    fn default() -> Self {
        Self {
            keys: Vec::new(),
            name: None,
            unique: false,
            partial: None,
            lifetime: None,
            collection: PhantomData,
        }
    }
}

impl<T> Index<T> {
    /// An index with no keys yet.
    pub fn new() -> Self {
        Self::default()
    }

    fn key(mut self, path: &Path, kind: impl Into<Bson>) -> Self {
        self.keys.push((path.clone(), kind.into()));
        self
    }

    /// Adds an ascending key. A path through a link indexes its denormalised copy.
    pub fn asc(self, path: impl AsPath<Root = T>) -> Self {
        self.key(path.as_path(), 1)
    }

    /// Adds a descending key.
    pub fn desc(self, path: impl AsPath<Root = T>) -> Self {
        self.key(path.as_path(), -1)
    }

    /// Adds a hashed key.
    pub fn hashed(self, path: impl AsPath<Root = T>) -> Self {
        self.key(path.as_path(), "hashed")
    }

    /// Adds text to the collection's one text index, for [`Filter::text`].
    pub fn text(self, path: impl AsPath<Root = T, Value: Value<Form: IsText>>) -> Self {
        self.key(path.as_path(), "text")
    }

    /// Adds GeoJSON, or a pair of longitude and latitude, as a `2dsphere` key.
    pub fn geo(self, path: impl AsPath<Root = T>) -> Self {
        self.key(path.as_path(), "2dsphere")
    }

    /// Refuses two documents with the same keys.
    pub fn unique(self) -> Self {
        Self { unique: true, ..self }
    }

    /// Covers only the documents that match.
    pub fn partial(self, filter: Filter<T>) -> Self {
        Self { partial: Some(filter.0), ..self }
    }

    /// Has the server remove a document this long after the date in the index's one key. Such a
    /// removal runs no handler and follows no `on_delete`.
    pub fn expire_after(self, lifetime: Duration) -> Self {
        Self { lifetime: Some(lifetime), ..self }
    }

    /// Names it, in place of the name that MongoDB makes from its keys.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    fn erased(self) -> Index<Record> {
        let Self { keys, name, unique, partial, lifetime, .. } = self;
        Index { keys, name, unique, partial, lifetime, collection: PhantomData }
    }

    /// As `createIndexes` takes it.
    fn specification(&self) -> Result<Document, QueryError> {
        let mut keys = Document::new();
        for (path, kind) in &self.keys {
            let stored = through_copy(path).unwrap_or_else(|| path.clone());
            stored.check_keys()?;
            if stored
                .segments
                .iter()
                .any(|one| one.link.is_some() || matches!(one.step, Step::Values))
            {
                return Err(QueryError::new(format!(
                    "`{path}` is not stored in the document under one name"
                )));
            }
            keys.insert(stored.dotted(None), kind);
        }
        let is_one_date =
            matches!(&self.keys[..], [(path, _)] if matches!(path.detail().kind(), Kind::Date));
        if keys.is_empty() || self.lifetime.is_some() && !is_one_date {
            return Err(QueryError::new("it needs a key, and exactly one date if it expires"));
        }
        let mut specification = specification(keys, self.unique);
        specification.extend(self.name.as_ref().map(|name| ("name".to_owned(), Bson::from(name))));
        if let Some(partial) = &self.partial {
            specification.insert(
                "partialFilterExpression",
                Filter::<T>::new(partial.clone()).to_document()?,
            );
        }
        if let Some(lifetime) = self.lifetime {
            specification.insert(
                "expireAfterSeconds",
                i32::try_from(lifetime.as_secs()).unwrap_or(i32::MAX),
            );
        }
        Ok(specification)
    }
}

fn specification(keys: Document, unique: bool) -> Document {
    let parts = keys.iter().map(|(key, kind)| {
        format!("{key}_{}", kind.as_str().map_or_else(|| kind.to_string(), str::to_owned))
    });
    let mut specification = doc! { "name": parts.collect::<Vec<_>>().join("_"), "key": keys };
    specification.extend(unique.then(|| ("unique".to_owned(), Bson::Boolean(true))));
    specification
}

/// An index that a collection declares.
pub struct DeclaredIndex(pub fn() -> Index<Record>);

/// Builds an index of `T`.
pub fn declared_index<T: Collection>(
    build: impl FnOnce(T::Fields<Root<T>>) -> Index<T>,
) -> Index<Record> {
    build(T::path()).erased()
}

/// An index that a field declares.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum FieldIndex {
    Plain,
    Unique,
    Text,
    Geo,
    Expiring(Duration),
}

/// Matches every value of a path's type and nothing else. The planner can use an index with a
/// range as its condition, and not one with `$type`.
fn has_value(path: &Path) -> Document {
    let ty = path.detail().target().map_or_else(|| path.detail().clone(), CollectionInfo::key_type);
    let least = match ty.kind() {
        Kind::String | Kind::Uid(_) => Bson::from(""),
        Kind::Integer { .. } | Kind::Double | Kind::Decimal => f64::NEG_INFINITY.into(),
        Kind::ObjectId => ObjectId::from_bytes([0; 12]).into(),
        Kind::Date => DateTime::MIN.into(),
        Kind::Boolean => false.into(),
        _ => {
            return doc! { path.dotted(None): { "$type": ["binData", "object", "string", "number"] } };
        }
    };
    doc! { path.dotted(None): { "$gte": least } }
}

/// Each index, with the name of the MongoDB collection that it belongs to.
pub(crate) fn declared_indexes(
    collection: &CollectionInfo,
) -> Result<Vec<(String, Document)>, QueryError> {
    let declared =
        collection.extras().all::<DeclaredIndex>().map(|index| (index.0)().specification());
    let mut all = declared.collect::<Result<Vec<_>, _>>()?;
    let (mut text, mut implied) = (Index::<Record>::new(), Vec::new());
    for path in collection.paths() {
        let Some(field) = path.segments.last().and_then(|last| last.field()) else { continue };
        let plain = || Index::<Record>::new().key(&path, 1);
        for index in field.extras().all::<FieldIndex>() {
            let may_lack = path
                .segments
                .iter()
                .any(|one| one.ty.may_be_absent() || one.required_tag().is_some());
            all.push(match index {
                FieldIndex::Plain => plain().specification()?,
                FieldIndex::Geo => Index::<Record>::new().key(&path, "2dsphere").specification()?,
                FieldIndex::Expiring(lifetime) => {
                    plain().expire_after(*lifetime).specification()?
                }
                FieldIndex::Unique => {
                    let mut unique = plain().unique().specification()?;
                    unique.extend(may_lack.then(|| {
                        ("partialFilterExpression".to_owned(), Bson::from(has_value(&path)))
                    }));
                    unique
                }
                FieldIndex::Text => {
                    text = text.key(&path, "text");
                    continue;
                }
            });
        }
        let is_followed_back = field.copy_name().is_some() || field.on_delete().is_some();
        let is_key = collection.has_custom_key() && path.to_string() == collection.key_name();
        if is_key || is_followed_back && !field.link_target().is_some_and(CollectionInfo::is_static)
        {
            implied.extend(Index::<Record>::new().key(&path.innermost(), 1).specification());
        }
    }
    all.extend(text.specification());
    let shard_key: Document =
        collection.shard_key().iter().map(|name| ((*name).to_owned(), Bson::Int32(1))).collect();
    implied.extend((!shard_key.is_empty()).then(|| specification(shard_key, false)));
    // No document has this field, so the index has room for only one.
    all.extend(collection.is_singleton().then(|| specification(doc! { "_singleton": 1 }, true)));
    for index in implied {
        if all.iter().all(|other| other.get("key") != index.get("key"))
            && index.get("key") != Some(&doc! { ID: 1 }.into())
        {
            all.push(index);
        }
    }
    let mut all: Vec<_> =
        all.into_iter().map(|index| (collection.db_name().to_owned(), index)).collect();
    if collection.history_format() == Some(HistoryFormat::Document) {
        all.push((history_table(collection), specification(history_index(), false)));
    }
    Ok(all)
}

inventory::submit!(StartupCheck(|collection, _| match declared_indexes(collection) {
    Err(error) => vec![format!("an index is wrong: {error}")],
    Ok(all) => {
        let clashes = |(at, (place, index)): &(usize, &(String, Document))| {
            all[..*at].iter().any(|(other_place, other)| {
                other_place == place && other.get("name") == index.get("name")
            })
        };
        let name = |(_, (_, index)): (usize, &(String, Document))| {
            index.get_str("name").unwrap_or_default().to_owned()
        };
        all.iter()
            .enumerate()
            .filter(clashes)
            .map(name)
            .map(|name| format!("two indexes are called `{name}`"))
            .collect()
    }
}));
