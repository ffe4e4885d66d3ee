//! Writes of whole values.

use bson::RawDocumentBuf;

use super::Write;
use crate::codec;
use crate::error::{Error, Result};
use crate::model::{Collection, Doc, Stored};
use crate::store::pipeline::{Change, Outcome, Request};
use crate::store::{Db, Query};

fn encode<T: Collection>(value: &T) -> Result<RawDocumentBuf> {
    codec::to_raw(value).map_err(|cause| Error::encode(T::info(), cause))
}

fn record<T: Collection>(document: &mut Doc<T>, change: Option<Change>) -> Result<()> {
    match change {
        Some(Change { after: Some(after), requested, .. }) => {
            document.written(after, requested.as_deref())
        }
        _ => Ok(()),
    }
}

fn tracked<T: Collection>(value: T, change: Option<Change>) -> Result<Doc<T>> {
    let mut document = Doc::new(value);
    record(&mut document, change)?;
    Ok(document)
}

impl Db {
    /// Inserts a value, and gives it back ready to edit and save.
    ///
    /// # Errors
    ///
    /// [`Error::DuplicateKey`], [`Error::Encode`] if the value cannot be stored or is over 16 MiB,
    /// and [`Error::Driver`].
    pub fn insert<T: Stored>(&self, value: T) -> Write<'static, Doc<T>> {
        let request = encode(&value).map(|document| Request::Insert(vec![document]));
        Write::new(self, T::info(), request, |outcome| tracked(value, outcome?.changes.pop()))
    }

    /// Inserts values in order. All are checked before any is sent.
    ///
    /// # Errors
    ///
    /// As [`insert`](Self::insert). If the server refuses one after others were written, that
    /// error comes inside [`Error::Incomplete`], which says how many.
    pub fn insert_many<T: Stored>(
        &self,
        values: impl IntoIterator<Item = T>,
    ) -> Write<'static, Vec<Doc<T>>> {
        let values: Vec<T> = values.into_iter().collect();
        let request = values.iter().map(encode).collect::<Result<_>>().map(Request::Insert);
        Write::new(self, T::info(), request, |outcome| {
            let changes = outcome?.changes.into_iter().map(Some);
            values.into_iter().zip(changes).map(|(value, change)| tracked(value, change)).collect()
        })
    }

    /// Writes what has changed since the document was read, or inserts a new one.
    ///
    /// An untouched document sends nothing. Fields that `T` does not declare survive, and so do
    /// other writers' changes to other fields.
    ///
    /// # Errors
    ///
    /// [`Error::Conflict`] if another writer moved or changed an array element that this save
    /// edits, or removed a value that it edits inside; [`Error::NotFound`] if the document is
    /// gone; and those of [`insert`](Self::insert). The edits stay in `document` either way.
    pub fn save<'a, T: Stored>(&self, document: &'a mut Doc<T>) -> Write<'a, ()> {
        let in_doubt = document.set_in_doubt(true);
        let request = document.pending().map(|after| match (document.stored(), after) {
            (_, None) => Request::Nothing,
            (None, Some(new)) => Request::Insert(vec![new]),
            (Some(before), Some(after)) => {
                Request::Save { before: before.to_owned(), after, in_doubt }
            }
        });
        Write::new(self, T::info(), request, move |outcome: Result<Outcome>| {
            document.set_in_doubt(in_doubt || matches!(outcome, Err(Error::Driver(_))));
            record(document, outcome?.changes.pop())
        })
    }

    /// Overwrites the whole document that has this value's id, undeclared fields included. Only
    /// its `_id` and `createdAt` are kept.
    ///
    /// # Errors
    ///
    /// [`Error::NotFound`] if there is no such document, and those of [`insert`](Self::insert).
    pub fn replace<T: Stored>(&self, value: T) -> Write<'static, Doc<T>> {
        self.put(value, false)
    }

    /// As [`replace`](Self::replace), but inserts the value if no document has its id.
    ///
    /// # Errors
    ///
    /// As [`insert`](Self::insert).
    pub fn replace_or_insert<T: Stored>(&self, value: T) -> Write<'static, Doc<T>> {
        self.put(value, true)
    }

    fn put<T: Stored>(&self, value: T, upsert: bool) -> Write<'static, Doc<T>> {
        let target = Query::of(value.id());
        let request = encode(&value).map(|document| Request::Replace { target, document, upsert });
        Write::new(self, T::info(), request, |outcome| tracked(value, outcome?.changes.pop()))
    }
}
