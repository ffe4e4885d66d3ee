//! A find handler's edits, which stay in all that is shown of a document and are never saved.

use std::sync::Arc;

use bson::{RawDocument, RawDocumentBuf};

use super::tracked::Tracked;
use crate::error::{Error, Result};
use crate::meta::{Mask, Raw};
use crate::value::diff::{self, Doubt};

/// A document before and after the find handlers.
pub(super) struct Masks {
    read: RawDocumentBuf,
    shown: RawDocumentBuf,
}

impl dyn Tracked + '_ {
    /// Makes the edits so far count as the find handlers'.
    pub(crate) fn keep_edits_as_masks(&mut self) -> Result<()> {
        if self.origin().is_edited() {
            let (shown, _) = self.outline()?;
            self.origin_mut().forget_edits();
            self.note_masks(shown);
        }
        Ok(())
    }

    /// Says that the value stands for `shown`, which is what the find handlers made of the stored one.
    pub(crate) fn note_masks(&mut self, shown: RawDocumentBuf) {
        let origin = self.origin_mut();
        let read = origin.stored().filter(|read| **read != *shown).map(ToOwned::to_owned);
        origin.masks = read.map(|read| Arc::new(Masks { read, shown }));
    }

    /// A later state of the document as it is shown: masked wherever it has not changed since the read.
    pub(super) fn masked(&self, later: Raw<'_>) -> Result<Option<RawDocumentBuf>> {
        let over = |Masks { read, shown }: &Masks| {
            let ty = self.collection().ty();
            diff::merge_with(Doubt::Guess, ty, Raw::of(shown), Raw::of(read), later)
        };
        let masked = self.origin().masks.as_deref().map(over).transpose();
        masked.map_err(|cause| Error::encode(self.collection(), cause))
    }

    /// The stored document as the find handlers left it.
    pub(crate) fn as_read(&self) -> Option<&RawDocument> {
        let origin = self.origin();
        origin.masks.as_deref().map(|masks| &*masks.shown).or(origin.stored())
    }

    /// The outline, masked.
    pub(crate) fn shown(&self) -> Result<RawDocumentBuf> {
        let (whole, _) = self.outline()?;
        Ok(self.masked(Raw::of(&whole))?.unwrap_or(whole))
    }

    /// Replaces the masks, if the find handlers have seen what was just stored.
    pub(crate) fn show_stored_as(&mut self, shown: Option<RawDocumentBuf>) -> Result<()> {
        let Some((shown, read)) = shown.zip(self.origin().stored()) else { return Ok(()) };
        self.put_on(Arc::new(Masks { read: read.to_owned(), shown }))
    }

    /// Masks a value that was just made from the outline of another.
    pub(super) fn take_masks_of(&mut self, source: &dyn Tracked) -> Result<()> {
        source.origin().masks.clone().map_or(Ok(()), |masks| self.put_on(masks))
    }

    /// As [`copy_from`](Self::copy_from), with the masks that `source` has on those parts.
    pub(crate) fn copy_with_masks(&mut self, source: &dyn Tracked, parts: &Mask) -> Result<()> {
        self.copy_from(Raw::of(&source.current()?), parts)?;
        if source.origin().masks.is_none() {
            return Ok(());
        }
        let shown = parts.overlay(Raw::of(&self.shown()?), Raw::of(&source.shown()?));
        let shown = shown.map_err(|cause| Error::encode(self.collection(), cause))?;
        self.put_on(Arc::new(Masks { read: self.outline()?.0, shown }))
    }

    fn put_on(&mut self, masks: Arc<Masks>) -> Result<()> {
        let ((whole, _), before) = (self.outline()?, self.shown()?);
        self.origin_mut().masks = Some(masks);
        let after = self.shown()?;
        self.adopt(Raw::of(&before), Raw::of(&after))?;
        self.stands_for(whole);
        Ok(())
    }
}
