//! Dates as text. The bson crate stops at the year 9999, and gives that for anything later.

use bson::DateTime;

/// The calendar repeats itself every 400 years, which are this many milliseconds.
const CYCLE: i64 = 146_097 * 86_400_000;

/// RFC 3339, or outside the years 0 to 9999 JavaScript's extension of it: `+010000-01-01T00:00:00Z`.
pub(crate) fn date_text(date: DateTime) -> String {
    let millis = date.timestamp_millis();
    if (0..CYCLE).contains(&millis) {
        return date.try_to_rfc3339_string().unwrap_or_default();
    }
    let near =
        DateTime::from_millis(millis.rem_euclid(CYCLE)).try_to_rfc3339_string().unwrap_or_default();
    let (year, rest) = near.split_at_checked(4).unwrap_or_default();
    match year.parse().unwrap_or(0) + millis.div_euclid(CYCLE) * 400 {
        year @ 0..=9999 => format!("{year:04}{rest}"),
        year => format!("{year:+07}{rest}"),
    }
}

/// Reads what [`date_text`] gives, with any offset, or a day alone as its first instant in UTC.
pub(crate) fn parse_date(text: &str) -> Option<DateTime> {
    let length = if text.starts_with(['+', '-']) { text[1..].find('-')? + 1 } else { 4 };
    let (year, rest) = text.split_at_checked(length)?;
    let (year, time) = (year.parse::<i32>().ok()?, if rest.len() == 6 { "T00:00:00Z" } else { "" });
    let near =
        DateTime::parse_rfc3339_str(format!("{}{rest}{time}", 2000 + year.rem_euclid(400))).ok()?;
    let shift = i128::from(year.div_euclid(400) - 5) * i128::from(CYCLE);
    i64::try_from(i128::from(near.timestamp_millis()) + shift).ok().map(DateTime::from_millis)
}
