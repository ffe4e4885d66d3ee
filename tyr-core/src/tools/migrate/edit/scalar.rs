//! Converting a value to another BSON type without changing what it says.

use bson::{Bson, DateTime, Decimal128};

use crate::meta::{Number, UUID_SUBTYPE, date_text, parse_date};
use crate::tools::migrate::route::Refusal;

/// A BSON type that [`Step::convert_type`](crate::migrate::Step::convert_type) converts from or to.
///
/// Every type converts to and from text. Numbers convert to one another, a boolean to and from 0
/// and 1, and a date to and from milliseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scalar {
    /// As a `bool` is stored.
    Boolean,
    /// As an `i32` and the narrower integers are.
    Int32,
    /// As an `i64` and a `u32` are.
    Int64,
    /// As an `f64` is.
    Double,
    /// A Decimal128.
    Decimal,
    /// Text.
    String,
    /// A date, whose text is that of RFC 3339.
    Date,
    /// An ObjectId, whose text is hexadecimal.
    ObjectId,
    /// Binary data of subtype 4.
    Uuid,
}

impl Scalar {
    /// The server's name for it, but for a UUID.
    pub(in crate::tools::migrate) fn alias(self) -> &'static str {
        match self {
            Self::Boolean => "bool",
            Self::Int32 => "int",
            Self::Int64 => "long",
            Self::Double => "double",
            Self::Decimal => "decimal",
            Self::String => "string",
            Self::Date => "date",
            Self::ObjectId => "objectId",
            Self::Uuid => "uuid",
        }
    }

    /// What `$type` calls it, with all numbers as one.
    pub(super) fn family(self) -> &'static str {
        match self {
            Self::Int32 | Self::Int64 | Self::Double | Self::Decimal => "number",
            Self::Uuid => "binData",
            other => other.alias(),
        }
    }

    pub(super) fn is_family_of(self, value: &Bson) -> bool {
        match (self, value) {
            (Self::Int32 | Self::Int64 | Self::Double | Self::Decimal, _) => {
                Number::of(value).is_some()
            }
            (Self::Boolean, Bson::Boolean(_))
            | (Self::String, Bson::String(_))
            | (Self::Date, Bson::DateTime(_))
            | (Self::ObjectId, Bson::ObjectId(_))
            | (Self::Uuid, Bson::Binary(_)) => true,
            _ => false,
        }
    }

    pub(super) fn convert(self, value: &Bson) -> Result<Bson, Refusal> {
        self.exactly(value).ok_or_else(|| {
            format!("holds {:.80}, which the type {} cannot", value.to_string(), self.alias())
        })
    }

    fn exactly(self, value: &Bson) -> Option<Bson> {
        Some(match (self, value) {
            (Self::Double, Bson::Double(_))
            | (Self::Decimal, Bson::Decimal128(_))
            | (Self::Date, Bson::DateTime(_)) => value.clone(),
            (Self::String, _) => text(value)?.into(),
            (Self::ObjectId, _) => Bson::ObjectId(text(value)?.parse().ok()?),
            (Self::Uuid, Bson::String(_) | Bson::Binary(_)) => {
                bson::Uuid::parse_str(text(value)?).ok()?.into()
            }
            (Self::Uuid, _) => return None,
            (Self::Date, Bson::String(text)) if is_finer_than_millis(text) => return None,
            (Self::Date, Bson::String(text)) => parse_date(text)?.into(),
            (Self::Date, _) => DateTime::from_millis(Number::of(value)?.to_i64()?).into(),
            (Self::Boolean, Bson::String(text)) if let Ok(flag) = text.parse::<bool>() => {
                flag.into()
            }
            (Self::Boolean, _) => (whole(value).filter(|bit| matches!(bit, 0 | 1))? == 1).into(),
            (Self::Int32, _) => i32::try_from(whole(value)?).ok()?.into(),
            (Self::Int64, _) => whole(value)?.into(),
            (Self::Double, _) => double(&numeral(value)?)?.into(),
            (Self::Decimal, _) => numeral(value)?.parse::<Decimal128>().ok()?.into(),
        })
    }
}

fn is_finer_than_millis(date: &str) -> bool {
    let fraction = date.split_once('.').map_or("", |(_, fraction)| fraction);
    fraction.bytes().take_while(u8::is_ascii_digit).skip(3).any(|digit| digit != b'0')
}

fn text(value: &Bson) -> Option<String> {
    Some(match value {
        Bson::String(text) | Bson::Symbol(text) => text.clone(),
        Bson::Boolean(flag) => flag.to_string(),
        Bson::DateTime(date) => date_text(*date),
        Bson::ObjectId(id) => id.to_hex(),
        Bson::Binary(binary) if u8::from(binary.subtype) == UUID_SUBTYPE => {
            binary.to_uuid().ok()?.to_string()
        }
        Bson::Int32(number) => number.to_string(),
        Bson::Int64(number) => number.to_string(),
        Bson::Double(number) => number.to_string(),
        Bson::Decimal128(number) => number.to_string(),
        _ => return None,
    })
}

/// The text of the finite number that a value stands for.
fn numeral(value: &Bson) -> Option<String> {
    let text = match value {
        Bson::Boolean(flag) => u8::from(*flag).to_string(),
        Bson::DateTime(date) => date.timestamp_millis().to_string(),
        Bson::Double(number) if !(1e-9..1e18).contains(&number.abs()) && *number != 0.0 => {
            format!("{number:e}")
        }
        Bson::ObjectId(_) | Bson::Binary(_) => return None,
        _ => text(value)?,
    };
    text.parse::<f64>().is_ok_and(f64::is_finite).then_some(text)
}

/// The integer that a double would be but for rounding, as 1.005 times 1,000 is; or else itself.
pub(super) fn snapped(number: f64) -> f64 {
    let error = (number - number.round()).abs();
    if error <= (2.0 * f64::EPSILON * number.abs()).min(1e-3) { number.round() } else { number }
}

fn whole(value: &Bson) -> Option<i64> {
    let number = value.as_f64().map(|number| Number::Double(snapped(number))).or(Number::of(value));
    number.and_then(Number::to_i64).or_else(|| {
        let text = numeral(value)?;
        let zeros =
            text.split_once('.').filter(|(_, rest)| rest.bytes().all(|digit| digit == b'0'));
        let plain = zeros.map_or(text.as_str(), |(start, _)| start).parse().ok();
        plain.or_else(|| {
            Number::Double(double(&text)?).to_i64().filter(|n| n.unsigned_abs() < 1 << 53)
        })
    })
}

/// The digits of a numeral, without the zeros at either end.
fn digits(numeral: &str) -> String {
    let mantissa = numeral.split(['e', 'E']).next().unwrap_or_default();
    String::from_iter(mantissa.chars().filter(char::is_ascii_digit)).trim_matches('0').to_owned()
}

/// The double that prints as this numeral.
pub(super) fn double(numeral: &str) -> Option<f64> {
    let number = numeral.parse::<f64>().ok()?;
    (digits(numeral) == digits(&format!("{number:e}"))).then_some(number)
}
