//! A value together with the bytes it was read from.

use std::fmt;
use std::ops::{Deref, DerefMut};

use bson::{DateTime, RawDocument, RawDocumentBuf};

use super::Collection;
use crate::codec::{self, EncodeError, Raw, Value};
use crate::diff;
use crate::error::{Error, Result};
use crate::schema::{CREATED_AT, UPDATED_AT};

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
#[derive(Clone)]
pub struct Doc<T> {
    value: T,
    stored: Option<RawDocumentBuf>,
    edit: Option<Box<Edit>>,
}

#[derive(Clone)]
struct Edit {
    /// The value as it encoded before the first `&mut`. Comparing with this, not with the stored
    /// bytes, keeps defaults and number widths from looking like changes.
    baseline: std::result::Result<RawDocumentBuf, EncodeError>,
    /// A save was sent and its answer never seen.
    in_doubt: bool,
}

impl<T: Collection> Doc<T> {
    /// A document that is not in the database yet. Saving it inserts it.
    pub fn new(value: T) -> Self {
        Self { value, stored: None, edit: None }
    }

    /// The value, without what was read.
    pub fn into_inner(self) -> T {
        self.value
    }

    /// Whether it has yet to be inserted.
    pub fn is_new(&self) -> bool {
        self.stored.is_none()
    }

    /// The document as last read or saved, with the fields that `T` does not declare.
    pub fn stored(&self) -> Option<&RawDocument> {
        self.stored.as_deref()
    }

    /// When it was inserted, in a collection with `timestamps`.
    pub fn created_at(&self) -> Option<DateTime> {
        DateTime::decode(self.stored_raw()?.get(CREATED_AT)?).ok()
    }

    /// When it was last written, in a collection with `timestamps`.
    pub fn updated_at(&self) -> Option<DateTime> {
        DateTime::decode(self.stored_raw()?.get(UPDATED_AT)?).ok()
    }

    /// The bytes are copied, so that keeping one document does not keep its whole batch.
    #[inline]
    pub(crate) fn read(row: Raw<'_>) -> Result<Self> {
        let value = T::from_row(row).map_err(|cause| Error::decode(T::info(), row, cause))?;
        Ok(Self { value, stored: Some(row.to_owned()), edit: None })
    }

    pub(crate) fn stored_raw(&self) -> Option<Raw<'_>> {
        self.stored().map(Raw::of)
    }

    /// For changes that are not edits, such as filling links.
    pub(crate) fn untracked(&mut self) -> &mut T {
        &mut self.value
    }

    /// The whole document as a save would leave it; `None` if it was never borrowed to edit.
    pub(crate) fn pending(&self) -> Result<Option<RawDocumentBuf>> {
        let next = match (self.stored_raw(), &self.edit) {
            (None, _) => codec::to_raw(&self.value),
            (Some(_), None) => return Ok(None),
            (Some(stored), Some(edit)) => {
                edit.baseline.as_ref().map_err(Clone::clone).and_then(|baseline| {
                    let current = codec::to_raw(&self.value)?;
                    diff::merge(T::info().ty(), stored, Raw::of(baseline), Raw::of(&current))
                })
            }
        };
        next.map(Some).map_err(|cause| Error::encode(T::info(), cause))
    }

    /// Notes that a save is on its way. Returns whether an earlier one went unanswered.
    pub(crate) fn set_in_doubt(&mut self, in_doubt: bool) -> bool {
        self.edit.as_mut().is_some_and(|edit| std::mem::replace(&mut edit.in_doubt, in_doubt))
    }

    /// Records a write. `sent` is what this value asked for, if the pipeline changed that.
    pub(crate) fn written(
        &mut self,
        stored: RawDocumentBuf,
        sent: Option<&RawDocument>,
    ) -> Result<()> {
        if let Some(sent) = sent {
            self.adopt_changes(Raw::of(sent), Raw::of(&stored))?;
        }
        self.stored = Some(stored);
        self.edit = None;
        Ok(())
    }

    /// Updates only the fields that differ, so the others keep their populated links.
    fn adopt_changes(&mut self, from: Raw<'_>, to: Raw<'_>) -> Result<()> {
        let Some(shape) = T::info().ty().shape() else { return Ok(()) };
        let declared = |key: &&[u8]| shape.claims(key) || shape.rest().is_some();
        let changed: Vec<_> = diff::changed_keys(from, to).into_iter().filter(declared).collect();
        if !changed.is_empty() {
            let mut fresh = T::from_row(to).map_err(|cause| Error::decode(T::info(), to, cause))?;
            // Flattened fields move together, so all other names count as one.
            let own = |key: &&[u8]| shape.declares_directly(key);
            let flattened = changed.iter().any(|key| !own(key)).then_some(&b""[..]);
            for key in changed.into_iter().filter(own).chain(flattened) {
                self.value.adopt(&mut fresh, key);
            }
        }
        Ok(())
    }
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
        if self.edit.is_none() && self.stored.is_some() {
            let baseline = codec::to_raw(&self.value);
            self.edit = Some(Box::new(Edit { baseline, in_doubt: false }));
        }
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
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        self.value.serialize(serializer)
    }
}
