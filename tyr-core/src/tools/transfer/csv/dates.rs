//! Dates as spreadsheets show them. A time with no zone is in UTC.

use bson::DateTime;

use super::DateOrder;
use crate::meta::parse_date;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Those of RFC 2822, with their hours behind UTC.
const ZONES: [(&str, u8); 8] = [
    ("EDT", 4),
    ("EST", 5),
    ("CDT", 5),
    ("CST", 6),
    ("MDT", 6),
    ("MST", 7),
    ("PDT", 7),
    ("PST", 8),
];

fn without_weekday(text: &str) -> &str {
    let is_weekday = |word: &str| {
        word.len() >= 3 && WEEKDAYS.iter().any(|day| day.starts_with(&word.to_lowercase()))
    };
    text.split_once([',', ' '])
        .filter(|(word, _)| is_weekday(word))
        .map_or(text, |(_, rest)| rest.trim())
}

/// A time such as `9:05 PM`, as ISO 8601 has it.
pub(super) fn time_of_day(text: &str) -> Option<String> {
    let (hour, rest) = text.split_at(text.find(|letter: char| !letter.is_ascii_digit())?);
    let is_on_the_hour = rest.trim_start().starts_with(['a', 'A', 'p', 'P']);
    let time = clock(&if is_on_the_hour { format!("{hour}:00{rest}") } else { text.to_owned() })?;
    time.strip_suffix('Z').map(str::to_owned)
}

pub(super) fn read(text: &str, order: Option<DateOrder>) -> Result<DateTime, String> {
    if let Some(date) = parse_date(text) {
        return Ok(date);
    }
    let text = without_weekday(text);
    let unknown = || "is no date; write one such as 2024-01-31 or 2024-01-31 09:00".to_owned();
    // The time starts with the digits before the first colon.
    let day = text
        .split_once(':')
        .map_or(text, |(start, _)| start.trim_end_matches(|letter: char| letter.is_ascii_digit()));
    let (time, day) = (&text[day.len()..], day.strip_suffix('T').unwrap_or(day));
    let parts = Vec::from_iter(
        day.split(|letter: char| !letter.is_alphanumeric()).filter(|part| !part.is_empty()),
    );
    let number = |part: &str| part.parse::<u32>().map_err(|_| unknown());
    let (year, month, day_of_month) = match parts[..] {
        [year, month, day] if year.len() == 4 && year.parse::<u32>().is_ok() => {
            (year, named(month).map_or_else(|| number(month), Ok)?, number(day)?)
        }
        [_, _, year] if year.len() != 4 => {
            return Err("has no year of four digits; format the column as 2024-01-31".into());
        }
        [day, name, year] if let Some(month) = named(name) => (year, month, number(day)?),
        [name, day, year] if let Some(month) = named(name) => (year, month, number(day)?),
        [a, b, year] => match (number(a)?, number(b)?, order) {
            (day, month, Some(DateOrder::DayFirst)) | (month, day, Some(DateOrder::MonthFirst)) => {
                (year, month, day)
            }
            // Where dates have dots, the day comes first.
            (a, b, None) if a > 12 || a == b || day.contains('.') => (year, b, a),
            (a, b, None) if b > 12 => (year, a, b),
            _ => {
                return Err(
                    "may have its day or its month first; say which with `date_order`".into()
                );
            }
        },
        [serial] if serial.parse::<u32>().is_ok() => {
            return Err("is a number; format the column as 2024-01-31".into());
        }
        _ => return Err(unknown()),
    };
    parse_date(&format!("{year}-{month:02}-{day_of_month:02}T{}", clock(time).ok_or_else(unknown)?))
        .ok_or_else(unknown)
}

/// The only order in which `text` is a date.
pub(super) fn order_shown_by(text: &str) -> Option<DateOrder> {
    let reads = |order| read(text, Some(order)).is_ok();
    let (day, month) = (reads(DateOrder::DayFirst), reads(DateOrder::MonthFirst));
    (day != month).then_some(if day { DateOrder::DayFirst } else { DateOrder::MonthFirst })
}

fn named(name: &str) -> Option<u32> {
    let name = name.to_lowercase();
    MONTHS
        .iter()
        .zip(1..)
        .find(|(month, _)| name.len() >= 3 && month.starts_with(&name))
        .map(|(_, number)| number)
}

/// The time and zone as RFC 3339 has them.
fn clock(time: &str) -> Option<String> {
    if time.is_empty() {
        return Some("00:00:00Z".into());
    }
    let end = time
        .find(|letter: char| !letter.is_ascii_digit() && !":.".contains(letter))
        .unwrap_or(time.len());
    let (mut parts, rest) =
        (time[..end].splitn(3, ':'), time[end..].trim().to_uppercase().replace('.', ""));
    let (hour, minute, second) =
        (parts.next()?.parse::<u8>().ok()?, parts.next()?, parts.next().unwrap_or("00"));
    let (hour, zone) = match (rest.strip_prefix("AM"), rest.strip_prefix("PM")) {
        (None, None) => (hour, rest.as_str()),
        _ if !(1..=12).contains(&hour) => return None,
        (Some(zone), _) => (hour % 12, zone),
        (_, Some(zone)) => (hour % 12 + 12, zone),
    };
    // JavaScript writes `GMT+0100 (CET)`, and mail may have such a comment too.
    let zone = zone.split('(').next()?.trim();
    let zone = match zone.trim_start_matches("GMT").trim_start_matches("UTC") {
        "" | "UT" => "Z".to_owned(),
        name if let Some((_, hours)) = ZONES.iter().find(|(known, _)| *known == name) => {
            format!("-0{hours}:00")
        }
        hours if hours.len() == 3 => format!("{hours}:00"),
        both if both.len() == 5 => format!("{}:{}", both.get(..3)?, both.get(3..)?),
        zone => zone.to_owned(),
    };
    Some(format!("{hour:02}:{minute}:{second}{zone}"))
}
