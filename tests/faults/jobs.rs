//! Atomic jobs, while workers are killed and paused and primaries die.

use std::time::Duration;

use tyr::jobs::{Job, JobState, Jobs, Run, Worker};
use tyr::prelude::*;
use tyr_local::Server;

use crate::process::Process;
use crate::replica_set::ReplicaSet;

const TEST: &str = "jobs::killed_and_paused_workers_lose_and_repeat_nothing";
/// In the copies of this process that work: the server.
const WORKER: &str = "TYR_FAULTS_WORKER";
const JOBS: i32 = 200;

#[derive(Embedded)]
struct Pay {
    bill: i32,
}

impl Job for Pay {
    const NAME: &str = "pay";
}

#[derive(Collection)]
#[tyr(key = i32, unregistered)]
struct Bill {
    id: Id<Bill>,
    payments: i32,
}

async fn connect(uri: &str) -> Db {
    let schema = Schema::builder().with::<Bill>().build().unwrap();
    let db = Db::connect(uri).database("billing").schema(schema).await.unwrap();
    db.on(On::insert().atomic(), async |event: Event<Bill>| {
        for bill in Vec::from_iter(event.documents().await?.iter().map(|bill| *bill.id.key())) {
            event.db().enqueue(Pay { bill }).await?;
        }
        Ok(())
    });
    db
}

fn worker(db: &Db) -> Worker {
    Worker::new(db).concurrency(4).lease(Duration::from_millis(500)).handle_atomic(
        async |job: Pay, run: Run| {
            run.db().update::<Bill>(job.bill, Bill::path().payments().inc(1)).await?;
            tokio::time::sleep(Duration::from_millis(20)).await;
            Ok(())
        },
    )
}

async fn until_paid(db: &Db, count: u64) {
    let paid = || db.find().filter(Bill::path().payments().gt(0)).count();
    let waiting = async {
        while !paid().await.is_ok_and(|paid| paid >= count) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(150), waiting).await.expect("a job is lost");
}

async fn audit(db: &Db, fault: &str) {
    let bills = db.find::<Bill>().count().await.unwrap();
    until_paid(db, bills).await;
    assert_eq!(db.find::<Bill>().distinct(Bill::path().payments()).await.unwrap(), [1]);
    assert_eq!(db.jobs(JobState::Done, None, 10_000).await.unwrap().len() as u64, bills);
    println!("{fault}: {bills} jobs, each done once");
}

#[tokio::test(flavor = "multi_thread")]
async fn killed_and_paused_workers_lose_and_repeat_nothing() {
    if let Ok(uri) = std::env::var(WORKER) {
        let _running = worker(&connect(&uri).await).start().await.unwrap();
        return std::future::pending().await;
    }
    let (_turn, server) = (crate::MACHINE.lock().await, Server::temporary().unwrap());
    let db = connect(server.uri()).await;
    db.insert_many((0..JOBS).map(|id| Bill { id: Id::of(id), payments: 0 })).await.unwrap();
    let paused = Process::start(TEST, &[(WORKER, server.uri())]);
    until_paid(&db, 10).await;
    paused.signal("STOP");
    for round in 1..=4 {
        let _killed = Process::start(TEST, &[(WORKER, server.uri())]);
        until_paid(&db, 10 + 30 * round).await;
    }
    let _last = Process::start(TEST, &[(WORKER, server.uri())]);
    until_paid(&db, 170).await;
    paused.signal("CONT");
    audit(&db, "4 workers killed and 1 paused").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dying_primary_loses_and_repeats_nothing() {
    let _turn = crate::MACHINE.lock().await;
    let mut set = ReplicaSet::start().await;
    let (primary, db) = (set.settled_primary().await, connect(&set.uri()).await);
    let running = worker(&db).start().await.unwrap();
    let billing = async {
        let mut acknowledged = 0;
        for id in 0..JOBS / 2 {
            acknowledged +=
                u64::from(db.insert(Bill { id: Id::of(id), payments: 0 }).await.is_ok());
        }
        acknowledged
    };
    let killing = async {
        until_paid(&db, 20).await;
        set.nodes[primary].kill();
    };
    let (acknowledged, ()) = tokio::join!(billing, killing);
    assert!(db.find::<Bill>().count().await.unwrap() >= acknowledged);
    audit(&db, "a primary killed").await;
    running.stop().await.unwrap();
}
