//! The components of a literal, in the order of a typed list.

use crate::notation::{Fault, Term, Terms};
use crate::table::{BASES, Builtin, Found, lookup};
use crate::typed::degree::MAX_TYPED_DEGREE;

/// As many as the macros ask for.
const SLOTS: usize = 8;

const UNUSED: (Builtin, i32) = (Builtin { row: 0, prefix: 0 }, 0);

/// The row of the table for a slot of the literal.
pub const fn row(text: &str, slot: usize) -> usize {
    factor(text, slot).0.row
}

/// The prefix for a slot of the literal.
pub const fn prefix(text: &str, slot: usize) -> usize {
    factor(text, slot).0.prefix
}

/// The degree for a slot of the literal, which is zero if the slot is unused.
pub const fn degree(text: &str, slot: usize) -> i32 {
    factor(text, slot).1
}

const fn factor(text: &str, slot: usize) -> (Builtin, i32) {
    if slot >= most_components(text) {
        return UNUSED;
    }
    match Factors::read(text) {
        Ok(factors) if slot < factors.len => factors.slots[slot],
        _ => UNUSED,
    }
}

/// A quick upper bound, which spares the compiler a parse for each unused slot.
const fn most_components(text: &str) -> usize {
    let (mut rest, mut letters, mut most) = (text.as_bytes(), 0, 0);
    while let [byte, tail @ ..] = rest {
        match *byte {
            // Any of these may part two names.
            0x80.. => return text.len(),
            b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'%' => letters += 1,
            _ => letters = 0,
        }
        match letters {
            1 => most += 1,
            // Only names this long stand for several units, and for three at most.
            10 => most += 2,
            _ => {}
        }
        rest = tail;
    }
    most
}

pub struct Factors {
    slots: [(Builtin, i32); SLOTS],
    len: usize,
}

impl Factors {
    pub const fn read(text: &str) -> Result<Self, Fault<'_>> {
        let mut factors = Self { slots: [UNUSED; SLOTS], len: 0 };
        match factors.include(text, 1) {
            Ok(()) => Ok(factors),
            Err(fault) => Err(fault),
        }
    }

    /// Whether every exponent, of the units and of the dimension, has a type.
    pub const fn fit_types(&self) -> bool {
        let mut dimension = [0; BASES.len()];
        let mut slot = self.len;
        // From the back, as the dimension's type is built, since each partial product needs one.
        while slot > 0 {
            slot -= 1;
            let (unit, degree) = self.slots[slot];
            let mut base = 0;
            while base < BASES.len() {
                let own = unit.entry().unit_type.exponents[base] * degree;
                dimension[base] += own;
                if !fits(degree) || !fits(own) || !fits(dimension[base]) {
                    return false;
                }
                base += 1;
            }
        }
        true
    }

    const fn include<'a>(&mut self, text: &'a str, power: i32) -> Result<(), Fault<'a>> {
        let terms = match Terms::parse(text) {
            Ok(terms) => terms,
            Err(fault) => return Err(fault),
        };
        let mut rest = terms.as_slice();
        while let [Term { name, degree }, tail @ ..] = rest {
            let degree = *degree * power;
            let included = match lookup(name) {
                Some(Found::Unit(unit)) if terms.is_lone() => self.multiply(unit, degree),
                Some(Found::Unit(unit)) => self.multiply(unit.as_difference(), degree),
                Some(Found::Formula(formula)) => self.include(formula, degree),
                None => Err(Fault::Unknown(name)),
            };
            if included.is_err() {
                return included;
            }
            rest = tail;
        }
        Ok(())
    }

    /// A unit that cancels keeps its slot, with degree zero.
    const fn multiply(&mut self, unit: Builtin, degree: i32) -> Result<(), Fault<'static>> {
        let mut slot = 0;
        while slot < self.len {
            let held = self.slots[slot].0;
            if held.row == unit.row && held.prefix == unit.prefix {
                self.slots[slot].1 += degree;
                return Ok(());
            }
            slot += 1;
        }
        if self.len == SLOTS {
            return Err(Fault::Limit("a typed unit has more than 8 different units"));
        }
        while slot > 0 && ranks_before(unit, self.slots[slot - 1].0) {
            self.slots[slot] = self.slots[slot - 1];
            slot -= 1;
        }
        self.slots[slot] = (unit, degree);
        self.len += 1;
        Ok(())
    }
}

const fn ranks_before(left: Builtin, right: Builtin) -> bool {
    left.row < right.row || (left.row == right.row && left.prefix < right.prefix)
}

const fn fits(degree: i32) -> bool {
    degree.abs() <= MAX_TYPED_DEGREE
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::FORMULAS;

    #[test]
    fn the_quick_bound_covers_every_formula() {
        for (name, ..) in FORMULAS {
            assert!(Factors::read(name).unwrap().len <= most_components(name), "{name}");
        }
    }
}
