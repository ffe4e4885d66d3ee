//! The find handlers, which every read of whole documents ends with.

use super::select::Reader;
use crate::handle::{Announcement, Documents, EventKind, When};
use crate::meta::CollectionInfo;
use crate::query::Condition;
use crate::server::BoxFuture;
use crate::value::AnyDoc;

impl Reader<'_> {
    pub(crate) fn has_find_handlers(&self, collection: &CollectionInfo) -> bool {
        self.shared.handlers.any(collection, EventKind::Find, When::Post)
    }

    /// Passes documents that were just read through the find handlers.
    pub(crate) fn announce_found<'a>(
        &'a self,
        collection: &'a CollectionInfo,
        filter: Option<Condition>,
        documents: Vec<Box<dyn AnyDoc>>,
    ) -> BoxFuture<'a, Vec<Box<dyn AnyDoc>>> {
        Box::pin(async move {
            if documents.is_empty() || !self.has_find_handlers(collection) {
                return Ok(documents);
            }
            let what = Announcement {
                filter,
                ..Announcement::new(self.trusted(), collection, EventKind::Find, When::Post)
            };
            Ok(match what.run(Documents::Open(Vec::new(), documents)).await?.documents {
                Documents::Open(_, documents) => documents,
                _ => Vec::new(),
            })
        })
    }
}
