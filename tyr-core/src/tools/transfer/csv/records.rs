//! The rows and cells of a table, a piece of its text at a time.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::error::TransferCause;

/// Room for the largest document.
const MAX_ROW_BYTES: usize = 32 << 20;
/// As many as a spreadsheet has.
const MAX_COLUMNS: usize = 16_384;

#[derive(Default)]
pub(super) struct Record {
    pub(super) line: u64,
    pub(super) cells: Vec<Vec<u8>>,
}

impl Record {
    pub(super) fn is_blank(&self) -> bool {
        // DOS tools end a file with 0x1A.
        self.cells.iter().flatten().all(|byte| byte.is_ascii_whitespace() || *byte == 0x1A)
    }

    /// A cell that the row is too short for is empty.
    pub(super) fn text(&self, at: usize) -> Result<Cow<'_, str>, String> {
        let bytes = self.cells.get(at).map_or(&[][..], Vec::as_slice);
        let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).filter(|_| at == 0).unwrap_or(bytes);
        let text = std::str::from_utf8(bytes).ok().map(Cow::from).or_else(|| western(bytes));
        text.ok_or_else(|| {
            "is not UTF-8; save the file as \"CSV UTF-8\", or name its `encoding`".to_owned()
        })
    }
}

/// The text in Windows-1252, which Excel saves by default, if it makes sense as that. Any bytes are
/// something in it, so those of another code page are told by their odd letters and long runs.
fn western(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let text = encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let is_usual = |letter: char| {
        letter.is_ascii()
            || ('À'..='ÿ').contains(&letter) && letter.is_alphabetic()
            || "€£°§©®±²µ«»¿¡ºª½’‘“”–—…\u{A0}œ".contains(letter)
    };
    let letters = Vec::from_iter(text.chars());
    let is_odd =
        |run: &[char]| run.iter().all(|letter| !letter.is_ascii() && letter.is_alphabetic());
    let is_miscased =
        |pair: &[char]| pair[0].is_lowercase() && pair[1].is_uppercase() && !pair[1].is_ascii();
    let is_plausible = letters.iter().copied().all(is_usual)
        && !letters.windows(3).any(is_odd)
        && !letters.windows(2).any(is_miscased);
    is_plausible.then_some(text)
}

pub(super) struct Records {
    reader: Reader,
    record: Record,
    cell: Vec<u8>,
    /// How much of the text the record has taken, without the empty lines before it.
    bytes: usize,
    line_breaks: u64,
    previous: u8,
}

impl Records {
    pub(super) fn new(delimiter: u8) -> Self {
        let reader = ReaderBuilder::new().delimiter(delimiter).build();
        Self {
            reader,
            record: Record::default(),
            cell: Vec::new(),
            bytes: 0,
            line_breaks: 0,
            previous: 0,
        }
    }

    /// The line on which the row being read starts.
    pub(super) fn line(&self) -> u64 {
        if self.bytes > 0 { self.record.line } else { self.line_breaks + 1 }
    }

    pub(super) fn push(
        &mut self,
        text: &[u8],
        is_end: bool,
        found: &mut Vec<Record>,
    ) -> Result<(), TransferCause> {
        self.read(text, found)?;
        if is_end {
            // This ends any row, except inside quotes.
            self.read(b"\n", found)?;
            if self.bytes > 0 {
                let column = super::header::letters(self.record.cells.len());
                return Err(TransferCause::text(format!(
                    "the quote that opens column {column} never closes"
                )));
            }
        }
        Ok(())
    }

    fn read(&mut self, mut text: &[u8], found: &mut Vec<Record>) -> Result<(), TransferCause> {
        let mut out = [0; 1024];
        while !text.is_empty() {
            let (result, used, written) = self.reader.read_field(text, &mut out);
            text[..used].iter().for_each(|byte| self.count(*byte));
            text = &text[used..];
            self.cell.extend_from_slice(&out[..written]);
            if let ReadFieldResult::Field { record_end } = result {
                self.record.cells.push(std::mem::take(&mut self.cell));
                if record_end {
                    found.push(std::mem::take(&mut self.record));
                    self.bytes = 0;
                }
            }
            if self.bytes > MAX_ROW_BYTES || self.record.cells.len() > MAX_COLUMNS {
                return Err(TransferCause::text(
                    "the row has over 32 MiB or 16,384 cells, or a quote in it never closes",
                ));
            }
        }
        Ok(())
    }

    fn count(&mut self, byte: u8) {
        let is_break = byte == b'\r' || byte == b'\n';
        self.record.line = self.line();
        self.bytes += usize::from(self.bytes > 0 || !is_break);
        self.line_breaks += u64::from(is_break && (self.previous, byte) != (b'\r', b'\n'));
        self.previous = byte;
    }
}
