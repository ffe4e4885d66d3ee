//! One value of JSON, in which keys may be bare and values may be written as in a shell.
//!
//! It is written as BSON while it is read.

use std::borrow::Cow;

use bson::{Bson, RawDocumentBuf};
use foldhash::HashSet;

use super::{MAX_DEPTH, shell, wrappers};
use crate::error::TransferCause;
use crate::meta::{EncodeError, Raw, Tag, Writer};

/// Up to this many keys of a document are compared one by one, which is quicker than hashing them.
const FEW_KEYS: usize = 24;

/// What becomes of a bare number that is no `i64`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fractions {
    Double,
    /// It stays the text that the file has, with every digit. No wrapper is then opened.
    Text,
}

pub(crate) fn parse(text: &[u8], fractions: Fractions) -> Result<RawDocumentBuf, TransferCause> {
    let text = std::str::from_utf8(text).map_err(|_| {
        TransferCause::text("the text is not UTF-8; save the file as UTF-8, or name its `encoding`")
    })?;
    match encode(text, fractions)? {
        (Tag::DOCUMENT, out) => Ok(out.into_document().map_err(Fault::from)?),
        _ => Err(TransferCause::text("expected a document, found another type of value")),
    }
}

pub(crate) fn parse_value(text: &str) -> Result<Bson, TransferCause> {
    let (tag, out) = encode(text, Fractions::Double)?;
    Ok(decoded(out.as_raw(tag))?)
}

fn encode(text: &str, fractions: Fractions) -> Parsed<(Tag, Writer)> {
    let mut parser = Parser { rest: text, fractions, depth: 0, keys: Vec::with_capacity(FEW_KEYS) };
    let mut out = Writer::with_capacity(text.len().min(4096) + 32);
    let tag = parser.value(&mut out)?;
    match parser.peek() {
        None => Ok((tag, out)),
        Some(_) => Err(parser.expected("nothing more")),
    }
}

fn decoded(value: Raw<'_>) -> Parsed<Bson> {
    value.to_bson().map_err(|cause| cause.to_string().into())
}

struct Fault {
    /// From the value at fault outwards.
    path: Vec<String>,
    reason: String,
}

impl From<String> for Fault {
    fn from(reason: String) -> Self {
        Self { path: Vec::new(), reason }
    }
}

impl From<&str> for Fault {
    fn from(reason: &str) -> Self {
        reason.to_owned().into()
    }
}

impl From<EncodeError> for Fault {
    fn from(cause: EncodeError) -> Self {
        cause.to_string().into()
    }
}

impl From<Fault> for TransferCause {
    fn from(Fault { mut path, reason }: Fault) -> Self {
        path.reverse();
        Self::Text { path: path.join("."), reason }
    }
}

impl Fault {
    fn within(mut self, step: impl ToString) -> Self {
        self.path.push(step.to_string());
        self
    }
}

type Parsed<T> = Result<T, Fault>;

struct Parser<'a> {
    rest: &'a str,
    fractions: Fractions,
    depth: usize,
    /// The first few keys of each document that is open.
    keys: Vec<Cow<'a, str>>,
}

impl<'a> Parser<'a> {
    /// The next character that is no white space.
    #[inline]
    fn peek(&mut self) -> Option<char> {
        if let Some(byte) = self.rest.bytes().next().filter(u8::is_ascii_graphic) {
            return Some(byte.into());
        }
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    #[inline]
    fn eat(&mut self, sign: char) -> bool {
        let is_next = self.peek() == Some(sign);
        if is_next {
            self.rest = &self.rest[sign.len_utf8()..];
        }
        is_next
    }

    fn take(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|letter| !belongs(letter)).unwrap_or(self.rest.len());
        let taken;
        (taken, self.rest) = self.rest.split_at(end);
        taken
    }

    fn name(&mut self) -> &'a str {
        self.peek();
        self.take(|letter| letter.is_alphanumeric() || "_$.".contains(letter))
    }

    fn expected(&mut self, what: &str) -> Fault {
        match self.peek() {
            Some(found) => format!("expected {what}, found `{}`", found.escape_debug()).into(),
            None => format!("expected {what}, found the end").into(),
        }
    }

    fn value(&mut self, out: &mut Writer) -> Parsed<Tag> {
        let value = match self.peek() {
            Some('{') => return self.object(out),
            Some('[') => return self.list(['[', ']'], out),
            Some('"' | '\'' | '`') => return Ok(out.str(&self.joined_text()?)?),
            Some('/') => self.pattern()?,
            Some('-' | '+' | '0'..='9') => self.number()?,
            _ => self.word()?,
        };
        Ok(out.bson(&value)?)
    }

    /// Calls `item` for each of those between the brackets.
    fn each(
        &mut self,
        [open, close]: [char; 2],
        out: &mut Writer,
        mut item: impl FnMut(&mut Self, &mut Writer) -> Parsed<()>,
    ) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err("the value nests deeper than 200 levels".into());
        }
        self.eat(open);
        let (opened, mut is_first) = (out.open()?, true);
        while !self.eat(close) {
            if !std::mem::take(&mut is_first) && !self.eat(',') {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            if self.peek() == Some(close) {
                return Err(format!("there is a comma before `{close}`").into());
            }
            item(self, out)?;
        }
        self.depth -= 1;
        out.close(opened)?;
        Ok(())
    }

    fn list(&mut self, brackets: [char; 2], out: &mut Writer) -> Parsed<Tag> {
        let mut index = 0;
        self.each(brackets, out, |parser, out| {
            let within =
                |fault: Fault| if brackets[0] == '[' { fault.within(index) } else { fault };
            out.item_with(index, |out| parser.value(out)).map_err(within)?;
            index += 1;
            Ok(())
        })?;
        Ok(Tag::ARRAY)
    }

    fn object(&mut self, out: &mut Writer) -> Parsed<Tag> {
        let (start, outer_keys) = (out.position(), self.keys.len());
        let (mut more_keys, mut has_sigil) = (None::<HashSet<_>>, false);
        self.each(['{', '}'], out, |parser, out| {
            let key = match parser.peek() {
                Some('"' | '\'') => parser.text()?,
                _ => Some(parser.name())
                    .filter(|name| !name.is_empty())
                    .ok_or_else(|| parser.expected("a key"))?
                    .into(),
            };
            let within =
                |fault: Fault| if wrappers::is_wrapper(&key) { fault } else { fault.within(&key) };
            if key.bytes().any(|byte| byte == 0) {
                return Err("a key contains a NUL character".into());
            }
            if !parser.eat(':') {
                return Err(within(parser.expected("`:`")));
            }
            out.entry_with(key.as_bytes(), |out| parser.value(out)).map_err(within)?;
            let first_keys = &parser.keys[outer_keys..];
            if first_keys.contains(&key) || more_keys.as_ref().is_some_and(|all| all.contains(&key))
            {
                return Err(within("the key occurs twice in one document".into()));
            }
            has_sigil |= key.starts_with('$');
            match first_keys.len() < FEW_KEYS {
                true => parser.keys.push(key),
                false => _ = more_keys.get_or_insert_default().insert(key),
            }
            Ok(())
        })?;
        self.keys.truncate(outer_keys);
        if has_sigil
            && self.fractions == Fractions::Double
            && let Some(value) = wrappers::unwrapped(out.last(start, Tag::DOCUMENT))?
        {
            return Ok(out.replace_last(start, &value)?);
        }
        Ok(Tag::DOCUMENT)
    }

    /// mongosh prints long text as several pieces with `+` between them.
    fn joined_text(&mut self) -> Parsed<Cow<'a, str>> {
        let mut text = self.text()?;
        while self.eat('+') {
            text.to_mut().push_str(&self.text()?);
        }
        Ok(text)
    }

    fn text(&mut self) -> Parsed<Cow<'a, str>> {
        let Some(quote @ ('"' | '\'' | '`')) = self.peek() else {
            return Err(self.expected("text"));
        };
        self.eat(quote);
        let mut text = Cow::Borrowed(self.unescaped(quote));
        while self.next()? == '\\' {
            let text = text.to_mut();
            text.push(self.escaped()?);
            text.push_str(self.unescaped(quote));
        }
        Ok(text)
    }

    /// The text up to the next backslash or `quote`.
    fn unescaped(&mut self, quote: char) -> &'a str {
        let end = self.rest.bytes().position(|byte| byte == quote as u8 || byte == b'\\');
        let taken;
        (taken, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        taken
    }

    fn next(&mut self) -> Parsed<char> {
        let mut letters = self.rest.chars();
        let letter = letters.next().ok_or("the text is never closed")?;
        self.rest = letters.as_str();
        Ok(letter)
    }

    fn escaped(&mut self) -> Parsed<char> {
        Ok(match self.next()? {
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'b' => '\u{8}',
            'v' => '\u{B}',
            'f' => '\u{C}',
            sign @ ('"' | '\'' | '`' | '\\' | '/') => sign,
            'x' => char::from(self.hex(2)? as u8),
            'u' => {
                let mut units = vec![self.hex(4)?];
                if let Some(rest) =
                    self.rest.strip_prefix("\\u").filter(|_| (0xD800..0xDC00).contains(&units[0]))
                {
                    self.rest = rest;
                    units.push(self.hex(4)?);
                }
                char::decode_utf16(units)
                    .next()
                    .and_then(Result::ok)
                    .ok_or("the text has half a surrogate pair")?
            }
            other => {
                return Err(format!(
                    "`\\{}` is no escape; write `\\\\` for a backslash",
                    other.escape_debug()
                )
                .into());
            }
        })
    }

    fn hex(&mut self, digits: usize) -> Parsed<u16> {
        (0..digits).try_fold(0, |number, _| {
            Ok(number << 4 | self.next()?.to_digit(16).ok_or("an escape needs hex digits")? as u16)
        })
    }

    fn pattern(&mut self) -> Parsed<Bson> {
        self.eat('/');
        let (mut source, mut in_class) = (String::new(), false);
        loop {
            match self.next()? {
                '/' if !in_class => break,
                '\\' => source.extend(['\\', self.next()?]),
                letter => {
                    in_class = letter == '[' || in_class && letter != ']';
                    source.push(letter);
                }
            }
        }
        let options = self.take(|letter| letter.is_ascii_alphabetic());
        Ok(shell::pattern(&source, options).ok_or("a regular expression cannot hold NUL")?)
    }

    fn number(&mut self) -> Parsed<Bson> {
        let text =
            self.take(|letter| letter.is_ascii_alphanumeric() || matches!(letter, '+' | '-' | '.'));
        let digits = text.trim_start_matches(['-', '+']);
        // To a shell, a leading zero means octal.
        let is_octal = matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]);
        if is_octal {
            return Err(format!("the number {text:.40} starts with a zero").into());
        }
        if let Some(whole) = text.parse::<i64>().ok().filter(|_| text != "-0") {
            return Ok(i32::try_from(whole).map_or(whole.into(), Bson::Int32));
        }
        match text.parse::<f64>() {
            Ok(_) if self.fractions == Fractions::Text => Ok(text.into()),
            Ok(number) if number.is_finite() || digits == "Infinity" => Ok(number.into()),
            _ => Err(format!("{text:.40} is no number that can be stored").into()),
        }
    }

    fn word(&mut self) -> Parsed<Bson> {
        let name = match self.name() {
            "" => return Err(self.expected("a value")),
            "new" => self.name(),
            name => name,
        };
        if self.peek() != Some('(') {
            return Ok(shell::constant(name)?);
        }
        let mut list = Writer::with_capacity(64);
        let tag = self.list(['(', ')'], &mut list)?;
        let arguments = list.as_raw(tag).values().map(decoded).collect::<Parsed<Vec<_>>>()?;
        Ok(shell::call(name, &arguments)?)
    }
}
