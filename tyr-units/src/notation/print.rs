//! Writing units, in forms that the parser reads back.

use super::cursor::SUPERSCRIPTS;
use std::cmp::Ordering;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// `kg1m1s-2`
    Sid,
    /// `kg1m/s2`
    Tyranid,
    /// `kg*m/s2`
    Starred,
    /// `kg·m/s²`
    Typeset,
}

/// Tyranid's order: positive powers first, small before large, then by symbol regardless of case.
pub fn display_order(left: (&str, i32), right: (&str, i32)) -> Ordering {
    let power = |degree: i32| (degree < 0, degree.abs());
    let fold = |byte: u8| byte.to_ascii_lowercase();
    power(left.1)
        .cmp(&power(right.1))
        .then_with(|| left.0.bytes().map(fold).cmp(right.0.bytes().map(fold)))
        .then_with(|| right.0.cmp(left.0))
}

/// Writes symbols with their degrees, which must be in [`display_order`].
pub fn print(powers: &[(String, i32)], style: Style) -> String {
    let (above, below) = powers.split_at(powers.partition_point(|(_, degree)| *degree > 0));
    if style == Style::Sid || above.is_empty() || below.is_empty() {
        product(powers, 1, style)
    } else if style == Style::Typeset && below.len() > 1 {
        format!("{}/({})", product(above, 1, style), product(below, -1, style))
    } else {
        format!("{}/{}", product(above, 1, style), product(below, -1, style))
    }
}

fn product(powers: &[(String, i32)], sign: i32, style: Style) -> String {
    let mut text = String::new();
    for (index, (symbol, degree)) in powers.iter().enumerate() {
        let (degree, more) = (degree * sign, index + 1 < powers.len());
        text.push_str(symbol);
        // With no sign between two symbols, the exponent is what keeps them apart.
        if degree != 1 || style == Style::Sid || (style == Style::Tyranid && more) {
            let digits = degree.to_string();
            text.extend(digits.chars().map(|c| if style == Style::Typeset { raise(c) } else { c }));
        }
        match style {
            Style::Starred if more => text.push('*'),
            Style::Typeset if more => text.push('·'),
            _ => {}
        }
    }
    text
}

fn raise(character: char) -> char {
    character.to_digit(10).map_or('⁻', |digit| SUPERSCRIPTS[digit as usize])
}
