//! The writes that `Db` offers.

mod trash;

use super::builders::{
    ByKey, Modify, Updated, UpsertKey, Upserted, Write, Written, encode_document, matching,
    only_tracked, record, returned, save_many, save_request, tracked, updated, updating,
};
use super::request::{Extent, Outcome, Selection, Upserts, Version, WriteRequest};
use super::timeline::Timeline;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Mask, QueryError, Raw};
use crate::query::{Change, Condition, Filter, Projection, Update};
use crate::read::Query;
use crate::value::{Doc, IntoId, Record, Stored, Tracked, codec, diff};

impl Db {
    /// Inserts a value, and gives it back ready to edit and save.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`], [`Error::DuplicateKey`], [`Error::Forbidden`], a pre handler's error,
    /// [`Error::Encode`] if the value cannot be stored or is over 16 MiB, and [`Error::Driver`].
    pub fn insert<T: Stored>(&self, value: T) -> Write<'static, Doc<T>> {
        let request = encode_document(&value).map(|document| WriteRequest::insert([document]));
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
        let request = values
            .iter()
            .map(encode_document)
            .collect::<Result<Vec<_>>>()
            .map(WriteRequest::insert);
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

    /// As [`save`](Self::save) for each of `documents`, with a few commands for each thousand. One that
    /// fails keeps its edits, and does not stop the others.
    ///
    /// # Errors
    ///
    /// What fails a document alone is in the result. The call itself fails if the server cannot be
    /// reached, with [`Error::Incomplete`] if some were written by then. In a transaction it also fails
    /// if the server refuses any document, since that ends the transaction.
    pub fn save_many<'a, T: Stored>(
        &self,
        documents: impl IntoIterator<Item = &'a mut Doc<T>>,
    ) -> Write<'a, Written> {
        save_many(self, T::info(), documents.into_iter().map(Doc::tracked_mut).collect())
    }

    /// For each of `values`, updates the document that has the same `key`, or else inserts it. The key
    /// is a path, or a tuple of two or three.
    ///
    /// A stored document takes every field of the value but its id, version and timestamps, as if it
    /// were edited and saved: undeclared fields survive, and one that is the same already is not
    /// written. Of two values with one key, the later wins. Give the key a unique index, which keeps
    /// two calls at once from both inserting it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Product { id: Id<Product>, #[tyr(unique)] sku: String, cents: i64 }
    /// # async fn run(db: Db, feed: Vec<Product>) -> tyr::Result<()> {
    /// let written = db.upsert_many(Product::path().sku(), feed).await?;
    /// for failure in &written.failed {
    ///     eprintln!("row {}: {}", failure.index, failure.error);
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As [`save_many`](Self::save_many), and [`Error::Query`] if the key has many values.
    pub fn upsert_many<T: Stored>(
        &self,
        key: impl UpsertKey<T>,
        values: impl IntoIterator<Item = T>,
    ) -> Write<'static, Written, ByKey> {
        let rows = values.into_iter().map(|value| encode_document(&value)).collect();
        let request =
            WriteRequest::UpsertMany(Upserts { keys: key.paths(), fields: Mask::All, rows });
        Write::new(self, T::info(), Ok(request), |outcome| Ok(*outcome?.items.unwrap_or_default()))
    }

    pub(super) fn save_tracked<'a>(
        &self,
        document: &'a mut dyn Tracked,
        only: Result<Mask, QueryError>,
    ) -> Write<'a, ()> {
        let (collection, (request, in_doubt)) =
            (document.collection().clone(), save_request(document));
        let mut unsaved = None;
        let request = request.and_then(|request| match (request, only?) {
            (request @ WriteRequest::Nothing, _) | (request, Mask::All) => Ok(request),
            (WriteRequest::Save(mut save), only) => {
                let part = only.overlay(Raw::of(&save.original), Raw::of(&save.edited));
                let part = part.map_err(|cause| Error::encode(&collection, cause))?;
                unsaved = Some((part.clone(), std::mem::replace(&mut save.edited, part)));
                Ok(WriteRequest::Save(save))
            }
            _ => Err(Error::query("a new document can only be saved whole")),
        });
        Write::new(self, &collection, request, move |outcome: Result<Outcome>| {
            document
                .origin_mut()
                .set_in_doubt(in_doubt || matches!(outcome, Err(Error::Driver(_))));
            let mut outcome = outcome?;
            let (Some((sent, all)), Some(change @ Change { after: Some(stored), .. })) =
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
            document.overwrite(next)?;
            document.show_stored_as(change.details().shown.clone())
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
        let request = encode_document(&value).map(|document| WriteRequest::Replace {
            target,
            document,
            upsert,
        });
        Write::new(self, T::info(), request, |outcome| only_tracked(value, outcome))
    }

    /// Updates one document by its id, without reading it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Post { id: Id<Post>, views: i64 }
    /// # async fn run(db: Db, id: Id<Post>) -> tyr::Result<()> {
    /// let updated = db.update(id, Post::path().views().inc(1)).await?;
    /// assert_eq!(updated.matched, 1);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if the update is empty, changes the key or changes one path twice;
    /// [`Error::Unfit`] if it would leave the document unreadable; [`Error::DuplicateKey`]; and
    /// [`Error::Driver`]. No match is not an error.
    pub fn update<T: Stored>(
        &self,
        id: impl IntoId<T>,
        update: Update<T>,
    ) -> Write<'static, Updated> {
        self.update_in(Query::of(id), Extent::One, update)
    }

    /// Updates one of the documents that match.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update).
    pub fn update_one<T: Stored>(
        &self,
        filter: Filter<T>,
        update: Update<T>,
    ) -> Write<'static, Updated> {
        self.update_in(matching(filter), Extent::One, update)
    }

    /// Updates every document that matches, each atomically.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update), and [`Error::Query`] if the filter is empty.
    pub fn update_many<T: Stored>(
        &self,
        filter: Filter<T>,
        update: Update<T>,
    ) -> Write<'static, Updated> {
        self.update_in(matching(filter), Extent::Many, update)
    }

    /// Updates every document of the collection.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update).
    pub fn update_all<T: Stored>(&self, update: Update<T>) -> Write<'static, Updated> {
        self.update_in(Query::new(T::info(), Condition::ALWAYS), Extent::All, update)
    }

    fn update_in<T: Stored>(
        &self,
        query: Query,
        extent: Extent,
        update: Update<T>,
    ) -> Write<'static, Updated> {
        Write::new(self, T::info(), updating(query, extent, update, false), updated)
    }

    /// Updates one document that matches, or else inserts one made of the filter's equalities, the
    /// update and the fields' defaults.
    ///
    /// As in MongoDB, only a unique index keeps two upserts at once from both inserting.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update); [`Error::Unfit`] names a field that the new document would
    /// lack, which [`set_on_insert`](crate::TypedPath::set_on_insert) can give.
    pub fn upsert<T: Stored>(
        &self,
        filter: Filter<T>,
        update: Update<T>,
    ) -> Write<'static, Upserted<T>> {
        let request = updating(matching(filter), Extent::Returning(Version::After), update, true);
        Write::new(self, T::info(), request, |outcome| {
            let inserted = outcome.as_ref().is_ok_and(|outcome| outcome.inserted);
            let doc = returned(outcome, Version::After)?;
            let doc = doc.ok_or(Error::NotFound { collection: T::info().name(), id: None })?;
            Ok(Upserted { doc, inserted })
        })
    }

    /// Atomically updates one document that matches, and gives it back as it is afterwards.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update).
    pub fn find_and_update<T: Stored>(
        &self,
        filter: Filter<T>,
        update: Update<T>,
    ) -> Write<'static, Option<Doc<T>>, Modify> {
        let request = updating(matching(filter), Extent::Returning(Version::After), update, false);
        Write::new(self, T::info(), request, |outcome| returned(outcome, Version::After))
    }

    /// Atomically removes one document that matches, and gives it back.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove).
    pub fn find_and_remove<T: Stored>(
        &self,
        filter: Filter<T>,
    ) -> Write<'static, Option<Doc<T>>, Modify> {
        let selection =
            Selection { query: matching(filter), extent: Extent::Returning(Version::Before) };
        let request = Ok(WriteRequest::Remove(selection));
        Write::new(self, T::info(), request, |outcome| returned(outcome, Version::Before))
    }

    /// Removes one document by its id, and says whether there was one. If `T` is `soft_delete`, this and
    /// every other removal only put it in the trash.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if the filter cannot be sent, and [`Error::Driver`].
    pub fn remove<T: Stored>(&self, id: impl IntoId<T>) -> Write<'static, bool> {
        self.remove_in(Query::of(id), Extent::One, |removed| removed > 0)
    }

    /// Removes one of the documents that match, and says whether there was one.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove).
    pub fn remove_one<T: Stored>(&self, filter: Filter<T>) -> Write<'static, bool> {
        self.remove_in(matching(filter), Extent::One, |removed| removed > 0)
    }

    /// Removes every document that matches, and says how many.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove), and [`Error::Query`] if the filter is empty.
    pub fn remove_many<T: Stored>(&self, filter: Filter<T>) -> Write<'static, u64> {
        self.remove_in(matching(filter), Extent::Many, |removed| removed)
    }

    /// Removes every document of the collection, and says how many.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove).
    pub fn remove_all<T: Stored>(&self) -> Write<'static, u64> {
        self.remove_in(Query::new(T::info(), Condition::ALWAYS), Extent::All, |removed| removed)
    }

    pub(crate) fn remove_in<O: 'static>(
        &self,
        query: Query,
        extent: Extent,
        report: fn(u64) -> O,
    ) -> Write<'static, O> {
        let collection = query.collection.clone();
        let request = Ok(WriteRequest::Remove(Selection { query, extent }));
        Write::new(self, &collection, request, move |outcome| Ok(report(outcome?.matched)))
    }

    /// As [`save`](Self::save). A record that was read in part keeps everything that it did not read.
    ///
    /// # Errors
    ///
    /// As [`save`](Self::save); [`Error::Invalid`] if the collection's Rust type could not read the
    /// result; and [`Error::Query`] if an edit would change what was not read.
    pub fn save_record<'a>(&self, record: &'a mut Record) -> Write<'a, ()> {
        let read = record.read_part();
        let mut write = self.save_tracked(record, Ok(Mask::All));
        (write.job.options.untyped, write.job.options.read) = (true, read);
        write
    }

    /// As [`insert_many`](Self::insert_many), for new records of `collection`.
    ///
    /// # Errors
    ///
    /// As [`insert_many`](Self::insert_many), and if a record is of another collection.
    pub fn insert_records<'a>(
        &self,
        collection: &CollectionInfo,
        records: &'a mut [Record],
    ) -> Write<'a, ()> {
        let encode = |record: &Record| match record.collection() == collection {
            true => record.tracked().current(),
            false => Err(Error::query(format!(
                "a {} is not a {}",
                record.collection().name(),
                collection.name()
            ))),
        };
        let request =
            records.iter().map(encode).collect::<Result<Vec<_>>>().map(WriteRequest::insert);
        let mut write = Write::new(self, collection, request, |outcome| {
            let Outcome { changes, fate, .. } = outcome?;
            records
                .iter_mut()
                .zip(changes)
                .try_for_each(|(one, change)| record(one, Some(change), &fate))
        });
        write.job.options.untyped = true;
        write
    }

    /// As [`update_many`](Self::update_many).
    ///
    /// # Errors
    ///
    /// As [`update_many`](Self::update_many).
    pub fn update_records(
        &self,
        collection: &CollectionInfo,
        filter: Filter<Record>,
        update: Update<Record>,
    ) -> Write<'static, Updated> {
        Write::new(
            self,
            collection,
            updating(Query::new(collection, filter.0), Extent::Many, update, false),
            updated,
        )
    }

    /// As [`remove`](Self::remove).
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove).
    pub fn remove_record(&self, record: &Record) -> Write<'static, bool> {
        let stored = record
            .stored()
            .and_then(|row| Condition::has_row_id(record.collection(), Raw::of(row)).ok());
        self.remove_in(
            Query::new(record.collection(), stored.unwrap_or(Condition::NEVER)),
            Extent::One,
            |removed| removed > 0,
        )
    }

    /// As [`remove_many`](Self::remove_many).
    ///
    /// # Errors
    ///
    /// As [`remove_many`](Self::remove_many).
    pub fn remove_records(
        &self,
        collection: &CollectionInfo,
        filter: Filter<Record>,
    ) -> Write<'static, u64> {
        self.remove_in(Query::new(collection, filter.0), Extent::Many, |removed| removed)
    }

    /// Inserts documents in their last state, each with its history. Returns how many.
    ///
    /// # Errors
    ///
    /// As [`insert_many`](Self::insert_many); and if the collection is not historical, snapshots
    /// are out of order, or the handle has a caller, who could then forge history.
    pub fn insert_timelines<T: Stored>(
        &self,
        timelines: impl IntoIterator<Item = Timeline<T>>,
    ) -> Write<'static, u64> {
        let change = |Timeline { value, states }: Timeline<T>| {
            self.driver_database()?;
            if T::info().history_format().is_none() {
                return Err(Error::query(format!("`{}` is not historical", T::info().name())));
            }
            let row = codec::to_raw(&value).map_err(|cause| Error::encode(T::info(), cause))?;
            let mut change = Change::new(None, Some(row));
            change.details_mut().past = states?;
            Ok(change)
        };
        let request =
            timelines.into_iter().map(change).collect::<Result<_>>().map(WriteRequest::Insert);
        Write::new(self, T::info(), request, |outcome| Ok(outcome?.changes.len() as u64))
    }
}
