//! Units whose names take several words.

use super::spellings::{folded, in_any_case, is_prefix_name};
use super::tokens::{Token, is_per, undotted};
use super::words::power_after;
use crate::Units;

/// Names that the table does not spell out. Each word is in the singular and may be any of those
/// between bars. A longer phrase comes before one that starts it.
const PHRASES: &[(&str, &str)] = &[
    ("°|deg|degree c|celsius|centigrade", "degC"),
    ("°|deg|degree f|fahrenheit", "degF"),
    ("°|deg|degree r|rankine", "degR"),
    ("°|deg|degree k|kelvin", "K"),
    ("fl|fld|fluid oz|ounce", "floz"),
    ("oz|ounce fl|fluid", "floz"),
    ("us fl|fld|fluid oz|ounce", "floz"),
    ("us floz", "floz"),
    ("us cup", "cp"),
    ("us pt|pint", "pt"),
    ("us qt|quart", "qt"),
    ("us gal|gallon", "gal"),
    ("us|short ton", "shortTon"),
    ("us dollar|$", "USD"),
    ("uk|imp|imperial pt|pint", "imppt"),
    ("uk|imp|imperial gal|gallon", "impgal"),
    ("uk|imp|imperial|long ton", "longTon"),
    ("metric t|ton|tonne", "ton"),
    ("troy oz", "ozt"),
    ("oz|ounce troy", "ozt"),
    ("naut|nautical mi|mile", "nautmi"),
    ("statute mile", "mi"),
    ("mm|millimeter hg|mercury", "mmHg"),
    ("mm|millimeter of hg|mercury", "mmHg"),
    ("in|inch|\" hg|mercury", "inHg"),
    ("in|inch of hg|mercury", "inHg"),
    ("lb|pound per|/ sq|square in|inch", "psi"),
    ("lb|pound force", "lbf"),
    ("lb|pound of force", "lbf"),
    ("kg|kilo force", "kgf"),
    ("ft|foot lb|pound force", "ft*lbf"),
    ("ft|foot lb|pound", "ft*lbf"),
    ("lb|pound ft|foot", "ft*lbf"),
    ("in|inch lb|pound", "in*lbf"),
    ("lb|pound in|inch", "in*lbf"),
    ("arc min", "arcmin"),
    ("arc sec", "arcsec"),
    ("minute of arc", "arcmin"),
    ("second of arc", "arcsec"),
    ("per cent", "%"),
    ("per mil|mill|mille", "‰"),
    ("part per thousand", "‰"),
    ("part per million", "ppm"),
    ("part per billion", "ppb"),
    ("r|rotation per|/ min|minute", "rpm"),
    ("beat per|/ min|minute", "1/min"),
    ("cycle per|/ s|sec|second", "Hz"),
];

const MOST_WORDS: usize = 4;

/// The unit that the first two or more tokens name together, and how many they are.
pub fn find(tokens: &[Token<'_>]) -> Option<(Units, usize)> {
    let written = tokens.iter().take(MOST_WORDS).map_while(Token::word);
    let words = Vec::from_iter(written.map(|word| folded(&undotted(word))));
    listed(&words, tokens).or_else(|| joined(&words))
}

fn listed(words: &[String], tokens: &[Token<'_>]) -> Option<(Units, usize)> {
    let singulars = Vec::from_iter(words.iter().map(|word| singular(word)));
    PHRASES.iter().find_map(|(phrase, meaning)| {
        let mut length = 0;
        for choices in phrase.split(' ') {
            let (word, singular) = words.get(length).zip(singulars.get(length))?;
            choices.split('|').find(|choice| choice == word || choice == singular)?;
            length += 1;
        }
        // In `lb ft-3` the power is the foot's alone, and the pound is a mass.
        let is_raised = (tokens.get(length))
            .is_some_and(|next| next.word().is_none_or(|word| power_after(word).is_some()));
        if is_raised && meaning.contains('*') {
            return None;
        }
        Some((Units::parse(meaning).ok()?, length))
    })
}

/// A name of the table with spaces in it: `light years`, `kilo grams`.
fn joined(words: &[String]) -> Option<(Units, usize)> {
    let words = words.split(|word| is_per(word)).next()?;
    (2..=words.len()).find_map(|length| {
        let (last, leading) = words[..length].split_last()?;
        let start = leading.concat();
        let key = [last.clone(), singular(last)].map(|last| format!("{start}{last}"));
        let spelling = key.iter().find_map(|key| in_any_case(key).first())?;
        let units = Units::parse(spelling).ok()?;
        // Symbols do not join: `m s` is no millisecond. Nor do `newton meters`, so that a power
        // after them is the metre's.
        let is_name = matches!(units.components(), [only] if only.name() == *spelling);
        let is_product =
            words[..length].iter().all(|word| !in_any_case(&singular(word)).is_empty());
        (is_prefix_name(&start) || (is_name && !is_product)).then_some((units, length))
    })
}

fn singular(word: &str) -> String {
    match word {
        "feet" => "foot".into(),
        "inches" => "inch".into(),
        _ => word.strip_suffix('s').filter(|stem| stem.len() > 1).unwrap_or(word).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_phrase_is_found_whole() {
        for (phrase, meaning) in PHRASES {
            let words = phrase.split(' ').filter_map(|choices| choices.split('|').next());
            let tokens = Vec::from_iter(words.map(Token::Word));
            let expected = (Units::parse(meaning).unwrap(), tokens.len());
            assert_eq!(find(&tokens), Some(expected), "{phrase}");
        }
    }
}
