//! Fractions: `3/4`, `¾` and `³⁄₄`.

use crate::informal::characters::{split_digits, split_while, starts_with_digit};
use crate::notation::SUPERSCRIPTS;

const SUBSCRIPTS: [char; 10] = ['₀', '₁', '₂', '₃', '₄', '₅', '₆', '₇', '₈', '₉'];

#[rustfmt::skip]
const VULGAR: [(char, u32, u32); 18] = [
    ('½', 1, 2), ('⅓', 1, 3), ('⅔', 2, 3), ('¼', 1, 4), ('¾', 3, 4), ('⅕', 1, 5),
    ('⅖', 2, 5), ('⅗', 3, 5), ('⅘', 4, 5), ('⅙', 1, 6), ('⅚', 5, 6), ('⅐', 1, 7),
    ('⅛', 1, 8), ('⅜', 3, 8), ('⅝', 5, 8), ('⅞', 7, 8), ('⅑', 1, 9), ('⅒', 1, 10),
];

#[derive(Clone, Copy)]
pub struct Fraction {
    above: u32,
    below: u32,
}

impl Fraction {
    /// The fraction that starts the text, and what follows it.
    pub fn split(text: &str) -> Option<(Self, &str)> {
        let vulgar = VULGAR.iter().find_map(|&(sign, above, below)| {
            Some((Self { above, below }, text.strip_prefix(sign)?))
        });
        vulgar.or_else(|| {
            let (above, rest) = split_whole(text, &SUPERSCRIPTS)?;
            let rest = rest.trim_start().strip_prefix('/')?.trim_start();
            let (below, rest) = split_whole(rest, &SUBSCRIPTS)?;
            let goes_on = rest.strip_prefix(['.', ',', '/']).is_some_and(starts_with_digit);
            (below > 0 && !goes_on).then_some((Self { above, below }, rest))
        })
    }

    pub fn is_proper(self) -> bool {
        self.above < self.below
    }

    /// Whether people measure in such parts. `120/80 mmHg` and `50/60 Hz` are pairs of values.
    pub fn is_customary(self) -> bool {
        self.above == 1 || self.below <= 16 || (self.below.is_power_of_two() && self.is_proper())
    }

    /// The mixed number, rounded once.
    pub fn plus(self, whole: f64) -> f64 {
        let (above, below) = (f64::from(self.above), f64::from(self.below));
        (whole * below + above) / below
    }
}

/// A whole number in ordinary digits or in `small` ones.
fn split_whole<'a>(text: &'a str, small: &[char; 10]) -> Option<(u32, &'a str)> {
    let (digits, rest) = match split_digits(text) {
        ("", _) => split_while(text, |character| small.contains(&character)),
        found => found,
    };
    let value = digits.chars().try_fold(0_u32, |value, digit| {
        let is_small = || Some(small.iter().position(|it| *it == digit)? as u32);
        value.checked_mul(10)?.checked_add(digit.to_digit(10).or_else(is_small)?)
    });
    Some((value.filter(|_| !digits.is_empty())?, rest))
}
