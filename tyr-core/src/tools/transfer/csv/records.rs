//! The rows and cells of a table, a piece of its text at a time.

use std::borrow::Cow;

use crate::error::TransferCause;

/// Room for the largest document.
pub(super) const MAX_ROW_BYTES: usize = 32 << 20;
/// As many as a spreadsheet has.
pub(super) const MAX_COLUMNS: usize = 16_384;

const WITHOUT_QUOTES: &str = "if quotes are plain text in this file, add `without_quotes`";

#[derive(Default)]
pub(super) struct Record {
    pub(super) line: u64,
    pub(super) cells: Vec<Vec<u8>>,
    /// The places of the cells that a workbook stores as numbers, which have a decimal point in any locale.
    pub(super) numbers: Vec<usize>,
    /// The first cell that cannot be read, and why.
    pub(super) fault: Option<(usize, String)>,
    /// The file ends in it, with no line break.
    pub(super) is_open: bool,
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

/// How a table's cells are set apart.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    pub(super) has_quotes: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Scanning {
    Start,
    Plain,
    Quoted,
    /// After a quote, which closes the cell unless another follows.
    Closing,
    Closed,
}

pub(super) struct Records {
    dialect: Dialect,
    state: Scanning,
    record: Record,
    cell: Vec<u8>,
    /// How much of the text the record has taken, without the empty lines before it.
    bytes: usize,
    line_breaks: u64,
    previous: u8,
}

impl Records {
    pub(super) fn new(dialect: Dialect) -> Self {
        let (record, cell) = Default::default();
        Self {
            dialect,
            state: Scanning::Start,
            record,
            cell,
            bytes: 0,
            line_breaks: 0,
            previous: 0,
        }
    }

    /// The rows at the start of a text, which may end anywhere.
    pub(super) fn of_head(dialect: Dialect, head: &[u8], is_end: bool) -> Vec<Record> {
        let mut records = Vec::new();
        _ = Self::new(dialect).push(head, is_end, &mut records);
        records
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
        for &byte in text {
            self.read(byte, found);
            if self.bytes > MAX_ROW_BYTES || self.record.cells.len() > MAX_COLUMNS {
                return Err(TransferCause::text(
                    "the row has over 32 MiB or 16,384 cells, or a quote in it never closes",
                ));
            }
        }
        if is_end && self.state == Scanning::Quoted {
            let column = super::header::letters(self.record.cells.len());
            return Err(TransferCause::text(format!(
                "the quote that opens column {column} never closes; {WITHOUT_QUOTES}"
            )));
        }
        if is_end && self.bytes > 0 {
            self.record.is_open = true;
            self.read(b'\n', found);
        }
        Ok(())
    }

    fn read(&mut self, byte: u8, found: &mut Vec<Record>) {
        let is_break = byte == b'\r' || byte == b'\n';
        self.record.line = self.line();
        self.bytes += usize::from(self.bytes > 0 || !is_break);
        self.line_breaks += u64::from(is_break && (self.previous, byte) != (b'\r', b'\n'));
        self.previous = byte;
        // A file that was joined to another brings its byte-order mark along.
        let is_at_start = self.state == Scanning::Start
            || self.record.cells.is_empty() && self.cell == "\u{FEFF}".as_bytes();
        self.state = match (self.state, byte) {
            _ if self.bytes == 0 => Scanning::Start,
            (Scanning::Quoted, b'"') => Scanning::Closing,
            (Scanning::Quoted, _) | (Scanning::Closing, b'"') => {
                self.cell.push(byte);
                Scanning::Quoted
            }
            _ if is_break || byte == self.dialect.delimiter => {
                self.record.cells.push(std::mem::take(&mut self.cell));
                if is_break {
                    found.push(std::mem::take(&mut self.record));
                    self.bytes = 0;
                }
                Scanning::Start
            }
            (Scanning::Start | Scanning::Plain, b'"') if is_at_start && self.dialect.has_quotes => {
                Scanning::Quoted
            }
            (Scanning::Closing | Scanning::Closed, b' ' | 0x1A) => Scanning::Closed,
            (Scanning::Closing | Scanning::Closed, _) => {
                let line = self.line_breaks + 1;
                let why =
                    format!("has text after its closing quote, in line {line}; {WITHOUT_QUOTES}");
                self.record.fault.get_or_insert((self.record.cells.len(), why));
                self.cell.push(byte);
                Scanning::Plain
            }
            (Scanning::Start | Scanning::Plain, _) => {
                self.cell.push(byte);
                Scanning::Plain
            }
        };
    }
}
