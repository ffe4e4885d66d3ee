//! The discriminator of a struct that shares its MongoDB collection.

use crate::error::{Error, Result};
use crate::meta::Writer;
use crate::query::{Change, Operations};
use crate::write::job::Job;
use crate::write::stage::Stage;

pub(super) struct Subtype;

impl Stage for Subtype {
    fn applies(&self, job: &Job) -> bool {
        job.collection.subtype().is_some()
    }

    fn admit(&self, job: &Job, operations: &Operations) -> Result<()> {
        let touched = job.collection.subtype().filter(|own| operations.touches(own.discriminator));
        touched.map_or(Ok(()), |own| Err(is_of_another(job, own.discriminator)))
    }

    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        let Some(own) = job.collection.subtype().filter(|own| !own.has(change.row())) else {
            return Ok(());
        };
        let (key, mut out) = (own.discriminator, Writer::with_capacity(32));
        let Some(name) = own.name.filter(|_| change.row().get(key).is_none()) else {
            return Err(is_of_another(job, key));
        };
        let amended = out.str(name).and_then(|tag| change.amend(&[(key, Some(out.as_raw(tag)))]));
        amended.map_err(job.unstorable())
    }
}

fn is_of_another(job: &Job, key: &str) -> Error {
    let name = job.collection.name();
    Error::query(format!("`{key}` says that a document is a {name}, and cannot have another value"))
}
