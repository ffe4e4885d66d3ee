//! BSON documents one after another, as `mongodump` writes them.

use bson::RawDocumentBuf;

use super::source::{Content, Entry, FilePosition};
use crate::error::TransferCause;
use crate::meta::Raw;

/// The server's limit, with the room that it allows itself.
const MAX_BYTES: usize = (16 << 20) + (16 << 10);

fn length(bytes: &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.first_chunk()?) as usize)
}

/// Whether a file starts as BSON does, and as no text.
pub(super) fn is_bson(head: &[u8]) -> bool {
    let Some(size) = length(head).filter(|size| (5..=MAX_BYTES).contains(size)) else {
        return false;
    };
    match head.get(..size) {
        Some(first) => is_framed(Raw::from_document(first)),
        None => matches!(head[4..], [0x01..=0x13, 0x01..=0xFF, ..]),
    }
}

fn is_framed(document: Raw<'_>) -> bool {
    let Ok(mut fields) = document.document() else { return false };
    std::iter::from_fn(|| fields.read().transpose()).all(|field| field.is_ok())
}

#[derive(Default)]
pub(super) struct Frames {
    held: Vec<u8>,
    count: u64,
}

impl Frames {
    pub(super) fn place(&self) -> FilePosition {
        FilePosition::Document(self.count + 1)
    }

    pub(super) fn push(
        &mut self,
        bytes: &[u8],
        is_end: bool,
        found: &mut impl Extend<Entry>,
    ) -> Result<(), TransferCause> {
        self.held.extend_from_slice(bytes);
        let mut used = 0;
        while let Some(size) = length(&self.held[used..]) {
            if !(5..=MAX_BYTES).contains(&size) {
                return Err(TransferCause::text(format!(
                    "this is not BSON: a document cannot have {size} bytes"
                )));
            }
            let Some(frame) = self.held.get(used..used + size) else { break };
            let document = RawDocumentBuf::from_bytes(frame.to_vec())
                .ok()
                .filter(|one| is_framed(Raw::of(one)));
            found.extend([(
                self.place(),
                document
                    .map(Content::Raw)
                    .ok_or_else(|| TransferCause::text("the BSON is damaged")),
            )]);
            (used, self.count) = (used + size, self.count + 1);
        }
        self.held.drain(..used);
        match is_end && !self.held.is_empty() {
            true => Err(TransferCause::text("the file ends in the middle of a document")),
            false => Ok(()),
        }
    }
}
