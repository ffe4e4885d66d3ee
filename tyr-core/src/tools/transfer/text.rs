//! Turns a file's bytes into UTF-8, a piece at a time.

use crate::error::TransferCause;

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

pub(super) struct Transcoder {
    /// Of the encoding that the user has named.
    named: Option<encoding_rs::Decoder>,
    encoding: Option<Encoding>,
    /// The start of a character whose end has not arrived.
    held: Vec<u8>,
}

impl Transcoder {
    /// `label` is one of the Encoding Standard's, such as `windows-1251`.
    pub(super) fn new(label: Option<&str>) -> Result<Self, TransferCause> {
        let decoder =
            |label: &str| match encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()) {
                Some(encoding) => Ok(encoding.new_decoder()),
                None => Err(TransferCause::text(format!("there is no encoding called {label:?}"))),
            };
        Ok(Self { named: label.map(decoder).transpose()?, encoding: None, held: Vec::new() })
    }

    /// Appends the text of `bytes` to `out`. On an error, `out` has the text before it. UTF-8 passes
    /// unchecked, since the parsers check it.
    pub(super) fn push(
        &mut self,
        bytes: &[u8],
        is_end: bool,
        out: &mut Vec<u8>,
    ) -> Result<(), TransferCause> {
        if let Some(decoder) = &mut self.named {
            let room =
                decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or_default();
            let mut text = String::with_capacity(room);
            let (result, _) =
                decoder.decode_to_string_without_replacement(bytes, &mut text, is_end);
            out.extend_from_slice(text.as_bytes());
            return match result {
                encoding_rs::DecoderResult::InputEmpty => Ok(()),
                _ => Err(TransferCause::text(format!(
                    "the text is not valid {}",
                    decoder.encoding().name()
                ))),
            };
        }
        self.held.extend_from_slice(bytes);
        let encoding = match self.encoding {
            Some(encoding) => encoding,
            None if self.held.len() < 4 && !is_end => return Ok(()),
            None => *self.encoding.insert(detect(&self.held)),
        };
        let mut push = |letter: Option<char>| {
            let letter =
                letter.ok_or_else(|| TransferCause::text("the text is not valid Unicode"))?;
            out.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
            Ok::<_, TransferCause>(())
        };
        let used = match encoding {
            Encoding::Utf8 => {
                out.append(&mut self.held);
                0
            }
            Encoding::Utf16(unit) => {
                let mut units: Vec<_> = self.held.as_chunks().0.iter().copied().map(unit).collect();
                units.pop_if(|last| (0xD800..0xDC00).contains(last));
                char::decode_utf16(units.iter().copied())
                    .try_for_each(|letter| push(letter.ok()))?;
                units.len() * 2
            }
            Encoding::Utf32(unit) => {
                let units = self.held.as_chunks().0;
                units.iter().try_for_each(|bytes| push(char::from_u32(unit(*bytes))))?;
                units.len() * 4
            }
        };
        self.held.drain(..used);
        match is_end && !self.held.is_empty() {
            true => Err(TransferCause::text("the file ends in the middle of a character")),
            false => Ok(()),
        }
    }
}

/// By the byte-order mark, or else by the zero bytes around a first character that is ASCII.
fn detect(start: &[u8]) -> Encoding {
    match start {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => Encoding::Utf32(u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => Encoding::Utf32(u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Encoding::Utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Encoding::Utf16(u16::from_be_bytes),
        _ => Encoding::Utf8,
    }
}

/// The whole of a small file as text. It reads the encodings that an import reads.
///
/// # Errors
///
/// [`Error::Transfer`](crate::Error::Transfer) if the file cannot be read, or is not text.
pub async fn read_text(file: impl AsRef<std::path::Path>) -> crate::error::Result<String> {
    let text = async { to_utf8(&tokio::fs::read(file.as_ref()).await?) };
    let name = file.as_ref().display().to_string();
    Ok(text.await.map_err(|cause| crate::error::TransferError::new(name, None, cause))?)
}

/// Without its byte-order mark.
pub(crate) fn to_utf8(bytes: &[u8]) -> Result<String, TransferCause> {
    let mut text = Vec::new();
    Transcoder::new(None)?.push(bytes, true, &mut text)?;
    let why = "the text is not UTF-8; save the file as UTF-8 or UTF-16";
    let text = String::from_utf8(text).map_err(|_| TransferCause::text(why))?;
    Ok(text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}').to_owned())
}
