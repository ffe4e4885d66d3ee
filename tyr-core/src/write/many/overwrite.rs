//! The edit of an upsert by a key.

use std::sync::Arc;

use bson::RawDocumentBuf;

use crate::error::{Result, document};
use crate::meta::{Mask, Raw};
use crate::query::{Change, Operations};
use crate::read::Guard;
use crate::server::BoxFuture;
use crate::value::{Assigned, diff};
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::task::{Edit, Intent};

/// Makes the change that a caller would by reading a document, assigning `fields` of `given`, and saving.
pub(super) struct Overwrite {
    pub(super) given: RawDocumentBuf,
    pub(super) fields: Mask,
    /// The guard on what the caller reads.
    pub(super) reader: Option<Arc<Guard>>,
}

impl Overwrite {
    async fn next_state(&self, job: &Job, change: &mut Change) -> Result<RawDocumentBuf> {
        let (collection, stored, mut seen) = (&job.collection, change.row(), None);
        if let Some(reader) = &self.reader {
            seen = Some(reader.redact(stored, &reader.fields_of_result(stored).await?)?);
        }
        let seen = seen.as_deref().map_or(stored, Raw::of);
        let original = match collection.read(seen) {
            Ok(value) => value.encode(),
            // The new values may be what mends it.
            Err(_) => collection.ty().shape().map_or(Mask::All, Mask::of_shape).apply(seen),
        };
        let original = original.map_err(job.unstorable())?;
        let edited = self
            .fields
            .overlay(Raw::of(&original), Raw::of(&self.given))
            .map_err(job.unstorable())?;
        let mut edits = Operations::default();
        if let Some(guard) = &job.guard {
            edits = job.edits(Raw::of(&original), Raw::of(&edited), false)?.operations;
            if !job.writable(&edits)?.matches(&document(collection, stored)?.into())? {
                return Err(guard.refusal("some of these fields of"));
            }
        }
        let states = [&original, &edited].map(|row| Raw::of(row));
        let merged = (states[0] != stored)
            .then(|| diff::merge(collection.ty(), stored, states[0], states[1]))
            .transpose();
        job.note_edit(change, states, &edits, &Assigned::default());
        Ok(merged.map_err(job.unstorable())?.unwrap_or(edited))
    }
}

impl Edit for Overwrite {
    fn intent(&self) -> Intent<'_> {
        Intent::Rewrite
    }

    fn reads(&self) -> Reads {
        Reads::All
    }

    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            change.after = Some(self.next_state(job, change).await?);
            Ok(())
        })
    }
}
