//! Reads by `_id` on a handle with a read cache.
//!
//! The document is fetched with no caller and no tenant. Each read has been admitted by the guard of its own handle,
//! and only the test of its condition moves into the process, where that is sure to agree with the server.

use std::sync::{Arc, OnceLock};

use bson::RawDocumentBuf;

use super::lookups::{projected, testable};
use super::query::{Patches, Query};
use super::select::Reader;
use crate::error::Result;
use crate::handle::{CachedRow, ReadCache};
use crate::meta::{CollectionInfo, ID, KeyValue, Path, Raw};
use crate::query::Condition;
use crate::server::{BoxFuture, Cursor, Fetch};
use crate::value::Scoping;

impl<'a> Reader<'a> {
    /// The result of a query for the document `id`; `None` if the server has to give it.
    pub(super) async fn find_cached(
        &self,
        cache: &ReadCache,
        id: &KeyValue,
        query: &Query,
        fetch: &Fetch,
    ) -> Result<Option<Cursor>> {
        let Query { collection, condition, patches, .. } = query;
        if *patches != Patches::None || self.moment().is_some() || !condition.is_portable() {
            return Ok(None);
        }
        let row = match cache.get(collection, id, self.reads_from()) {
            Some(row) => row,
            None if !cache.is_open() => return Ok(None),
            None => {
                let Some(row) = self.fetch_whole(collection, id.clone()).await? else {
                    return Ok(None);
                };
                cache.put(collection, id.clone(), &row);
                row
            }
        };
        let Some(selected) = self.selected_in(&row, query).await else { return Ok(None) };
        let rows = selected.map(|row| projected(collection, row, fetch.projection.as_ref()));
        Ok(Some(Cursor::of_rows(Vec::from_iter(rows.transpose()?))))
    }

    /// `None` if the server has several documents for it, or one that spells it otherwise.
    fn fetch_whole(
        &self,
        collection: &CollectionInfo,
        id: KeyValue,
    ) -> BoxFuture<'a, Option<Arc<CachedRow>>> {
        let (db, read_from) = (
            self.trusted().without_read_cache().with_scoping(Scoping::EVERYTHING),
            self.reads_from(),
        );
        let condition = Condition::equals(&Path::top(collection, ID), id.clone().into());
        let query = Query::new(collection, condition);
        Box::pin(async move {
            let mut rows = db.reader().select_all(query).await?;
            let stored = rows.pop();
            let is_its = |row: &RawDocumentBuf| {
                Raw::of(row).get(ID).and_then(KeyValue::read).as_ref() == Some(&id)
            };
            let is_plain = rows.is_empty() && stored.iter().all(is_its);
            Ok(is_plain
                .then(|| Arc::new(CachedRow { stored, testable: OnceLock::new(), read_from })))
        })
    }

    /// The document if a query for its `_id` selects it; `None` if the server has to say.
    pub(crate) async fn selected_in<'r>(
        &self,
        row: &'r CachedRow,
        Query { collection, condition, .. }: &Query,
    ) -> Option<Option<&'r RawDocumentBuf>> {
        let confines = self.confines(collection).ok()?;
        let Some(stored) = row.stored.as_ref().filter(|row| confines.contains(Raw::of(row))) else {
            return Some(None);
        };
        if condition.clauses().len() == 1 && condition.fixes(ID) {
            return Some(Some(stored));
        }
        let fields = row.testable.get_or_init(|| testable(collection, stored)).as_ref()?;
        match self.can_test(collection, condition).await {
            true => Some(condition.matches(fields).ok()?.then_some(stored)),
            false => None,
        }
    }
}
