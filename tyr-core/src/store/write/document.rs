//! Writes of whole values.

use bson::RawDocumentBuf;

use super::Write;
use crate::error::{Error, Result};
use crate::meta::{Mask, QueryError, Raw};
use crate::query::Projection;
use crate::store::{Change, Db, Outcome, Query, Request};
use crate::value::{Collection, Doc, Fate, Stored, Tracked, codec, diff};

fn encode<T: Collection>(value: &T) -> Result<RawDocumentBuf> {
    codec::to_raw(value).map_err(|cause| Error::encode(T::info(), cause))
}

/// Tells a document what was stored of it.
pub(super) fn record(
    document: &mut dyn Tracked,
    change: Option<Change>,
    fate: &Option<Fate>,
) -> Result<()> {
    match change {
        Some(Change { after: Some(after), requested, .. }) => {
            document.written(after, requested.as_deref(), fate.clone())
        }
        _ => Ok(()),
    }
}

fn tracked<T: Collection>(value: T, change: Option<Change>, fate: &Option<Fate>) -> Result<Doc<T>> {
    let mut document = Doc::new(value);
    record(&mut document, change, fate)?;
    Ok(document)
}

fn only_tracked<T: Collection>(value: T, outcome: Result<Outcome>) -> Result<Doc<T>> {
    let mut outcome = outcome?;
    tracked(value, outcome.changes.pop(), &outcome.fate)
}

impl Db {
    /// Inserts a value, and gives it back ready to edit and save.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`], [`Error::DuplicateKey`], [`Error::Forbidden`], a pre handler's error,
    /// [`Error::Encode`] if the value cannot be stored or is over 16 MiB, and [`Error::Driver`].
    pub fn insert<T: Stored>(&self, value: T) -> Write<'static, Doc<T>> {
        let request = encode(&value).map(|document| Request::insert([document]));
        Write::new(self, T::info(), request, |outcome| only_tracked(value, outcome))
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
        let request = values.iter().map(encode).collect::<Result<Vec<_>>>().map(Request::insert);
        Write::new(self, T::info(), request, |outcome| {
            let Outcome { changes, fate, .. } = outcome?;
            values
                .into_iter()
                .zip(changes)
                .map(|(value, change)| tracked(value, Some(change), &fate))
                .collect()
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
        self.save_tracked(document, Ok(Mask::All))
    }

    /// As [`save`](Self::save), for the edits to these fields only. The others stay unsaved.
    ///
    /// # Errors
    ///
    /// As [`save`](Self::save), and [`Error::Query`] if the document is new.
    pub fn save_only<'a, T: Stored>(
        &self,
        document: &'a mut Doc<T>,
        fields: &Projection,
    ) -> Write<'a, ()> {
        self.save_tracked(document, fields.mask_for(T::info()))
    }

    pub(super) fn save_tracked<'a>(
        &self,
        document: &'a mut dyn Tracked,
        only: Result<Mask, QueryError>,
    ) -> Write<'a, ()> {
        let (collection, in_doubt) =
            (document.collection().clone(), document.origin_mut().set_in_doubt(true));
        let mut unsaved = None;
        let request =
            document.pending().and_then(|after| match (document.origin().stored(), after, only?) {
                (_, None, _) => Ok(Request::Nothing),
                (None, Some(new), Mask::All) => Ok(Request::insert([new])),
                (None, ..) => Err(Error::query("a new document can only be saved whole")),
                (Some(before), Some(after), Mask::All) => {
                    Ok(Request::Save { before: before.to_owned(), after, in_doubt })
                }
                (Some(before), Some(all), only) => {
                    let after = only
                        .overlay(Raw::of(before), Raw::of(&all))
                        .map_err(|cause| Error::encode(&collection, cause))?;
                    unsaved = Some((after.clone(), all));
                    Ok(Request::Save { before: before.to_owned(), after, in_doubt })
                }
            });
        Write::new(self, &collection, request, move |outcome: Result<Outcome>| {
            document
                .origin_mut()
                .set_in_doubt(in_doubt || matches!(outcome, Err(Error::Driver(_))));
            let mut outcome = outcome?;
            let (Some((sent, all)), Some(Change { after: Some(stored), .. })) =
                (unsaved, outcome.changes.last())
            else {
                return record(document, outcome.changes.pop(), &outcome.fate);
            };
            let next = diff::merge(
                document.collection().ty(),
                Raw::of(stored),
                Raw::of(&sent),
                Raw::of(&all),
            );
            let next = next.map_err(|cause| Error::encode(document.collection(), cause))?;
            document.written(stored.clone(), Some(&all), outcome.fate.clone())?;
            document.overwrite(next)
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
        Write::new(self, T::info(), request, |outcome| only_tracked(value, outcome))
    }
}
