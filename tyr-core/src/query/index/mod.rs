//! The indexes that a collection asks for.

mod bounds;
mod buildable;
mod declared;
mod hint;
mod partial;
mod scoped;

pub use declared::{DeclaredIndex, FieldIndex, declared_index};

pub(crate) use bounds::with_index_bounds;
pub(crate) use declared::declared_indexes;
pub(crate) use hint::Hint;

use std::marker::PhantomData;
use std::time::Duration;

use bson::{Bson, Document, doc};

use crate::meta::{CollectionInfo, Encryption, Field, Kind, Path, QueryError, Step, through_copy};
use crate::query::{AsPath, Collation, Condition, Filter};
use crate::value::{IsText, Record, Value};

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
pub struct Index<T>(Definition, PhantomData<fn() -> T>);

#[derive(Clone, Default)]
struct Definition {
    keys: Vec<(Path, Bson)>,
    name: Option<String>,
    unique: bool,
    sparse: bool,
    across_tenants: bool,
    partial: Option<Condition>,
    lifetime: Option<Duration>,
    weights: Document,
    language: Option<String>,
    language_field: Option<Path>,
    collation: Option<Collation>,
}

impl<T> Default for Index<T> {
    fn default() -> Self {
        Self(Definition::default(), PhantomData)
    }
}

impl<T> Index<T> {
    /// An index with no keys yet.
    pub fn new() -> Self {
        Self::default()
    }

    fn key(mut self, path: &Path, kind: impl Into<Bson>) -> Self {
        self.0.keys.push((path.clone(), kind.into()));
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

    /// As [`text`](Self::text), and a match in it counts `weight` times, from 1 to 99,999.
    pub fn weighted_text(
        mut self,
        path: impl AsPath<Root = T, Value: Value<Form: IsText>>,
        weight: u32,
    ) -> Self {
        self.0.weights.insert(stored(path.as_path()).dotted(None), i64::from(weight));
        self.text(path)
    }

    /// The language in which the text index finds stems and stop words: `"french"`, or `"none"`.
    /// It is English by default.
    pub fn language(mut self, language: impl Into<String>) -> Self {
        self.0.language = Some(language.into());
        self
    }

    /// Names the field that holds each document's own language. The server refuses a document that
    /// names one it does not know.
    pub fn language_field(mut self, path: impl AsPath<Root = T>) -> Self {
        self.0.language_field = Some(path.as_path().clone());
        self
    }

    fn is_for_text(&self) -> bool {
        self.0.language.is_some()
            || self.0.language_field.is_some()
            || self.0.keys.iter().any(|(_, kind)| kind.as_str() == Some("text"))
    }

    /// Adds GeoJSON, or a pair of longitude and latitude, as a `2dsphere` key.
    pub fn geo(self, path: impl AsPath<Root = T>) -> Self {
        self.key(path.as_path(), "2dsphere")
    }

    /// Refuses two documents with the same keys.
    pub fn unique(mut self) -> Self {
        self.0.unique = true;
        self
    }

    /// Leaves the tenant out of its keys. In a collection that has one, every other index starts with it,
    /// and so is `unique` only within a tenant.
    pub fn across_tenants(mut self) -> Self {
        self.0.across_tenants = true;
        self
    }

    /// Covers only the documents that have one of its keys. Null counts as a value, so use `omit_none`
    /// on a sparse unique key.
    pub fn sparse(mut self) -> Self {
        self.0.sparse = true;
        self
    }

    /// Covers only the documents that match.
    pub fn partial(mut self, filter: Filter<T>) -> Self {
        self.0.partial = Some(filter.0);
        self
    }

    /// Has the server remove a document this long after the date in the index's one key. Such a
    /// removal runs no handler and follows no `on_delete`.
    pub fn expire_after(mut self, lifetime: Duration) -> Self {
        self.0.lifetime = Some(lifetime);
        self
    }

    /// Names it, in place of the name that MongoDB makes from its keys.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.0.name = Some(name.into());
        self
    }

    /// Compares and orders text by this collation. Only a query with the same one can use it for text.
    pub fn collation(mut self, collation: Collation) -> Self {
        self.0.collation = Some(collation);
        self
    }

    pub(crate) fn erased(self) -> Index<Record> {
        Index(self.0, PhantomData)
    }

    fn text_options(&self) -> Result<Document, QueryError> {
        if !self.0.keys.iter().any(|(_, kind)| kind.as_str() == Some("text")) {
            return Err(QueryError::new("it has a language, but no text"));
        }
        if !self.0.weights.values().all(|weight| matches!(weight, Bson::Int64(1..=99_999))) {
            return Err(QueryError::new("a weight must be from 1 to 99,999"));
        }
        let field = self.0.language_field.as_ref().and_then(|path| path.segments.last()?.key());
        let mut options = doc! { "language_override": field.unwrap_or(NO_LANGUAGE_FIELD) };
        options.extend(
            self.0
                .language
                .as_ref()
                .map(|language| ("default_language".to_owned(), language.into())),
        );
        options.extend(
            (!self.0.weights.is_empty())
                .then(|| ("weights".to_owned(), self.0.weights.clone().into())),
        );
        Ok(options)
    }

    /// As [`specification`](Self::specification), within the scopes of its collection.
    fn specification_in(&self, collection: &CollectionInfo) -> Result<Document, QueryError> {
        let index = self.specification()?;
        Ok(if self.0.across_tenants { index } else { scoped::per_tenant(collection, index) })
    }

    /// As `createIndexes` takes it.
    fn specification(&self) -> Result<Document, QueryError> {
        let mut keys = Document::new();
        for (path, kind) in &self.0.keys {
            let stored = stored(path);
            stored.check_keys()?;
            let is_searchable =
                stored.field().and_then(Field::encryption) == Some(Encryption::Searchable);
            if !is_searchable || kind.as_i32().is_none() || self.0.lifetime.is_some() {
                stored.check_unencrypted("index")?;
            }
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
            matches!(&self.0.keys[..], [(path, _)] if matches!(path.detail().kind(), Kind::Date));
        if keys.is_empty() || self.0.lifetime.is_some() && !is_one_date {
            return Err(QueryError::new("it needs a key, and exactly one date if it expires"));
        }
        buildable::check(&self.0, &keys)?;
        let mut specification = specification(keys, self.0.unique);
        specification
            .extend(self.0.name.as_ref().map(|name| ("name".to_owned(), Bson::from(name))));
        specification.extend(self.0.sparse.then(|| ("sparse".to_owned(), true.into())));
        if let Some(partial) = &self.0.partial {
            if self.0.sparse {
                return Err(QueryError::new("it cannot be both `sparse` and `partial`"));
            }
            specification.insert("partialFilterExpression", partial::render(partial.clone())?);
        }
        match (self.is_for_text(), self.0.collation) {
            (true, Some(_)) => return Err(QueryError::new("a text index cannot have a collation")),
            (true, None) => specification.extend(self.text_options()?),
            (false, Some(own)) => _ = specification.insert("collation", own.to_document()),
            (false, None) => {}
        }
        if let Some(lifetime) = self.0.lifetime {
            specification.insert(
                "expireAfterSeconds",
                i32::try_from(lifetime.as_secs()).unwrap_or(i32::MAX),
            );
        }
        Ok(specification)
    }
}

/// No document has this key. Left to itself, the server takes any field called `language` to name
/// the language of the text beside it.
pub(crate) const NO_LANGUAGE_FIELD: &str = "_textLanguage";

/// The path that the server indexes for `path`.
fn stored(path: &Path) -> Path {
    through_copy(path).unwrap_or_else(|| path.clone()).compared()
}

pub(crate) fn specification(keys: Document, unique: bool) -> Document {
    let parts = keys.iter().map(|(key, kind)| {
        format!("{key}_{}", kind.as_str().map_or_else(|| kind.to_string(), str::to_owned))
    });
    let mut specification = doc! { "name": parts.collect::<Vec<_>>().join("_"), "key": keys };
    specification.extend(unique.then(|| ("unique".to_owned(), Bson::Boolean(true))));
    specification
}
