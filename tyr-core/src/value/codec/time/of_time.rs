//! The types of the time crate.

use time::format_description::well_known::{Iso8601, Rfc3339};
use time::{Date, Duration, OffsetDateTime, PrimitiveDateTime, Time, UtcDateTime, UtcOffset};

use super::calendar::{
    self, clock_type, offset_seconds, offset_text, read_zoned, write_clock, write_zoned, zoned_type,
};
use super::{
    IN_RANGE, Value, date_type, read_date, read_other_form, read_span, scalar, span_type,
    write_date, write_span,
};
use crate::meta::{Raw, date_text};

fn utc(at: i64) -> Option<UtcDateTime> {
    UtcDateTime::from_unix_timestamp_nanos(i128::from(at) * 1_000_000).ok()
}

scalar!(UtcDateTime: Plain, date_type::<Self>(),
    |time, out| write_date(time.unix_timestamp_nanos(), out),
    |raw| read_date(raw, IN_RANGE, utc),
);

scalar!(PrimitiveDateTime: Plain, date_type::<Self>(),
    |time, out| write_date(time.as_utc().unix_timestamp_nanos(), out),
    |raw| read_date(raw, IN_RANGE, |at| utc(at).map(|time| Self::new(time.date(), time.time()))),
);

day!(Date, |day| day.midnight().as_utc().unix_timestamp() * 1000, |at| Some(utc(at)?.date()),);

scalar!(Time: Plain, clock_type::<Self>(),
    |time, out| write_clock([time.hour().into(), time.minute().into(), time.second().into(), time.nanosecond()], out),
    |raw| read_other_form(raw, "a time of day", |text| Self::parse(text, &Iso8601::DEFAULT).ok()),
);

fn with_offset(at: i64, zone: &str) -> Option<OffsetDateTime> {
    utc(at)?.checked_to_offset(UtcOffset::from_whole_seconds(offset_seconds(zone)?).ok()?)
}

/// What RFC 3339 cannot say, a negative year or seconds in an offset, is shown in UTC.
fn text(raw: Raw<'_>) -> Option<String> {
    let time = OffsetDateTime::decode(raw).ok()?;
    let millis = time.unix_timestamp_nanos().div_euclid(1_000_000) as i64;
    Some(time.format(&Rfc3339).unwrap_or_else(|_| date_text(bson::DateTime::from_millis(millis))))
}

fn parse(text: &str) -> Option<OffsetDateTime> {
    OffsetDateTime::parse(text, &Rfc3339)
        .ok()
        .or_else(|| Some(utc(crate::meta::parse_date(text)?.timestamp_millis())?.into()))
}

scalar!(OffsetDateTime: Plain, zoned_type::<Self>().shown_as_text("date-time", text),
    |time, out| write_zoned(time.unix_timestamp_nanos(), &offset_text(time.offset().whole_seconds()), out),
    |raw| read_zoned(raw, with_offset, parse),
);

scalar!(Duration: Plain, span_type::<Self, true>(),
    |span, out| write_span(span.whole_nanoseconds(), out),
    |raw| read_span(raw, |secs, nanos| Some(Self::new(secs, nanos))),
);
