//! A value together with the bytes it was read from.

use std::fmt;
use std::ops::{Deref, DerefMut};

use bson::{Bson, DateTime, RawDocument, RawDocumentBuf};

use super::{Collection, Mixin, Origin, Record, Tracked, Uid};
use crate::error::{Error, Result};
use crate::meta::{
    CREATED_AT, CollectionInfo, DELETED_AT, EncodeError, IntoPath, Path, Raw, UPDATED_AT,
    write_document,
};
use crate::value::convert::encoded_like;
use crate::value::{Value, codec, diff};

/// A document of `T` that remembers what was read, so that a save sends only what changed.
///
/// It dereferences to `T`. Changes are noticed through `&mut`, so one made through interior
/// mutability alone is not saved.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct Note { id: Id<Note>, text: String }
/// # async fn run(db: Db) -> tyr::Result<()> {
/// let mut note = db.insert(Note { id: Id::new(), text: "draft".into() }).await?;
/// note.text = "final".into();
/// db.save(&mut note).await?; // {$set: {text: "final"}}
/// # Ok(()) }
/// ```
///
/// The methods that return a `Result` fail if the value cannot be encoded, or if what they are
/// given would not read as a `T`.
#[derive(Clone)]
pub struct Doc<T> {
    value: T,
    origin: Origin,
    /// Nothing has touched the value since it was decoded from the stored bytes.
    is_as_decoded: bool,
}

impl<T: Collection> Doc<T> {
    /// A document that is not in the database yet. Saving it inserts it.
    pub fn new(value: T) -> Self {
        Self { value, origin: Origin::default(), is_as_decoded: false }
    }

    /// The value, without what was read.
    pub fn into_inner(self) -> T {
        self.value
    }

    /// Whether it has yet to be inserted.
    pub fn is_new(&self) -> bool {
        self.stored().is_none()
    }

    /// The document as last read or saved, with the fields that `T` does not declare.
    pub fn stored(&self) -> Option<&RawDocument> {
        self.origin.stored()
    }

    /// When it was inserted, in a collection with `timestamps`.
    pub fn created_at(&self) -> Option<DateTime> {
        DateTime::decode(self.stored_raw()?.get(CREATED_AT)?).ok()
    }

    /// When it was last written, in a collection with `timestamps`.
    pub fn updated_at(&self) -> Option<DateTime> {
        DateTime::decode(self.stored_raw()?.get(UPDATED_AT)?).ok()
    }

    /// When it was put in the trash, in a collection with `soft_delete`.
    pub fn deleted_at(&self) -> Option<DateTime> {
        let date = self.stored_raw()?.get(DELETED_AT).filter(|_| T::info().has_soft_delete());
        DateTime::decode(date?).ok()
    }

    /// Its id among all collections.
    pub fn uid(&self) -> Uid {
        Uid::to(self)
    }

    /// The text of its `label_field`.
    pub fn label_text(&self) -> Option<String> {
        self.to_record().ok()?.label_text()
    }

    /// The value as last read or saved; `None` if it is new.
    pub fn original(&self) -> Result<Option<T>> {
        self.stored_raw().map(|stored| Ok(Self::read(stored)?.value)).transpose()
    }

    /// The innermost paths whose values differ from the stored ones.
    pub fn changed_paths(&self) -> Result<Vec<Path>> {
        self.tracked().changed_paths()
    }

    /// Undoes every unsaved edit.
    pub fn revert(&mut self) -> Result<()> {
        self.tracked_mut().revert()
    }

    /// The value at a path that may be known only at run time. See [`Record::get`].
    pub fn get_path(&self, path: impl IntoPath) -> Result<Option<Bson>> {
        self.to_record()?.get(path)
    }

    /// Sets the value at a path that may be known only at run time. See [`Record::set`].
    pub fn set_path(&mut self, path: impl IntoPath, value: impl Into<Bson>) -> Result<()> {
        self.tracked_mut().put(&path.into_path(T::info())?, Some(value.into()))
    }

    /// The fields that a mixin adds.
    pub fn mixin<M: Mixin<Of = T>>(&self) -> Result<M> {
        let current = self.tracked().shown()?;
        M::decode(Raw::of(&current))
            .map_err(|cause| Error::decode(T::info(), Raw::of(&current), cause))
    }

    /// Sets the fields that a mixin adds. The next save writes those that changed.
    pub fn set_mixin<M: Mixin<Of = T>>(&mut self, mixin: &M) -> Result<()> {
        let (old, current) = (self.mixin::<M>()?, self.tracked().current()?);
        let merged = codec::to_raw(&old).and_then(|old| {
            let new = encoded_like(T::info().ty(), Raw::of(&old), codec::to_raw(mixin)?);
            diff::merge(T::info().ty(), Raw::of(&current), Raw::of(&old), Raw::of(&new))
        });
        self.tracked_mut().overwrite(merged.map_err(|cause| Error::encode(T::info(), cause))?)
    }

    /// The same document without its type, with its unsaved edits and populated links.
    pub fn to_record(&self) -> Result<Record> {
        Record::of_typed(self.tracked(), &|out| self.value.to_row(out))
    }

    /// JSON for a client. See [`Record::to_client`].
    pub fn to_client(&self) -> Result<serde_json::Value> {
        self.to_record()?.to_client()
    }

    /// A new document from a client's JSON. See [`Record::from_client`].
    pub fn from_client(json: &serde_json::Value) -> Result<Self> {
        Record::from_client(T::info(), json)?.into_doc()
    }

    /// Sets the fields that a client's JSON names. See [`Record::apply_client`].
    pub fn apply_client(&mut self, json: &serde_json::Value) -> Result<()> {
        self.tracked_mut().apply_client(json)
    }

    /// The bytes are copied, so that keeping one document does not keep its whole batch.
    #[inline]
    pub(crate) fn read(row: Raw<'_>) -> Result<Self> {
        let value = T::from_row(row).map_err(|cause| Error::decode(T::info(), row, cause))?;
        Ok(Self { value, origin: Origin::read(row.to_owned()), is_as_decoded: true })
    }

    /// A document that is stored as `stored`, if at all, and has been edited to `current`.
    pub(crate) fn edited(stored: Option<RawDocumentBuf>, current: RawDocumentBuf) -> Result<Self> {
        let row = Raw::of(&current);
        let value = T::from_row(row).map_err(|cause| Error::decode(T::info(), row, cause))?;
        let origin = stored.map(Origin::read).unwrap_or_default();
        let mut document = Self { value, origin, is_as_decoded: false };
        document.tracked_mut().stands_for(current);
        Ok(document)
    }

    pub(crate) fn stored_raw(&self) -> Option<Raw<'_>> {
        self.stored().map(Raw::of)
    }

    /// The stored bytes, if the value has no edit, mask or populated link that they lack.
    pub(super) fn as_decoded(&self) -> Option<Raw<'_>> {
        self.stored_raw().filter(|_| self.is_as_decoded)
    }

    /// For changes that are not edits, such as filling links.
    pub(crate) fn untracked(&mut self) -> &mut T {
        self.is_as_decoded = false;
        &mut self.value
    }

    pub(crate) fn tracked(&self) -> &dyn Tracked {
        self
    }

    pub(crate) fn tracked_mut(&mut self) -> &mut dyn Tracked {
        self
    }
}

impl<T: Collection> Tracked for Doc<T> {
    fn collection(&self) -> &CollectionInfo {
        T::info()
    }

    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn origin_mut(&mut self) -> &mut Origin {
        self.is_as_decoded = false;
        &mut self.origin
    }

    fn encode(&self) -> Result<RawDocumentBuf, EncodeError> {
        write_document(|out| self.value.to_row(out))
    }

    /// Updates only the fields that differ, so the others keep their populated links.
    fn adopt(&mut self, from: Raw<'_>, to: Raw<'_>) -> Result<()> {
        let changed = struct_fields_changed(T::info(), from, to);
        if !changed.is_empty() {
            let mut fresh = T::from_row(to).map_err(|cause| Error::unfit(T::info(), to, cause))?;
            changed.into_iter().for_each(|key| self.untracked().adopt(&mut fresh, key));
        }
        Ok(())
    }
}

/// Flattened fields move together, so an empty name stands for all of them.
fn struct_fields_changed<'a>(
    info: &'a CollectionInfo,
    from: Raw<'_>,
    to: Raw<'_>,
) -> Vec<&'a [u8]> {
    let Some(shape) = info.ty().shape() else { return Vec::new() };
    let names =
        diff::changed_keys(from, to).into_iter().filter_map(|key| match shape.reader_of(key) {
            Some(field) if field.def().foreign || field.is_computed() => None,
            Some(field) if !field.def().flatten => Some(field.name().as_bytes()),
            Some(_) => Some(&b""[..]),
            None => (shape.is_variant_key(key) || shape.takes_other_keys() && !shape.claims(key))
                .then_some(&b""[..]),
        });
    let mut names: Vec<_> = names.collect();
    names.sort_unstable();
    names.dedup();
    names
}

impl<T> Deref for Doc<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Collection> DerefMut for Doc<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.tracked_mut().touch();
        &mut self.value
    }
}

impl<T: fmt::Debug> fmt::Debug for Doc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl<T: PartialEq> PartialEq for Doc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T: serde::Serialize> serde::Serialize for Doc<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.value.serialize(serializer)
    }
}
