//! Finds the documents in a stream of JSON: one after another, or as the elements of an array.

use crate::error::TransferCause;

/// The most text that one document may take: room for 16 MiB of BSON spelled canonically.
const MAX_BYTES: usize = 128 << 20;
const MAX_DEPTH: u32 = 200;
const BYTE_ORDER_MARK: [u8; 3] = [0xEF, 0xBB, 0xBF];
/// What DOS tools put at the end of a file.
const END_OF_FILE: u8 = 0x1A;

/// Where the splitter is, between documents.
#[derive(Clone, Copy, Default, PartialEq)]
enum Outer {
    #[default]
    Top,
    ArrayStart,
    AfterElement,
    AfterComma,
}

#[derive(Default)]
pub(super) struct Splitter {
    outer: Outer,
    document: Vec<u8>,
    depth: u32,
    in_string: bool,
    escaped: bool,
    previous: u8,
    /// How many bytes of a byte-order mark have been seen.
    marked: usize,
    line_breaks: u64,
    start_line: u64,
}

impl Splitter {
    /// The line on which the document being read starts, or else the current one.
    pub(super) fn line(&self) -> u64 {
        if self.depth > 0 { self.start_line } else { self.line_breaks + 1 }
    }

    /// Takes one byte, and gives a document's first line and text if that completes one.
    #[inline]
    pub(super) fn push(&mut self, byte: u8) -> Result<Option<(u64, &[u8])>, TransferCause> {
        let breaks_line = byte == b'\r' || byte == b'\n' && self.previous != b'\r';
        self.previous = byte;
        if self.depth == 0 {
            self.between(byte)?;
        } else if self.within(byte)? {
            return Ok(Some((self.start_line, &self.document)));
        }
        self.line_breaks += u64::from(breaks_line);
        Ok(None)
    }

    pub(super) fn finish(&self) -> Result<(), TransferCause> {
        match (self.depth, self.outer) {
            (0, Outer::Top) if self.marked == 0 => Ok(()),
            (0, Outer::Top) => {
                Err(TransferCause::text("the file ends in the middle of a character"))
            }
            (0, _) => Err(TransferCause::text("the file ends before the array's closing `]`")),
            _ => Err(TransferCause::text("the document that starts here never closes")),
        }
    }

    fn between(&mut self, byte: u8) -> Result<(), TransferCause> {
        // Files joined end to end have a mark at each seam.
        if byte == BYTE_ORDER_MARK[self.marked] {
            self.marked = (self.marked + 1) % BYTE_ORDER_MARK.len();
            return Ok(());
        }
        self.outer = match (byte, self.outer) {
            _ if self.marked > 0 => {
                return Err(TransferCause::text("expected a document, starting with `{`"));
            }
            (b' ' | b'\t' | b'\r' | b'\n' | END_OF_FILE, outer) => outer,
            (b'[', Outer::Top) => Outer::ArrayStart,
            (b',', Outer::AfterElement) => Outer::AfterComma,
            (b']', Outer::ArrayStart | Outer::AfterElement) => Outer::Top,
            (_, Outer::AfterElement) => {
                return Err(TransferCause::text("expected `,` or `]` after a document"));
            }
            (b'{', outer) => {
                self.start_line = self.line();
                self.depth = 1;
                self.document.clear();
                self.document.push(byte);
                if outer == Outer::Top { Outer::Top } else { Outer::AfterElement }
            }
            _ => {
                let found = byte.escape_ascii();
                return Err(TransferCause::text(format!(
                    "expected a document, starting with `{{`, found `{found}`"
                )));
            }
        };
        Ok(())
    }

    /// Returns whether the document is complete.
    #[inline]
    fn within(&mut self, byte: u8) -> Result<bool, TransferCause> {
        self.document.push(byte);
        match (self.in_string, byte) {
            (true, b'\r' | b'\n') => {
                return Err(TransferCause::text("a string is not closed on its line"));
            }
            (true, _) if self.escaped => self.escaped = false,
            (true, b'\\') => self.escaped = true,
            (_, b'"') => self.in_string = !self.in_string,
            (false, b'{' | b'[') => self.depth += 1,
            (false, b'}' | b']') => self.depth -= 1,
            _ => {}
        }
        if self.document.len() > MAX_BYTES {
            return Err(TransferCause::text(
                "the document that starts here is over 128 MiB, or never closes",
            ));
        }
        if self.depth > MAX_DEPTH {
            return Err(TransferCause::text("the document nests deeper than 200 levels"));
        }
        Ok(self.depth == 0)
    }
}
