//! What a typed `Doc` and an untyped `Record` share: knowing what has changed since the read.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bson::{Document, RawDocument, RawDocumentBuf};

use super::masks::Masks;
use crate::error::{Error, Result, decode_lenient};
use crate::meta::{CollectionInfo, EncodeError, HISTORY, ID, Mask, Missing, Path, Raw};
use crate::value::diff::Doubt;
use crate::value::{codec, convert, diff};

/// Says whether the transaction that a document was saved in has been rolled back.
#[derive(Clone, Default)]
pub(crate) struct Fate(Arc<(AtomicBool, AtomicBool)>);

impl Fate {
    pub(crate) fn settle(&self, committed: bool) {
        if committed { &self.0.0 } else { &self.0.1 }.store(true, Ordering::Release);
    }

    pub(crate) fn is_committed(&self) -> bool {
        self.0.0.load(Ordering::Acquire)
    }

    pub(crate) fn is_rolled_back(&self) -> bool {
        self.0.1.load(Ordering::Acquire)
    }
}

/// Where a value came from.
#[derive(Clone, Default)]
pub struct Origin {
    stored: Option<RawDocumentBuf>,
    edit: Option<Box<Edit>>,
    pub(super) masks: Option<Arc<Masks>>,
}

#[derive(Clone)]
struct Edit {
    /// The value as it encoded before the first `&mut`. Comparing with this, not with the stored
    /// bytes, keeps defaults and number widths from looking like changes.
    baseline: Result<RawDocumentBuf, EncodeError>,
    /// The whole document that `baseline` belongs to, if that is not the stored one.
    base: Option<RawDocumentBuf>,
    /// What `with_defaults` gave before `base` was set.
    filled: Option<RawDocumentBuf>,
    /// Why `base` may not be stored.
    refusal: Option<EncodeError>,
    /// A save was sent and its answer never seen.
    in_doubt: bool,
    assigned: Assigned,
    /// What a transaction stored. It counts unless that is rolled back.
    provisional: Option<(Fate, RawDocumentBuf)>,
}

/// The top-level keys that a client has sent since the last save, whether or not their values changed.
#[derive(Clone, Default)]
pub(crate) struct Assigned(Vec<String>);

impl Assigned {
    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    /// Those that hold no struct, parts of which could have been left as they were.
    pub(crate) fn whole_values<'a>(
        &'a self,
        collection: &'a CollectionInfo,
    ) -> impl Iterator<Item = &'a str> {
        self.keys().filter(|key| Path::top(collection, key).detail().children().is_empty())
    }
}

impl Origin {
    #[inline]
    pub(crate) fn read(stored: RawDocumentBuf) -> Self {
        Self { stored: Some(stored), edit: None, masks: None }
    }

    pub(crate) fn stored(&self) -> Option<&RawDocument> {
        match self.edit.as_ref().and_then(|edit| edit.provisional.as_ref()) {
            Some((fate, stored)) if !fate.is_rolled_back() => Some(stored),
            _ => self.stored.as_deref(),
        }
    }

    /// Whether the value has to be encoded before it is lent out to edit.
    #[inline]
    pub(crate) fn needs_baseline(&self) -> bool {
        self.edit.is_none() && self.stored.is_some()
    }

    /// Notes that a save is on its way. Returns whether an earlier one went unanswered.
    pub(crate) fn set_in_doubt(&mut self, in_doubt: bool) -> bool {
        self.edit.as_mut().is_some_and(|edit| std::mem::replace(&mut edit.in_doubt, in_doubt))
    }

    pub(super) fn is_edited(&self) -> bool {
        self.edit.is_some()
    }

    /// Makes the value as it is now count as unedited.
    pub(super) fn forget_edits(&mut self) {
        self.edit = None;
    }
}

pub trait Tracked: Send + Sync {
    fn collection(&self) -> &CollectionInfo;
    fn origin(&self) -> &Origin;
    fn origin_mut(&mut self) -> &mut Origin;
    fn encode(&self) -> Result<RawDocumentBuf, EncodeError>;
    /// Changes the value, which stands for the document `from`, to stand for `to`.
    fn adopt(&mut self, from: Raw<'_>, to: Raw<'_>) -> Result<()>;
}

impl dyn Tracked + '_ {
    /// Call it before the value is edited.
    pub(crate) fn touch(&mut self) {
        if self.origin().needs_baseline() {
            self.rebase(None);
        }
    }

    fn encode_like(&self, known: Raw<'_>) -> Result<RawDocumentBuf, EncodeError> {
        Ok(convert::encoded_like(self.collection().ty(), known, self.encode()?))
    }

    fn rebase(&mut self, base: Option<RawDocumentBuf>) -> &mut Edit {
        let known = base.as_deref().or(self.origin().stored.as_deref());
        let baseline = self.encode_like(known.map_or(Raw::EMPTY_DOCUMENT, Raw::of));
        let slot = &mut self.origin_mut().edit;
        let (in_doubt, assigned, provisional) = slot
            .take()
            .map(|old| (old.in_doubt, old.assigned, old.provisional))
            .unwrap_or_default();
        slot.insert(Box::new(Edit {
            baseline,
            base,
            filled: None,
            refusal: None,
            in_doubt,
            assigned,
            provisional,
        }))
    }

    /// The whole document as a save would leave it; `None` if it has nothing to write.
    pub(crate) fn pending(&self) -> Result<Option<RawDocumentBuf>> {
        self.merged(Doubt::Refuse).map_err(|cause| Error::encode(self.collection(), cause))
    }

    fn merged(&self, doubt: Doubt) -> Result<Option<RawDocumentBuf>, EncodeError> {
        let Origin { stored, edit, .. } = self.origin();
        let next = match (edit.as_deref(), stored) {
            (None, Some(_)) => return Ok(self.with_defaults()),
            (Some(Edit { refusal: Some(refusal), .. }), _) if doubt == Doubt::Refuse => {
                Err(refusal.clone())
            }
            (Some(Edit { baseline, base: Some(base), .. }), _)
            | (Some(Edit { baseline, .. }), Some(base)) => {
                let baseline = baseline.as_ref().map_err(Clone::clone)?;
                let current = self.encode_like(Raw::of(baseline))?;
                diff::merge_with(
                    doubt,
                    self.collection().ty(),
                    Raw::of(base),
                    Raw::of(baseline),
                    Raw::of(&current),
                )
            }
            (_, None) => self.encode(),
        };
        next.map(Some)
    }

    /// The stored document with the varying defaults that were made up when it was read, if any were.
    pub(crate) fn with_defaults(&self) -> Option<RawDocumentBuf> {
        match self.origin().edit.as_deref() {
            None => self.filled_from(|| self.encode().ok()),
            Some(Edit { baseline, base: None, .. }) => self.filled_from(|| baseline.clone().ok()),
            Some(Edit { filled, .. }) => filled.clone(),
        }
    }

    fn filled_from(&self, read: impl FnOnce() -> Option<RawDocumentBuf>) -> Option<RawDocumentBuf> {
        let ty = self.collection().ty();
        let stored = self.origin().stored().filter(|_| ty.holds_varying_default())?;
        let read = read()?;
        diff::merge(ty, Raw::of(stored), Raw::of(&read), Raw::of(&read))
            .ok()
            .filter(|filled| **filled != *stored)
    }

    /// As [`current`](Self::current), to look at. If a save would be refused, it also says why.
    pub(crate) fn outline(&self) -> Result<(RawDocumentBuf, Option<EncodeError>)> {
        let (next, refusal) = match self.merged(Doubt::Refuse) {
            Ok(next) => (next, None),
            Err(refusal) => (
                self.merged(Doubt::Guess)
                    .map_err(|cause| Error::encode(self.collection(), cause))?,
                Some(refusal),
            ),
        };
        Ok((
            next.or_else(|| self.origin().stored().map(RawDocument::to_owned)).unwrap_or_default(),
            refusal,
        ))
    }

    /// Makes a value that was built from an [`outline`](Self::outline) as unfit to save as its source.
    pub(crate) fn refuse_saves(&mut self, refusal: Option<EncodeError>) {
        if let Some(edit) = &mut self.origin_mut().edit {
            edit.refusal = refusal;
        }
    }

    /// The whole document, edited or not.
    pub(crate) fn current(&self) -> Result<RawDocumentBuf> {
        let stored = || self.origin().stored().map(RawDocument::to_owned).unwrap_or_default();
        Ok(self.pending()?.unwrap_or_else(stored))
    }

    /// Makes `next` the document that a save would leave.
    pub(crate) fn overwrite(&mut self, next: RawDocumentBuf) -> Result<()> {
        self.pass(&self.outline()?.0, next)
    }

    /// As [`overwrite`](Self::overwrite), given the present [`outline`](Self::outline).
    fn pass(&mut self, outline: &RawDocument, next: RawDocumentBuf) -> Result<()> {
        let filled = self.with_defaults();
        self.adopt(Raw::of(outline), Raw::of(&next))?;
        self.rebase(Some(next)).filled = filled;
        Ok(())
    }

    /// Says that the value was just decoded from `whole`.
    pub(crate) fn stands_for(&mut self, whole: RawDocumentBuf) {
        self.rebase(Some(whole));
    }

    pub(crate) fn overwrite_with(&mut self, next: &Document) -> Result<()> {
        let (current, _) = self.outline()?;
        self.pass_to_fields(&current, Raw::of(&current).check().is_ok(), next)
    }

    /// Overwrites the document with what `edit` makes of its fields.
    pub(crate) fn edit_fields(
        &mut self,
        edit: impl FnOnce(Document) -> Result<Document>,
    ) -> Result<()> {
        let current = self.current()?;
        let (fields, decodes) = match Raw::of(&current).to_document() {
            Ok(fields) => (fields, true),
            Err(_) => (decode_lenient(self.collection(), Raw::of(&current))?, false),
        };
        self.pass_to_fields(&current, decodes, &edit(fields)?)
    }

    /// Unless all of `outline` decodes, `next` was made from the part that does, and the rest has
    /// to stay.
    fn pass_to_fields(
        &mut self,
        outline: &RawDocument,
        decodes: bool,
        next: &Document,
    ) -> Result<()> {
        let (collection, whole) = (self.collection(), Raw::of(outline));
        let next = codec::to_raw(next).and_then(|next| match decodes {
            true => Ok(next),
            false => {
                let seen = codec::to_raw(&whole.readable_part())?;
                diff::merge(collection.ty(), whole, Raw::of(&seen), Raw::of(&next))
            }
        });
        self.pass(outline, next.map_err(|cause| Error::encode(collection, cause))?)
    }

    /// Records a write. `sent` is what this value asked for, if the pipeline changed that.
    pub(crate) fn written(
        &mut self,
        stored: RawDocumentBuf,
        sent: Option<&RawDocument>,
        fate: Option<Fate>,
    ) -> Result<()> {
        if let Some(sent) = sent {
            self.adopt(Raw::of(sent), Raw::of(&stored))?;
        }
        let Some(fate) = fate else {
            let origin = self.origin_mut();
            (origin.stored, origin.edit) = (Some(stored), None);
            return Ok(());
        };
        let edit = self.rebase(Some(stored.clone()));
        (edit.in_doubt, edit.assigned) = (false, Assigned::default());
        let earlier = edit.provisional.replace((fate, stored));
        if let Some((_, committed)) = earlier.filter(|(fate, _)| fate.is_committed()) {
            self.origin_mut().stored = Some(committed);
        }
        Ok(())
    }

    pub(crate) fn revert(&mut self) -> Result<()> {
        match self.with_defaults().or_else(|| self.origin().stored().map(RawDocument::to_owned)) {
            Some(read) => self.overwrite(read),
            None => Ok(()),
        }
    }

    pub(crate) fn changed_paths(&self) -> Result<Vec<Path>> {
        let before = self.origin().stored().map_or(Raw::EMPTY_DOCUMENT, Raw::of);
        Ok(diff::changed_paths(&Path::root(self.collection()), before, Raw::of(&self.outline()?.0)))
    }

    /// Takes the parts of `other` that `mask` covers, except those that identify or date it.
    pub(crate) fn copy_from(&mut self, other: Raw<'_>, mask: &Mask) -> Result<()> {
        let collection = self.collection();
        let timestamps = collection.kept_dates().chain(collection.trash_marks());
        let version = collection.version_field().map(|field| field.name());
        let own = Mask::of_keys([ID, collection.key_name(), HISTORY].into_iter().chain(timestamps));
        let copied = mask
            .without(&own)
            .without(&Mask::of_keys(version))
            .overlay(Raw::of(&self.current()?), other);
        self.overwrite(copied.map_err(|cause| Error::encode(collection, cause))?)
    }

    /// Sets a value, converted to the path's type, or removes it.
    pub(crate) fn put(&mut self, path: &Path, value: Option<bson::Bson>) -> Result<()> {
        let value = value.map(|value| convert::conform_at(path, value)).transpose()?;
        self.edit_fields(|mut document| {
            match convert::set_computed(path, &mut document, value.as_ref()) {
                Some(outcome) => outcome?,
                None => {
                    let missing = if value.is_some() { Missing::Create } else { Missing::Ignore };
                    path.put(&mut document, value.as_ref(), missing)?;
                }
            }
            Ok(document)
        })
    }

    pub(crate) fn apply_client(&mut self, json: &serde_json::Value) -> Result<()> {
        let (collection, is_new) = (self.collection().clone(), self.origin().stored().is_none());
        self.edit_fields(|fields| convert::from_client(&collection, fields, is_new, json))?;
        if let Some(edit) = &mut self.origin_mut().edit {
            edit.assigned
                .0
                .extend(json.as_object().into_iter().flat_map(|all| all.keys().cloned()));
        }
        Ok(())
    }

    pub(crate) fn assigned(&self) -> &Assigned {
        static NONE: Assigned = Assigned(Vec::new());
        self.origin().edit.as_ref().map_or(&NONE, |edit| &edit.assigned)
    }
}
