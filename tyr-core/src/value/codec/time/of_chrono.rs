//! The types of chrono.

use chrono::{
    DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat, TimeDelta, Timelike,
    Utc,
};

use super::calendar::{
    self, clock_type, offset_seconds, offset_text, read_zoned, write_clock, write_zoned, zoned_type,
};
use super::{
    IN_RANGE, NANOS, Value, date_type, read_date, read_other_form, read_span, scalar, span_type,
    write_date, write_span,
};
use crate::meta::Raw;

fn nanos(time: DateTime<Utc>) -> i128 {
    i128::from(time.timestamp_millis()) * 1_000_000
}

scalar!(DateTime<Utc>: Plain, date_type::<Self>(),
    |time, out| write_date(nanos(*time), out),
    |raw| read_date(raw, IN_RANGE, Self::from_timestamp_millis),
);

scalar!(NaiveDateTime: Plain, date_type::<Self>(),
    |time, out| write_date(nanos(time.and_utc()), out),
    |raw| read_date(raw, IN_RANGE, |at| Some(DateTime::from_timestamp_millis(at)?.naive_utc())),
);

day!(NaiveDate, |day| day.and_time(NaiveTime::MIN).and_utc().timestamp_millis(), |at| Some(
    DateTime::from_timestamp_millis(at)?.date_naive()
),);

scalar!(NaiveTime: Plain, clock_type::<Self>(),
    |time, out| {
        // A leap second has more than a second's nanoseconds.
        let (leap, nanos) = (time.nanosecond() / NANOS as u32, time.nanosecond() % NANOS as u32);
        write_clock([time.hour(), time.minute(), time.second() + leap, nanos], out)
    },
    |raw| read_other_form(raw, "a time of day", |text| text.parse().ok()),
);

fn with_offset(at: i64, zone: &str) -> Option<DateTime<FixedOffset>> {
    Some(
        DateTime::from_timestamp_millis(at)?
            .with_timezone(&FixedOffset::east_opt(offset_seconds(zone)?)?),
    )
}

/// RFC 3339 has no seconds in an offset, so a time with such a one is shown in UTC.
fn text(raw: Raw<'_>) -> Option<String> {
    let time = DateTime::<FixedOffset>::decode(raw).ok()?;
    let time =
        if time.offset().local_minus_utc() % 60 == 0 { time } else { time.to_utc().fixed_offset() };
    Some(time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

scalar!(DateTime<FixedOffset>: Plain, zoned_type::<Self>().shown_as_text("date-time", text),
    |time, out| write_zoned(nanos(time.to_utc()), &offset_text(time.offset().local_minus_utc()), out),
    |raw| read_zoned(raw, with_offset, |text| text.parse().ok()),
);

scalar!(TimeDelta: Plain, span_type::<Self, true>(),
    |span, out| write_span(i128::from(span.num_seconds()) * NANOS + i128::from(span.subsec_nanos()), out),
    |raw| read_span(raw, |secs, nanos| Self::try_seconds(secs)?.checked_add(&Self::nanoseconds(nanos.into()))),
);
