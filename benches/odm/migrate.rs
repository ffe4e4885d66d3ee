//! Migrations of a million documents, against the driver's `update_many`.

use futures_util::TryStreamExt;
use serde::Serialize;
use tyr::bson::Document;
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

use crate::memory::{measure, megabytes};
use crate::people::id;
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

const PARCELS: u32 = 1_000_000;
const NAME: &str = "parcel";

#[derive(Serialize)]
struct Parcel {
    #[serde(rename = "_id")]
    id: ObjectId,
    code: String,
    weight: f64,
    scans: i32,
    sent: DateTime,
}

fn parcel(n: u32) -> Parcel {
    let (code, sent) = (format!("P-{n:07}"), DateTime::from_millis(i64::from(n) * 1000));
    Parcel { id: id(n), code, weight: f64::from(n % 400) / 8.0, scans: (n % 9) as i32, sent }
}

fn by_function() -> Step {
    Step::map(NAME, |parcel| {
        parcel.insert("weight", parcel.get_f64("weight")? * 1000.0);
        Ok(())
    })
}

async fn refill(bench: &Bench, count: u32) -> Result {
    bench.driver.drop().await?;
    bench.fill(NAME, count, parcel).await?;
    bench.settle().await
}

/// Times `change` on a fresh collection.
async fn lap(bench: &Bench, change: impl Future<Output = Result>) -> Result<Lap> {
    refill(bench, PARCELS).await?;
    let (time, ()) = timed(change).await?;
    let totals = doc! { "$group": {
        "_id": "$scans", "count": { "$sum": 1 }, "weight": { "$sum": "$weight" }, "mass": { "$sum": "$mass" },
    } };
    let collection = bench.driver.collection::<Document>(NAME);
    let groups = collection.aggregate([totals, doc! { "$sort": { "_id": 1 } }]);
    let lines: Vec<_> = groups.await?.map_ok(|group| group.to_string()).try_collect().await?;
    Ok(Lap { time, digest: digest(lines) })
}

async fn migrate(db: &Db, step: Step) -> Result {
    db.migrate(&[Migration::new("only").step(step)]).await?;
    Ok(())
}

pub async fn run(bench: &Bench) -> Result {
    let grams = || doc! { "$mul": { "weight": 1000 } };
    for (name, step, update) in [
        ("migrate", Step::convert_unit(NAME, "weight", U!("kg"), U!("g")), grams()),
        (
            "migrate_rename",
            Step::rename(NAME, "weight", "mass"),
            doc! { "$rename": { "weight": "mass" } },
        ),
        ("migrate_function", by_function(), grams()),
    ] {
        let by_hand = async || {
            bench.driver.collection::<Document>(NAME).update_many(doc! {}, update.clone()).await?;
            Ok(())
        };
        let race =
            bench.report.race(name, async || lap(bench, migrate(&bench.db, step.clone())).await);
        race.against("driver", async || lap(bench, by_hand()).await).run(1).await?;
    }
    for count in [PARCELS / 10, PARCELS] {
        refill(bench, count).await?;
        let peak = measure(bench, "migrate")?;
        bench.report.say(format!("a function step over {count} documents peaks at {peak:.0} MB"));
    }
    Ok(())
}

pub async fn peak_while_migrating(db: &Db) -> Result<f64> {
    migrate(db, by_function()).await?;
    megabytes("VmHWM")
}
