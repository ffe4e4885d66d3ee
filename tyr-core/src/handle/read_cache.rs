//! The documents that a handle has fetched by `_id`. See [`Db::with_read_cache`](super::Db::with_read_cache).

use std::sync::{Arc, Mutex, OnceLock};

use bson::{Bson, RawDocumentBuf};
use foldhash::HashMap;

use crate::meta::{CollectionInfo, KeyValue};
use crate::server::{ReadFrom, locked};

/// Past this, it takes no more documents.
const MAX_BYTES: usize = 16 << 20;
/// About what an entry takes besides its key and its document.
const ENTRY_BYTES: usize = 200;

/// Its contents are `None` once a write has ended it.
pub(crate) struct ReadCache(Mutex<Option<Contents>>);

#[derive(Default)]
struct Contents {
    rows: HashMap<(CollectionInfo, KeyValue), Arc<CachedRow>>,
    bytes: usize,
}

/// What was stored under one `_id`, without its patches.
pub(crate) struct CachedRow {
    pub(crate) stored: Option<RawDocumentBuf>,
    /// Its fields, if conditions can be tested on them in memory.
    pub(crate) testable: OnceLock<Option<Bson>>,
    pub(crate) read_from: ReadFrom,
}

impl Default for ReadCache {
    fn default() -> Self {
        Self(Mutex::new(Some(Contents::default())))
    }
}

impl ReadCache {
    pub(crate) fn is_open(&self) -> bool {
        locked(&self.0).is_some()
    }

    pub(crate) fn get(
        &self,
        collection: &CollectionInfo,
        id: &KeyValue,
        read_from: ReadFrom,
    ) -> Option<Arc<CachedRow>> {
        let row = locked(&self.0).as_ref()?.rows.get(&(collection.clone(), id.clone()))?.clone();
        (row.read_from >= read_from).then_some(row)
    }

    pub(crate) fn put(&self, collection: &CollectionInfo, id: KeyValue, row: &Arc<CachedRow>) {
        if let Some(contents) = locked(&self.0).as_mut().filter(|all| all.bytes < MAX_BYTES) {
            let document = row.stored.as_ref().map_or(0, |stored| stored.as_bytes().len());
            contents.bytes += ENTRY_BYTES + id.size() + document;
            contents.rows.insert((collection.clone(), id), Arc::clone(row));
        }
    }

    /// Ends it, and gives one that has its contents.
    pub(super) fn take(&self) -> Option<Self> {
        locked(&self.0).take().map(|contents| Self(Mutex::new(Some(contents))))
    }
}
