//! A document's history as a list.

use std::fmt;
use std::marker::PhantomData;

use bson::{Bson, DateTime, Document, RawDocumentBuf, doc};

use super::Past;
use super::table::states_from_rows;
use crate::error::{Error, Result, document};
use crate::meta::{
    CollectionInfo, DELETED_AT, Field, HISTORY, HistoryFormat, ID, KeyValue, Mask, Path, Raw,
};
use crate::query::Condition;
use crate::read::FindHandlers;
use crate::read::query::{Patches, Query};
use crate::read::select::Reader;
use crate::value::{
    Collection, Doc, State, Uid, codec, diff, historical_keys, patch, restore, row_key,
    states_from_patches,
};

/// One write of a document of `T`.
pub struct Revision<T> {
    collection: CollectionInfo,
    state: State,
    whole: RawDocumentBuf,
    /// What `whole` was before the find handlers, if there are any.
    unmasked: Option<RawDocumentBuf>,
    changes: Vec<FieldChange>,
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
        write!(f, "{}", self.to_client().unwrap_or_else(|| self.path.name().into()))
    }
}

impl<T> Revision<T> {
    /// When it was written. The patch format knows that of an insert only with `timestamps`.
    pub fn at(&self) -> Option<DateTime> {
        self.state.note.at.map(DateTime::from_millis)
    }

    /// Who wrote it.
    pub fn author(&self) -> Option<Uid> {
        self.state.note.author.as_ref()?.parse().ok()
    }

    /// Why.
    pub fn comment(&self) -> Option<&str> {
        self.state.note.comment.as_deref()
    }

    /// How it differs from the revision before. In the first, every value is new.
    pub fn changes(&self) -> &[FieldChange] {
        &self.changes
    }

    /// Whether the write put the document in the trash, or removed it for good. Only the document
    /// format records the latter.
    pub fn is_removal(&self) -> bool {
        self.state.removed || self.trash_change().is_some_and(|change| change.after.is_some())
    }

    /// Whether the write took the document out of the trash.
    pub fn is_restore(&self) -> bool {
        self.trash_change().is_some_and(|change| change.after.is_none())
    }

    fn trash_change(&self) -> Option<&FieldChange> {
        let mut changes = self.changes.iter().filter(|_| self.collection.has_soft_delete());
        changes.find(|change| change.path.first_key() == Some(DELETED_AT))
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
        let Some(unmasked) = &self.unmasked else {
            return Doc::read(Raw::of(&self.whole)).map(Past);
        };
        let mut past = Doc::<T>::edited(Some(unmasked.clone()), self.whole.clone())?;
        past.tracked_mut().keep_edits_as_masks()?;
        Ok(Past(past))
    }
}

impl<T> fmt::Debug for Revision<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Revision of {} {:?}: {:?}",
            self.collection.name(),
            self.state.note,
            self.changes
        )
    }
}

impl Reader<'_> {
    pub(crate) async fn revisions_of<T>(
        &self,
        collection: &CollectionInfo,
        key: KeyValue,
    ) -> Result<Vec<Revision<T>>> {
        let (mut revisions, mut earlier) = (Vec::new(), RawDocumentBuf::new());
        let historical = Mask::of_keys(historical_keys(collection));
        for (state, whole, unmasked) in self.visible_states(collection, key).await? {
            let part = historical
                .apply(Raw::of(&whole))
                .map_err(|cause| Error::encode(collection, cause))?;
            let changes = changes(collection, Raw::of(&earlier), Raw::of(&part))?;
            if !changes.is_empty() || !self.is_guarded() || revisions.is_empty() {
                revisions.push(Revision {
                    collection: collection.clone(),
                    state,
                    whole,
                    unmasked,
                    changes,
                    document: PhantomData,
                });
            }
            earlier = part;
        }
        Ok(revisions)
    }

    /// Each state, with the whole document as the caller may see it then, with and without masks.
    async fn visible_states(
        &self,
        collection: &CollectionInfo,
        key: KeyValue,
    ) -> Result<Vec<(State, RawDocumentBuf, Option<RawDocumentBuf>)>> {
        let Some(format) = collection.history_format() else {
            return Err(Error::query(format!("`{}` is not historical", collection.name())));
        };
        let mut query = Query::by_key(collection, Condition::has_key(collection, key.clone()));
        self.admit(&mut query, None).await?;
        let guard = query.admitted.replace(None).flatten();
        // For a caller, the history of a document goes where the document goes.
        let db = if self.is_guarded() { self.0.clone() } else { self.with_trash_of(collection) };
        let stored = db.reader().select_first(Query { patches: Patches::All, ..query }).await?;
        let (stored, mut fields) = (stored.as_deref().map(Raw::of), Mask::All);
        if let Some(guard) = &guard {
            let Some(row) = stored else { return Ok(Vec::new()) };
            fields =
                guard.fields(Some(row), None, true).await?.ok_or_else(|| guard.refusal("this"))?;
        }
        let id = stored.map_or(Some(key.clone()).filter(|_| !collection.has_custom_key()), row_key);
        let mut states = match id.filter(|_| format == HistoryFormat::Document) {
            Some(id) if stored.is_none_or(|row| row.get(HISTORY).is_none()) => {
                states_from_rows(self, collection, id).await?
            }
            _ => Vec::new(),
        };
        if let Some(row) = stored.filter(|_| states.is_empty()) {
            states = states_from_patches(collection, row)?;
        }
        let mut present = stored.map_or(Ok(doc! { ID: key }), |row| document(collection, row))?;
        present.remove(HISTORY);
        let whole = |state: &State| {
            let mut whole = present.clone();
            restore(collection, &mut whole, &state.fields, historical_keys(collection));
            codec::to_raw(&whole).map_err(|cause| Error::encode(collection, cause))
        };
        let mut wholes = states.iter().map(whole).collect::<Result<Vec<_>>>()?;
        let mut unmasked = self.has_find_handlers(collection).then(|| wholes.clone().into_iter());
        // What is left of a removed document may not read as its type. No caller is shown that.
        let readable = wholes
            .iter_mut()
            .filter(|row| guard.is_some() || collection.check_readable(Raw::of(row)).is_ok());
        self.announce_rows(collection, &FindHandlers::Run(None), readable.collect()).await?;
        let redacted = |whole: RawDocumentBuf| match &guard {
            Some(guard) => guard.redact(Raw::of(&whole), &guard.of_the_past(&fields)),
            None => Ok(whole),
        };
        let visible = states.into_iter().zip(wholes).map(|(state, whole)| {
            let unmasked = unmasked.as_mut().and_then(Iterator::next).map(redacted).transpose()?;
            Ok((State { fields: Document::new(), ..state }, redacted(whole)?, unmasked))
        });
        visible.collect()
    }
}

fn changes(
    collection: &CollectionInfo,
    before: Raw<'_>,
    after: Raw<'_>,
) -> Result<Vec<FieldChange>> {
    let (old, new) = (document(collection, before)?, document(collection, after)?);
    let paths = diff::changed_paths(&Path::root(collection), before, after).into_iter();
    let changes =
        paths.map(|path| FieldChange { before: path.get(&old), after: path.get(&new), path });
    let or_null = |value: &Option<Bson>| value.clone().unwrap_or_default();
    Ok(changes
        .filter(|change| !patch::same(&or_null(&change.before), &or_null(&change.after)))
        .collect())
}
