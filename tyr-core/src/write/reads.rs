//! What a write depends on in a stored document, and the conditions which say that it still holds.

use std::hash::Hash;

use bson::{Bson, doc};

use crate::error::{Error, Result, document};
use crate::meta::{
    CollectionInfo, Field, HISTORY, ID, Path, QueryError, Raw, Step, Tag, without_keys,
};
use crate::query::{Condition, Operation, Operations, Operator, Test};

/// Some top-level keys of a document, or all of it.
#[derive(Clone)]
pub(crate) enum Reads {
    Keys(Vec<String>),
    All,
}

impl Reads {
    pub(super) const NOTHING: Self = Self::Keys(Vec::new());

    /// The document has to be read, even if it has none of these keys.
    pub(super) fn keys<'a>(keys: impl IntoIterator<Item = &'a str>) -> Self {
        Self::Keys(keys.into_iter().chain([ID]).map(str::to_owned).collect())
    }

    pub(super) fn fields<'a>(fields: impl IntoIterator<Item = &'a Field>) -> Self {
        Self::keys(
            fields
                .into_iter()
                .flat_map(|field| field.aliases().iter().copied().chain([field.name()])),
        )
    }

    pub(super) fn paths<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Self {
        let of_path = |path: &Path| match path.segments.first().map(|first| &first.step) {
            Some(Step::Field(field)) => Self::fields([field]),
            Some(Step::Key(key)) => Self::keys([key.as_str()]),
            _ => Self::All,
        };
        paths.into_iter().map(of_path).fold(Self::keys([]), Self::and)
    }

    pub(super) fn touched_by(operations: &Operations) -> Self {
        let is_computed = |one: &&Operation| matches!(one.action, Operator::SetFrom(_));
        let inputs =
            Vec::from_iter(operations.0.iter().filter(is_computed).flat_map(Operation::inputs));
        Self::paths(operations.on_existing().map(|operation| &operation.path).chain(&inputs))
    }

    pub(super) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Keys(mut keys), Self::Keys(more)) => {
                keys.extend(more);
                Self::Keys(keys)
            }
            _ => Self::All,
        }
    }

    pub(super) fn is_nothing(&self) -> bool {
        matches!(self, Self::Keys(keys) if keys.is_empty())
    }

    /// Matches while this much of the document, its `_history` apart, is as in `before`.
    pub(super) fn unchanged(
        &self,
        collection: &CollectionInfo,
        before: Raw<'_>,
    ) -> Result<Condition> {
        if let Self::Keys(keys) = self {
            return unchanged(
                collection,
                before,
                keys.iter().map(String::as_str).filter(|key| *key != ID),
            );
        }
        if collection.ty().holds_encrypted() {
            return Ok(untestable());
        }
        let stored = match collection.history_format() {
            Some(_) => without_keys("$$ROOT".into(), [HISTORY]),
            None => Bson::from("$$ROOT"),
        };
        Ok(Condition::Raw(
            doc! { "$expr": { "$eq": [stored, { "$literal": document(collection, before)? }] } },
        ))
    }
}

/// Stands for a condition on an encrypted value. It does not render, so the write is verified instead.
pub(super) fn untestable() -> Condition {
    Condition::Invalid(QueryError::new(
        "the server cannot tell whether an encrypted value has changed",
    ))
}

/// Matches while these top-level fields are as in `before`.
pub(super) fn unchanged<'a>(
    collection: &CollectionInfo,
    before: Raw<'_>,
    names: impl IntoIterator<Item = &'a str>,
) -> Result<Condition> {
    let mut names: Vec<_> = names.into_iter().collect();
    names.sort_unstable();
    names.dedup();
    let guards = names.into_iter().map(|name| {
        let test = match before.get(name) {
            None => Test::Missing,
            Some(value) if value.is_null() => Test::Null,
            Some(_) if collection.secret_field(name).is_some() => return Ok(untestable()),
            Some(value) => Test::Equal(
                value.to_bson().map_err(|cause| Error::decode(collection, before, cause))?,
            ),
        };
        Ok(Condition::Test(Path::top(collection, name), test))
    });
    guards.collect::<Result<Vec<_>>>().map(Condition::all)
}

/// Matches this very document, and names its shard.
pub(super) fn this_document(collection: &CollectionInfo, row: Raw<'_>) -> Result<Condition> {
    let parts = std::iter::once(&ID).chain(collection.shard_key()).map(|name| {
        let value = row.get(name).unwrap_or(Raw::NULL).to_bson();
        Ok(Condition::equals(
            &Path::top(collection, name),
            value.map_err(|cause| Error::decode(collection, row, cause))?,
        ))
    });
    parts.collect::<Result<Vec<_>>>().map(Condition::all)
}

/// Matches these very documents.
pub(super) fn these_documents<'a>(
    collection: &CollectionInfo,
    rows: impl IntoIterator<Item = Raw<'a>>,
) -> Result<Condition> {
    if collection.shard_key().is_empty() {
        return RowId::among(collection, &Vec::from_iter(rows.into_iter().map(RowId::of)));
    }
    rows.into_iter()
        .map(|row| this_document(collection, row))
        .collect::<Result<Vec<_>>>()
        .map(Condition::any)
}

/// Tells a document from every other in its collection. Each shard has `_id`s of its own.
pub(super) fn fingerprint(collection: &CollectionInfo, row: Raw<'_>) -> Vec<u8> {
    let values = std::iter::once(&ID)
        .chain(collection.shard_key())
        .map(|name| row.get(name).unwrap_or(Raw::NULL));
    values
        .flat_map(|value| std::iter::once(value.tag.0).chain(value.bytes.iter().copied()))
        .collect()
}

/// An `_id` as it is stored.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct RowId(Tag, Box<[u8]>);

impl RowId {
    pub(super) fn of(row: Raw<'_>) -> Self {
        let id = row.get(ID).unwrap_or(Raw::NULL);
        Self(id.tag, id.bytes.into())
    }

    pub(super) fn to_bson(&self, collection: &CollectionInfo) -> Result<Bson> {
        Raw::new(self.0, &self.1)
            .to_bson()
            .map_err(|cause| Error::decode(collection, Raw::EMPTY_DOCUMENT, cause.at(ID)))
    }

    pub(super) fn among(collection: &CollectionInfo, ids: &[Self]) -> Result<Condition> {
        let ids = ids.iter().map(|id| id.to_bson(collection)).collect::<Result<_>>()?;
        Ok(Condition::is_in(&Path::top(collection, ID), ids))
    }
}
