//! Writes to a collection that is known only at run time.

use super::document::record;
use super::operator::{updated, updating};
use super::{Updated, Write};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Mask, Raw};
use crate::query::{Condition, Filter, Update};
use crate::store::{Db, Outcome, Query, Request, Scope};
use crate::value::Record;

impl Db {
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
        let request = records.iter().map(encode).collect::<Result<Vec<_>>>().map(Request::insert);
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
            updating(Query::new(collection, filter.0), Scope::Many, update, false),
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
            Scope::One,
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
        self.remove_in(Query::new(collection, filter.0), Scope::Many, |removed| removed)
    }
}
