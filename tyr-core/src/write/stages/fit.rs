//! A document with no Rust value behind it must still fit the collection's type.

use crate::error::{Error, Result, document};
use crate::meta::Path;
use crate::query::Change;
use crate::value::conform_at;
use crate::write::job::Job;
use crate::write::stage::Stage;

pub(super) struct Fit;

impl Stage for Fit {
    fn applies(&self, job: &Job) -> bool {
        job.options.untyped
    }

    /// A document that was unreadable already may be mended a field at a time.
    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        let collection = &job.collection;
        match collection.check_readable(change.row()) {
            Err(cause)
                if change
                    .before()
                    .is_none_or(|before| collection.check_readable(before).is_ok()) =>
            {
                conform_at(&Path::root(collection), document(collection, change.row())?.into())?;
                Err(Error::unfit(collection, change.row(), cause))
            }
            _ => Ok(()),
        }
    }
}
