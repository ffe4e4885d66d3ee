//! The server's limit on a document, with a clearer error than the server's.

use crate::error::Result;
use crate::meta::EncodeError;
use crate::query::Change;
use crate::write::job::Job;
use crate::write::stage::Stage;

const MAX_BYTES: usize = 16 << 20;

pub(super) struct Size;

impl Stage for Size {
    fn applies(&self, _: &Job) -> bool {
        true
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        match change.row().bytes.len() {
            ..=MAX_BYTES => Ok(()),
            size => Err(job.unstorable()(EncodeError::new(format!(
                "the document takes {size} bytes, and MongoDB allows {MAX_BYTES}"
            )))),
        }
    }
}
