//! Writes of whole values.

use bson::RawDocumentBuf;

use crate::error::{Error, Result};
use crate::query::Change;
use crate::value::{Collection, Doc, Fate, Tracked, codec};
use crate::write::request::{Edited, Outcome, WriteRequest};

pub(crate) fn encode_document<T: Collection>(value: &T) -> Result<RawDocumentBuf> {
    codec::to_raw(value).map_err(|cause| Error::encode(T::info(), cause))
}

/// What a save of the document has to do, and whether an earlier one may have been applied. Until it
/// is told otherwise, the document takes this one to be in doubt too.
pub(crate) fn save_request(document: &mut dyn Tracked) -> (Result<WriteRequest>, bool) {
    let (in_doubt, filled) = (document.origin_mut().set_in_doubt(true), document.with_defaults());
    let request = document.pending().map(|edited| match (document.origin().stored(), edited) {
        (_, None) => WriteRequest::Nothing,
        (None, Some(new)) => WriteRequest::insert([new]),
        (Some(original), Some(edited)) => {
            let (original, assigned) = (original.to_owned(), document.assigned().clone());
            WriteRequest::Save(Edited { original, edited, in_doubt, filled, assigned })
        }
    });
    (request, in_doubt)
}

/// Tells a document what was stored of it.
pub(crate) fn record(
    document: &mut dyn Tracked,
    change: Option<Change>,
    fate: &Option<Fate>,
) -> Result<()> {
    let shown = change.as_ref().and_then(|change| change.details().shown.clone());
    let Some(Change { after: Some(after), requested, .. }) = change else { return Ok(()) };
    document.written(after, requested.as_deref(), fate.clone())?;
    document.show_stored_as(shown)
}

pub(crate) fn tracked<T: Collection>(
    value: T,
    change: Option<Change>,
    fate: &Option<Fate>,
) -> Result<Doc<T>> {
    let mut document = Doc::new(value);
    record(&mut document, change, fate)?;
    Ok(document)
}

pub(crate) fn only_tracked<T: Collection>(value: T, outcome: Result<Outcome>) -> Result<Doc<T>> {
    let mut outcome = outcome?;
    tracked(value, outcome.changes.pop(), &outcome.fate)
}
