//! Reading characters, names and exponents.

use super::fault::{Fault, MAX_DEGREE};

pub const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

/// A position in a text, always on a character boundary.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    text: &'a str,
    position: usize,
}

impl<'a> Cursor<'a> {
    pub const fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    pub const fn fault(&self, reason: &'static str) -> Fault<'a> {
        Fault::Syntax { position: self.position, reason }
    }

    /// The next character. `str::chars` is not available in a `const fn`.
    pub const fn peek(&self) -> Option<char> {
        let bytes = self.text.as_bytes();
        if self.position == bytes.len() {
            return None;
        }
        let first = bytes[self.position];
        if first < 0x80 {
            return Some(first as char);
        }
        let width = first.leading_ones() as usize;
        let (mut code, mut read) = (first as u32 & (0x7f >> width), 1);
        while read < width {
            code = code << 6 | (bytes[self.position + read] & 0x3f) as u32;
            read += 1;
        }
        char::from_u32(code)
    }

    pub const fn eat(&mut self, wanted: char) -> bool {
        let found = matches!(self.peek(), Some(next) if next == wanted);
        if found {
            self.position += wanted.len_utf8();
        }
        found
    }

    pub const fn skip_spaces(&mut self) {
        while let Some(space @ (' ' | '\t' | '\n' | '\r' | '\u{a0}' | '\u{2009}' | '\u{202f}')) =
            self.peek()
        {
            self.position += space.len_utf8();
        }
    }

    /// The name that starts here, which is empty if none does.
    pub const fn name(&mut self) -> &'a str {
        let start = self.position;
        while let Some(next) = self.peek()
            && is_name_character(next)
        {
            self.position += next.len_utf8();
        }
        self.text.split_at(self.position).0.split_at(start).1
    }

    /// The name after the spaces that start here, without moving. It is empty if there are none.
    pub const fn name_after_spaces(mut self) -> &'a str {
        let start = self.position;
        self.skip_spaces();
        if self.position == start { "" } else { self.name() }
    }

    /// The exponent that starts here, which is 1 if none does.
    pub const fn exponent(&mut self) -> Result<i32, Fault<'a>> {
        let start = self.position;
        self.skip_spaces();
        let mut bracketed = false;
        if self.eat('^') || (self.eat('*') && self.eat('*')) {
            // Tyranid reads a caret with nothing after it as the first power.
            let dangling_allowed = self.text.as_bytes()[self.position - 1] == b'^';
            self.skip_spaces();
            bracketed = self.eat('(');
            let numeric = matches!(self.peek(), Some('-' | '−' | '0'..='9'));
            if !numeric && (bracketed || !dangling_allowed || self.peek().is_some()) {
                return Err(self.fault("expected a whole number as the exponent"));
            }
        } else {
            self.position = start;
        }
        let degree = self.signed_digits();
        if degree.is_ok() && (matches!(self.peek(), Some('.')) || (bracketed && !self.eat(')'))) {
            return Err(self.fault("expected a whole exponent, or `*` between two units"));
        }
        degree
    }

    const fn signed_digits(&mut self) -> Result<i32, Fault<'a>> {
        let negative = self.eat('-') || self.eat('−') || self.eat('⁻');
        let (start, mut degree) = (self.position, 0);
        let raised = !matches!(self.peek(), Some('0'..='9'));
        while let Some(next) = self.peek()
            && let Some(digit) = if raised { superscript_digit(next) } else { next.to_digit(10) }
        {
            degree = degree * 10 + digit as i32;
            if degree > MAX_DEGREE {
                return Err(Fault::DEGREE);
            }
            self.position += next.len_utf8();
        }
        match (self.position > start, negative) {
            (true, true) => Ok(-degree),
            (true, false) => Ok(degree),
            (false, true) => Err(self.fault("expected digits after the minus sign")),
            (false, false) => Ok(1),
        }
    }
}

const fn superscript_digit(character: char) -> Option<u32> {
    match character {
        '¹' => Some(1),
        '²' => Some(2),
        '³' => Some(3),
        '⁰' | '⁴'..='⁹' => Some(character as u32 - '⁰' as u32),
        _ => None,
    }
}

/// Latin, Greek and Cyrillic letters, and the signs that stand for units.
const fn is_name_character(character: char) -> bool {
    matches!(
        character,
        'a'..='z' | 'A'..='Z' | '_' | '%' | '‰' | '°' | 'µ'
            | 'À'..='Ö' | 'Ø'..='ö' | 'ø'..='ɏ' | 'Α'..='ω' | 'Ѐ'..='џ'
            | '℃' | '℉' | '\u{2126}' | '\u{212b}'
    )
}

/// Whether the whole text reads as one name.
pub fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(is_name_character)
}
