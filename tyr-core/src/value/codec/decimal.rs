//! `rust_decimal::Decimal`, stored as a Decimal128, which holds each of its values exactly.

use bson::Decimal128;
use rust_decimal::Decimal;

use super::Value;
use super::scalar::scalar;
use crate::meta::{DecodeError, Kind, Raw, Tag, Type};

// A Decimal128 is a sign bit, 14 bits of biased exponent, and then the digits as a binary number.
const DIGIT_BITS: u32 = 113;
const BIAS: u32 = 6176;

fn widen(number: &Decimal) -> Decimal128 {
    let (sign, exponent) = (u128::from(number.mantissa() < 0), u128::from(BIAS - number.scale()));
    Decimal128::from_bytes(
        (sign << 127 | exponent << DIGIT_BITS | number.mantissa().unsigned_abs()).to_le_bytes(),
    )
}

fn narrow(number: Decimal128) -> Option<Decimal> {
    // These two bits mark NaN and the infinities.
    let bits = Some(u128::from_le_bytes(number.bytes())).filter(|bits| bits >> 125 & 3 != 3)?;
    let (mut digits, exponent) =
        ((bits & ((1 << DIGIT_BITS) - 1)) as i128, (bits >> DIGIT_BITS & 0x3FFF) as u32);
    if digits != 0 {
        digits = digits.checked_mul(10_i128.checked_pow(exponent.saturating_sub(BIAS))?)?;
    }
    let mut scale = BIAS.saturating_sub(exponent);
    while (scale > Decimal::MAX_SCALE || digits >> 96 != 0) && scale > 0 && digits % 10 == 0 {
        (digits, scale) = (digits / 10, scale - 1);
    }
    Decimal::try_from_i128_with_scale(if bits >> 127 == 1 { -digits } else { digits }, scale).ok()
}

/// serde stores one as text, or with a feature as a double, which means the digits that it prints as.
fn read(raw: Raw<'_>) -> Result<Decimal, DecodeError> {
    let wide = match raw.tag {
        Tag::DECIMAL => Some(Decimal128::decode(raw)?),
        Tag::STRING => raw.str()?.parse().ok(),
        Tag::DOUBLE => format!("{:E}", f64::decode(raw)?).parse().ok(),
        _ => return raw.integer("Decimal").map(Decimal::from),
    };
    wide.and_then(narrow).ok_or_else(|| raw.inexact("Decimal"))
}

scalar!(Decimal: Number, Type::new(Kind::Decimal).narrowed::<Self>().lenient(),
    |number, out| widen(number).encode(out),
    |raw| read(raw),
);
