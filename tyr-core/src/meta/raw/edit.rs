//! Changes to the top level of an encoded document.

use crate::meta::DecodeError;
use bson::RawDocumentBuf;

use super::{EncodeError, Raw, Writer};

/// A copy of `document` with each key set, or removed if its value is `None`.
///
/// A key keeps its place. A new one goes last, except `_id`, which the server stores first.
pub(crate) fn with_fields(
    document: Raw<'_>,
    fields: &[(&str, Option<Raw<'_>>)],
) -> Result<RawDocumentBuf, EncodeError> {
    let mut out = Writer::with_capacity(document.bytes.len() + 64);
    let opened = out.open()?;
    let add_new = |out: &mut Writer, ids: bool| {
        let wanted = fields.iter().filter(|(key, _)| (*key == "_id") == ids);
        let mut new = wanted.filter(|(key, _)| document.get(key).is_none());
        new.try_for_each(|(key, value)| {
            value.map_or(Ok(()), |value| out.copy(key.as_bytes(), value))
        })
    };
    add_new(&mut out, true)?;
    for (key, old) in document.entries() {
        let change = fields.iter().find(|(name, _)| name.as_bytes() == key);
        if let Some(value) = change.map_or(Some(old), |(_, value)| *value) {
            out.copy(key, value)?;
        }
    }
    add_new(&mut out, false)?;
    out.close(opened)?;
    out.into_document()
}

/// A copy of a document with only the keys that `keep` accepts.
pub(crate) fn filtered(raw: Raw<'_>, keep: impl Fn(&[u8]) -> bool) -> Result<Writer, DecodeError> {
    let mut out = Writer::with_capacity(raw.bytes.len());
    let opened = out.open().map_err(DecodeError::unreadable)?;
    let mut elements = raw.document()?;
    while let Some((key, value)) = elements.read()? {
        if keep(key) {
            out.copy(key, value).map_err(DecodeError::unreadable)?;
        }
    }
    out.close(opened).map_err(DecodeError::unreadable)?;
    Ok(out)
}
