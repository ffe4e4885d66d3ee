//! The units that one word may stand for.

use super::case::Case;
use super::spellings::{folded, in_any_case};
use super::tokens::undotted;
use crate::informal::Refusal;
use crate::{Registry, Units};

/// Everyday words that the table lacks, in small letters, with all that each may mean.
#[rustfmt::skip]
const COLLOQUIAL: &[(&str, &[&str])] = &[
    ("'", &["ft"]), ("\"", &["in"]), ("''", &["in"]), ("mtr", &["m"]), ("cbm", &["m3"]),
    ("kilo", &["kg"]), ("kilos", &["kg"]), ("gm", &["g"]), ("grm", &["g"]), ("lbm", &["lb"]),
    ("lt", &["L"]), ("ltr", &["L"]), ("ccm", &["cm3"]), ("teaspoonful", &["tsp"]),
    ("tbs", &["tbsp"]), ("tbl", &["tbsp"]), ("tblsp", &["tbsp"]), ("tablespoonful", &["tbsp"]),
    ("mo", &["mon"]), ("mth", &["mon"]), ("y", &["Yr"]), ("annum", &["Yr"]),
    ("kmh", &["km/h"]), ("kmph", &["km/h"]), ("kmpl", &["km/L"]), ("kts", &["knot"]),
    ("cfm", &["ft3/min"]), ("gpm", &["gal/min"]), ("lpm", &["L/min"]),
    ("rps", &["rev/s"]), ("bpm", &["1/min"]), ("pct", &["%"]), ("megohm", &["MOHM"]),
    ("centigrade", &["degC"]), ("°k", &["K"]), ("degk", &["K"]),
    ("°celsius", &["degC"]), ("°fahrenheit", &["degF"]), ("micron", &["um"]),
    ("$", &["USD"]), ("us$", &["USD"]), ("€", &["EUR"]), ("£", &["GBP"]),
    ("㎜", &["mm"]), ("㎝", &["cm"]), ("㎞", &["km"]), ("㎡", &["m2"]), ("㎥", &["m3"]),
    ("㎎", &["mg"]), ("㎏", &["kg"]), ("㎖", &["mL"]),

    ("c", &["degC", "cp", "C"]), ("f", &["degF", "F"]),
    ("kt", &["knot", "kton"]), ("mt", &["ton", "mT"]),
    // With a capital, it is the kilocalorie of food labels.
    ("cal", &["cal", "kcal"]), ("calorie", &["cal", "kcal"]),
];

/// Where a word stands in the product.
#[derive(Clone, Copy)]
pub struct WordPosition {
    pub is_below: bool,
    pub has_negative_power: bool,
}

/// At least one reading.
pub fn readings<'a>(
    written: &'a str,
    registry: &Registry,
    case: Case,
    position: WordPosition,
) -> Result<Vec<Units>, Refusal<'a>> {
    let word = &*undotted(written);
    let mut readings = match (word, registry.parse(word)) {
        // Nobody who writes `KM/H` or `M/S` divides by henries or siemens.
        ("H" | "S", _) if position.is_below && case != Case::Trusted => {
            return Ok(vec![Units::parse(&word.to_lowercase())?]);
        }
        _ if has_plural_like_seconds(word) => Vec::new(),
        (_, Ok(units)) if !case.doubts(word) => return Ok(vec![units]),
        (_, exact) => Vec::from_iter(exact),
    };
    let others = Some(regardless_of_case(word, registry))
        .filter(|found| !found.is_empty())
        .or_else(|| as_plural(word, registry, position))
        .or_else(|| as_power(word, registry));
    for units in others.into_iter().flatten() {
        if !readings.contains(&units) {
            readings.push(units);
        }
    }
    if readings.is_empty() { Err(Refusal::Unknown(written)) } else { Ok(readings) }
}

/// To the notation, `kilos` are kiloseconds and `cup(s)` are cups times seconds.
pub fn has_plural_like_seconds(text: &str) -> bool {
    text.contains("(s)") || text.split(|it: char| !it.is_alphabetic()).any(|word| word == "kilos")
}

pub fn power_before(word: &str) -> Option<i32> {
    match &*word.to_lowercase() {
        "sq" | "sqr" | "square" => Some(2),
        "cu" | "cub" | "cubic" => Some(3),
        _ => None,
    }
}

pub fn power_after(word: &str) -> Option<i32> {
    match &*word.to_lowercase() {
        "squared" => Some(2),
        "cubed" => Some(3),
        _ => None,
    }
}

fn regardless_of_case(word: &str, registry: &Registry) -> Vec<Units> {
    let key = folded(word);
    let mut texts = match COLLOQUIAL.iter().find(|(known, _)| *known == key) {
        Some((_, meanings)) => meanings.to_vec(),
        None => in_any_case(&key).to_vec(),
    };
    texts.extend(registry.symbols().filter(|symbol| folded(symbol) == key));
    let texts = texts.into_iter().flat_map(|text| bits_or_bytes(word, text));
    texts.filter_map(|text| registry.parse(&text).ok()).collect()
}

/// A capital `B` in `MBps` is no slip: it means bytes.
fn bits_or_bytes(word: &str, reading: &str) -> Vec<String> {
    match reading.strip_suffix("bps") {
        Some(prefix) if word.ends_with("Bps") => vec![format!("{prefix}B/s")],
        Some(prefix) if word.ends_with("BPS") => vec![reading.into(), format!("{prefix}B/s")],
        _ => vec![reading.into()],
    }
}

fn as_plural(word: &str, registry: &Registry, position: WordPosition) -> Option<Vec<Units>> {
    let stem = word.strip_suffix(['s', 'S'])?;
    let readings = singular(stem, registry);
    // After a short symbol an `s` may be seconds, as in `mAs` and `kms-1`.
    let is_counted = |units: &Units| {
        matches!(units.type_name(), Some("length" | "mass" | "volume" | "duration"))
    };
    match stem.chars().count() {
        0 | 1 => None,
        2 if position.has_negative_power || !readings.iter().all(is_counted) => None,
        _ if readings.is_empty() => {
            // As in `boxes`.
            let stem = stem.strip_suffix(['e', 'E']).map(str::to_lowercase)?;
            let takes_es = ["s", "x", "ch", "sh"].iter().any(|ending| stem.ends_with(ending));
            (takes_es && stem.len() > 2).then(|| singular(&stem, registry))
        }
        _ => Some(readings),
    }
}

/// `sqm` and `cuft`.
fn as_power(word: &str, registry: &Registry) -> Option<Vec<Units>> {
    let (power, length) = word.split_at_checked(2)?;
    let power = power_before(power)?;
    let lengths = singular(length, registry).into_iter();
    let lengths = lengths.filter(|units| units.type_name() == Some("length"));
    Some(lengths.filter_map(|units| units.pow(power).ok()).collect())
}

/// The readings of a part of a word, whose case is trusted only if it has no capitals.
fn singular(stem: &str, registry: &Registry) -> Vec<Units> {
    match registry.parse(stem) {
        Ok(units) if !stem.contains(char::is_uppercase) => vec![units],
        _ => regardless_of_case(stem, registry),
    }
}
