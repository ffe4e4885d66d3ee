//! What the crates for dates and times have in common.

use bson::DateTime;
use serde::de::DeserializeOwned;

use super::{Value, read_other_form, write_date};
use crate::meta::{
    DecodeError, EncodeError, FieldDef, Kind, Raw, ShapeDef, Tag, Type, Writer, date_text, object,
};

pub(super) const DAY_MILLIS: i64 = 86_400_000;

/// Implements `Value` for a day, given its milliseconds since 1970 and the way back from them.
macro_rules! day {
    ($type:ty, |$day:ident| $millis:expr, |$at:ident| $of_millis:expr $(,)?) => {
        scalar!($type: Plain, date_type::<Self>().shown_as_text("date", calendar::day_text::<Self>),
            |$day, out| write_date(i128::from($millis) * 1_000_000, out),
            |raw| read_date(raw, "a date at midnight in UTC", |$at| ($at % calendar::DAY_MILLIS == 0).then(|| $of_millis)?),
        );
    };
}

pub(super) fn day_text<T: Value>(raw: Raw<'_>) -> Option<String> {
    let mut out = Writer::with_capacity(8);
    let tag = T::decode(raw).ok()?.encode(&mut out).ok()?;
    Some(date_text(DateTime::decode(out.as_raw(tag)).ok()?).split_once('T')?.0.to_owned())
}

/// The type of an instant that keeps its offset or zone: `{at: date, zone: "+02:00"}`.
pub(super) fn zoned_type<T: Value>() -> Type {
    let shape = || {
        let fields = [("at", Type::new(Kind::Date)), ("zone", Type::new(Kind::String).optional())];
        ShapeDef::new("ZonedTime", fields.map(|(name, ty)| FieldDef::new(name, name, ty)).into())
    };
    object::<T>(shape).narrowed::<T>().lenient().compared_by("at")
}

pub(super) fn write_zoned(nanos: i128, zone: &str, out: &mut Writer) -> Result<Tag, EncodeError> {
    let opened = out.open()?;
    out.entry(b"at", |out| write_date(nanos, out))?;
    out.entry(b"zone", |out| out.str(zone))?;
    out.close(opened)
}

/// `of` makes the value of milliseconds and a zone. A bare date is in UTC.
pub(super) fn read_zoned<T: DeserializeOwned>(
    raw: Raw<'_>,
    of: fn(i64, &str) -> Option<T>,
    parse: fn(&str) -> Option<T>,
) -> Result<T, DecodeError> {
    let [at, zone] = ["at", "zone"].map(|key| (raw.tag == Tag::DOCUMENT).then(|| raw.get(key))?);
    let Ok(at) = DateTime::decode(at.unwrap_or(raw)) else {
        return read_other_form(raw, "a time with its offset", parse);
    };
    of(
        at.timestamp_millis(),
        zone.map_or(Ok("+00:00"), Raw::str).map_err(|error| error.at("zone"))?,
    )
    .ok_or_else(|| {
        DecodeError::new("a time within the Rust type's range, in a zone that it knows", "another")
    })
}

/// `+02:00`, with seconds only if there are any.
pub(super) fn offset_text(seconds: i32) -> String {
    let (sign, all) = (if seconds < 0 { '-' } else { '+' }, seconds.unsigned_abs());
    let rest = if all % 60 == 0 { String::new() } else { format!(":{:02}", all % 60) };
    format!("{sign}{:02}:{:02}{rest}", all / 3600, all / 60 % 60)
}

pub(super) fn offset_seconds(text: &str) -> Option<i32> {
    let digits = text.strip_prefix(['+', '-'])?.split(':').zip([3600, 60, 1]);
    let seconds = digits
        .map(|(part, unit)| Some(i32::from(part.parse::<u8>().ok()?) * unit))
        .sum::<Option<i32>>()?;
    Some(if text.starts_with('-') { -seconds } else { seconds })
}

/// A time of day, as text that sorts: `09:30:00`, or `09:30:00.25`.
pub(super) fn write_clock(
    [hour, minute, second, nanos]: [u32; 4],
    out: &mut Writer,
) -> Result<Tag, EncodeError> {
    let fraction = format!(".{nanos:09}");
    out.str(&format!(
        "{hour:02}:{minute:02}:{second:02}{}",
        fraction.trim_end_matches('0').trim_end_matches('.')
    ))
}

pub(super) fn clock_type<T: Value>() -> Type {
    Type::new(Kind::String).narrowed::<T>().lenient().of_a_clock()
}
