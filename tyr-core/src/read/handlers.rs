//! The find handlers, which see each whole document, however little of it is read.

use super::Query;
use super::select::Reader;
use crate::error::Result;
use crate::handle::{Announcement, Documents, EventKind, When};
use crate::meta::{CollectionInfo, Raw};
use crate::query::Condition;
use crate::server::BoxFuture;
use crate::value::{AnyDoc, Tracked};
use bson::RawDocumentBuf;

/// Whether rows go through the find handlers.
#[derive(Clone)]
pub(crate) enum FindHandlers {
    Skip,
    /// With the filter that they are told of.
    Run(Option<Box<Condition>>),
}

impl Reader<'_> {
    /// What a read of `query` has to do, if its result is not made into `Doc`s.
    pub(crate) fn handlers_for(&self, query: &Query) -> FindHandlers {
        match self.has_find_handlers(&query.collection) {
            true => FindHandlers::Run(Some(Box::new(query.condition.clone()))),
            false => FindHandlers::Skip,
        }
    }

    /// Replaces whole rows by what the find handlers make of them.
    pub(crate) async fn announce_rows(
        &self,
        collection: &CollectionInfo,
        handlers: &FindHandlers,
        rows: Vec<&mut RawDocumentBuf>,
    ) -> Result<()> {
        let (FindHandlers::Run(filter), true) = (handlers, self.has_find_handlers(collection))
        else {
            return Ok(());
        };
        let documents =
            rows.iter().map(|row| collection.read(Raw::of(row))).collect::<Result<_>>()?;
        for (row, document) in rows
            .into_iter()
            .zip(self.announce_found(collection, filter.as_deref().cloned(), documents).await?)
        {
            *row = (&*document as &dyn Tracked).outline()?.0;
        }
        Ok(())
    }

    /// Passes documents that were just read through the find handlers, whose edits no save will write.
    pub(crate) async fn as_shown(
        &self,
        collection: &CollectionInfo,
        filter: Option<Condition>,
        documents: Vec<Box<dyn AnyDoc>>,
    ) -> Result<Vec<Box<dyn AnyDoc>>> {
        let mut documents = self.announce_found(collection, filter, documents).await?;
        for document in &mut documents {
            (&mut **document as &mut dyn Tracked).keep_edits_as_masks()?;
        }
        Ok(documents)
    }

    fn announce_found<'a>(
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
