//! BSON as bytes, which is how metadata hands values to the functions that it holds.

mod date;
mod edit;
mod error;
mod expression;
mod json;
mod number;
pub(crate) mod order;
mod reader;
mod tree;
mod writer;

pub use error::{DecodeError, EncodeError};
pub use json::to_json;
pub use reader::{Raw, Tag};
pub use writer::Writer;

pub(crate) use edit::with_fields;
pub(crate) use expression::without_keys;
pub(crate) use order::Number;
pub(crate) use reader::UUID_SUBTYPE;

use bson::RawDocumentBuf;

/// How deeply values may nest. The server's own limit is the same.
pub(crate) const MAX_DEPTH: u8 = 200;

/// Runs an encoder that must write a document.
pub(crate) fn write_document(
    encode: impl FnOnce(&mut Writer) -> Result<Tag, EncodeError>,
) -> Result<RawDocumentBuf, EncodeError> {
    let mut out = Writer::new();
    match encode(&mut out)? {
        Tag::DOCUMENT => out.into_document(),
        other => Err(EncodeError::new(format!("{} is not a document", other.name()))),
    }
}

pub(crate) use date::{date_text, parse_date};
pub(crate) use edit::filtered;
