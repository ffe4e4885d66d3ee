//! What happens to stored rows on their way to a reader: the guard, history, handlers and the projection.

use std::sync::Arc;

use bson::RawDocumentBuf;

use super::FindHandlers;
use super::guard::Guard;
use super::history::roll_back;
use crate::error::Error;
use crate::handle::Db;
use crate::meta::{CollectionInfo, Mask, Raw};
use crate::server::{Batch, BoxFuture, Reshape};

pub(crate) struct Lens {
    pub(super) db: Db,
    pub(super) collection: CollectionInfo,
    pub(super) guard: Option<Arc<Guard>>,
    /// A row that the guard refuses is left out, instead of failing the read.
    pub(super) lenient: bool,
    pub(super) rolls_back: bool,
    pub(super) handlers: FindHandlers,
    pub(super) mask: Mask,
}

impl Reshape for Lens {
    fn apply<'a>(&'a self, batch: &'a Batch) -> BoxFuture<'a, Vec<RawDocumentBuf>> {
        Box::pin(async move {
            let (mut rows, mut visible) = (Vec::new(), Vec::new());
            for row in batch.documents()? {
                // What the caller may see of the past follows from the document as it is now.
                if let Some(guard) = &self.guard {
                    match guard.fields(Some(row), None, true).await? {
                        Some(fields) => visible.push(fields),
                        None if self.lenient => continue,
                        None => return Err(guard.refusal("this")),
                    }
                }
                rows.push(row.to_owned());
            }
            if let Some(moment) = self.db.moment().filter(|_| self.rolls_back) {
                roll_back(&self.db, &self.collection, moment, &mut rows).await?;
            }
            self.db
                .reader()
                .announce_rows(&self.collection, &self.handlers, rows.iter_mut().collect())
                .await?;
            for (row, fields) in rows.iter_mut().zip(&visible) {
                if let Some(guard) = &self.guard {
                    let fields = if self.rolls_back { &guard.of_the_past(fields) } else { fields };
                    *row = guard.redact(Raw::of(row), fields)?;
                }
            }
            for row in rows.iter_mut().filter(|_| self.mask != Mask::All) {
                *row = self
                    .mask
                    .apply(Raw::of(row))
                    .map_err(|cause| Error::encode(&self.collection, cause))?;
            }
            Ok(rows)
        })
    }
}
