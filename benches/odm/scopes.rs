//! One of 1,000 tenants, and a crowd that links to one target. The driver has its conditions written by hand,
//! and the same indexes.

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tyr::prelude::*;

use crate::crowds::{self, Bare, bare, crowd, empty};
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

const TENANTS: i32 = 1000;
const EACH: i32 = 100;
const PAGE: u64 = 50;
const ROUNDS: usize = 15;

#[derive(Collection)]
#[tyr(key = i32, soft_delete, index = |t| Index::new().desc(t.rank()))]
struct Ticket {
    id: Id<Ticket>,
    #[tyr(tenant)]
    desk: i32,
    rank: i32,
    title: String,
    views: i32,
}

#[derive(Serialize, Deserialize)]
struct Plain {
    #[serde(rename = "_id")]
    id: i32,
    desk: i32,
    rank: i32,
    title: String,
    views: i32,
}

#[derive(Collection)]
#[tyr(key = i32)]
struct Depot {
    id: Id<Depot>,
}

#[derive(Collection)]
#[tyr(key = i32)]
struct Crate {
    id: Id<Crate>,
    #[tyr(foreign_key)]
    owner: Link<Depot>,
    name: String,
    count: i32,
    price: f64,
}

fn visited() -> impl Iterator<Item = i32> {
    (0..TENANTS).step_by(5)
}

async fn lap(work: impl Future<Output = Result<Vec<String>>>) -> Result<Lap> {
    let (time, seen) = timed(work).await?;
    Ok(Lap { time, digest: digest(seen) })
}

async fn tenants(bench: &Bench) -> Result {
    let (db, t) = (&bench.db, Ticket::path());
    let ticket = |id| Ticket {
        id: Id::of(id),
        desk: id % TENANTS,
        rank: id / TENANTS,
        title: format!("Ticket {id}"),
        views: 0,
    };
    db.across_tenants().insert_many((0..TENANTS * EACH).map(ticket)).await?;
    let plain = bench.driver.collection::<Plain>(Ticket::info().db_name());
    let ours = async || {
        lap(async {
            let mut seen = Vec::new();
            for desk in visited() {
                let page = db.for_tenant(desk).find().sort(t.rank().desc()).limit(PAGE).await?;
                seen.extend(page.into_iter().map(|one| one.into_inner().title));
            }
            Ok(seen)
        })
        .await
    };
    let driver = async || {
        lap(async {
            let mut seen = Vec::new();
            for desk in visited() {
                let find =
                    plain.find(doc! { "desk": desk, "deletedAt": null }).sort(doc! { "rank": -1 });
                let page: Vec<_> = find.limit(PAGE.cast_signed()).await?.try_collect().await?;
                seen.extend(page.into_iter().map(|one| one.title));
            }
            Ok(seen)
        })
        .await
    };
    bench.report.race("tenant_page", ours).against("driver", driver).run(ROUNDS).await?;
    let ours = async || {
        lap(async {
            let mut seen = Vec::new();
            for desk in visited() {
                seen.push(
                    db.for_tenant(desk)
                        .update::<Ticket>(desk, t.views().inc(1))
                        .await?
                        .modified
                        .to_string(),
                );
            }
            Ok(seen)
        })
        .await
    };
    let driver = async || {
        lap(async {
            let mut seen = Vec::new();
            for desk in visited() {
                let own = doc! { "_id": desk, "desk": desk, "deletedAt": null };
                seen.push(
                    plain
                        .update_one(own, doc! { "$inc": { "views": 1 } })
                        .await?
                        .modified_count
                        .to_string(),
                );
            }
            Ok(seen)
        })
        .await
    };
    bench.report.race("tenant_update", ours).against("driver", driver).run(ROUNDS).await
}

async fn foreign_keys(bench: &Bench) -> Result {
    bench.db.insert(Depot { id: Id::of(1) }).await?;
    let (name, plain) = (Crate::info().db_name(), bench.driver.collection::<Bare>("unchecked"));
    let ours = async || {
        empty(bench, name).await?;
        let insert = |db: Db, id| async move {
            let Bare { name, count, price, .. } = bare(id);
            Ok(db
                .insert(Crate { id: Id::of(id), owner: Link::to(1), name, count, price })
                .await
                .map(drop)?)
        };
        crowds::lap(bench, name, crowd(|_| bench.db.clone(), insert)).await
    };
    let driver = async || {
        empty(bench, plain.name()).await?;
        let calls = crowd(
            |_| plain.clone(),
            |all, id| async move { Ok(all.insert_one(bare(id)).await.map(drop)?) },
        );
        crowds::lap(bench, plain.name(), calls).await
    };
    bench.report.race("foreign_key_crowd", ours).against("driver", driver).run(ROUNDS).await
}

pub async fn run(bench: &Bench) -> Result {
    bench.db.sync_indexes().await?;
    tenants(bench).await?;
    foreign_keys(bench).await
}
