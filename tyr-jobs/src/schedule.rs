//! Enqueuing a job at each tick of a schedule, once among all workers.

use std::time::Duration;

use bson::{DateTime, doc};
use chrono_tz::Tz;
use croner::Cron;
use croner::parser::{CronParser, Seconds, Year};
use tyr_core::{Db, Error, Result};

use crate::enqueue::{NewJob, new_id};
use crate::store::{JOBS, SCHEDULES, ServerClock, table, update_one};

/// A running worker makes up for each tick that it is up to this late for.
const CATCH_UP_MILLIS: i64 = 60_000;
/// How often a long wait looks at the server's clock again.
const LONGEST_SLEEP: Duration = Duration::from_secs(600);
const PAUSE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(crate) struct Schedule {
    /// All that sets it apart from others.
    id: String,
    cron: Cron,
    zone: Tz,
    job: NewJob,
}

impl Schedule {
    pub(crate) fn new(pattern: &str, zone: &str, job: NewJob) -> Result<Self> {
        let parser =
            CronParser::builder().seconds(Seconds::Optional).year(Year::Disallowed).build();
        let refuse = |why: String| Error::application(format!("the schedule {pattern:?} {why}"));
        let cron =
            parser.parse(pattern).map_err(|cause| refuse(format!("is malformed: {cause}")))?;
        let parsed =
            zone.parse().map_err(|_| refuse(format!("has the unknown time zone {zone:?}")))?;
        job.fault.clone().map_or(Ok(()), |fault| Err(Error::application(fault)))?;
        if job.secret_type.is_some() {
            return Err(refuse(
                "is stored under its payload, which so can have no encrypted field".into(),
            ));
        }
        let [name, payload] =
            ["name", "payload"].map(|key| job.fields.get(key).cloned().unwrap_or_default());
        let id = format!("{name} {pattern} {zone} {}", payload.into_relaxed_extjson());
        let schedule = Self { id, cron, zone: parsed, job };
        schedule.tick_after(DateTime::now()).ok_or_else(|| refuse("never comes".into()))?;
        Ok(schedule)
    }

    fn tick_after(&self, time: DateTime) -> Option<DateTime> {
        let second = chrono::DateTime::from_timestamp(time.timestamp_millis().div_euclid(1000), 0)?;
        let next = self.cron.find_next_occurrence(&second.with_timezone(&self.zone), false).ok()?;
        Some(DateTime::from_millis(next.timestamp_millis()))
    }

    /// Gives the time up to which its ticks have been enqueued. For a new schedule that is now.
    async fn done_until(&self, db: &Db) -> Result<DateTime> {
        let update = vec![doc! { "$set": { "until": { "$ifNull": ["$until", "$$NOW"] } } }];
        let schedules = table(db, SCHEDULES)?;
        let row = schedules.find_one_and_update(doc! { "_id": &self.id }, update).upsert(true);
        let row = row.return_document(mongodb::options::ReturnDocument::After).await?;
        let until = row.and_then(|row| row.get_datetime("until").ok().copied());
        until.ok_or_else(|| {
            Error::application(format!("a row of `{SCHEDULES}` has no time in `until`"))
        })
    }

    /// Enqueues one job for the ticks after `from` and up to `to`, unless another worker has moved on from there.
    async fn enqueue(&self, db: &Db, [from, to]: [DateTime; 2]) -> Result<bool> {
        let job = self.job.clone();
        let filter = doc! { "_id": &self.id, "until": from, "$expr": { "$lte": [to, "$$NOW"] } };
        let both = async move |tx: Db| {
            let moving = vec![doc! { "$set": { "until": to } }];
            let is_own = update_one(&tx, SCHEDULES, filter.clone(), moving).await?;
            if is_own {
                job.clone().store(&tx, new_id()).await?;
            }
            Ok(is_own)
        };
        db.transaction(both).await
    }

    /// Enqueues what is due, and gives the time until the next tick. The ticks before `started` make one job.
    pub(crate) async fn catch_up(&self, db: &Db, started: DateTime) -> Result<Duration> {
        let (clock, mut until) = (ServerClock::read(db).await?, self.done_until(db).await?);
        while let Some(tick) = self.tick_after(until) {
            if tick > clock.now() {
                return Ok(clock.until(tick));
            }
            let missed = DateTime::from_millis(clock.now().timestamp_millis() - CATCH_UP_MILLIS)
                .max(started);
            until = match self.enqueue(db, [until, tick.max(missed)]).await? {
                true => tick.max(missed),
                false => self.done_until(db).await?,
            };
        }
        Ok(LONGEST_SLEEP)
    }

    pub(crate) async fn follow(self, db: Db, started: DateTime, mut wait: Duration) {
        loop {
            tokio::time::sleep(wait.min(LONGEST_SLEEP)).await;
            wait = self.catch_up(&db, started).await.unwrap_or_else(|error| {
                tracing::warn!(%error, "a schedule could not write to `{JOBS}`");
                PAUSE
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks_in_oslo<const N: usize>(pattern: &str, after: &str) -> [String; N] {
        let (cron, zone) = (pattern.parse().unwrap(), chrono_tz::Europe::Oslo);
        let schedule = Schedule { id: String::new(), cron, zone, job: NewJob::default() };
        let mut time = DateTime::parse_rfc3339_str(after).unwrap();
        std::array::from_fn(|_| {
            time = schedule.tick_after(time).unwrap();
            time.try_to_rfc3339_string().unwrap()[5..16].to_owned()
        })
    }

    #[test]
    fn a_time_that_summer_time_skips_comes_right_after_the_gap() {
        assert_eq!(
            ticks_in_oslo("30 2 * * *", "2027-03-27T12:00:00Z"),
            ["03-28T01:00", "03-29T00:30"]
        );
    }

    #[test]
    fn a_time_that_comes_twice_ticks_once() {
        assert_eq!(
            ticks_in_oslo("30 2 * * *", "2027-10-30T12:00:00Z"),
            ["10-31T00:30", "11-01T01:30"]
        );
        assert_eq!(ticks_in_oslo("30 2 * * *", "2027-10-31T01:10:00Z"), ["11-01T01:30"]);
    }

    #[test]
    fn an_interval_goes_on_through_the_hour_that_comes_twice() {
        let ticks = ticks_in_oslo("*/30 * * * *", "2027-10-31T00:10:00Z");
        assert_eq!(ticks, ["10-31T00:30", "10-31T01:00", "10-31T01:30", "10-31T02:00"]);
    }
}
