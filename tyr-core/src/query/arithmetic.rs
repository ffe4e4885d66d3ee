//! `$inc` and `$mul` in memory, with the server's result types.

use bson::{Bson, Decimal128};

use crate::meta::{Number, Path, QueryError};

pub(super) fn overflow(path: &Path) -> QueryError {
    QueryError::new(format!("the new value of `{path}` is not a number that can be stored exactly"))
}

pub(crate) fn negate(value: &Bson) -> Option<Bson> {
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

pub(crate) fn add(a: &Bson, b: &Bson) -> Option<Bson> {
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

pub(super) fn multiply(a: &Bson, b: &Bson) -> Option<Bson> {
    if let (Bson::Int32(a), Bson::Int32(b)) = (a, b)
        && let Some(product) = a.checked_mul(*b)
    {
        return Some(product.into());
    }
    Some(match (Number::of(a)?, Number::of(b)?) {
        (Number::Integer(a), Number::Integer(b)) => a.checked_mul(b)?.into(),
        (a @ Number::Decimal(_), b) | (a, b @ Number::Decimal(_)) => {
            multiply_decimals(a, b)?.into()
        }
        (a, b) => (a.to_f64() * b.to_f64()).into(),
    })
}

/// The digits that a decimal holds.
const PRECISION: u32 = 34;

fn length(digits: i128) -> u32 {
    digits.unsigned_abs().checked_ilog10().map_or(0, |log| log + 1)
}

/// Rounds half to even, as the server does. The bson crate has no decimal arithmetic.
fn add_decimals(a: Number, b: Number) -> Option<Decimal128> {
    let (mut coarse, mut fine) = match (parts(a), parts(b)) {
        (Some(a), Some(b)) if a.1 >= b.1 => (a, b),
        (Some(a), Some(b)) => (b, a),
        (Some(_), None) => return b.to_f64().to_string().parse().ok(),
        (None, Some(_)) => return a.to_f64().to_string().parse().ok(),
        (None, None) => return (a.to_f64() + b.to_f64()).to_string().parse().ok(),
    };
    while coarse.1 > fine.1 && length(coarse.0) < PRECISION + 3 {
        coarse = (coarse.0 * 10, coarse.1 - 1);
    }
    if coarse.1 > fine.1 {
        // The last digit only has to tell whether anything was cut off.
        let unit = 10_i128.checked_pow(coarse.1.abs_diff(fine.1) + 1).unwrap_or(i128::MAX);
        fine.0 = fine.0 / unit * 10 + (fine.0 % unit).signum();
    }
    rounded(coarse.0 + fine.0, coarse.1)
}

fn multiply_decimals(a: Number, b: Number) -> Option<Decimal128> {
    let Some(((left, left_scale), (right, right_scale))) = parts(a).zip(parts(b)) else {
        return (a.to_f64() * b.to_f64()).to_string().parse().ok();
    };
    // The product has up to 68 digits, so it is worked out in halves.
    const HALF: i128 = 10_i128.pow(PRECISION / 2);
    let [(a_high, a_low), (b_high, b_low)] =
        [left, right].map(|one| (one.abs() / HALF, one.abs() % HALF));
    let middle = a_high * b_low + a_low * b_high + a_low * b_low / HALF;
    let high = a_high * b_high + middle / HALF;
    let low = middle % HALF * HALF + a_low * b_low % HALF;
    // Of what will be cut off, the last digit only has to tell whether there was anything.
    let dropped = length(high).saturating_sub(2);
    let unit = 10_i128.pow(dropped);
    let digits =
        (high * 10_i128.pow(PRECISION - dropped) + low / unit) * if dropped > 0 { 10 } else { 1 };
    let scale = left_scale + right_scale + dropped.saturating_sub(1).cast_signed();
    rounded((digits + (low % unit).signum()) * left.signum() * right.signum(), scale)
}

fn rounded(digits: i128, scale: i32) -> Option<Decimal128> {
    let excess = length(digits).saturating_sub(PRECISION);
    let unit = 10_i128.pow(excess);
    let (kept, cut) = (digits / unit, (digits % unit).abs());
    let rounds_away = cut * 2 > unit || cut * 2 == unit && kept % 2 != 0;
    let digits = kept + i128::from(rounds_away) * digits.signum();
    format!("{digits}E{}", scale + excess.cast_signed()).parse().ok()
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
