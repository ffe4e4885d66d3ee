//! Empty jobs, against a loop of `findAndModify` and `deleteOne`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, mpsc};
use tyr::bson::Document;
use tyr::jobs::{Job, Jobs, Worker};
use tyr::mongodb::IndexModel;
use tyr::prelude::*;

use crate::memory::megabytes;
use crate::peer::Peer;
use crate::race::{Lap, quantile, timed};
use crate::{Bench, Result};

const JOBS: u32 = 10_000;
/// Agenda takes minutes for more.
const AGENDA_JOBS: u32 = 1_000;
const BACKLOG: i32 = 1_000_000;
const CONCURRENCY: usize = 32;

#[derive(Embedded)]
struct Empty {
    n: u32,
}

impl Job for Empty {
    const NAME: &str = "empty";
}

async fn by_hand(bench: &Bench) -> Result<Lap> {
    let queue = bench.driver.collection::<Document>("queue");
    queue.create_index(IndexModel::builder().keys(doc! { "due": 1 }).build()).await?;
    queue
        .insert_many((0..JOBS).map(|n| doc! { "n": n, "due": DateTime::from_millis(n.into()) }))
        .await?;
    let work = |_| {
        let queue = queue.clone();
        tokio::spawn(async move {
            let (lease, mut count) = (doc! { "$set": { "due": DateTime::MAX } }, 0);
            let claim = || {
                queue
                    .find_one_and_update(doc! { "due": { "$lte": DateTime::now() } }, lease.clone())
            };
            while let Some(job) = claim().sort(doc! { "due": 1 }).await? {
                count +=
                    queue.delete_one(doc! { "_id": job.get("_id") }).await?.deleted_count as u32;
            }
            Ok::<_, tyr::mongodb::error::Error>(count)
        })
    };
    let all = async {
        let counts = futures_util::future::try_join_all((0..CONCURRENCY).map(work)).await?;
        Ok(counts.into_iter().sum::<std::result::Result<u32, _>>()?)
    };
    let (time, digest) = timed(all).await?;
    Ok(Lap { time, digest })
}

async fn by_worker(db: &Db, jobs: u32) -> Result<Lap> {
    for start in (0..jobs).step_by(100) {
        let enqueue = |n| db.enqueue(Empty { n }).into_future();
        futures_util::future::try_join_all((start..start + 100).map(enqueue)).await?;
    }
    let done = Arc::new(Semaphore::new(0));
    let counter = Arc::clone(&done);
    let worker = Worker::new(db).concurrency(CONCURRENCY).handle(move |_: Empty, _| {
        counter.add_permits(1);
        async { Ok(()) }
    });
    let all = async {
        let running = worker.start().await?;
        drop(done.acquire_many(jobs).await?);
        Ok(running.stop().await?)
    };
    Ok(Lap { time: timed(all).await?.0, digest: done.available_permits() as u32 })
}

pub async fn time_to_start(bench: &Bench) -> Result {
    let (started, mut starts) = mpsc::unbounded_channel();
    let worker = Worker::new(&bench.db).handle(move |_: Empty, _| {
        _ = started.send(Instant::now());
        async { Ok(()) }
    });
    let (running, mut times) = (worker.start().await?, Vec::new());
    for n in 0..100 {
        tokio::time::sleep(Duration::from_millis(20)).await;
        bench.db.enqueue(Empty { n }).await?;
        let committed = Instant::now();
        times.push(
            starts.recv().await.ok_or("the worker stopped")?.saturating_duration_since(committed),
        );
    }
    times.sort();
    let [median, slow] = [0.5, 0.99].map(|part| quantile(&times, part));
    bench
        .report
        .say(format!("from commit to start: median {median:.1?}, 99th percentile {slow:.1?}"));
    Ok(running.stop().await?)
}

/// Half of them are done, and half wait for next year with a higher priority.
async fn add_backlog(bench: &Bench) -> Result {
    let later = DateTime::from_millis(DateTime::now().timestamp_millis() + 365 * 86_400_000);
    let row = |n: i32| {
        let (state, key) = if n % 2 == 0 { ("waiting", "due") } else { ("done", "expiresAt") };
        doc! { "_id": ObjectId::new().to_hex(), "name": Empty::NAME, "queue": "default", "priority": 1, "state": state, key: later }
    };
    for start in (0..BACKLOG).step_by(50_000) {
        bench.driver.collection("tyrJob").insert_many((start..start + 50_000).map(row)).await?;
    }
    bench.settle().await
}

pub async fn run(bench: &Bench) -> Result {
    let db = &bench.db;
    bench
        .report
        .race("jobs", async || by_worker(db, JOBS).await)
        .against("driver", async || by_hand(bench).await)
        .run(1)
        .await?;
    Ok(())
}

pub async fn against_agenda(bench: &Bench) -> Result {
    let (mut peer, request) =
        (Peer::node("agenda.js", bench)?, format!("{AGENDA_JOBS} {CONCURRENCY}"));
    let race = bench.report.race("jobs", async || by_worker(&bench.db, AGENDA_JOBS).await);
    race.against("agenda", async || peer.lap(&request)).run(1).await
}

pub async fn beside_others(bench: &Bench) -> Result {
    let db = &bench.db;
    let alone = by_worker(db, JOBS).await?.time;
    add_backlog(bench).await?;
    let before = megabytes("VmRSS")?;
    let ratio = by_worker(db, JOBS).await?.time.as_secs_f64() / alone.as_secs_f64();
    let grown = megabytes("VmRSS")? - before;
    bench
        .report
        .say(format!("beside a million others: {ratio:.2} of the time, and {grown:.0} MB more"));
    Ok(())
}
