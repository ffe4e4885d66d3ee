//! Reading all the states of one document, as a caller may see them.

use bson::{Document, RawDocumentBuf, doc};

use super::table::each_state_from_rows;
use super::{FieldChange, Revision};
use crate::error::{Error, Result, document};
use crate::meta::{CollectionInfo, HISTORY, HistoryFormat, ID, KeyValue, Mask, Path, Raw};
use crate::query::Condition;
use crate::read::query::{Patches, Query};
use crate::read::select::Reader;
use crate::read::{FindHandlers, Guard};
use crate::value::{
    HistoricalState, Interned, Note, Version, codec, diff, each_state_from_patches,
    historical_keys, patch, restore, row_key,
};

/// How many bytes of states the find handlers are given at once.
const BATCH_BYTES: usize = 1 << 20;

/// One state, with the whole document as it then was.
pub(super) struct Recorded {
    pub(super) note: Note,
    pub(super) removed: bool,
    pub(super) whole: Version,
    /// What `whole` was before the find handlers, if there are any.
    pub(super) unmasked: Option<Version>,
}

impl Reader<'_> {
    pub(crate) async fn revisions_of<T>(
        &self,
        collection: &CollectionInfo,
        key: KeyValue,
    ) -> Result<Vec<Revision<T>>> {
        let query = Query::by_key(collection, Condition::has_key(collection, key.clone()));
        self.revisions_where(query, Some(key).filter(|_| !collection.has_custom_key())).await
    }

    pub(crate) async fn revisions_of_row<T>(
        &self,
        collection: &CollectionInfo,
        id: KeyValue,
    ) -> Result<Vec<Revision<T>>> {
        let query = Query::new(
            collection,
            Condition::equals(&Path::top(collection, ID), id.clone().into()),
        );
        self.revisions_where(query, Some(id)).await
    }

    /// `id` is the document's `_id`, if that is known without it.
    async fn revisions_where<T>(
        &self,
        mut query: Query,
        id: Option<KeyValue>,
    ) -> Result<Vec<Revision<T>>> {
        let collection = &query.collection.clone();
        let format = history_format(collection)?;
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
        let id = stored.map_or(id, row_key);
        let present = match stored {
            Some(row) => document(
                collection,
                Raw::of(&only(collection, &Mask::All.without(&Mask::of_keys([HISTORY])), row)?),
            )?,
            None => doc! { ID: id.clone() },
        };
        let (mut versions, mut all) = (Interned::default(), Vec::new());
        if let Some(id) = id.filter(|_| {
            format == HistoryFormat::Document && stored.is_none_or(|row| row.get(HISTORY).is_none())
        }) {
            each_state_from_rows(self, collection, id, |state| {
                match state {
                    Some(state) => all.push(recorded(collection, &mut versions, &present, state)?),
                    None => all.clear(),
                }
                Ok(())
            })
            .await?;
        }
        if let Some(row) = stored.filter(|_| all.is_empty()) {
            each_state_from_patches(collection, row, |state| {
                recorded(collection, &mut versions, &present, &state).map(|one| all.push(one))
            })?;
            all.reverse();
        }
        if guard.is_some() || self.has_find_handlers(collection) {
            let guard = guard.as_deref().map(|guard| (guard, guard.of_the_past(&fields)));
            self.show(collection, guard, &mut versions, &mut all).await?;
        }
        if self.is_guarded() {
            let mut earlier = None;
            all.retain(|one| {
                let before = earlier.replace(one.whole);
                before.is_none()
                    || changes(collection, &versions, before, one.whole)
                        .is_ok_and(|all| !all.is_empty())
            });
        }
        Ok(Revision::all_of(collection, versions, all))
    }

    /// Passes each state through the find handlers and the guard.
    async fn show(
        &self,
        collection: &CollectionInfo,
        guard: Option<(&Guard, Mask)>,
        versions: &mut Interned,
        mut left: &mut [Recorded],
    ) -> Result<()> {
        let has_handlers = self.has_find_handlers(collection);
        while !left.is_empty() {
            let (mut wholes, mut bytes) = (Vec::new(), 0);
            while let Some(one) = left.get(wholes.len()).filter(|_| bytes < BATCH_BYTES) {
                let whole =
                    versions.get(one.whole).map_err(|cause| Error::encode(collection, cause))?;
                bytes += whole.as_bytes().len();
                wholes.push(whole);
            }
            let batch;
            (batch, left) = left.split_at_mut(wholes.len());
            let mut keep = |whole: &RawDocumentBuf| {
                let redacted = guard
                    .as_ref()
                    .map(|(guard, fields)| guard.redact(Raw::of(whole), fields))
                    .transpose()?;
                Ok::<_, Error>(versions.add(Raw::of(redacted.as_ref().unwrap_or(whole))))
            };
            for (one, whole) in batch.iter_mut().zip(&wholes).filter(|_| has_handlers) {
                one.unmasked = Some(keep(whole)?);
            }
            // What is left of a removed document may not read as its type. No caller is shown that.
            let readable = wholes
                .iter_mut()
                .filter(|row| guard.is_some() || collection.check_readable(Raw::of(row)).is_ok());
            self.announce_rows(collection, &FindHandlers::Run(None), readable.collect()).await?;
            for (one, whole) in batch.iter_mut().zip(&wholes) {
                one.whole = keep(whole)?;
            }
        }
        Ok(())
    }
}

pub(crate) fn history_format(collection: &CollectionInfo) -> Result<HistoryFormat> {
    collection
        .history_format()
        .ok_or_else(|| Error::query(format!("`{}` is not historical", collection.name())))
}

fn only(collection: &CollectionInfo, mask: &Mask, row: Raw<'_>) -> Result<RawDocumentBuf> {
    mask.apply(row).map_err(|cause| Error::encode(collection, cause))
}

fn recorded(
    collection: &CollectionInfo,
    versions: &mut Interned,
    present: &Document,
    state: &HistoricalState,
) -> Result<Recorded> {
    let mut whole = present.clone();
    restore(collection, &mut whole, &state.fields, historical_keys(collection));
    let whole = codec::to_raw(&whole).map_err(|cause| Error::encode(collection, cause))?;
    Ok(Recorded {
        note: state.note.clone(),
        removed: state.removed,
        whole: versions.add(Raw::of(&whole)),
        unmasked: None,
    })
}

pub(super) fn changes(
    collection: &CollectionInfo,
    versions: &Interned,
    before: Option<Version>,
    after: Version,
) -> Result<Vec<FieldChange>> {
    let historical = Mask::of_keys(historical_keys(collection));
    let part = |version| {
        let whole = versions.get(version).map_err(|cause| Error::encode(collection, cause))?;
        only(collection, &historical, Raw::of(&whole))
    };
    let (before, after) = (before.map(part).transpose()?.unwrap_or_default(), part(after)?);
    let (before, after) = (Raw::of(&before), Raw::of(&after));
    let (old, new) = (document(collection, before)?, document(collection, after)?);
    let paths = diff::changed_paths(&Path::root(collection), before, after).into_iter();
    let changes =
        paths.map(|path| FieldChange { before: path.get(&old), after: path.get(&new), path });
    let null = bson::Bson::Null;
    Ok(changes
        .filter(|one| {
            !patch::same(one.before.as_ref().unwrap_or(&null), one.after.as_ref().unwrap_or(&null))
        })
        .collect())
}
