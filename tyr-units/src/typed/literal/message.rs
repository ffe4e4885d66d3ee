//! The text of a compile error, assembled without `format!`, which `const` code lacks.

use super::factors::Factors;
use crate::notation::{Fault, MAX_TEXT};

/// Room for the literal, a part of it, and our own words.
const CAPACITY: usize = 2 * MAX_TEXT + 256;

pub struct Message {
    bytes: [u8; CAPACITY],
    len: usize,
}

/// What is wrong with a literal. The message is empty if nothing is.
pub const fn problem(text: &str) -> Message {
    match Factors::read(text) {
        Ok(factors) if factors.fit_types() => Message::of(&[]),
        Ok(_) => Message::of(&["\"", text, "\" needs an exponent outside -32 to 32"]),
        Err(Fault::Unknown(name)) => {
            Message::of(&["unknown unit \"", name, "\" in \"", text, "\""])
        }
        Err(Fault::Limit(reason)) => Message::of(&[reason]),
        Err(Fault::Syntax { position: 0, reason }) => {
            Message::of(&["cannot read the unit \"", text, "\": ", reason])
        }
        Err(Fault::Syntax { position, reason }) => {
            let read = text.split_at(position).0;
            Message::of(&["cannot read the unit \"", text, "\" after \"", read, "\": ", reason])
        }
    }
}

impl Message {
    const fn of(mut parts: &[&str]) -> Self {
        let mut message = Self { bytes: [0; CAPACITY], len: 0 };
        while let [part, rest @ ..] = parts {
            let free = message.bytes.split_at_mut(message.len).1;
            free.split_at_mut(part.len()).0.copy_from_slice(part.as_bytes());
            message.len += part.len();
            parts = rest;
        }
        message
    }

    pub const fn text(&self) -> &str {
        match str::from_utf8(self.bytes.split_at(self.len).0) {
            Ok(text) => text,
            Err(_) => "the unit cannot be read",
        }
    }
}
