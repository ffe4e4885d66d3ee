//! "Multiply by 1,000", while processes are killed, primaries die and the application writes.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::time::Duration;

use proptest::prelude::RngExt;
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;
use tyr_local::Server;

use crate::replica_set::ReplicaSet;

const TEST: &str = "migrations::killed_processes_apply_each_migration_once";
/// In the copies of this process that migrate: the server, and how many rounds the program has.
const MIGRATOR: &str = "TYR_FAULTS_MIGRATOR";
const CRATES: i32 = 300;
const LEASE: Duration = Duration::from_millis(400);

#[derive(Collection, Clone)]
#[tyr(key = i32, historical = "document", unregistered)]
struct Crate {
    id: Id<Crate>,
    #[tyr(historical, unique)]
    weight: f64,
    #[tyr(historical)]
    scans: i32,
}

#[derive(Collection)]
#[tyr(key = i32, historical = "patch", unregistered)]
struct Pallet {
    id: Id<Pallet>,
    #[tyr(denormal(weight))]
    top: Link<Crate>,
    #[tyr(historical)]
    weight: f64,
}

/// Each round multiplies every weight by 1,000, on the server or by a function, and the next divides
/// all but that of the last by the other means.
fn migrations(rounds: usize) -> Vec<Migration> {
    let by = |name, factor: f64| {
        Step::map(name, move |one| {
            Ok(_ = one.insert("weight", (one.get_f64("weight")? * factor).round()))
        })
    };
    let round = |at: usize| {
        let migration = Migration::new(format!("round {at}"));
        let migration = if at == 0 {
            migration
        } else {
            migration.step(by("crate", 0.001)).step(by("pallet", 0.001))
        };
        migration
            .step(Step::convert_unit("crate", "weight", U!("kg"), U!("g")))
            .step(Step::convert_unit("pallet", "weight", U!("kg"), U!("g")))
    };
    (0..rounds).map(round).collect()
}

async fn connect(uri: &str) -> Db {
    let schema = Schema::builder().with::<Pallet>().build().unwrap();
    Db::connect(uri).database("migrated").schema(schema).await.unwrap()
}

async fn stock(db: &Db) {
    db.sync_indexes().await.unwrap();
    let crates = (1..=CRATES).map(|id| Crate { id: Id::of(id), weight: id.into(), scans: 0 });
    db.insert_many(crates).await.unwrap();
    let pallets = (1..=CRATES).map(|id| Pallet {
        id: Id::of(id),
        top: Link::to(Id::<Crate>::of(id)),
        weight: 1.0,
    });
    db.insert_many(pallets).await.unwrap();
    db.update_all(Pallet::path().weight().inc(1.0)).await.unwrap();
}

/// The application, which writes another historical field of the same documents until `done`. It
/// gives the fewest and the most writes that may be stored.
async fn scan(db: &Db, done: &AtomicBool) -> [i32; 2] {
    let (acknowledged, sent) = (AtomicI32::new(0), AtomicI32::new(0));
    let writer = async |_| {
        while !done.load(Relaxed) {
            let id = Id::<Crate>::of(sent.fetch_add(1, Relaxed) * 7 % CRATES + 1);
            let result = db.update(id, Crate::path().scans().inc(1)).await;
            acknowledged.fetch_add(result.is_ok().into(), Relaxed);
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    futures_util::future::join_all((0..4).map(writer)).await;
    [acknowledged.into_inner(), sent.into_inner()]
}

async fn audit(db: &Db, rounds: usize, [least, most]: [i32; 2], fault: &str) {
    assert!(db.migrate(&migrations(rounds)).status().await.unwrap().is_current());
    let mut scans = 0;
    for id in 1..=CRATES {
        let past = db.revisions::<Crate>(id).await.unwrap();
        let past = Vec::from_iter(
            past.iter().map(|one| one.value().map(|then| (then.scans, then.weight)).unwrap()),
        );
        let now = db.by_id::<Crate>(id).await.unwrap().unwrap();
        assert_eq!(
            past,
            Vec::from_iter((0..=now.scans).map(|scans| (scans, f64::from(id) * 1000.0)))
        );
        assert_eq!(now.weight, f64::from(id) * 1000.0);
        scans += now.scans;
        let past = db.revisions::<Pallet>(id).await.unwrap();
        assert_eq!(
            Vec::from_iter(past.iter().map(|one| one.value().unwrap().weight)),
            [1000.0, 2000.0]
        );
    }
    assert!((least..=most).contains(&scans), "{scans} writes are stored, of {least} to {most}");
    assert_eq!(db.check().await.unwrap(), []);
    assert_eq!(db.plan_indexes().await.unwrap().to_string(), "");
    println!(
        "{fault}: {rounds} migrations, each applied once; {least} acknowledged writes, {scans} stored"
    );
}

fn start(uri: &str, rounds: usize) -> Child {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([TEST, "--exact", "--nocapture"]).env(MIGRATOR, format!("{rounds} {uri}"));
    command.stdout(Stdio::piped()).spawn().unwrap()
}

/// Kills each process at a random moment after it has got on a little. Gives the rounds that took.
fn kill_repeatedly(uri: &str, kills: usize) -> usize {
    let (mut dice, mut rounds, mut killed) = (crate::seeded(2), 1, 0);
    while killed < kills {
        let mut victim = start(uri, rounds);
        let lines = BufReader::new(victim.stdout.take().unwrap()).lines();
        let mut batches = lines.filter(|line| line.as_ref().unwrap() == "batch");
        if batches.nth(dice.random_range(0..3)).is_some() {
            std::thread::sleep(Duration::from_micros(dice.random_range(0..80_000)));
            victim.kill().unwrap();
        }
        match victim.wait().unwrap().code() {
            None => killed += 1,
            Some(0) => rounds += 1,
            Some(_) => panic!("a migration failed"),
        }
    }
    // Five start together on what is left, and one more round.
    let starters = [(); 5].map(|()| start(uri, rounds + 1));
    let finished = starters.map(|starter| {
        let output = starter.wait_with_output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stdout)
            .unwrap()
            .matches(&format!("finished round {rounds}\n"))
            .count()
    });
    assert_eq!(finished.iter().sum::<usize>(), 1);
    rounds + 1
}

#[tokio::test(flavor = "multi_thread")]
async fn killed_processes_apply_each_migration_once() {
    if let Ok(orders) = std::env::var(MIGRATOR) {
        let (rounds, uri) = orders.split_once(' ').unwrap();
        let run = connect(uri).await.migrate(&migrations(rounds.parse().unwrap())).lease(LEASE);
        let report = run.on_progress(|_| println!("\nbatch")).await.unwrap();
        return report.migrations.iter().for_each(|name| println!("finished {name}"));
    }
    let (_turn, server) = (crate::MACHINE.lock().await, Server::temporary().unwrap());
    let (db, uri, kills) =
        (connect(server.uri()).await, server.uri().to_owned(), crate::scaled(12));
    stock(&db).await;
    let done = AtomicBool::new(false);
    let killing = async {
        let rounds = tokio::task::spawn_blocking(move || kill_repeatedly(&uri, kills)).await;
        done.store(true, Relaxed);
        rounds.unwrap()
    };
    let (rounds, writes) = tokio::join!(killing, scan(&db, &done));
    assert_eq!(writes[0], writes[1], "a write of the application failed");
    audit(&db, rounds, writes, &format!("{kills} processes killed")).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_run_carries_on_when_the_primary_dies() {
    let _turn = crate::MACHINE.lock().await;
    let mut set = ReplicaSet::start().await;
    let (db, rounds, done) = (connect(&set.uri()).await, crate::scaled(2), AtomicBool::new(false));
    stock(&db).await;
    let killing = async {
        for round in 1..=rounds {
            let (primary, mut batches) = (set.settled_primary().await, 0);
            let node = &mut set.nodes[primary];
            let (nth, due) = (1 + round % 4, tokio::sync::Notify::new());
            let run = db.migrate(&migrations(round)).on_progress(|_| {
                batches += 1;
                if batches == nth {
                    due.notify_one();
                }
            });
            let kill = async {
                due.notified().await;
                tokio::time::sleep(Duration::from_millis(5)).await;
                node.kill();
            };
            tokio::join!(run.into_future(), kill).0.unwrap();
            node.revive();
        }
        done.store(true, Relaxed);
    };
    let ((), writes) = tokio::join!(killing, scan(&db, &done));
    audit(&db, rounds, writes, &format!("{rounds} primaries killed")).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_commit_whose_answer_is_lost_is_not_made_twice() {
    let (_turn, server) = (crate::MACHINE.lock().await, Server::temporary().unwrap());
    let options = "appName=victim&w=majority&heartbeatFrequencyMS=500";
    let (db, victim) =
        (connect(server.uri()).await, connect(&format!("{}&{options}", server.uri())).await);
    stock(&db).await;
    let admin = async |command| {
        crate::admin(db.driver_database().unwrap().client(), command).await.unwrap()
    };
    admin(doc! { "setParameter": 1, "transactionLifetimeLimitSeconds": 2 }).await;
    let faults = [
        doc! { "writeConcernError": { "code": 91, "errmsg": "a failpoint" } },
        doc! { "closeConnection": true },
    ];
    let rounds = crate::scaled(faults.len());
    for (round, mut how) in (1..=rounds).zip(faults.into_iter().cycle()) {
        how.extend(doc! { "failCommands": ["update", "commitTransaction"], "appName": "victim" });
        let mode = doc! { "activationProbability": 0.04 };
        admin(doc! { "configureFailPoint": "failCommand", "mode": mode, "data": how }).await;
        victim.migrate(&migrations(round)).lease(LEASE).await.unwrap();
    }
    audit(&db, rounds, [0, 0], "4% of writes and commits fail").await;
}
