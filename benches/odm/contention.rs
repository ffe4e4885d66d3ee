//! Increments under each feature, against the driver's on a collection that has none.
//!
//! `bulk_*` changes 10,000 documents in one call. In `hot_*`, 64 tasks each change the same
//! document five times, and in `spread_*` those tasks are in four processes.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Instant;

use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;
use tokio::task::JoinSet;
use tyr::access::roles::{Grant, Roles};
use tyr::bson::{Document, doc};
use tyr::prelude::*;
use tyr::secure::Action;

use crate::memory::{FLAG, measure, megabytes};
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

const BULK: u32 = 10_000;
const TASKS: usize = 64;
const TURNS: usize = 5;
const PROCESSES: usize = 4;
const OWNER: i32 = 7;

/// The driver's collection.
const BARE: &str = "bare";

/// Increments every document, or else only the first.
type Increment = fn(Db, bool) -> BoxFuture<'static, Result>;

macro_rules! counters {
    ($($name:ident [$($on_struct:tt)*] [$($on_count:tt)*];)*) => {$(
        #[derive(Collection)]
        #[tyr(key = i64, $($on_struct)*)]
        struct $name {
            id: Id<$name>,
            owner: i32,
            name: String,
            #[tyr($($on_count)*)]
            count: i64,
        }

        impl $name {
            fn increment(db: Db, all: bool) -> BoxFuture<'static, Result> {
                let update = Self::path().count().inc(1);
                let write = if all { db.update_all(update) } else { db.update(Id::<Self>::of(0), update) };
                Box::pin(async { Ok(write.await.map(drop)?) })
            }
        }
    )*};
}

counters! {
    PlainCounter [] [];
    RuleCounter [] [range = 0..];
    GuardedCounter [] [];
    PatchCounter [historical = "patch"] [historical];
    DocumentCounter [historical = "document"] [historical];
    ClosureCounter [] [validate = |count| if *count >= 0 { Ok(()) } else { Err(tyr::Invalid::new("sign", "is negative")) }];
}

struct Feature {
    /// Its bulk, hot and spread workloads.
    workloads: [&'static str; 3],
    collection: &'static str,
    increment: Increment,
}

fn features() -> [Feature; 6] {
    macro_rules! feature {
        ($name:literal, $counter:ty) => {
            Feature {
                workloads: [
                    concat!("bulk_", $name),
                    concat!("hot_", $name),
                    concat!("spread_", $name),
                ],
                collection: <$counter>::info().db_name(),
                increment: <$counter>::increment,
            }
        };
    }
    [
        feature!("plain", PlainCounter),
        feature!("rule", RuleCounter),
        feature!("guarded", GuardedCounter),
        feature!("patch", PatchCounter),
        feature!("document", DocumentCounter),
        feature!("closure", ClosureCounter),
    ]
}

fn bare_increment(db: Db, all: bool) -> BoxFuture<'static, Result> {
    Box::pin(async move {
        let (bare, update) = (
            db.driver_database()?.collection::<Document>(BARE),
            doc! { "$inc": { "count": 1_i64 } },
        );
        let write = if all {
            bare.update_many(doc! {}, update)
        } else {
            bare.update_one(doc! { "_id": 0_i64 }, update)
        };
        Ok(write.await.map(drop)?)
    })
}

/// The handle and the call for a collection.
fn writer(bench: &Bench, collection: &str) -> Result<(Db, Increment)> {
    let increment = features()
        .iter()
        .find(|one| one.collection == collection)
        .map_or(bare_increment as Increment, |one| one.increment);
    if collection != GuardedCounter::info().db_name() {
        return Ok((bench.db.clone(), increment));
    }
    let own = |action| Grant::own_where(action, |_| GuardedCounter::path().owner().eq(OWNER));
    let roles = Roles::builder().grant((), own(Action::Read)).grant((), own(Action::Update));
    Ok((bench.db.with_policy(roles.build(|_| [()])?).as_anonymous(), increment))
}

async fn fill(bench: &Bench, collection: &str, count: u32) -> Result {
    bench.driver.collection::<()>(collection).drop().await?;
    bench.driver.collection::<()>(&format!("{collection}_history")).drop().await?;
    let counter = |n| doc! { "_id": i64::from(n), "owner": OWNER, "name": format!("Counter {n}"), "count": i64::from(n % 100) };
    bench.fill(collection, count, counter).await?;
    if collection == DocumentCounter::info().db_name() {
        let schema = tyr::Schema::builder().with::<DocumentCounter>().build()?;
        Db::with_schema(bench.driver.clone(), schema).sync_indexes().await?;
    }
    bench.settle().await
}

async fn lap(bench: &Bench, collection: &str, work: impl Future<Output = Result>) -> Result<Lap> {
    let (time, ()) = timed(work).await?;
    let sum = doc! { "$group": { "_id": null, "sum": { "$sum": "$count" } } };
    let sums: Vec<_> =
        bench.driver.collection::<()>(collection).aggregate([sum]).await?.try_collect().await?;
    Ok(Lap { time, digest: digest(sums.iter().map(Document::to_string)) })
}

async fn crowd((db, increment): &(Db, Increment), tasks: usize) -> Result {
    let (mut running, increment) = (JoinSet::new(), *increment);
    for db in std::iter::repeat_n(db.clone(), tasks) {
        running.spawn(async move {
            for _ in 0..TURNS {
                increment(db.clone(), false).await?;
            }
            Ok(())
        });
    }
    running.join_all().await.into_iter().collect()
}

pub async fn bulk(bench: &Bench) -> Result {
    for Feature { workloads: [workload, ..], collection, .. } in features() {
        let contender = async |collection| {
            fill(bench, collection, BULK).await?;
            let (db, increment) = writer(bench, collection)?;
            Result::<_>::Ok(async move || lap(bench, collection, increment(db.clone(), true)).await)
        };
        bench
            .report
            .race(workload, contender(collection).await?)
            .against("driver", contender(BARE).await?)
            .run(15)
            .await?;
    }
    Ok(())
}

pub async fn hot(bench: &Bench) -> Result {
    for Feature { workloads: [_, workload, _], collection, .. } in features() {
        let contender = async |collection| {
            let writer = writer(bench, collection)?;
            Result::<_>::Ok(async move || {
                // Each lap starts with no history.
                fill(bench, collection, 1).await?;
                lap(bench, collection, crowd(&writer, TASKS)).await
            })
        };
        bench
            .report
            .race(workload, contender(collection).await?)
            .against("driver", contender(BARE).await?)
            .run(21)
            .await?;
    }
    Ok(())
}

/// Another process, which writes to each collection that it is sent the name of.
struct Rival(Child, BufReader<ChildStdout>);

impl Rival {
    fn start(bench: &Bench) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args([FLAG, "rival", &bench.uri, bench.driver.name()]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let output = BufReader::new(child.stdout.take().ok_or("no output")?);
        Ok(Self(child, output))
    }
}

impl Drop for Rival {
    fn drop(&mut self) {
        self.0.stdin = None;
        _ = self.0.wait();
    }
}

pub async fn be_a_rival(bench: &Bench) -> Result<f64> {
    for collection in std::io::stdin().lines() {
        crowd(&writer(bench, &collection?)?, TASKS / PROCESSES).await?;
        println!("done");
    }
    Ok(0.0)
}

pub async fn spread(bench: &Bench) -> Result {
    let rivals = std::cell::RefCell::new(
        (0..PROCESSES).map(|_| Rival::start(bench)).collect::<Result<Vec<_>>>()?,
    );
    let write = |collection| -> Result {
        let mut rivals = rivals.borrow_mut();
        for Rival(child, _) in rivals.iter_mut() {
            writeln!(child.stdin.as_ref().ok_or("no input")?, "{collection}")?;
        }
        rivals
            .iter_mut()
            .try_for_each(|Rival(_, output)| output.read_line(&mut String::new()).map(drop))?;
        Ok(())
    };
    let contender = async |collection| {
        fill(bench, collection, 1).await?;
        lap(bench, collection, async { write(collection) }).await
    };
    for Feature { workloads: [.., workload], collection, .. } in features() {
        let race = bench.report.race(workload, async || contender(collection).await);
        race.against("driver", async || contender(BARE).await).run(11).await?;
    }
    Ok(())
}

pub async fn peak_while_updating(db: &Db) -> Result<f64> {
    ClosureCounter::increment(db.clone(), true).await?;
    megabytes("VmHWM")
}

/// The peak memory of an update that has to read every document.
pub async fn memory(bench: &Bench) -> Result {
    for count in [100_000, 1_000_000] {
        fill(bench, ClosureCounter::info().db_name(), count).await?;
        let start = Instant::now();
        let peak = measure(bench, "update")?;
        bench.report.say(format!(
            "a checked update of {count} documents peaks at {peak:.0} MB, and takes {:.1?}",
            start.elapsed()
        ));
    }
    Ok(())
}
