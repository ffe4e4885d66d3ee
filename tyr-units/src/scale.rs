//! The size of a unit, to about 31 digits.
//!
//! A foot and an inch are both inexact in binary, so the quotient of their `f64` sizes is not 12.
//! Carrying twice the digits until the last step makes every representable answer come out exact.

use std::hash::{Hash, Hasher};

/// The positive number `(high + low) * 2^exponent`, with `high` in `[1, 2)`.
///
/// The exponent is apart so that high powers may leave the range of an `f64` and cancel later.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    high: f64,
    low: f64,
    exponent: i32,
}

/// A remainder below this is noise from our own arithmetic, even after the highest power.
const NOISE: f64 = 1e-27;

impl Scale {
    pub const ONE: Self = Self::whole(1);
    pub const PI: Self = Self::new(std::f64::consts::PI, 1.224_646_799_147_353_2e-16, 0);

    const fn new(high: f64, low: f64, exponent: i32) -> Self {
        let (high, low) = exact_sum(high, low);
        let shift = (high.to_bits() >> 52) as i32 - 1023;
        let unshift = power_of_two(-shift);
        Self { high: high * unshift, low: low * unshift, exponent: exponent + shift }
    }

    pub const fn whole(number: u64) -> Self {
        let high = number as f64;
        Self::new(high, (number as i128 - high as i128) as f64, 0)
    }

    /// `digits * 10^exponent`.
    pub const fn decimal(digits: u64, exponent: i32) -> Self {
        Self::whole(digits).times(Self::whole(10).pow(exponent))
    }

    /// The decimal that `number` prints as, which is what its author meant by `2.54` or `1.1`.
    /// `None` unless the number is positive and finite.
    pub fn as_written(number: f64) -> Option<Self> {
        let text = format!("{number:e}");
        let (mantissa, exponent) = text.split_once('e')?;
        let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
        let digits = mantissa.replace('.', "").parse().ok().filter(|&digits| digits > 0)?;
        Some(Self::decimal(digits, exponent.parse::<i32>().ok()? - places))
    }

    pub const fn times(self, other: Self) -> Self {
        let (high, error) = exact_product(self.high, other.high);
        let low = error + (self.high * other.low + self.low * other.high);
        Self::new(high, low, self.exponent + other.exponent)
    }

    pub const fn over(self, other: Self) -> Self {
        let high = self.high / other.high;
        let remainder = high.mul_add(-other.high, self.high) + (self.low - high * other.low);
        Self::new(high, remainder / other.high, self.exponent - other.exponent)
    }

    pub const fn by(self, number: u64) -> Self {
        self.times(Self::whole(number))
    }

    pub const fn part(self, number: u64) -> Self {
        self.over(Self::whole(number))
    }

    pub const fn pow(self, degree: i32) -> Self {
        let (mut result, mut square, mut bits) = (Self::ONE, self, degree.unsigned_abs());
        while bits > 0 {
            if bits & 1 == 1 {
                result = result.times(square);
            }
            square = square.times(square);
            bits >>= 1;
        }
        if degree < 0 { Self::ONE.over(result) } else { result }
    }

    /// The nearest `f64` and what it leaves over, or `None` outside the range of normal numbers.
    pub const fn split(self) -> Option<(f64, f64)> {
        if self.exponent.abs() > 1022 {
            return None;
        }
        let low = if self.low.abs() < NOISE { 0.0 } else { self.low };
        let shift = power_of_two(self.exponent);
        Some((self.high * shift, low * shift))
    }

    const fn bits(self) -> (u64, u64, i32) {
        (self.high.to_bits(), self.low.to_bits(), self.exponent)
    }
}

impl PartialEq for Scale {
    fn eq(&self, other: &Self) -> bool {
        self.bits() == other.bits()
    }
}

impl Eq for Scale {}

impl Hash for Scale {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bits().hash(state);
    }
}

const fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// The rounded sum and its rounding error.
#[inline]
pub const fn exact_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

/// The rounded product and its rounding error.
#[inline]
pub const fn exact_product(a: f64, b: f64) -> (f64, f64) {
    let product = a * b;
    (product, a.mul_add(b, -product))
}
