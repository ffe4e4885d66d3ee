//! Writes of whole values.

use bson::RawDocumentBuf;

use crate::error::{Error, Result};
use crate::query::Change;
use crate::value::{Collection, Doc, Fate, Tracked, codec};
use crate::write::request::Outcome;

pub(crate) fn encode_document<T: Collection>(value: &T) -> Result<RawDocumentBuf> {
    codec::to_raw(value).map_err(|cause| Error::encode(T::info(), cause))
}

/// Tells a document what was stored of it.
pub(crate) fn record(
    document: &mut dyn Tracked,
    change: Option<Change>,
    fate: &Option<Fate>,
) -> Result<()> {
    match change {
        Some(Change { after: Some(after), requested, .. }) => {
            document.written(after, requested.as_deref(), fate.clone())
        }
        _ => Ok(()),
    }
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
