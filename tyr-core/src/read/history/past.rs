//! Reading documents as they were.

use std::fmt;
use std::ops::Deref;

use bson::{RawDocument, RawDocumentBuf};
use serde::Serializer;

use super::table::{fields_at_from_rows, own_fields_at_from_rows};
use crate::error::{Error, Result, document};
use crate::handle::{Db, Moment};
use crate::meta::{ClientSchema, OpenViews};
use crate::meta::{CollectionInfo, HISTORY, HistoryFormat, Mask, Raw};
use crate::query::Projection;
use crate::value::{
    Collection, Doc, Record, ToClient, codec, fields_at_from_patches, historical_keys, restore,
    row_key,
};

/// Takes rows with their `_history` back in time.
pub(crate) async fn roll_back(
    db: &Db,
    collection: &CollectionInfo,
    moment: &Moment,
    rows: &mut [RawDocumentBuf],
) -> Result<()> {
    let (time, only) = (
        moment.time.timestamp_millis(),
        moment.only.as_ref().filter(|only| only.collection() == collection),
    );
    let chosen = only.map_or(Ok(Mask::All), |only| only.mask_for(collection))?;
    let has_rows = |row: &Raw<'_>| {
        collection.history_format() == Some(HistoryFormat::Document) && row.get(HISTORY).is_none()
    };
    let ids = rows.iter().map(|row| Raw::of(row)).filter(has_rows).filter_map(row_key).collect();
    let states = match db.is_guarded() {
        true => own_fields_at_from_rows(db, collection, ids, time).await?,
        false => fields_at_from_rows(db, collection, ids, time).await?,
    };
    for slot in rows {
        let row = Raw::of(slot);
        let past = match row_key(row).and_then(|id| states.get(&id)) {
            Some(state) => state.fields.clone(),
            None => fields_at_from_patches(collection, row, time)?,
        };
        let mut whole = document(collection, row)?;
        whole.remove(HISTORY);
        restore(
            collection,
            &mut whole,
            &past,
            historical_keys(collection).filter(|key| *chosen.key(key) != Mask::Nothing),
        );
        *slot = codec::to_raw(&whole).map_err(|cause| Error::encode(collection, cause))?;
    }
    Ok(())
}

/// A document as it once was. It dereferences to `T`, and can be neither edited nor saved.
///
/// Fields that are not historical have their present values. To bring it back, give it to
/// [`Doc::restore`].
#[derive(Clone)]
pub struct Past<T>(pub(super) Doc<T>);

impl<T: Collection> Past<T> {
    /// The whole document as it was, with the fields that `T` does not declare.
    pub fn to_raw(&self) -> RawDocumentBuf {
        self.0.tracked().as_read().map(RawDocument::to_owned).unwrap_or_default()
    }

    /// As [`Doc::to_client`].
    ///
    /// # Errors
    ///
    /// As [`Doc::to_client`].
    pub fn to_client(&self) -> Result<serde_json::Value> {
        self.0.to_client()
    }
}

impl<T: Collection> ToClient for Past<T> {
    fn client_schema(open: &mut OpenViews) -> ClientSchema {
        Doc::<T>::client_schema(open)
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize_for_client(serializer)
    }
}

impl<T> Deref for Past<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: fmt::Debug> fmt::Debug for Past<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T: Collection> Doc<T> {
    /// Gives its historical fields the values that they have in `past`. Saving it then is a new
    /// write, and the history in between stays.
    ///
    /// # Errors
    ///
    /// If `past` is of another document.
    pub fn restore(&mut self, past: &Past<T>) -> Result<()> {
        if T::id(self) != T::id(past) {
            return Err(Error::query(format!("this is the past of another {}", T::info().name())));
        }
        self.tracked_mut()
            .copy_with_masks(past.0.tracked(), &Mask::of_keys(historical_keys(T::info())))
    }
}

impl Record {
    /// As [`Doc::restore`], for those historical fields that are among `fields`.
    ///
    /// # Errors
    ///
    /// If `past` is of another document, or `fields` of another collection.
    pub fn restore(&mut self, past: &PastRecord, fields: &Projection) -> Result<()> {
        let collection = self.collection();
        if self.uid() != past.uid() {
            return Err(Error::query(format!("this is the past of another {}", collection.name())));
        }
        let parts =
            Mask::of_keys(historical_keys(collection)).intersection(&fields.mask_for(collection)?);
        self.tracked_mut().copy_with_masks(past.0.tracked(), &parts)
    }
}

/// A [`Record`] as it once was. It dereferences to one, and can be neither edited nor saved.
#[derive(Clone, Debug, serde::Serialize)]
#[serde(transparent)]
pub struct PastRecord(pub(super) Record);

impl Deref for PastRecord {
    type Target = Record;

    fn deref(&self) -> &Record {
        &self.0
    }
}

impl ToClient for PastRecord {
    fn client_schema(open: &mut OpenViews) -> ClientSchema {
        Record::client_schema(open)
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize_for_client(serializer)
    }
}
