//! Cutting the text of a unit into words and signs.

use crate::informal::characters::{is_letter, split_prime, split_while, starts_with_digit};
use crate::informal::{Refusal, number};
use crate::notation::SUPERSCRIPTS;
use std::borrow::Cow;

#[derive(Clone, Copy)]
pub enum Token<'a> {
    /// A name, a prime or a slash, without a full stop at its end.
    Word(&'a str),
    /// One character of an exponent, a product or a parenthesis, with the spaces before it.
    Notation(&'a str),
}

impl<'a> Token<'a> {
    pub fn word(&self) -> Option<&'a str> {
        if let Self::Word(word) = *self { Some(word) } else { None }
    }

    pub fn notation(&self) -> Option<&'a str> {
        if let Self::Notation(signs) = *self { Some(signs) } else { None }
    }
}

pub fn is_per(word: &str) -> bool {
    word == "/" || word.eq_ignore_ascii_case("per")
}

/// The word without the full stops of `m.p.h`.
pub fn undotted(word: &str) -> Cow<'_, str> {
    if word.contains('.') { word.replace('.', "").into() } else { word.into() }
}

/// The tokens, and the product of the numbers in the denominator.
pub fn split(text: &str) -> Result<(Vec<Token<'_>>, f64), Refusal<'_>> {
    let (mut tokens, mut divisor, mut spaced) = (Vec::new(), 1.0, text);
    loop {
        let rest = spaced.trim_start();
        let Some(next) = rest.chars().next() else { return Ok((tokens, divisor)) };
        let after = &rest[next.len_utf8()..];
        let joins_words = rest.len() == spaced.len()
            && !tokens.is_empty()
            && after.starts_with(char::is_alphabetic);
        spaced = if let Some((word, after)) = split_word(rest) {
            tokens.push(Token::Word(word));
            after
        } else if matches!(next, '-' | '.') && joins_words {
            after
        } else if starts_with_digit(rest) && takes_divisor(&tokens, rest) {
            let (number, after) = number::read_decimal(rest)?;
            divisor *= number;
            if !divisor.is_normal() {
                return Err(Refusal::syntax(rest, "cannot divide by this number"));
            }
            after
        } else if "0123456789^*·⋅×()-⁻".contains(next) || SUPERSCRIPTS.contains(&next) {
            tokens.push(Token::Notation(&spaced[..spaced.len() - after.len()]));
            after
        } else if next == '.' && tokens.last().is_some_and(|last| last.notation().is_some()) {
            return Err(Refusal::syntax(
                rest,
                "expected a whole exponent, or `*` between two units",
            ));
        } else {
            return Err(Refusal::syntax(rest, "expected the name of a unit"));
        };
    }
}

fn split_word(text: &str) -> Option<(&str, &str)> {
    if text.starts_with('/') {
        return Some(text.split_at(1));
    }
    let (word, rest) =
        split_prime(text).or(split_initials(text)).unwrap_or(split_while(text, is_letter));
    let ending = [".", "(s)"].iter().find_map(|ending| rest.strip_prefix(ending));
    (!word.is_empty()).then_some((word, ending.unwrap_or(rest)))
}

/// An abbreviation such as `c.c.` or `m.p.h`. Two letters with one stop, as in `m.s`, are a product.
fn split_initials(text: &str) -> Option<(&str, &str)> {
    let (dotted, _) = split_while(text, |character| is_letter(character) || character == '.');
    let word = dotted.strip_suffix('.').unwrap_or(dotted);
    let is_initials =
        dotted.matches('.').count() > 1 && word.split('.').all(|letter| letter.len() == 1);
    is_initials.then(|| text.split_at(word.len()))
}

/// Whether a number at the start of `rest` divides the whole amount: `/100 km` or `/(100 km)`.
fn takes_divisor(before: &[Token<'_>], rest: &str) -> bool {
    let is = |token: &Token<'_>, sign| token.notation().map(str::trim) == Some(sign);
    let before = match before {
        // A power after the parenthesis would apply to the number too.
        [before @ .., last] if is(last, "(") && rest.find(')') == Some(rest.len() - 1) => before,
        _ => before,
    };
    let count = |sign| before.iter().filter(|token| is(token, sign)).count();
    let is_fraction = matches!(before, [one, _] if is(one, "1"));
    before.last().and_then(Token::word).is_some_and(is_per)
        && count("(") == count(")")
        && !is_fraction
}
