//! Instants, days and durations, each in a form that the server orders as Rust does.
//!
//! Instants are rounded down to the millisecond. Every type also reads text, and what serde stores.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bson::DateTime;
use serde::de::DeserializeOwned;

use super::Value;
use super::adapter::read_other_form;
use super::scalar::scalar;
use crate::meta::{
    DecodeError, EncodeError, FieldDef, Kind, Raw, ShapeDef, Tag, Type, Writer, object, parse_date,
};

#[cfg(any(feature = "chrono", feature = "jiff", feature = "time"))]
#[macro_use]
mod calendar;
#[cfg(feature = "chrono")]
mod of_chrono;
#[cfg(feature = "jiff")]
mod of_jiff;
#[cfg(feature = "time")]
mod of_time;

const NANOS: i128 = 1_000_000_000;

fn date_type<T: Value>() -> Type {
    Type::new(Kind::Date).narrowed::<T>().lenient()
}

fn write_date(nanos: i128, out: &mut Writer) -> Result<Tag, EncodeError> {
    let millis = i64::try_from(nanos.div_euclid(1_000_000));
    DateTime::from_millis(
        millis.map_err(|_| EncodeError::new("the time is outside the range of a BSON date"))?,
    )
    .encode(out)
}

/// `at` makes the value of a date's milliseconds.
fn read_date<T: DeserializeOwned>(
    raw: Raw<'_>,
    expected: &'static str,
    at: fn(i64) -> Option<T>,
) -> Result<T, DecodeError> {
    match raw.tag {
        Tag::DATE => at(DateTime::decode(raw)?.timestamp_millis())
            .ok_or_else(|| DecodeError::new(expected, "another date")),
        _ => read_other_form(raw, "date", |_| None).or_else(|error| {
            raw.str()
                .ok()
                .and_then(parse_date)
                .and_then(|date| at(date.timestamp_millis()))
                .ok_or(error)
        }),
    }
}

const IN_RANGE: &str = "a date within the Rust type's range";

/// Whole seconds and then nanoseconds of the same sign, which is also how serde stores a `Duration`.
fn span_type<T: Value, const IS_SIGNED: bool>() -> Type {
    let shape = || {
        let up_to =
            |max: i64| Type::new(Kind::Integer { min: if IS_SIGNED { -max } else { 0 }, max });
        let fields = [("secs", i64::MAX), ("nanos", NANOS as i64 - 1)]
            .map(|(name, max)| FieldDef::new(name, name, up_to(max)));
        ShapeDef::new("Duration", fields.into())
    };
    object::<T>(shape).narrowed::<T>().lenient()
}

fn write_span(nanos: i128, out: &mut Writer) -> Result<Tag, EncodeError> {
    let secs = i64::try_from(nanos / NANOS)
        .map_err(|_| EncodeError::new("the duration's seconds are too many for an int64"))?;
    let opened = out.open()?;
    secs.write_field(b"secs", out)?;
    ((nanos % NANOS) as i32).write_field(b"nanos", out)?;
    out.close(opened)
}

/// `of` makes the value of its seconds and nanoseconds.
fn read_span<T: DeserializeOwned>(
    raw: Raw<'_>,
    of: fn(i64, i32) -> Option<T>,
) -> Result<T, DecodeError> {
    let own = || {
        let nanos =
            i32::decode(raw.get("nanos")?).ok().filter(|nanos| i128::from(*nanos).abs() < NANOS)?;
        of(i64::decode(raw.get("secs")?).ok()?, nanos)
    };
    own().map_or_else(|| read_other_form(raw, "a duration's `secs` and `nanos`", |_| None), Ok)
}

scalar!(Duration: Plain, span_type::<Self, false>(),
    |span, out| write_span(span.as_nanos().cast_signed(), out),
    |raw| read_span(raw, |secs, nanos| Some(Self::new(secs.try_into().ok()?, nanos.try_into().ok()?))),
);

fn system_time(millis: i64) -> Option<SystemTime> {
    let span = Duration::from_millis(millis.unsigned_abs());
    if millis < 0 { UNIX_EPOCH.checked_sub(span) } else { UNIX_EPOCH.checked_add(span) }
}

scalar!(SystemTime: Plain, date_type::<Self>(),
    |time, out| match time.duration_since(UNIX_EPOCH) {
        Ok(after) => write_date(after.as_nanos().cast_signed(), out),
        Err(before) => write_date(-before.duration().as_nanos().cast_signed(), out),
    },
    |raw| read_date(raw, IN_RANGE, system_time),
);
