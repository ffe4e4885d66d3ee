//! 128 tasks that each make ten small calls in turn, on documents of their own.
//!
//! The driver makes the same calls one by one, on a collection with no features. The floor is the
//! driver with its calls batched by hand.

use futures_util::TryStreamExt;
use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use tyr::access::roles::{Grant, Roles};
use tyr::bson::Document;
use tyr::prelude::*;
use tyr::secure::{Action, Caller};

use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

const TASKS: i32 = 128;
const TURNS: i32 = 10;
const BY_HAND: usize = 64;
const ROUNDS: usize = 15;
const BARE: &str = "bare";

#[derive(Serialize, Deserialize)]
pub struct Bare {
    #[serde(rename = "_id")]
    id: i32,
    owner: i32,
    pub name: String,
    pub count: i32,
    pub price: f64,
}

#[derive(Collection)]
#[tyr(key = i32)]
struct Parcel {
    id: Id<Parcel>,
    owner: Link<Sender>,
    name: String,
    count: i32,
    price: f64,
}

#[derive(Collection)]
#[tyr(key = i32, historical = "document")]
struct TrackedParcel {
    id: Id<TrackedParcel>,
    owner: i32,
    name: String,
    #[tyr(historical)]
    count: i32,
    price: f64,
}

#[derive(Collection, Clone)]
#[tyr(key = i32)]
struct Sender {
    id: Id<Sender>,
}

pub fn bare(id: i32) -> Bare {
    Bare { id, owner: id % TASKS, name: format!("Parcel {id}"), count: 0, price: 2.5 }
}

fn parcel(id: i32) -> Parcel {
    let Bare { owner, name, count, price, .. } = bare(id);
    Parcel { id: Id::of(id), owner: Id::of(owner).into(), name, count, price }
}

fn tracked(id: i32) -> TrackedParcel {
    let Bare { owner, name, count, price, .. } = bare(id);
    TrackedParcel { id: Id::of(id), owner, name, count, price }
}

/// Each task is given its number, and then the ids that it owns.
pub async fn crowd<H: Clone + Send + 'static, F: Future<Output = Result> + Send + 'static>(
    handle: impl Fn(i32) -> H,
    call: fn(H, i32) -> F,
) -> Result {
    let task = |task| {
        let handle = handle(task);
        tokio::spawn(async move {
            for turn in 0..TURNS {
                call(handle.clone(), task + turn * TASKS).await?;
            }
            Ok(())
        })
    };
    try_join_all((0..TASKS).map(task)).await?.into_iter().collect()
}

pub async fn lap(
    bench: &Bench,
    collection: &str,
    work: impl Future<Output = Result>,
) -> Result<Lap> {
    let (time, ()) = timed(work).await?;
    let all = bench.driver.collection::<Bare>(collection);
    let rows = all.find(doc! {}).sort(doc! { "_id": 1 }).await?.try_collect::<Vec<_>>().await?;
    Ok(Lap { time, digest: digest(rows.iter().map(|row| format!("{}|{}", row.id, row.count))) })
}

pub async fn empty(bench: &Bench, collection: &str) -> Result {
    for name in [collection, &format!("{collection}_history")] {
        bench.driver.collection::<()>(name).delete_many(doc! {}).await?;
    }
    Ok(())
}

async fn inserts(bench: &Bench) -> Result {
    let (db, plain) = (|_| bench.db.clone(), bench.driver.collection::<Bare>(BARE));
    let driver = async || {
        empty(bench, BARE).await?;
        let calls = crowd(
            |_| plain.clone(),
            |all, id| async move { Ok(all.insert_one(bare(id)).await.map(drop)?) },
        );
        lap(bench, BARE, calls).await
    };
    let floor = async || {
        empty(bench, BARE).await?;
        let rows = Vec::from_iter((0..TASKS * TURNS).map(bare));
        let batches = async {
            for turn in rows.chunks(TASKS as usize) {
                try_join_all(
                    turn.chunks(BY_HAND).map(|some| plain.insert_many(some).into_future()),
                )
                .await?;
            }
            Ok(())
        };
        lap(bench, BARE, batches).await
    };
    let ours = async || {
        let name = Parcel::info().db_name();
        empty(bench, name).await?;
        lap(
            bench,
            name,
            crowd(db, |db, id| async move { Ok(db.insert(parcel(id)).await.map(drop)?) }),
        )
        .await
    };
    let race = bench.report.race("insert_crowd", ours);
    race.against("driver", &driver).against("floor", floor).run(ROUNDS).await?;
    let ours = async || {
        let name = TrackedParcel::info().db_name();
        empty(bench, name).await?;
        lap(
            bench,
            name,
            crowd(db, |db, id| async move { Ok(db.insert(tracked(id)).await.map(drop)?) }),
        )
        .await
    };
    bench.report.race("insert_crowd_document", ours).against("driver", &driver).run(ROUNDS).await
}

async fn edit(db: Db, id: i32) -> Result {
    let mut parcel = db.by_id::<Parcel>(id).await?.ok_or("a parcel is missing")?;
    parcel.count += 1;
    Ok(db.save(&mut parcel).await.map(drop)?)
}

async fn race_of_updates<
    F: Future<Output = Result> + Send + 'static,
    G: Future<Output = Result> + Send + 'static,
>(
    bench: &Bench,
    [workload, collection]: [&'static str; 2],
    (handle, ours): (impl Fn(i32) -> Db, fn(Db, i32) -> F),
    theirs: fn(tyr::mongodb::Collection<Bare>, i32) -> G,
) -> Result {
    for name in [BARE, collection] {
        let reset = doc! { "$set": { "count": 0 } };
        bench.driver.collection::<Document>(name).update_many(doc! {}, reset).await?;
    }
    let plain = bench.driver.collection::<Bare>(BARE);
    let race =
        bench.report.race(workload, async || lap(bench, collection, crowd(&handle, ours)).await);
    race.against("driver", async || lap(bench, BARE, crowd(|_| plain.clone(), theirs)).await)
        .run(ROUNDS)
        .await
}

pub async fn run(bench: &Bench) -> Result {
    bench.db.sync_indexes().await?;
    inserts(bench).await?;
    let (db, plain, rowed) =
        (|_| bench.db.clone(), Parcel::info().db_name(), TrackedParcel::info().db_name());
    let increment = |all: tyr::mongodb::Collection<Bare>, id| async move {
        Ok(all.update_one(doc! { "_id": id }, doc! { "$inc": { "count": 1 } }).await.map(drop)?)
    };
    let read_and_set = |all: tyr::mongodb::Collection<Bare>, id| async move {
        let found = all.find_one(doc! { "_id": id }).await?.ok_or("a parcel is missing")?;
        Ok(all
            .update_one(doc! { "_id": id }, doc! { "$set": { "count": found.count + 1 } })
            .await
            .map(drop)?)
    };
    let ours = |db: Db, id| async move {
        Ok(db.update::<Parcel>(id, Parcel::path().count().inc(1)).await.map(drop)?)
    };
    race_of_updates(bench, ["update_crowd", plain], (db, ours), increment).await?;
    let ours = |db: Db, id| async move {
        Ok(db.update::<TrackedParcel>(id, TrackedParcel::path().count().inc(1)).await.map(drop)?)
    };
    race_of_updates(bench, ["update_crowd_document", rowed], (db, ours), increment).await?;
    race_of_updates(bench, ["edit_crowd", plain], (db, edit), read_and_set).await?;

    let own = |action| Grant::own(action, Parcel::path().owner());
    let roles = Roles::builder().grant((), own(Action::Read)).grant((), own(Action::Update));
    let guarded = bench.db.with_policy(roles.build(|_| [()])?);
    let caller = |task| guarded.as_caller(Caller::user(&Doc::new(Sender { id: Id::of(task) })));
    race_of_updates(bench, ["guarded_crowd", plain], (caller, edit), read_and_set).await
}
