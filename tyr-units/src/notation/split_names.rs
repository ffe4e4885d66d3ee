//! Names that people write as two words. Read as a product, `deg C` would be degree-coulombs.

use crate::table::same;

const DEGREES: &[&str] = &["deg", "°", "degree", "degrees"];
const SCALES: &[&str] = &["C", "F", "K", "R", "celsius", "fahrenheit", "kelvin", "rankine"];

/// Whether two names with only spaces between them were meant as one.
pub const fn is_split_name(first: &str, second: &str) -> bool {
    (is_among(first, DEGREES) && is_among(second, SCALES))
        || (is_among(first, &["fl"]) && is_among(second, &["oz"]))
}

const fn is_among(name: &str, mut names: &[&str]) -> bool {
    while let [candidate, rest @ ..] = names {
        if same(name.as_bytes(), candidate.as_bytes()) {
            return true;
        }
        names = rest;
    }
    false
}
