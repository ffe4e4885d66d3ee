//! Instants other than BSON's own, stored as dates and so rounded down to the millisecond.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bson::DateTime;

use super::Value;
use super::scalar::scalar;
use crate::meta::{DecodeError, EncodeError, Kind, Raw, Type};

fn instant<T>(raw: Raw<'_>, convert: fn(i64) -> Option<T>) -> Result<T, DecodeError> {
    convert(DateTime::decode(raw)?.timestamp_millis())
        .ok_or_else(|| DecodeError::new("a date within the Rust type's range", "one outside it"))
}

fn millis_of(time: &SystemTime) -> Result<i64, EncodeError> {
    let nanos = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos().cast_signed(),
        Err(before) => -before.duration().as_nanos().cast_signed(),
    };
    i64::try_from(nanos.div_euclid(1_000_000))
        .map_err(|_| EncodeError::new("the time is outside the range of a BSON date"))
}

fn system_time(millis: i64) -> Option<SystemTime> {
    let span = Duration::from_millis(millis.unsigned_abs());
    if millis < 0 { UNIX_EPOCH.checked_sub(span) } else { UNIX_EPOCH.checked_add(span) }
}

scalar!(SystemTime: Plain, Type::new(Kind::Date).narrowed::<Self>(),
    |time, out| DateTime::from_millis(millis_of(time)?).encode(out),
    |raw| instant(raw, system_time),
);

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
