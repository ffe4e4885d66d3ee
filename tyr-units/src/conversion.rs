//! Turning a number in one unit into a number in another of the same dimension.
//!
//! All of it is `const`, so a typed conversion is planned while compiling and gives the same bits
//! as a runtime one.

use crate::scale::{Scale, exact_product, exact_sum};

/// How a unit's numbers relate to temperatures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    /// Zero means none. Kelvins are of this kind, and serve as temperatures and as differences.
    Plain,
    /// Built on a difference of degrees, so never a temperature.
    Difference,
    /// A temperature on a scale where water freezes at `ice`.
    Point { ice: u8 },
}

impl Reading {
    pub const fn is_point(self) -> bool {
        matches!(self, Self::Point { .. })
    }
}

/// All that a conversion needs to know of a unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Gauge {
    pub scale: Scale,
    pub reading: Reading,
}

impl Gauge {
    pub const ONE: Self = Self { scale: Scale::ONE, reading: Reading::Plain };

    pub const fn times(self, other: Self, degree: i32) -> Self {
        let reading = match other.reading {
            Reading::Plain => self.reading,
            reading => reading,
        };
        Self { scale: self.scale.times(other.scale.pow(degree)), reading }
    }

    /// The same size of step, without a scale's offset.
    pub const fn step(self) -> Self {
        Self { scale: self.scale, reading: Reading::Plain }
    }

    /// Whether a comparison should convert `other` to this unit rather than the reverse. Both
    /// orders of operands must pick the same unit, or `a == b` could differ from `b == a`.
    pub const fn hosts_comparison_with(self, other: Self) -> bool {
        match other.scale.over(self.scale).split() {
            Some((ratio, _)) if ratio != 1.0 => ratio > 1.0,
            _ => !self.reading.is_point(),
        }
    }

    const fn landmarks(self) -> Option<Landmarks> {
        let Some((span, rest)) = Scale::decimal(27315, -2).over(self.scale).split() else {
            return None;
        };
        Some(match self.reading {
            Reading::Point { ice } => {
                let (zero, error) = exact_sum(ice as f64, -span);
                Landmarks { ice: ice as f64, absolute_zero: zero + (error - rest) }
            }
            _ => Landmarks { ice: span, absolute_zero: 0.0 },
        })
    }
}

/// The readings that people expect to convert exactly.
#[derive(Clone, Copy, Debug)]
struct Landmarks {
    ice: f64,
    absolute_zero: f64,
}

/// The cheapest arithmetic that still rounds only once.
#[derive(Clone, Copy, Debug)]
pub struct Conversion(Method);

#[derive(Clone, Copy, Debug)]
enum Method {
    Multiply(f64),
    Divide(f64),
    Extended { head: f64, tail: f64 },
    Shifted { high: f64, low: f64, from: Landmarks, to: Landmarks },
}

impl Conversion {
    /// `None` when the factor is outside the range of an `f64`.
    pub const fn between(from: Gauge, to: Gauge) -> Option<Self> {
        let (Some((high, low)), Some((inverse, inverse_low))) =
            (from.scale.over(to.scale).split(), to.scale.over(from.scale).split())
        else {
            return None;
        };
        if from.reading.is_point() || to.reading.is_point() {
            let (Some(from), Some(to)) = (from.landmarks(), to.landmarks()) else { return None };
            if from.ice != to.ice || high != 1.0 {
                return Some(Self(Method::Shifted { high, low, from, to }));
            }
        }
        Some(Self(if low == 0.0 {
            Method::Multiply(high)
        } else if inverse_low == 0.0 {
            Method::Divide(inverse)
        } else {
            let head = leading_half(high);
            Method::Extended { head, tail: (high - head) + low }
        }))
    }

    #[inline(always)]
    pub const fn apply(self, value: f64) -> f64 {
        match self.0 {
            Method::Multiply(factor) => value * factor,
            Method::Divide(divisor) => value / divisor,
            Method::Extended { head, tail } => {
                // Products of half-length numbers are exact. A fused multiply-add would do too,
                // but is a slow library call on the default x86-64 target.
                let leading = leading_half(value);
                let product = leading * head + ((value - leading) * head + value * tail);
                // Splitting an infinity gives NaN.
                if product.is_nan() { value * head } else { product }
            }
            Method::Shifted { from, to, .. } if value == from.absolute_zero => to.absolute_zero,
            Method::Shifted { high, low, from, to } => {
                let above_ice = value - from.ice;
                let (product, product_error) = exact_product(above_ice, high);
                let (sum, sum_error) = exact_sum(product, to.ice);
                if !sum.is_finite() {
                    return sum;
                }
                sum + (sum_error + product_error + above_ice * low)
            }
        }
    }
}

/// The number cut to its first 26 significant bits.
#[inline(always)]
const fn leading_half(number: f64) -> f64 {
    f64::from_bits(number.to_bits() & (u64::MAX << 27))
}
