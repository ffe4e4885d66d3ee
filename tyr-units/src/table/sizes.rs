//! Exact definitions that several units build on, in SI base units.

use crate::scale::Scale;

pub const ONE: Scale = Scale::ONE;

pub const fn whole(number: u64) -> Scale {
    Scale::whole(number)
}

pub const fn decimal(digits: u64, exponent: i32) -> Scale {
    Scale::decimal(digits, exponent)
}

pub const HOUR: Scale = whole(3600);
pub const DAY: Scale = HOUR.by(24);
/// The Julian year of 365.25 days.
pub const YEAR: Scale = DAY.by(1461).part(4);

/// The inch and the pound are those of the international agreement of 1959.
pub const INCH: Scale = decimal(254, -4);
pub const POUND: Scale = decimal(45_359_237, -8);
pub const FOOT: Scale = INCH.by(12);
pub const MILE: Scale = FOOT.by(5280);
pub const NAUTICAL_MILE: Scale = whole(1852);
/// The US liquid gallon.
pub const GALLON: Scale = INCH.pow(3).by(231);

pub const GRAVITY: Scale = decimal(980_665, -5);
pub const POUND_FORCE: Scale = POUND.times(GRAVITY);
pub const ATMOSPHERE: Scale = whole(101_325);
/// The pressure under a metre of mercury at its conventional density.
pub const MERCURY: Scale = decimal(135_951, -1).times(GRAVITY);
/// The International Table British thermal unit.
pub const BTU: Scale = decimal(105_505_585_262, -8);

pub const RANKINE: Scale = whole(5).part(9);
pub const TURN: Scale = Scale::PI.by(2);
