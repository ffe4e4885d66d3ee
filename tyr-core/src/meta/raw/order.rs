//! MongoDB's ordering of BSON values, for filters and sorts that run in this process.

use std::cmp::Ordering;

use bson::Bson;

use super::number::whole;

/// Values of different ranks are never equal, and range operators do not cross ranks.
pub(crate) fn rank(value: &Bson) -> u8 {
    match value {
        Bson::MinKey => 0,
        Bson::Undefined => 1,
        Bson::Null => 2,
        Bson::Int32(_) | Bson::Int64(_) | Bson::Double(_) | Bson::Decimal128(_) => 3,
        Bson::String(_) | Bson::Symbol(_) => 4,
        Bson::Document(_) => 5,
        Bson::Array(_) => 6,
        Bson::Binary(_) => 7,
        Bson::ObjectId(_) => 8,
        Bson::Boolean(_) => 9,
        Bson::DateTime(_) => 10,
        Bson::Timestamp(_) => 11,
        Bson::RegularExpression(_) => 12,
        Bson::DbPointer(_) => 13,
        Bson::JavaScriptCode(_) => 14,
        Bson::JavaScriptCodeWithScope(_) => 15,
        Bson::MaxKey => 16,
    }
}

pub(crate) fn equal(a: &Bson, b: &Bson) -> bool {
    compare(a, b).is_eq()
}

/// MongoDB's order of values, with no collation.
pub fn compare(a: &Bson, b: &Bson) -> Ordering {
    use Bson::*;
    rank(a).cmp(&rank(b)).then_with(|| match (a, b) {
        (String(a) | Symbol(a), String(b) | Symbol(b)) => a.cmp(b),
        (Document(a), Document(b)) => {
            let entries = a.iter().zip(b).map(|((key_a, a), (key_b, b))| {
                rank(a).cmp(&rank(b)).then_with(|| key_a.cmp(key_b)).then_with(|| compare(a, b))
            });
            first_difference(entries).then(a.len().cmp(&b.len()))
        }
        (Array(a), Array(b)) => first_difference(a.iter().zip(b).map(|(a, b)| compare(a, b)))
            .then(a.len().cmp(&b.len())),
        (Binary(a), Binary(b)) => (a.bytes.len(), u8::from(a.subtype), &a.bytes).cmp(&(
            b.bytes.len(),
            u8::from(b.subtype),
            &b.bytes,
        )),
        (ObjectId(a), ObjectId(b)) => a.cmp(b),
        (Boolean(a), Boolean(b)) => a.cmp(b),
        (DateTime(a), DateTime(b)) => a.cmp(b),
        (Timestamp(a), Timestamp(b)) => a.cmp(b),
        _ => match (Number::of(a), Number::of(b)) {
            (Some(a), Some(b)) => a.compare(b),
            _ => a.to_string().cmp(&b.to_string()),
        },
    })
}

fn first_difference(mut orderings: impl Iterator<Item = Ordering>) -> Ordering {
    orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
}

/// A stored number of any width.
#[derive(Clone, Copy)]
pub(crate) enum Number {
    Integer(i64),
    Double(f64),
    Decimal(bson::Decimal128),
}

impl Number {
    pub(crate) fn of(value: &Bson) -> Option<Self> {
        match *value {
            Bson::Int32(number) => Some(Self::Integer(number.into())),
            Bson::Int64(number) => Some(Self::Integer(number)),
            Bson::Double(number) => Some(Self::Double(number)),
            Bson::Decimal128(number) => Some(Self::Decimal(number)),
            _ => None,
        }
    }

    pub(crate) fn to_f64(self) -> f64 {
        match self {
            Self::Integer(number) => number as f64,
            Self::Double(number) => number,
            Self::Decimal(number) => number.to_string().parse().unwrap_or(f64::NAN),
        }
    }

    pub(crate) fn to_i64(self) -> Option<i64> {
        match self {
            Self::Integer(number) => Some(number),
            Self::Double(number) => whole(number),
            Self::Decimal(_) => None,
        }
    }

    fn compare(self, other: Self) -> Ordering {
        if let (Self::Integer(a), Self::Integer(b)) = (self, other) {
            return a.cmp(&b);
        }
        let (a, b) = (self.to_f64(), other.to_f64());
        match a.partial_cmp(&b) {
            // Rounding to a double keeps order but can make different numbers equal.
            Some(Ordering::Equal) if a.is_finite() && a != 0.0 => {
                let by_size = self.magnitude().cmp(&other.magnitude());
                if a < 0.0 { by_size.reverse() } else { by_size }
            }
            Some(ordering) => ordering,
            // NaN sorts below every number and equals itself.
            None => b.is_nan().cmp(&a.is_nan()),
        }
    }

    /// The place of the first significant digit, and the significant digits.
    fn magnitude(self) -> (i64, String) {
        let text = match self {
            Self::Integer(number) => number.to_string(),
            Self::Double(number) => format!("{number:.40E}"),
            Self::Decimal(number) => number.to_string(),
        };
        let (digits, exponent) = text.split_once('E').unwrap_or((&text, "0"));
        let (integral, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let digits = format!("{integral}{fraction}");
        let digits = digits.trim_start_matches(['-', '0']);
        let place = digits.len() as i64 - fraction.len() as i64 + exponent.parse().unwrap_or(0);
        (place, digits.trim_end_matches('0').to_owned())
    }
}
