//! A document's history as a list.

use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

use bson::{Bson, DateTime, RawDocumentBuf};

use super::states::{Recorded, changes};
use super::{Past, PastRecord};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Field, KeyValue, Mask, Path, Raw};
use crate::value::{Collection, Doc, Interned, Record, Uid, Version, is_trashed};

/// One write of a document of `T`. The revisions of a document share what they have in common.
pub struct Revision<T> {
    collection: CollectionInfo,
    versions: Arc<Interned>,
    recorded: Recorded,
    earlier: Option<Version>,
    changes: OnceLock<Vec<FieldChange>>,
    document: PhantomData<fn() -> T>,
}

/// One value that a write changed.
#[derive(Clone)]
#[non_exhaustive]
pub struct FieldChange {
    /// The innermost path at which the two states differ.
    pub path: Path,
    /// `None` if it was missing.
    pub before: Option<Bson>,
    /// `None` if it was removed.
    pub after: Option<Bson>,
}

impl FieldChange {
    /// `{path, label, before, after}` for a client; `None` if clients may not see the field.
    pub fn to_client(&self) -> Option<serde_json::Value> {
        let is_shown =
            |field: &Field| field.exposure().is_readable() && field.def().client_if.is_none();
        let [before, after] = [&self.before, &self.after]
            .map(|value| value.as_ref().map(|value| self.path.ty().to_client(value)));
        let is_declared =
            Path::parse(self.path.collection(), &self.path.name()).is_ok_and(|path| {
                path.split_at_link().is_none()
                    && path.ty().to_string() == self.path.ty().to_string()
            });
        let json = serde_json::json!({ "path": self.path.name(), "label": self.path.label(), "before": before, "after": after });
        let is_open =
            self.path.segments.iter().all(|step| step.ty.innermost().exposure().is_readable());
        (is_declared && is_open && self.path.fields().all(is_shown)).then_some(json)
    }
}

/// Shows what a client would see, so that no secret reaches a log.
impl fmt::Debug for FieldChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = self.to_client().filter(|_| self.path.check_unencrypted("").is_ok());
        write!(f, "{}", shown.unwrap_or_else(|| self.path.name().into()))
    }
}

impl<T> Revision<T> {
    pub(super) fn all_of(
        collection: &CollectionInfo,
        versions: Interned,
        all: Vec<Recorded>,
    ) -> Vec<Self> {
        let (versions, mut earlier) = (Arc::new(versions), None);
        let revision = |recorded: Recorded| Self {
            collection: collection.clone(),
            versions: Arc::clone(&versions),
            earlier: earlier.replace(recorded.whole),
            recorded,
            changes: OnceLock::new(),
            document: PhantomData,
        };
        all.into_iter().map(revision).collect()
    }

    fn version(&self, version: Version) -> Result<RawDocumentBuf> {
        self.versions.get(version).map_err(|cause| Error::encode(&self.collection, cause))
    }

    /// The document as no find handler has masked it.
    pub(crate) fn unmasked(&self) -> Result<RawDocumentBuf> {
        self.version(self.recorded.unmasked.unwrap_or(self.recorded.whole))
    }

    /// The primary key of the document. A removed one's custom key is known only if it is historical.
    pub fn key(&self) -> Option<KeyValue> {
        KeyValue::of(&self.collection, Raw::of(&self.version(self.recorded.whole).ok()?))
    }

    /// When it was written. The patch format knows that of an insert only with `timestamps`.
    pub fn at(&self) -> Option<DateTime> {
        self.recorded.note.at.map(DateTime::from_millis)
    }

    /// Who wrote it.
    pub fn author(&self) -> Option<Uid> {
        self.recorded.note.author.as_ref()?.parse().ok()
    }

    /// Why.
    pub fn comment(&self) -> Option<&str> {
        self.recorded.note.comment.as_deref()
    }

    /// How it differs from the revision before. In the first, every value is new.
    ///
    /// It is worked out on first use, and then kept with the revision.
    pub fn changes(&self) -> &[FieldChange] {
        self.changes.get_or_init(|| {
            changes(&self.collection, &self.versions, self.earlier, self.recorded.whole)
                .unwrap_or_default()
        })
    }

    /// Whether the write put the document in the trash, or removed it for good. Only the document
    /// format records the latter.
    pub fn is_removal(&self) -> bool {
        self.recorded.removed
            || self.is_trashed(Some(self.recorded.whole)) && !self.is_trashed(self.earlier)
    }

    /// Whether none is recorded before it.
    pub fn is_first(&self) -> bool {
        self.earlier.is_none()
    }

    /// Whether the write took the document out of the trash.
    pub fn is_restore(&self) -> bool {
        self.is_trashed(self.earlier) && !self.is_trashed(Some(self.recorded.whole))
    }

    fn is_trashed(&self, version: Option<Version>) -> bool {
        let row = version
            .filter(|_| self.collection.has_soft_delete())
            .and_then(|one| self.version(one).ok());
        row.is_some_and(|row| is_trashed(&self.collection, Raw::of(&row)))
    }
}

impl<T: Collection> Revision<T> {
    /// The document after the write.
    ///
    /// # Errors
    ///
    /// [`Error::Decode`] if that state does not fit `T`, as when the document is gone and had a
    /// required field that is not historical.
    pub fn value(&self) -> Result<Past<T>> {
        let whole = self.version(self.recorded.whole)?;
        if self.recorded.unmasked.is_none() {
            return Doc::read(Raw::of(&whole)).map(Past);
        }
        let mut past = Doc::<T>::edited(Some(self.unmasked()?), whole)?;
        past.tracked_mut().keep_edits_as_masks()?;
        Ok(Past(past))
    }
}

impl Revision<Record> {
    /// The document after the write.
    ///
    /// # Errors
    ///
    /// [`Error::Decode`] if that state is not BSON.
    pub fn record(&self) -> Result<PastRecord> {
        let whole = self.version(self.recorded.whole)?;
        let mut past = Record::of_row(&self.collection, self.unmasked()?, &Mask::All)?;
        if self.recorded.unmasked.is_some() {
            past.tracked_mut().overwrite(whole)?;
            past.tracked_mut().keep_edits_as_masks()?;
        }
        Ok(PastRecord(past))
    }
}

impl<T> fmt::Debug for Revision<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Revision of {} {:?}: {:?}",
            self.collection.name(),
            self.recorded.note,
            self.changes()
        )
    }
}
