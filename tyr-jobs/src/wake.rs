//! Hearing at once of jobs that become ready.

use std::sync::Arc;
use std::time::Duration;

use bson::doc;
use futures_util::TryStreamExt;
use tokio::sync::Notify;
use tyr_core::{Db, Result};

use crate::JobState;
use crate::claims::Wanted;
use crate::store::JOBS;

const QUIET: Duration = Duration::from_secs(20);
const PAUSES: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(60));

/// Where there are no change streams, the worker's polling is left to do it.
pub(crate) async fn listen(db: Db, wanted: Wanted, wake: Arc<Notify>) {
    let mut pause = PAUSES.0;
    loop {
        if let Err(error) = follow(&db, &wanted, &wake, &mut pause).await {
            tracing::debug!(%error, "a worker's change stream ended");
        }
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(PAUSES.1);
    }
}

async fn follow(db: &Db, wanted: &Wanted, wake: &Notify, pause: &mut Duration) -> Result<()> {
    let (waiting, mut new) = (JobState::Waiting.name(), wanted.filter("fullDocument."));
    new.insert("fullDocument.state", waiting);
    let again = doc! { "updateDescription.updatedFields.state": waiting };
    let sooner = doc! { "updateDescription.updatedFields.due": { "$exists": true } };
    let stages = [
        doc! { "$match": { "$or": [new, again, sooner] } },
        doc! { "$project": { "operationType": 1 } },
    ];
    // A change stream refuses the read concern that `table` sets.
    let jobs = db.driver_database()?.collection::<bson::Document>(JOBS);
    let mut changes = jobs.watch().pipeline(stages).max_await_time(QUIET).await?;
    // A job may have come before the stream began.
    wake.notify_one();
    while changes.try_next().await?.is_some() {
        *pause = PAUSES.0;
        wake.notify_one();
    }
    Ok(())
}
