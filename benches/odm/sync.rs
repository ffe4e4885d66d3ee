//! The nightly sync: an upsert of many rows by a key.

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tyr::bson::{RawArrayBuf, rawdoc};
use tyr::prelude::*;

use crate::people::id;
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

const ROWS: u32 = 100_000;
/// Statements in each of the driver's commands. More are no faster.
const BATCH: usize = 10_000;

#[derive(Collection)]
struct Listing {
    id: Id<Listing>,
    #[tyr(unique)]
    sku: String,
    name: String,
    #[tyr(range = 0..)]
    cents: i64,
    stock: i32,
}

#[derive(Serialize, Deserialize, Debug)]
struct PlainListing {
    #[serde(rename = "_id")]
    id: ObjectId,
    sku: String,
    name: String,
    cents: i64,
    stock: i32,
}

/// The row `n` as it is on one of two nights.
fn row(n: u32, night: u32) -> PlainListing {
    let (cents, stock) = (i64::from(n * 3 + night * (n + 1)), (n % 50 + night) as i32);
    PlainListing {
        id: id(n),
        sku: format!("SKU-{n:07}"),
        name: format!("Listing number {n}"),
        cents,
        stock,
    }
}

/// Times `sync` on a collection that has the first `known` rows of the night before.
async fn lap(bench: &Bench, known: u32, sync: impl Future<Output = Result>) -> Result<Lap> {
    let collection = bench.driver.collection::<PlainListing>("listing");
    collection.drop().await?;
    bench.db.sync_indexes().only(Listing::info()).await?;
    bench.fill("listing", known, |n| row(n, 0)).await?;
    bench.settle().await?;
    let (time, ()) = timed(sync).await?;
    let stored = collection.find(doc! {}).sort(doc! { "_id": 1 }).await?;
    Ok(Lap {
        time,
        digest: digest(stored.map_ok(|one| format!("{one:?}")).try_collect::<Vec<_>>().await?),
    })
}

async fn ours(bench: &Bench, feed: Vec<PlainListing>) -> Result {
    let typed = |PlainListing { id, sku, name, cents, stock }| Listing {
        id: id.into(),
        sku,
        name,
        cents,
        stock,
    };
    Ok(bench
        .db
        .upsert_many(Listing::path().sku(), feed.into_iter().map(typed))
        .await?
        .into_result()?)
}

async fn by_hand(bench: &Bench, feed: Vec<PlainListing>) -> Result {
    for chunk in feed.chunks(BATCH) {
        let mut updates = RawArrayBuf::new();
        for PlainListing { id, sku, name, cents, stock } in chunk {
            updates.push(rawdoc! {
                "q": { "sku": sku.as_str() },
                "u": { "$set": { "name": name.as_str(), "cents": *cents, "stock": *stock }, "$setOnInsert": { "_id": *id } },
                "upsert": true,
            });
        }
        bench
            .driver
            .run_raw_command(rawdoc! { "update": "listing", "updates": updates, "ordered": false })
            .await?;
    }
    Ok(())
}

pub async fn upsert_many(bench: &Bench) -> Result {
    // The name, how many rows are stored already, and one in how many has changed.
    for (name, known, every) in
        [("upsert_many", ROWS / 2, 1), ("upsert_changed", ROWS, 1), ("upsert_few", ROWS, 20)]
    {
        let feed = || Vec::from_iter((0..ROWS).map(|n| row(n, u32::from(n % every == 0))));
        let race = bench.report.race(name, async || lap(bench, known, ours(bench, feed())).await);
        race.against("driver", async || lap(bench, known, by_hand(bench, feed())).await)
            .run(3)
            .await?;
    }
    Ok(())
}
