//! Finds the documents in a stream of JSON: one after another, or as the elements of an array. It
//! drops comments.

use super::MAX_DEPTH;
use crate::error::TransferCause;

/// The most text that one document may take: room for 16 MiB of BSON spelled canonically.
const MAX_BYTES: usize = 128 << 20;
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

/// What the last byte was part of.
#[derive(Clone, Copy, Default, PartialEq)]
enum Token {
    #[default]
    Other,
    /// Text or a regular expression, which ends at this byte. A class of characters ends at `]`.
    Quoted(u8),
    Escape(u8),
    Slash,
    RestOfLine,
    Comment,
    CommentStar,
}

#[derive(Default)]
pub(crate) struct Splitter {
    outer: Outer,
    token: Token,
    document: Vec<u8>,
    depth: usize,
    previous: u8,
    /// How many bytes of a byte-order mark have been seen.
    marked: usize,
    line_breaks: u64,
    start_line: u64,
}

impl Splitter {
    /// The line on which the document being read starts, or else the current one.
    pub(crate) fn line(&self) -> u64 {
        if self.depth > 0 { self.start_line } else { self.line_breaks + 1 }
    }

    /// Takes more text. Of each document that this completes or spoils, `found` gets the first line,
    /// and the text or the fault. After a fault it goes on with the next line.
    pub(crate) fn push(
        &mut self,
        mut text: &[u8],
        mut found: impl FnMut(u64, Result<&[u8], TransferCause>),
    ) {
        while let Some((byte, rest)) = self.take_plain(text).split_first() {
            if let Some((line, document)) = self.push_byte(*byte) {
                found(line, document);
            }
            text = rest;
        }
    }

    /// Takes the bytes of a document up to the next that could end it, open a comment or be at
    /// fault, and gives back the others.
    fn take_plain<'t>(&mut self, text: &'t [u8]) -> &'t [u8] {
        let mut is_quoted = match self.token {
            Token::Other if self.depth > 0 => false,
            Token::Quoted(b'"') => true,
            _ => return text,
        };
        let room = MAX_BYTES.saturating_sub(self.document.len()).min(text.len());
        let end = text[..room].iter().position(|byte| match byte {
            b'"' => {
                is_quoted = !is_quoted;
                false
            }
            b'\r' | b'\n' | b'\\' => true,
            b'/' | b'\'' | b'`' | b'{' | b'[' | b'}' | b']' => !is_quoted,
            _ => false,
        });
        let (plain, rest) = text.split_at(end.unwrap_or(room));
        self.document.extend_from_slice(plain);
        self.token = if is_quoted { Token::Quoted(b'"') } else { Token::Other };
        self.previous = plain.last().copied().unwrap_or(self.previous);
        rest
    }

    #[inline]
    fn push_byte(&mut self, byte: u8) -> Option<(u64, Result<&[u8], TransferCause>)> {
        let is_break = byte == b'\r' || byte == b'\n';
        let (line, taken) = (self.line(), self.take(byte, is_break));
        self.line_breaks += u64::from(is_break && (self.previous, byte) != (b'\r', b'\n'));
        self.previous = byte;
        match taken {
            Ok(false) => None,
            Ok(true) => Some((line, Ok(&self.document))),
            Err(why) => {
                (self.depth, self.marked) = (0, 0);
                self.token = if is_break { Token::Other } else { Token::RestOfLine };
                Some((line, Err(TransferCause::text(why))))
            }
        }
    }

    pub(crate) fn finish(&self) -> Result<(), TransferCause> {
        Err(TransferCause::text(match (self.depth, self.outer) {
            (1.., _) => "the document that starts here never closes",
            _ if matches!(self.token, Token::Slash | Token::Comment | Token::CommentStar) => {
                "the file ends in the middle of a comment"
            }
            (_, Outer::Top) if self.marked == 0 => return Ok(()),
            (_, Outer::Top) => "the file ends in the middle of a character",
            _ => "the file ends before the array's closing `]`",
        }))
    }

    /// Returns whether a document is complete.
    #[inline]
    fn take(&mut self, byte: u8, is_break: bool) -> Result<bool, String> {
        self.token = match (self.token, byte) {
            (Token::Other, b'/') => Token::Slash,
            (Token::Slash, b'/') => Token::RestOfLine,
            (Token::Slash, b'*') => Token::Comment,
            (Token::Slash, _) if self.depth == 0 => return self.between(b'/').map(|()| false),
            (Token::Slash, _) => {
                self.document.push(b'/');
                self.token = Token::Quoted(b'/');
                return self.within(byte, is_break);
            }
            (Token::RestOfLine, _) if is_break => Token::Other,
            (Token::RestOfLine, _) => Token::RestOfLine,
            (Token::CommentStar, b'/') => Token::Other,
            (Token::Comment | Token::CommentStar, b'*') => Token::CommentStar,
            (Token::Comment | Token::CommentStar, _) => Token::Comment,
            _ if self.depth == 0 => return self.between(byte).map(|()| false),
            _ => return self.within(byte, is_break),
        };
        Ok(false)
    }

    fn between(&mut self, byte: u8) -> Result<(), String> {
        // Files joined end to end have a mark at each seam.
        if byte == BYTE_ORDER_MARK[self.marked] {
            self.marked = (self.marked + 1) % BYTE_ORDER_MARK.len();
            return Ok(());
        }
        self.outer = match (byte, self.outer) {
            _ if self.marked > 0 => return Err("expected a document, starting with `{`".into()),
            (b' ' | b'\t' | b'\r' | b'\n' | END_OF_FILE, outer) => outer,
            (b',' | b';', Outer::Top) => Outer::Top,
            (b'[', Outer::Top) => Outer::ArrayStart,
            (b',', Outer::AfterElement) => Outer::AfterComma,
            (b']', Outer::ArrayStart | Outer::AfterElement) => Outer::Top,
            (_, Outer::AfterElement) => {
                self.outer = Outer::AfterComma;
                return Err("expected `,` or `]` after a document".into());
            }
            (b'{', outer) => {
                self.start_line = self.line();
                self.depth = 1;
                self.document.clear();
                self.document.push(byte);
                if outer == Outer::Top { Outer::Top } else { Outer::AfterElement }
            }
            _ => {
                return Err(format!(
                    "expected a document, starting with `{{`, found `{}`",
                    byte.escape_ascii()
                ));
            }
        };
        Ok(())
    }

    #[inline]
    fn within(&mut self, byte: u8, is_break: bool) -> Result<bool, String> {
        self.document.push(byte);
        match (self.token, byte) {
            (Token::Quoted(_) | Token::Escape(_), _) if is_break => {
                return Err("a string is not closed on its line".into());
            }
            (Token::Escape(end), _) => self.token = Token::Quoted(end),
            (Token::Quoted(end), b'\\') => self.token = Token::Escape(end),
            (Token::Quoted(b'/'), b'[') => self.token = Token::Quoted(b']'),
            (Token::Quoted(b']'), b']') => self.token = Token::Quoted(b'/'),
            (Token::Quoted(end), _) if byte == end => self.token = Token::Other,
            (Token::Other, b'"' | b'\'' | b'`') => self.token = Token::Quoted(byte),
            (Token::Other, b'{' | b'[') => self.depth += 1,
            (Token::Other, b'}' | b']') => self.depth -= 1,
            _ => {}
        }
        if self.document.len() > MAX_BYTES {
            return Err("the document that starts here is over 128 MiB, or never closes".into());
        }
        if self.depth > MAX_DEPTH {
            return Err("the document nests deeper than 200 levels".into());
        }
        Ok(self.depth == 0)
    }
}
