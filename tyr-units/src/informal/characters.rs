//! The many characters that keyboards and word processors give for one sign.

pub const CURRENCY_SIGNS: [char; 3] = ['$', '€', '£'];

/// The usual character for the same sign. One stands for one, so places in the text carry over.
pub fn plain(character: char) -> char {
    const FULL_WIDTH_OFFSET: u32 = '！' as u32 - '!' as u32;
    match character {
        // Invisible marks that come along with pasted text.
        '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}' => ' ',
        _ if character.is_whitespace() => ' ',
        '−' | '\u{2010}'..='\u{2013}' => '-',
        '′' | '’' | '‘' | '´' | '`' | 'ʹ' | 'ʼ' => '\'',
        '″' | '”' | '“' | 'ʺ' => '"',
        'º' | '˚' => '°',
        '⁄' | '∕' => '/',
        '∙' | '•' => '·',
        'ℓ' => 'L',
        '！'..='～' => char::from_u32(character as u32 - FULL_WIDTH_OFFSET).unwrap_or(character),
        _ => character,
    }
}

/// Whether the character can be part of a unit's name.
pub fn is_letter(character: char) -> bool {
    character.is_alphabetic()
        || CURRENCY_SIGNS.contains(&character)
        || matches!(character, '_' | '%' | '‰' | '°' | '℃' | '℉' | '㎀'..='㏟')
}

/// The mark for feet or inches that starts the text, and what follows it.
pub fn split_prime(text: &str) -> Option<(&str, &str)> {
    let mark = ["''", "'", "\""].into_iter().find(|mark| text.starts_with(mark))?;
    Some(text.split_at(mark.len()))
}

/// The leading characters that pass the test, and the rest.
pub fn split_while(text: &str, test: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|character| !test(character)).unwrap_or(text.len()))
}

pub fn split_digits(text: &str) -> (&str, &str) {
    split_while(text, |character| character.is_ascii_digit())
}

pub fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|character: char| character.is_ascii_digit())
}
