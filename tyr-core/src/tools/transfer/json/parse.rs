//! One value of JSON, in which keys may be bare and values may be written as in a shell.

use bson::{Bson, Document};

use super::{MAX_DEPTH, shell, wrappers};
use crate::error::TransferCause;

pub(crate) fn parse(text: &[u8]) -> Result<Document, TransferCause> {
    let text = std::str::from_utf8(text).map_err(|_| {
        TransferCause::text("the text is not UTF-8; save the file as UTF-8, or name its `encoding`")
    })?;
    match parse_value(text)? {
        Bson::Document(document) => Ok(document),
        _ => Err(TransferCause::text("expected a document, found another type of value")),
    }
}

pub(crate) fn parse_value(text: &str) -> Result<Bson, TransferCause> {
    let mut parser = Parser { rest: text, depth: 0 };
    let value = parser.value().and_then(|value| match parser.peek() {
        None => Ok(value),
        Some(_) => Err(parser.expected("nothing more")),
    });
    value.map_err(|Fault { mut path, reason }| {
        path.reverse();
        TransferCause::Text { path: path.join("."), reason }
    })
}

struct Fault {
    /// From the value at fault outwards.
    path: Vec<String>,
    reason: String,
}

impl<T: Into<String>> From<T> for Fault {
    fn from(reason: T) -> Self {
        Self { path: Vec::new(), reason: reason.into() }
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
    depth: usize,
}

impl<'a> Parser<'a> {
    /// The next character that is no white space.
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn eat(&mut self, sign: char) -> bool {
        let is_next = self.peek() == Some(sign);
        self.rest = &self.rest[if is_next { sign.len_utf8() } else { 0 }..];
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

    fn value(&mut self) -> Parsed<Bson> {
        match self.peek() {
            Some('{') => self.object(),
            Some('[') => self.list('[', ']').map(Bson::Array),
            Some('"' | '\'' | '`') => self.joined_text().map(Bson::String),
            Some('/') => self.pattern(),
            Some('-' | '+' | '0'..='9') => self.number(),
            _ => self.word(),
        }
    }

    /// Calls `item` for each of those between the brackets.
    fn each(
        &mut self,
        [open, close]: [char; 2],
        mut item: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err("the value nests deeper than 200 levels".into());
        }
        self.eat(open);
        let mut is_first = true;
        while !self.eat(close) {
            if !std::mem::take(&mut is_first) && !self.eat(',') {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            if self.peek() == Some(close) {
                return Err(format!("there is a comma before `{close}`").into());
            }
            item(self)?;
        }
        self.depth -= 1;
        Ok(())
    }

    fn list(&mut self, open: char, close: char) -> Parsed<Vec<Bson>> {
        let mut items = Vec::new();
        self.each([open, close], |parser| {
            let within = |fault: Fault| if open == '[' { fault.within(items.len()) } else { fault };
            let item = parser.value().map_err(within)?;
            items.push(item);
            Ok(())
        })?;
        Ok(items)
    }

    fn object(&mut self) -> Parsed<Bson> {
        let (mut document, mut has_sigil) = (Document::new(), false);
        self.each(['{', '}'], |parser| {
            let key = match parser.peek() {
                Some('"' | '\'') => parser.text()?,
                _ => Some(parser.name())
                    .filter(|name| !name.is_empty())
                    .ok_or_else(|| parser.expected("a key"))?
                    .into(),
            };
            let within =
                |fault: Fault| if wrappers::is_wrapper(&key) { fault } else { fault.within(&key) };
            if !parser.eat(':') {
                return Err(within(parser.expected("`:`")));
            }
            let value = parser.value().map_err(within)?;
            if document.contains_key(&key) {
                return Err(within("the key occurs twice in one document".into()));
            }
            has_sigil |= key.starts_with('$');
            document.insert(key, value);
            Ok(())
        })?;
        Ok(if has_sigil { wrappers::unwrapped(document)? } else { document.into() })
    }

    /// mongosh prints long text as several pieces with `+` between them.
    fn joined_text(&mut self) -> Parsed<String> {
        let mut text = self.text()?;
        while self.eat('+') {
            text += &self.text()?;
        }
        Ok(text)
    }

    fn text(&mut self) -> Parsed<String> {
        let quote = self
            .peek()
            .filter(|sign| "\"'`".contains(*sign))
            .ok_or_else(|| self.expected("text"))?;
        self.eat(quote);
        let mut text = String::new();
        loop {
            text.push_str(self.take(|letter| letter != quote && letter != '\\'));
            match self.next()? {
                '\\' => text.push(self.escaped()?),
                _ => return Ok(text),
            }
        }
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
        let text = self.take(|letter| letter.is_ascii_alphanumeric() || "+-.".contains(letter));
        let digits = text.trim_start_matches(['-', '+']);
        // To a shell, a leading zero means octal.
        let is_octal = matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]);
        match (text.parse::<i64>(), text.parse::<f64>()) {
            _ if is_octal => Err(format!("the number {text:.40} starts with a zero").into()),
            (Ok(whole), _) if text != "-0" => {
                Ok(i32::try_from(whole).map_or(whole.into(), Bson::Int32))
            }
            (_, Ok(number)) if number.is_finite() || digits == "Infinity" => Ok(number.into()),
            _ => Err(format!("{text:.40} is no number that can be stored").into()),
        }
    }

    fn word(&mut self) -> Parsed<Bson> {
        let name = match self.name() {
            "" => return Err(self.expected("a value")),
            "new" => self.name(),
            name => name,
        };
        Ok(match self.peek() {
            Some('(') => shell::call(name, &self.list('(', ')')?)?,
            _ => shell::constant(name)?,
        })
    }
}
