//! What an unknown word may be a misspelling of.

use super::spellings::{SPELLINGS, folded};
use crate::{Registry, Units};

/// Words that are part of a unit's name without being one.
const MODIFIERS: &str = "per square cubic squared cubed fluid imperial metric nautical";

/// No unit's name is near a longer word, and comparing takes time in proportion to the length.
const LONGEST: usize = 40;

pub fn suggestion(word: &str, registry: &Registry) -> Option<String> {
    if word.len() > LONGEST {
        return None;
    }
    let key = folded(word);
    let stem = key.strip_suffix('s').filter(|stem| stem.len() > 1).unwrap_or(&key);
    // Every short symbol is one slip away from a single letter.
    let allowed = ((key.chars().count() + 1) / 3).min(3);
    let usual = SPELLINGS.iter().filter(|it| it.is_usual).map(|it| it.text.as_str());
    let candidates = registry.symbols().chain(usual).chain(MODIFIERS.split(' '));
    let near =
        candidates.filter(|it| it.len().abs_diff(key.len()) <= allowed + 1).filter_map(|it| {
            let other = folded(it);
            let distance =
                strsim::osa_distance(&key, &other).min(strsim::osa_distance(stem, &other));
            let is_near = other != key && distance <= allowed && distance < other.chars().count();
            // Slips are rare in the first letter.
            is_near.then(|| ((distance, other.chars().next() != key.chars().next()), it))
        });
    let code = word.to_uppercase();
    let is_currency = Units::parse(&code).is_ok_and(|units| units.type_name() == Some("currency"));
    let currency = is_currency.then_some(((1, false), code.as_str()));
    near.chain(currency).min_by_key(|(rank, text)| (*rank, text.len())).map(|(_, text)| text.into())
}
