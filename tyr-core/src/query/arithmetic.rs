//! `$inc` in memory, with the server's result types.

use bson::{Bson, Decimal128};

use crate::meta::{Number, Path, QueryError};

pub(super) fn overflow(path: &Path) -> QueryError {
    QueryError::new(format!("the new value of `{path}` is not a number that can be stored exactly"))
}

pub(super) fn negate(value: &Bson) -> Option<Bson> {
    Some(match *value {
        Bson::Int32(number) => number.checked_neg().map_or((-i64::from(number)).into(), Bson::from),
        Bson::Int64(number) => number.checked_neg()?.into(),
        Bson::Double(number) => (-number).into(),
        Bson::Decimal128(number) => {
            let mut bytes = number.bytes();
            bytes[15] ^= 0x80;
            Decimal128::from_bytes(bytes).into()
        }
        _ => return None,
    })
}

pub(super) fn add(a: &Bson, b: &Bson) -> Option<Bson> {
    if let (Bson::Int32(a), Bson::Int32(b)) = (a, b)
        && let Some(sum) = a.checked_add(*b)
    {
        return Some(sum.into());
    }
    Some(match (Number::of(a)?, Number::of(b)?) {
        (Number::Integer(a), Number::Integer(b)) => a.checked_add(b)?.into(),
        (a @ Number::Decimal(_), b) | (a, b @ Number::Decimal(_)) => add_decimals(a, b)?.into(),
        (a, b) => (a.to_f64() + b.to_f64()).into(),
    })
}

/// Exact or nothing: the bson crate has no decimal arithmetic, and refuses to parse inexactly.
fn add_decimals(a: Number, b: Number) -> Option<Decimal128> {
    let ((a, exponent_a), (b, exponent_b)) = (parts(a)?, parts(b)?);
    let exponent = exponent_a.min(exponent_b);
    let scaled =
        |digits: i128, from: i32| digits.checked_mul(10_i128.checked_pow(from.abs_diff(exponent))?);
    let sum = scaled(a, exponent_a)?.checked_add(scaled(b, exponent_b)?)?;
    format!("{sum}E{exponent}").parse().ok()
}

/// The digits, and the power of ten that scales them.
fn parts(number: Number) -> Option<(i128, i32)> {
    let text = match number {
        Number::Integer(number) => number.to_string(),
        Number::Double(number) => format!("{number:E}"),
        Number::Decimal(number) => number.to_string(),
    };
    let (digits, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    let (integral, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let exponent = exponent.parse::<i32>().ok()? - i32::try_from(fraction.len()).ok()?;
    Some((format!("{integral}{fraction}").parse().ok()?, exponent))
}
