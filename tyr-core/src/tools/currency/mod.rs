//! Exchange rates from a provider, cached in the database.

#[cfg(feature = "fixer")]
mod fixer;

use std::time::Duration;

use bson::{DateTime, Document, doc};
use tyr_units::{RateTable, Rates};

use crate::error::{Error, Result};
use crate::handle::Db;
use crate::server::BoxFuture;
use crate::value::{from_bson, to_bson};

#[cfg(feature = "fixer")]
pub use fixer::Fixer;

const TABLE: &str = "tyrExchangeRate";
const ROW: &str = "STANDARD";
/// How long after one process has asked the provider no other does, whatever came of it.
const RETRY_AFTER: Duration = Duration::from_secs(60);

/// A source of current exchange rates.
pub trait RateProvider: Send + Sync {
    /// Asks for them.
    fn fetch(&self) -> BoxFuture<'_, Rates>;
}

/// Exchange rates, and how old they are.
#[derive(Debug)]
#[non_exhaustive]
pub struct DatedRates {
    /// The rates.
    pub rates: Rates,
    /// When the provider gave them.
    pub updated: DateTime,
    /// Why this call could not refresh them, if it tried and failed.
    pub failure: Option<Error>,
}

impl DatedRates {
    /// The time since the provider gave them.
    pub fn age(&self) -> Duration {
        DateTime::now().saturating_duration_since(self.updated)
    }

    fn stored(row: &Document) -> Option<Self> {
        let rates = Rates::try_from(from_bson::<RateTable>(row.get("rates")?).ok()?).ok()?;
        Some(Self { rates, updated: *row.get_datetime("updatedOn").ok()?, failure: None })
    }
}

pub(super) async fn cached_rates(
    db: &Db,
    provider: &dyn RateProvider,
    max_age: Duration,
) -> Result<DatedRates> {
    let (table, now) = (db.server().table(TABLE), DateTime::now());
    let stored = table.find_one(doc! { "_id": ROW }).await?.as_ref().and_then(DatedRates::stored);
    let stale = match stored {
        Some(fresh) if fresh.age() <= max_age => return Ok(fresh),
        Some(stale) => {
            let recently =
                DateTime::from_millis(now.timestamp_millis() - RETRY_AFTER.as_millis() as i64);
            let unclaimed = doc! { "_id": ROW, "updatedOn": stale.updated, "askedOn": { "$not": { "$gt": recently } } };
            if !table.update(unclaimed, doc! { "$set": { "askedOn": now } }).await? {
                return Ok(stale);
            }
            Some(stale)
        }
        None => None,
    };
    let rates = match (provider.fetch().await, stale) {
        (Ok(rates), _) => rates,
        (Err(error), Some(stale)) => return Ok(DatedRates { failure: Some(error), ..stale }),
        (Err(error), None) => return Err(error),
    };
    let stored = to_bson(&RateTable::from(rates.clone())).map_err(Error::application)?;
    let update =
        doc! { "$set": { "rates": stored, "updatedOn": now }, "$unset": { "askedOn": "" } };
    table.upsert(doc! { "_id": ROW }, update).await?;
    Ok(DatedRates { rates, updated: now, failure: None })
}
