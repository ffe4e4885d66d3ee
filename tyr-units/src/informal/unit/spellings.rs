//! The spellings of the table that someone may have meant, regardless of case.
//!
//! Symbols that hardly anyone uses are left out. With them `FT` could be femtoteslas, and `ea`
//! would be read as exa-amperes.

use crate::System;
use crate::table::{Builtin, FORMULAS, PREFIXES, UNIT_COUNT};
use std::collections::HashMap;
use std::sync::LazyLock;

/// Many other codes are also words, such as `ALL`, `PEN` and `TOP`.
const CURRENCIES: &str = "USD dollar EUR euro GBP JPY CHF CAD AUD NZD CNY HKD SGD INR BRL MXN";

pub struct Spelling {
    pub text: String,
    /// Fit to suggest, unlike `kgram` and `zeptowatt`.
    pub is_usual: bool,
}

/// In the order of the table, with the units that have no prefix first.
pub static SPELLINGS: LazyLock<Vec<Spelling>> = LazyLock::new(|| {
    let mut all = Vec::new();
    for (prefix, written) in PREFIXES.iter().enumerate() {
        for row in (0..UNIT_COUNT).map(|row| Builtin { row, prefix }.entry()) {
            if row.system == Some(System::Planck) || (prefix > 0 && !row.prefixes.include(prefix)) {
                continue;
            }
            let is_everyday = is_everyday(written.symbol, row.symbol);
            for &unit in [row.symbol, row.name].iter().chain(row.aliases) {
                if is_everyday {
                    let is_usual = prefix == 0 || unit == row.symbol;
                    all.push(Spelling { text: [written.symbol, unit].concat(), is_usual });
                }
                if prefix > 0 {
                    let is_usual = is_everyday && unit == row.name;
                    all.push(Spelling { text: [written.name, unit].concat(), is_usual });
                }
            }
        }
    }
    let others = FORMULAS.iter().map(|(name, ..)| *name).chain(CURRENCIES.split(' '));
    all.extend(others.map(|text| Spelling { text: text.into(), is_usual: true }));
    all
});

static BY_FOLDED: LazyLock<HashMap<String, Vec<&str>>> = LazyLock::new(|| {
    let mut index = HashMap::<_, Vec<_>>::new();
    for Spelling { text, .. } in SPELLINGS.iter() {
        index.entry(folded(text)).or_default().push(text.as_str());
    }
    index
});

/// The word in small letters and American spelling, with `u` for micro.
pub fn folded(word: &str) -> String {
    let small = word.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u");
    small.replace("metre", "meter").replace("litre", "liter")
}

/// The spellings that are [`folded`] to `key`.
pub fn in_any_case(key: &str) -> &'static [&'static str] {
    BY_FOLDED.get(key).map_or(&[], Vec::as_slice)
}

pub fn is_prefix_name(word: &str) -> bool {
    PREFIXES.iter().any(|prefix| prefix.name == word)
}

fn is_everyday(prefix: &str, unit: &str) -> bool {
    let is_data = matches!(unit, "B" | "bit" | "bps");
    match prefix {
        "" | "n" | "u" | "m" | "k" | "M" => true,
        "c" | "d" | "h" => matches!(unit, "m" | "g" | "L" | "Pa"),
        "p" => matches!(unit, "F" | "A" | "s"),
        "G" | "T" => {
            is_data || matches!(unit, "Hz" | "W" | "Wh" | "J" | "Pa" | "eV" | "Bq" | "OHM")
        }
        "P" | "Ki" | "Mi" | "Gi" | "Ti" | "Pi" => is_data,
        _ => false,
    }
}
