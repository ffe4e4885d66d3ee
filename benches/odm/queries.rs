//! Aggregation, and pages that start at a cursor.

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tyr::PageCursor;
use tyr::aggregate::*;
use tyr::bson::Document;
use tyr::prelude::*;

use crate::people::id;
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

const ORDERS: u32 = 40_000;
const ARTICLES: u32 = 2000;
const DEPARTMENTS: u32 = 25;
const ENTRIES: u32 = 1_000_000;
const FAR: u64 = 900_000;
const PAGE: u64 = 50;

#[derive(Collection)]
struct Department {
    id: Id<Department>,
    name: String,
}

#[derive(Collection)]
struct Article {
    id: Id<Article>,
    department: Link<Department>,
}

#[derive(Collection)]
struct Purchase {
    id: Id<Purchase>,
    shop: String,
    placed: DateTime,
    lines: Vec<Line>,
}

#[derive(Embedded)]
struct Line {
    article: Link<Article>,
    cents: i64,
    quantity: i32,
}

#[derive(Embedded, Deserialize, Debug)]
struct Revenue {
    department: Option<String>,
    cents: i64,
}

#[derive(Embedded, Deserialize, Debug)]
struct Month {
    shop: String,
    month: DateTime,
    purchases: i64,
    last: DateTime,
}

fn purchase(n: u32) -> Document {
    let line = |at: u32| doc! { "article": id((n * 7 + at * 331) % ARTICLES), "cents": i64::from(n % 900 + at), "quantity": (at + n % 3) as i32 };
    let placed = DateTime::from_millis(1_700_000_000_000 + i64::from(n) * 800_000);
    doc! { "_id": id(n), "shop": format!("Shop {}", n % 10), "placed": placed, "lines": Vec::from_iter((0..5).map(line)) }
}

async fn lap<R: std::fmt::Debug>(rows: impl Future<Output = Result<Vec<R>>>) -> Result<Lap> {
    let (time, rows) = timed(rows).await?;
    Ok(Lap { time, digest: digest(rows.iter().map(|row| format!("{row:?}"))) })
}

async fn by_hand<R>(bench: &Bench, stages: &[Document]) -> Result<Vec<R>>
where
    R: serde::de::DeserializeOwned + Send + Sync,
{
    let purchases = bench.driver.collection::<Document>("purchase");
    Ok(purchases.aggregate(stages.to_vec()).with_type::<R>().await?.try_collect().await?)
}

pub async fn aggregate(bench: &Bench) -> Result {
    bench
        .fill(
            "department",
            DEPARTMENTS,
            |n| doc! { "_id": id(n), "name": format!("Department {n}") },
        )
        .await?;
    bench
        .fill("article", ARTICLES, |n| doc! { "_id": id(n), "department": id(n % DEPARTMENTS) })
        .await?;
    bench.fill("purchase", ORDERS, purchase).await?;
    bench.settle().await?;

    let top = (bench.db.find::<Purchase>().pipeline().unwind(|purchase| purchase.lines()))
        .group(|(_, line)| {
            row!(Revenue {
                department: line.article().department().name(),
                cents: sum(line.cents() * line.quantity())
            })
        })
        .sort(|row| row.cents().desc())
        .limit(5);
    // An expert sums up before each lookup.
    let look_up = |from: &str| doc! { "$lookup": { "from": from, "localField": "_id", "foreignField": "_id", "as": "it" } };
    let stages = [
        doc! { "$unwind": "$lines" },
        doc! { "$group": { "_id": "$lines.article", "cents": { "$sum": { "$multiply": ["$lines.cents", "$lines.quantity"] } } } },
        look_up("article"),
        doc! { "$group": { "_id": { "$first": "$it.department" }, "cents": { "$sum": "$cents" } } },
        look_up("department"),
        doc! { "$group": { "_id": { "$first": "$it.name" }, "cents": { "$sum": "$cents" } } },
        doc! { "$sort": { "cents": -1 } },
        doc! { "$limit": 5 },
        doc! { "$project": { "_id": 0, "department": "$_id", "cents": 1 } },
    ];
    let race = bench.report.race("aggregate", async || lap(async { Ok(top.clone().await?) }).await);
    race.against("driver", async || lap(by_hand::<Revenue>(bench, &stages)).await).run(21).await?;

    let months = (bench.db.find::<Purchase>().pipeline())
        .group(|purchase| {
            let month = purchase.placed().start_of_month("Europe/Oslo");
            row!(Month {
                shop: purchase.shop(),
                month,
                purchases: count(),
                last: max(purchase.placed())
            })
        })
        .sort(|row| row.last().asc());
    let month =
        doc! { "$dateTrunc": { "date": "$placed", "unit": "month", "timezone": "Europe/Oslo" } };
    let stages = [
        doc! { "$group": { "_id": { "shop": "$shop", "month": month }, "purchases": { "$sum": 1 }, "last": { "$max": "$placed" } } },
        doc! { "$sort": { "last": 1 } },
        doc! { "$project": { "_id": 0, "shop": "$_id.shop", "month": "$_id.month", "purchases": 1, "last": 1 } },
    ];
    let race = bench
        .report
        .race("aggregate_months", async || lap(async { Ok(months.clone().await?) }).await);
    race.against("driver", async || lap(by_hand::<Month>(bench, &stages)).await).run(21).await
}

#[derive(Collection)]
#[tyr(index = |entry| Index::new().desc(entry.score()).desc(entry.id()))]
struct Entry {
    id: Id<Entry>,
    score: i32,
    title: String,
}

#[derive(Serialize)]
struct PlainEntry {
    #[serde(rename = "_id")]
    id: ObjectId,
    score: i32,
    title: String,
}

pub async fn page_after(bench: &Bench) -> Result {
    // Each score is shared by about 10,000 entries.
    bench
        .fill("entry", ENTRIES, |n| PlainEntry {
            id: id(n),
            score: (n % 97) as i32,
            title: format!("Entry number {n}"),
        })
        .await?;
    bench.db.sync_indexes().only(Entry::info()).await?;
    bench.settle().await?;
    let (query, mut far) = (bench.db.find::<Entry>().sort(Entry::path().score().desc()), None);
    for _ in 0..FAR / 50_000 {
        far = query.clone().page_after(far.as_ref(), 50_000).await?.next;
    }
    let pages = async |from: Option<&PageCursor>| {
        let (time, count) = timed(async {
            let mut count = 0;
            for _ in 0..20 {
                count += query.clone().page_after(from, PAGE).await?.items.len();
            }
            Ok(count)
        })
        .await?;
        Ok(Lap { time, digest: count as u32 })
    };
    let far = far.ok_or("there is no page so far in")?;
    let race = bench.report.race("page_after", async || pages(Some(&far)).await);
    race.against("first_page", async || pages(None).await).run(101).await
}
