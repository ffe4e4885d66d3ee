//! Finding a unit by its spelling.

use super::currencies::CURRENCIES;
use super::formulas::FORMULAS;
use super::index::{Index, same};
use super::prefixes::{PREFIX_ALIASES, PREFIXES};
use super::row::Builtin;
use super::units::UNIT_COUNT;

#[derive(Clone, Copy)]
pub enum Found {
    Unit(Builtin),
    Formula(&'static str),
}

const LONGEST_PREFIX: usize = "quetta".len();

/// Shorter stems take no plural, or `Ns` would pass for newtons instead of being refused.
const SHORTEST_STEM: usize = 3;

/// An exact spelling wins over a prefixed one (`min` is no milli-inch), and both over a plural.
pub const fn lookup(name: &str) -> Option<Found> {
    match (find(name.as_bytes(), 1), name.as_bytes()) {
        (None, [stem @ .., b's']) => find(stem, SHORTEST_STEM),
        (found, _) => found,
    }
}

const fn find(name: &[u8], shortest: usize) -> Option<Found> {
    if name.len() >= shortest
        && let Some(found) = SPELLINGS.get(name)
    {
        return Some(found);
    }
    let mut cut = 1;
    while cut <= LONGEST_PREFIX && cut + shortest <= name.len() {
        let (head, tail) = name.split_at(cut);
        if let Some(prefix) = PREFIX_SPELLINGS.get(head)
            && let Some(Found::Unit(unit)) = SPELLINGS.get(tail)
            && unit.entry().prefixes.include(prefix)
        {
            return Some(Found::Unit(Builtin { prefix, ..unit }));
        }
        cut += 1;
    }
    None
}

static SPELLINGS: Index<Found, 1531> = {
    let mut index = Index::new();
    let mut row = 0;
    while row < UNIT_COUNT + CURRENCIES.len() {
        let unit = Builtin { row, prefix: 0 };
        let entry = unit.entry();
        index.insert(entry.symbol, Found::Unit(unit));
        if !same(entry.name.as_bytes(), entry.symbol.as_bytes()) {
            index.insert(entry.name, Found::Unit(unit));
        }
        let mut aliases = entry.aliases;
        while let [alias, rest @ ..] = aliases {
            index.insert(alias, Found::Unit(unit));
            aliases = rest;
        }
        row += 1;
    }
    let mut formulas = FORMULAS;
    while let [(name, formula, _), rest @ ..] = formulas {
        index.insert(name, Found::Formula(formula));
        formulas = rest;
    }
    index
};

static PREFIX_SPELLINGS: Index<usize, 251> = {
    let mut index = Index::new();
    let mut prefix = super::PrefixId::none as usize + 1;
    while prefix < PREFIXES.len() {
        index.insert(PREFIXES[prefix].symbol, prefix);
        index.insert(PREFIXES[prefix].name, prefix);
        prefix += 1;
    }
    let mut aliases = PREFIX_ALIASES.as_slice();
    while let [(alias, prefix), rest @ ..] = aliases {
        index.insert(alias, *prefix as usize);
        aliases = rest;
    }
    index
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_prefixed_unit_is_found_by_its_symbol_and_by_its_name() {
        for row in 0..UNIT_COUNT + CURRENCIES.len() {
            for prefix in 0..PREFIXES.len() {
                let unit = Builtin { row, prefix };
                if prefix > 0 && !unit.entry().prefixes.include(prefix) {
                    continue;
                }
                for spelling in [unit.symbol(), unit.name()] {
                    let found = lookup(&spelling);
                    assert!(matches!(found, Some(Found::Unit(it)) if it == unit), "{spelling}");
                }
            }
        }
    }
}
