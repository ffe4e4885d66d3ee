//! Instants from chrono and jiff, stored as BSON dates and so rounded down to the millisecond.

use bson::DateTime;

use super::scalar::scalar;
use super::{DecodeError, EncodeError, Raw, Tag, Value, Writer};
use crate::path::form;
use crate::schema::{Kind, Type};

fn instant<T>(raw: Raw<'_>, convert: fn(i64) -> Option<T>) -> Result<T, DecodeError> {
    convert(DateTime::decode(raw)?.timestamp_millis())
        .ok_or_else(|| DecodeError::new("a date within the Rust type's range", "one outside it"))
}

#[cfg(feature = "chrono")]
scalar!(chrono::DateTime<chrono::Utc>: Plain, Type::new(Kind::Date).narrowed::<Self>(),
    |date, out| DateTime::from_millis(date.timestamp_millis()).encode(out),
    |raw| instant(raw, chrono::DateTime::from_timestamp_millis),
);

#[cfg(feature = "jiff")]
scalar!(jiff::Timestamp: Plain, Type::new(Kind::Date).narrowed::<Self>(),
    |date, out| DateTime::from_millis(date.as_nanosecond().div_euclid(1_000_000) as i64).encode(out),
    |raw| instant(raw, |millis| jiff::Timestamp::from_millisecond(millis).ok()),
);
