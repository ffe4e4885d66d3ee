//! The grammar: names with exponents, joined by products, quotients and parentheses.

use super::cursor::Cursor;
use super::fault::{Fault, MAX_DEGREE, MAX_NESTING, MAX_TERMS, MAX_TEXT};
use super::split_names::is_split_name;

/// A name as written, with the power that the whole text gives it.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub name: &'a str,
    pub degree: i32,
}

/// The terms of a text, in the order written.
pub struct Terms<'a> {
    terms: [Term<'a>; MAX_TERMS],
    len: usize,
}

impl<'a> Terms<'a> {
    pub const fn parse(text: &'a str) -> Result<Self, Fault<'a>> {
        if text.len() > MAX_TEXT {
            return Err(Fault::TEXT);
        }
        let mut terms = Self { terms: [Term { name: "", degree: 0 }; MAX_TERMS], len: 0 };
        let mut cursor = Cursor::new(text);
        cursor.skip_spaces();
        if cursor.peek().is_none() {
            return Ok(terms);
        }
        match (terms.product(&mut cursor, 0), cursor.peek()) {
            (Err(fault), _) => Err(fault),
            (Ok(()), Some(_)) => Err(cursor.fault("this `)` closes nothing")),
            (Ok(()), None) => Ok(terms),
        }
    }

    pub const fn as_slice(&self) -> &[Term<'a>] {
        self.terms.split_at(self.len).0
    }

    /// Whether the text is one name to the first power. Only then is `degC` a temperature.
    pub const fn is_lone(&self) -> bool {
        self.len == 1 && self.terms[0].degree == 1
    }

    /// Reads up to the end of the text or a closing parenthesis.
    const fn product(&mut self, cursor: &mut Cursor<'a>, depth: usize) -> Result<(), Fault<'a>> {
        cursor.skip_spaces();
        let mut sign = 1;
        let mut expects_factor = !cursor.eat('1') && !matches!(cursor.peek(), Some('/'));
        loop {
            if expects_factor && let Err(fault) = self.factor(cursor, sign, depth) {
                return Err(fault);
            }
            cursor.skip_spaces();
            match cursor.peek() {
                None | Some(')') => return Ok(()),
                Some('/') => {
                    cursor.eat('/');
                    sign = -1;
                }
                Some(_) if !expects_factor => return Err(cursor.fault(NUMBER)),
                Some(dot @ ('*' | '·' | '⋅' | '×')) => _ = cursor.eat(dot),
                Some(_) => {}
            }
            expects_factor = true;
        }
    }

    const fn factor(
        &mut self,
        cursor: &mut Cursor<'a>,
        sign: i32,
        depth: usize,
    ) -> Result<(), Fault<'a>> {
        cursor.skip_spaces();
        let mut index = self.len;
        let read = if cursor.eat('(') { self.group(cursor, depth + 1) } else { self.name(cursor) };
        if read.is_err() {
            return read;
        }
        let degree = match cursor.exponent() {
            Ok(degree) => sign * degree,
            Err(fault) => return Err(fault),
        };
        while index < self.len {
            self.terms[index].degree *= degree;
            if self.terms[index].degree.abs() > MAX_DEGREE {
                return Err(Fault::DEGREE);
            }
            index += 1;
        }
        Ok(())
    }

    const fn group(&mut self, cursor: &mut Cursor<'a>, depth: usize) -> Result<(), Fault<'a>> {
        if depth > MAX_NESTING {
            return Err(Fault::NESTING);
        }
        let read = self.product(cursor, depth);
        if read.is_ok() && !cursor.eat(')') {
            return Err(cursor.fault("a `(` is never closed"));
        }
        read
    }

    const fn name(&mut self, cursor: &mut Cursor<'a>) -> Result<(), Fault<'a>> {
        let name = cursor.name();
        if name.is_empty() {
            let number = matches!(cursor.peek(), Some('0'..='9'));
            return Err(cursor.fault(if number { NUMBER } else { "expected the name of a unit" }));
        }
        let next = cursor.name_after_spaces();
        if !next.is_empty() && is_split_name(name, next) {
            return Err(cursor.fault("write this unit as one word, such as `degC` or `floz`"));
        }
        if self.len == MAX_TERMS {
            return Err(Fault::TERMS);
        }
        self.terms[self.len] = Term { name, degree: 1 };
        self.len += 1;
        Ok(())
    }
}

const NUMBER: &str = "a number cannot be part of a unit, except as an exponent or in `1/s`";
