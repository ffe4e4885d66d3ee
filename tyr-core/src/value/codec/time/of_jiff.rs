//! The types of jiff.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp, Zoned};

use super::calendar::{
    self, DAY_MILLIS, clock_type, offset_seconds, offset_text, read_zoned, write_clock,
    write_zoned, zoned_type,
};
use super::{
    IN_RANGE, Value, date_type, read_date, read_other_form, read_span, scalar, span_type,
    write_date, write_span,
};

// A `Timestamp` covers a day less at each end than these do, so they are not converted through one.
const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

fn civil(at: i64) -> Option<DateTime> {
    EPOCH.checked_add(SignedDuration::from_millis(at)).ok()
}

scalar!(Timestamp: Plain, date_type::<Self>(),
    |time, out| write_date(time.as_nanosecond(), out),
    |raw| read_date(raw, IN_RANGE, |at| Self::from_millisecond(at).ok()),
);

scalar!(DateTime: Plain, date_type::<Self>(),
    |time, out| write_date(time.duration_since(EPOCH).as_nanos(), out),
    |raw| read_date(raw, IN_RANGE, civil),
);

day!(Date, |day| day.duration_since(EPOCH.date()).as_hours() / 24 * DAY_MILLIS, |at| Some(
    civil(at)?.date()
),);

scalar!(Time: Plain, clock_type::<Self>(),
    |time, out| {
        let parts = [time.hour().into(), time.minute().into(), time.second().into(), time.subsec_nanosecond()];
        write_clock(parts.map(i32::unsigned_abs), out)
    },
    |raw| read_other_form(raw, "a time of day", |text| text.parse().ok()),
);

fn in_zone(at: i64, zone: &str) -> Option<Zoned> {
    let zone = match offset_seconds(zone) {
        Some(seconds) => TimeZone::fixed(Offset::from_seconds(seconds).ok()?),
        None if zone == "UTC" => TimeZone::UTC,
        None => TimeZone::get(zone).ok()?,
    };
    Some(Timestamp::from_millisecond(at).ok()?.to_zoned(zone))
}

/// A browser sends an offset and no zone.
fn parse(text: &str) -> Option<Zoned> {
    let with_offset = || {
        let pieces = jiff::fmt::temporal::Pieces::parse(text)
            .ok()
            .filter(|pieces| pieces.time_zone_annotation().is_none())?;
        Some(text.parse::<Timestamp>().ok()?.to_zoned(TimeZone::fixed(pieces.to_numeric_offset()?)))
    };
    text.parse().ok().or_else(with_offset)
}

scalar!(Zoned: Plain, zoned_type::<Self>().printed::<Self>("zoned-date-time"),
    |time, out| {
        let zone = time.time_zone().iana_name().map_or_else(|| offset_text(time.offset().seconds()), str::to_owned);
        write_zoned(time.timestamp().as_nanosecond(), &zone, out)
    },
    |raw| read_zoned(raw, in_zone, parse),
);

scalar!(SignedDuration: Plain, span_type::<Self, true>(),
    |span, out| write_span(span.as_nanos(), out),
    |raw| read_span(raw, |secs, nanos| Some(Self::new(secs, nanos))),
);
