//! Dates in the user's time zone.

use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use jiff::{Timestamp, Zoned};
use tyr_core::bson::DateTime;

#[derive(Clone)]
pub(crate) struct Zone(TimeZone);

impl Zone {
    pub(crate) fn named(name: Option<&str>) -> Self {
        Self(name.and_then(|name| TimeZone::get(name).ok()).unwrap_or(TimeZone::UTC))
    }

    pub(crate) fn name(&self) -> &str {
        self.0.iana_name().unwrap_or("UTC")
    }

    /// An offset with seconds, as zones had long ago, would not survive its text.
    fn zoned(&self, date: DateTime) -> Option<Zoned> {
        let moment = Timestamp::from_millisecond(date.timestamp_millis()).ok()?;
        let is_in_minutes = self.0.to_offset(moment).seconds() % 60 == 0;
        let zoned = moment.to_zoned(if is_in_minutes { self.0.clone() } else { TimeZone::UTC });
        (zoned.year() > 0).then_some(zoned)
    }

    pub(crate) fn exact(&self, date: DateTime) -> Option<String> {
        Some(self.zoned(date)?.strftime("%Y-%m-%d %H:%M:%S%.f %:z").to_string())
    }

    pub(crate) fn brief(&self, date: DateTime) -> Option<String> {
        Some(self.zoned(date)?.strftime("%Y-%m-%d %H:%M").to_string())
    }

    /// Text with no offset and no zone of its own is in this one.
    pub(crate) fn parse(&self, text: &str) -> Option<DateTime> {
        let text = text.trim().replace(" +", "+").replace(" -", "-").replace(" [", "[");
        let pieces = Pieces::parse(&text).ok()?;
        let moment = match (pieces.offset(), pieces.time_zone_annotation()) {
            (_, Some(_)) => text.parse::<Zoned>().ok()?.timestamp(),
            (Some(_), None) => text.parse().ok()?,
            (None, None) => {
                let civil = pieces.date().to_datetime(pieces.time().unwrap_or_default());
                self.0.to_timestamp(civil).ok()?
            }
        };
        Some(DateTime::from_millis(moment.as_millisecond()))
    }

    /// The first moment after all that `text` stands for, which for a bare date is the whole day.
    pub(crate) fn end_of(&self, text: &str) -> Option<DateTime> {
        let is_day = Pieces::parse(text.trim()).is_ok_and(|pieces| pieces.time().is_none());
        match is_day {
            true => self.parse(
                &text.trim().parse::<jiff::civil::Date>().ok()?.tomorrow().ok()?.to_string(),
            ),
            false => Some(DateTime::from_millis(self.parse(text)?.timestamp_millis() + 1)),
        }
    }
}
