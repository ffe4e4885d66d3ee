//! Documents so small that the cost of each one counts for more than that of its bytes.

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tyr::prelude::*;

use crate::http::hex;
use crate::people::id;
use crate::race::{Lap, digest, timed};
use crate::reads::{BATCH, undecoded};
use crate::{Bench, Result};

const ITEMS: u32 = 100_000;

#[derive(Collection)]
struct Item {
    id: Id<Item>,
    name: String,
    count: i32,
    price: f64,
    active: bool,
}

#[derive(Serialize, Deserialize)]
struct PlainItem {
    #[serde(rename = "_id")]
    id: ObjectId,
    name: String,
    count: i32,
    price: f64,
    active: bool,
}

fn item(n: u32) -> PlainItem {
    let (name, price) = (format!("Item {n}"), f64::from(n) + 0.5);
    PlainItem { id: id(n), name, count: (n % 1000) as i32, price, active: n.is_multiple_of(3) }
}

fn line(PlainItem { id, name, count, price, active }: &PlainItem) -> String {
    format!("{id}|{name}|{count}|{price}|{active}")
}

pub async fn scan(bench: &Bench) -> Result {
    bench.fill("item", ITEMS, item).await?;
    bench.settle().await?;
    let ours = async || {
        let (time, items) = timed(async { Ok(bench.db.find::<Item>().await?) }).await?;
        let lines = items.iter().map(|item| {
            let Item { id, name, count, price, active } = &**item;
            format!("{}|{name}|{count}|{price}|{active}", id.key())
        });
        Ok(Lap { time, digest: digest(lines) })
    };
    let collection = bench.driver.collection::<PlainItem>("item");
    let driver = async || {
        let find = collection.find(doc! {}).batch_size(BATCH);
        let (time, items) = timed(async { Ok(find.await?.try_collect::<Vec<_>>().await?) }).await?;
        Ok(Lap { time, digest: digest(items.iter().map(line)) })
    };
    let floor = async || undecoded(&collection, line).await;
    let race = bench.report.race("scan_small", ours);
    race.against("driver", driver).against("floor", floor).run(31).await
}

/// A plain struct as a handler would send it.
#[derive(Serialize)]
struct SentItem {
    #[serde(rename = "_id", serialize_with = "hex")]
    id: ObjectId,
    name: String,
    count: i32,
    price: f64,
    active: bool,
}

/// From documents in memory to the bytes of a response.
pub async fn client_json(bench: &Bench) -> Result {
    bench.fill("item", ITEMS / 2, item).await?;
    let items = bench.db.find::<Item>().sort(Item::path().id().asc()).await?;
    let sent =
        |PlainItem { id, name, count, price, active }| SentItem { id, name, count, price, active };
    let plain = Vec::from_iter((0..ITEMS / 2).map(item).map(sent));
    let lap = async |write: &dyn Fn() -> serde_json::Result<String>| {
        let (time, text) = timed(async { Ok(write()?) }).await?;
        Ok(Lap { time, digest: digest([text]) })
    };
    let ours = async || lap(&|| serde_json::to_string(&tyr::ClientJson(&items))).await;
    let serde = async || lap(&|| serde_json::to_string(&plain)).await;
    bench.report.race("client_json", ours).against("serde", serde).run(31).await
}
