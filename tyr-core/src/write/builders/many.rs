//! Writes of many documents, each of which can fail alone.

use super::{Write, record, save_request};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Path};
use crate::query::{AsPath, Projection};
use crate::value::{IsDirect, Tracked};
use crate::write::request::{Outcome, WriteRequest};

/// What became of the items of a [`save_many`](Db::save_many) or an [`upsert_many`](Db::upsert_many).
#[derive(Debug, Default)]
#[must_use = "some items may have failed: look at `failed`, or call `into_result`"]
#[non_exhaustive]
pub struct Written {
    /// How many were new.
    pub inserted: u64,
    /// How many changed a stored document.
    pub updated: u64,
    /// How many were stored like that already.
    pub unchanged: u64,
    /// Those that were not written, in the order given.
    pub failed: Vec<Failure>,
}

/// An item that was not written.
#[derive(Debug)]
#[non_exhaustive]
pub struct Failure {
    /// Its place among the items, from 0.
    pub index: usize,
    /// What a write of it alone would have failed with.
    pub error: Error,
}

impl Written {
    /// Makes a failure an error.
    ///
    /// # Errors
    ///
    /// That of the first item that failed, inside [`Error::Incomplete`] if others were written.
    pub fn into_result(mut self) -> Result<()> {
        let first = self.failed.drain(..).next();
        first.map_or(Ok(()), |first| {
            Err(first.error.with_written_count(self.inserted + self.updated))
        })
    }
}

/// The key of an [`upsert_many`](Db::upsert_many): a path of `T`, or a tuple of two or three.
#[diagnostic::on_unimplemented(
    message = "the key has to be a path of `{T}`, or a tuple of two or three"
)]
pub trait UpsertKey<T> {
    #[doc(hidden)]
    fn paths(&self) -> Vec<Path>;
}

#[diagnostic::do_not_recommend]
impl<P: AsPath<Mode: IsDirect>> UpsertKey<P::Root> for P {
    fn paths(&self) -> Vec<Path> {
        vec![self.as_path().clone()]
    }
}

#[diagnostic::do_not_recommend]
impl<T, A: UpsertKey<T>, B: UpsertKey<T>> UpsertKey<T> for (A, B) {
    fn paths(&self) -> Vec<Path> {
        [self.0.paths(), self.1.paths()].concat()
    }
}

#[diagnostic::do_not_recommend]
impl<T, A: UpsertKey<T>, B: UpsertKey<T>, C: UpsertKey<T>> UpsertKey<T> for (A, B, C) {
    fn paths(&self) -> Vec<Path> {
        [self.0.paths(), self.1.paths(), self.2.paths()].concat()
    }
}

/// Marks a [`Write`] as an upsert of many documents by a key.
pub struct ByKey;

impl Write<'static, Written, ByKey> {
    /// Changes only these fields of a stored document. A new one still gets them all.
    pub fn updating_only(mut self, fields: &Projection) -> Self {
        match (&mut self.request, fields.mask_for(&self.job.collection)) {
            (Ok(WriteRequest::UpsertMany(upserts)), Ok(fields)) => upserts.fields = fields,
            (request, Err(error)) => *request = Err(error.into()),
            _ => {}
        }
        self
    }
}

pub(crate) fn save_many<'a>(
    db: &Db,
    collection: &CollectionInfo,
    mut documents: Vec<&'a mut dyn Tracked>,
) -> Write<'a, Written> {
    let (requests, doubts): (Vec<_>, Vec<_>) =
        documents.iter_mut().map(|one| save_request(*one)).unzip();
    for ((document, request), in_doubt) in documents.iter_mut().zip(&requests).zip(&doubts) {
        if matches!(request, Ok(WriteRequest::Nothing)) {
            document.origin_mut().set_in_doubt(*in_doubt);
        }
    }
    Write::new(db, collection, Ok(WriteRequest::SaveMany(requests)), move |outcome| {
        let Outcome { changes, fate, items, .. } = outcome?;
        let written = *items.unwrap_or_default();
        let mut failed = written.failed.iter().map(|failure| failure.index).peekable();
        for (at, ((document, change), in_doubt)) in
            documents.into_iter().zip(changes).zip(doubts).enumerate()
        {
            // Of one that is neither stored nor refused, it is not known how far the server got.
            if failed.next_if_eq(&at).is_some() || change.after.is_some() {
                document.origin_mut().set_in_doubt(in_doubt);
            }
            record(document, Some(change), &fate)?;
        }
        Ok(written)
    })
}
