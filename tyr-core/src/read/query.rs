//! What a read asks for.

use std::borrow::Cow;
use std::sync::Arc;

use bson::{Bson, Document, RawDocumentBuf, doc};

use super::FindHandlers;
use super::guard::Guard;
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, ID, KeyValue, Mask, Path, Raw};
use crate::query::{Collation, Condition, Hint, Order};
use crate::server::{Fetch, Tuning};
use crate::value::{Collection, IntoId};

/// The most bytes of ids in one `$in`: a quarter of what a command may hold.
const CHUNK_BYTES: usize = 4 << 20;

#[derive(Clone)]
pub(crate) struct Query {
    pub(crate) collection: CollectionInfo,
    pub(crate) condition: Condition,
    pub(crate) order: Order,
    /// Nobody sees in which order the rows come.
    pub(crate) is_unordered: bool,
    pub(crate) skip: u64,
    pub(crate) limit: Option<u64>,
    pub(crate) mask: Mask,
    pub(crate) options: Options,
    pub(crate) patches: Patches,
    pub(crate) handlers: FindHandlers,
    /// A document that the guard refuses is left out, instead of failing the read.
    pub(crate) lenient: bool,
    /// Set once joins are resolved and the guard, if there is one, is part of the condition.
    pub(crate) admitted: Option<Option<Arc<Guard>>>,
}

/// How the server is to run a query.
#[derive(Clone, Default)]
pub(crate) struct Options {
    pub(crate) batch: Option<u32>,
    pub(crate) hint: Option<Arc<Hint>>,
    pub(crate) collation: Option<Collation>,
}

/// How much of a document's `_history` is read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Patches {
    None,
    Latest,
    All,
}

impl Query {
    pub(crate) fn new(collection: &CollectionInfo, condition: Condition) -> Self {
        let collection = collection.clone();
        Self {
            collection,
            condition,
            order: Order::default(),
            is_unordered: false,
            skip: 0,
            limit: None,
            mask: Mask::All,
            options: Options::default(),
            patches: Patches::None,
            handlers: FindHandlers::Skip,
            lenient: false,
            admitted: None,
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

    /// For a read that only finds out which documents there are.
    pub(crate) fn only(self, field: &str) -> Self {
        Self { mask: Mask::of_keys([field, ID]), is_unordered: true, ..self }
    }

    pub(crate) fn guard(&self) -> Option<&Arc<Guard>> {
        self.admitted.as_ref()?.as_ref()
    }

    /// Whether a policy has to see each document, so that the server cannot count or group them.
    pub(crate) fn is_inspected(&self) -> bool {
        self.guard().is_some_and(|guard| guard.inspects())
    }

    /// Left to the server, ties come in the order of whichever index it picks. That may have a hidden
    /// field, and the choice depends on hidden documents. A hint has been checked, and leaves no choice.
    pub(super) fn order_for_server(&self) -> Cow<'_, Order> {
        let would_tell = self.guard().is_some_and(|guard| guard.hides_anything())
            && !self.is_unordered
            && self.options.hint.is_none()
            && !self.condition.fixes(ID);
        match would_tell {
            true => Cow::Owned(self.order.clone().total(&self.collection)),
            false => Cow::Borrowed(&self.order),
        }
    }

    pub(super) fn signed_limit(&self) -> Option<i64> {
        self.limit.map(signed)
    }

    pub(super) fn fetch(&self, projection: Option<Document>) -> Result<Fetch> {
        Ok(Fetch {
            sort: self.order_for_server().render()?,
            skip: self.skip,
            limit: self.signed_limit(),
            projection,
        })
    }

    pub(super) fn tuning(&self) -> Tuning {
        let Options { batch, hint, collation } = &self.options;
        Tuning {
            batch: *batch,
            hint: hint.as_ref().map(|hint| hint.0.clone()),
            collation: collation.map(Collation::to_document),
        }
    }

    /// Refuses what only the server can do, if the collection is not on it.
    pub(super) fn require_stored(&self, what: &str) -> Result<()> {
        let name = self.collection.name();
        match self.collection.is_static() {
            true => {
                Err(Error::query(format!("`{name}` is static, so the server cannot {what} it")))
            }
            false => Ok(()),
        }
    }

    pub(super) fn stages(&self) -> Result<Vec<Document>> {
        let sorted = self.order_for_server().stages(window(self.skip, self.limit))?;
        Ok([vec![doc! { "$match": self.condition.render()? }], sorted].concat())
    }

    /// Runs against the rows of a static collection.
    pub(super) fn run_in_memory(&self) -> Result<Vec<(Bson, &RawDocumentBuf)>> {
        let collection = &self.collection;
        if self.options.collation.is_some()
            && (self.condition.compares_text() || self.order.compares_text())
        {
            self.require_stored("collate")?;
        }
        let mut found = Vec::new();
        for row in collection.rows().map_err(|cause| Error::encode(collection, cause))? {
            let raw = Raw::of(row);
            let value = raw.to_bson().map_err(|cause| Error::decode(collection, raw, cause))?;
            if self.condition.matches(&value)? {
                found.push((value, row));
            }
        }
        self.order.check()?;
        found.sort_by(|(a, _), (b, _)| self.order.compare(a, b));
        let size = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        Ok(found
            .into_iter()
            .skip(size(self.skip))
            .take(self.limit.map_or(usize::MAX, size))
            .collect())
    }
}

/// The stages that skip and limit.
pub(super) fn window(skip: u64, limit: Option<u64>) -> impl Iterator<Item = Document> {
    let skip = (skip > 0).then(|| doc! { "$skip": signed(skip) });
    skip.into_iter().chain(limit.map(|limit| match limit {
        0 => doc! { "$match": { "$expr": false } },
        limit => doc! { "$limit": signed(limit) },
    }))
}

pub(super) fn signed(count: u64) -> i64 {
    i64::try_from(count).unwrap_or(i64::MAX)
}

/// Splits ids so that each part fits a command.
pub(crate) fn key_chunks(keys: impl IntoIterator<Item = KeyValue>) -> Vec<Vec<Bson>> {
    key_chunks_of(usize::MAX, keys)
}

/// The same, with at most `most` in a part.
pub(super) fn key_chunks_of(
    most: usize,
    keys: impl IntoIterator<Item = KeyValue>,
) -> Vec<Vec<Bson>> {
    let (mut chunks, mut room) = (Vec::<Vec<Bson>>::new(), 0);
    for key in keys {
        let size = key.size();
        match chunks.last_mut() {
            Some(chunk) if size <= room && chunk.len() < most => chunk.push(key.into()),
            _ => {
                chunks.push(vec![key.into()]);
                room = CHUNK_BYTES;
            }
        }
        room = room.saturating_sub(size);
    }
    chunks
}

impl Query {
    /// The query for one document.
    pub(crate) fn of<T: Collection>(id: impl IntoId<T>) -> Self {
        match id.row_id() {
            Some(row) => Self::new(T::info(), Condition::equals(&Path::top(T::info(), ID), row)),
            None => {
                Self::by_key(T::info(), Condition::has_key(T::info(), id.into_id().into_value()))
            }
        }
    }
}
