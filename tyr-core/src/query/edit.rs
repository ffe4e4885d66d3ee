//! Projections and updates, applied to a document in memory.

use super::{Projection, Update, apply};
use crate::error::{Error, Result};
use crate::meta::{Mask, Raw};
use crate::value::{Collection, Doc, Record, codec};

impl<T: Collection> Doc<T> {
    /// As [`from_client`](Self::from_client), for a struct with fields that the server supplies.
    /// What `own` sets wins over the client's JSON.
    ///
    /// # Errors
    ///
    /// As [`from_client`](Self::from_client).
    pub fn from_client_with(json: &serde_json::Value, own: Update<T>) -> Result<Self> {
        Self::from_client_over(bson::Document::new(), json, own)
    }

    pub(crate) fn from_client_over(
        scope: bson::Document,
        json: &serde_json::Value,
        own: Update<T>,
    ) -> Result<Self> {
        let (own, mut preset) = (own.untyped(), Record::new(T::info()));
        preset.apply(&own)?;
        let mut given = preset.fields().clone();
        given.extend(scope);
        let mut record = Record::from_client_over(T::info(), given, json)?;
        for path in own.paths() {
            record.set(&path.name(), path.get(preset.fields()).unwrap_or_default())?;
        }
        record.into_doc()
    }

    /// Takes the chosen fields from `other`, but never its key, timestamps or version.
    pub fn copy_from(&mut self, other: &T, fields: &Projection) -> Result<()> {
        let (mask, other) = (fields.mask_for(T::info())?, codec::to_raw(other));
        let other = other.map_err(|cause| Error::encode(T::info(), cause))?;
        let declared = T::describe().shape().map_or(Mask::All, Mask::of_shape);
        self.tracked_mut().copy_from(Raw::of(&other), &mask.intersection(&declared))
    }
}

impl Record {
    /// Makes an update's changes in memory.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if the update is of another collection, or does not apply to this document.
    pub fn apply(&mut self, update: &Update<Self>) -> Result<()> {
        let operations = update.0.as_ref().map_err(Clone::clone)?;
        update.paths().try_for_each(|path| path.check_starts_in(self.collection()))?;
        operations.check()?;
        self.tracked_mut().edit_fields(|fields| Ok(apply(operations, fields)?))
    }

    /// As [`Doc::copy_from`]. What `other` did not read is not copied.
    pub fn copy_from(&mut self, other: &Self, fields: &Projection) -> Result<()> {
        fields.mask_for(other.collection())?;
        let mask = fields.mask_for(self.collection())?.intersection(&other.shown);
        self.tracked_mut().copy_from(Raw::of(&other.tracked().current()?), &mask)
    }

    /// Shows only these fields in client JSON from now on.
    ///
    /// # Errors
    ///
    /// If the projection is of another collection.
    pub fn narrow(&mut self, fields: &Projection) -> Result<()> {
        self.shown = self.shown.intersection(&fields.with_minimal(self.collection())?);
        Ok(())
    }
}
