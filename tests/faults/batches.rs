//! The primary is killed in the middle of bulk updates and of writes that are committed together.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use futures_util::TryStreamExt;
use tyr::bson::{Document, doc};
use tyr::prelude::*;
use tyr::{Error, Schema};

use crate::replica_set::ReplicaSet;

const DOCUMENTS: i32 = 2500;
/// So many writers, each of a document of its own, that they are sent in batches.
const CROWD: i32 = 48;

#[derive(Collection)]
#[tyr(key = i32, unregistered, historical = "patch")]
struct Gauge {
    id: Id<Gauge>,
    #[tyr(historical)]
    level: i64,
}

#[derive(Collection)]
#[tyr(key = i32, unregistered, historical = "document")]
struct Meter {
    id: Id<Meter>,
    #[tyr(historical)]
    level: i64,
}

#[derive(Collection)]
#[tyr(key = i32, unregistered)]
struct Tick {
    id: Id<Tick>,
    level: i64,
}

/// How many writes were acknowledged, and how many ended with their result unknown.
#[derive(Default)]
struct Tally([AtomicI64; 2]);

impl Tally {
    fn note<T>(&self, result: tyr::Result<T>) {
        let at = match result {
            Ok(_) => 0,
            Err(Error::Driver(_)) => 1,
            Err(Error::Incomplete { cause, .. }) if matches!(*cause, Error::Driver(_)) => 1,
            Err(other) => panic!("{other}"),
        };
        self.0[at].fetch_add(1, Ordering::Relaxed);
    }

    fn possible(&self) -> std::ops::RangeInclusive<i64> {
        let [acknowledged, unknown] = self.0.each_ref().map(|count| count.load(Ordering::Relaxed));
        acknowledged..=acknowledged + unknown
    }
}

async fn aggregate(db: &Db, collection: &str, stage: Document) -> Vec<Document> {
    let found =
        db.driver_database().unwrap().collection::<Document>(collection).aggregate([stage]).await;
    found.unwrap().try_collect().await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn no_part_of_a_batch_is_lost_or_repeated_when_primaries_die() {
    let _turn = crate::MACHINE.lock().await;
    let mut set = ReplicaSet::start().await;
    let schema = Schema::builder().with::<Gauge>().with::<Meter>().with::<Tick>().build().unwrap();
    let db = Db::connect(set.uri()).database("batches").schema(schema).await.unwrap();
    db.sync_indexes().await.unwrap();
    db.insert_many((0..DOCUMENTS).map(|id| Gauge { id: Id::of(id), level: 0 })).await.unwrap();
    db.insert_many((-1 - CROWD..DOCUMENTS).map(|id| Meter { id: Id::of(id), level: 0 }))
        .await
        .unwrap();

    db.insert_many((0..CROWD).map(|id| Tick { id: Id::of(id), level: 0 })).await.unwrap();

    let (running, mut writers) = (Arc::new(()), tokio::task::JoinSet::new());
    let tallies: [Arc<Tally>; 3] = Default::default();
    for kind in [0, 1].into_iter().chain([2; 16]) {
        let (db, tally, running) =
            (db.clone(), Arc::clone(&tallies[kind]), Arc::downgrade(&running));
        writers.spawn(async move {
            let m = Meter::path();
            while running.strong_count() > 0 {
                tally.note(match kind {
                    0 => db.update_all(Gauge::path().level().inc(1)).await,
                    1 => db.update_many(m.id().gte(0), m.level().inc(1)).await,
                    _ => db.update::<Meter>(-1, m.level().inc(1)).await,
                });
            }
        });
    }
    let own_tallies = Vec::from_iter((0..CROWD).map(|_| Arc::<[Tally; 2]>::default()));
    for (id, tallies) in (0..).zip(own_tallies.clone()) {
        let (db, running) = (db.clone(), Arc::downgrade(&running));
        writers.spawn(async move {
            while running.strong_count() > 0 {
                tallies[0].note(db.update::<Tick>(id, Tick::path().level().inc(1)).await);
                tallies[1].note(db.update::<Meter>(-2 - id, Meter::path().level().inc(1)).await);
            }
        });
    }
    for _ in 0..crate::scaled(2) {
        let primary = set.settled_primary().await;
        tokio::time::sleep(Duration::from_millis(1500)).await;
        set.nodes[primary].kill();
        tokio::time::sleep(Duration::from_millis(2500)).await;
        set.nodes[primary].revive();
    }
    drop(running);
    writers.join_all().await;
    set.settled_primary().await;

    let [gauges, meters, crowded] = tallies.map(|tally| tally.possible());
    assert!([&gauges, &meters, &crowded].iter().all(|possible| *possible.start() > 0));
    for gauge in
        aggregate(&db, "gauge", doc! { "$project": { "level": 1, "old": "$_history.p.level" } })
            .await
    {
        let level = gauge.get_i64("level").unwrap();
        assert!(gauges.contains(&level), "{level} is not in {gauges:?}");
        assert_eq!(
            *gauge.get_array("old").unwrap(),
            Vec::from_iter((0..level).map(|old| vec![old].into()))
        );
    }
    let rows = aggregate(
        &db,
        "meter_history",
        doc! { "$group": { "_id": "$__id", "levels": { "$push": "$level" } } },
    )
    .await;
    let levels = |row: &Document| {
        Vec::from_iter(row.get_array("levels").unwrap().iter().map(|one| one.as_i64().unwrap()))
    };
    let mut rows = std::collections::BTreeMap::from_iter(
        rows.iter().map(|row| (row.get_i32("_id").unwrap(), levels(row))),
    );
    for meter in db.find::<Meter>().await.unwrap() {
        let (possible, mut recorded) = (
            match *meter.id.key() {
                0.. => meters.clone(),
                -1 => crowded.clone(),
                own => own_tallies[(-2 - own) as usize][1].possible(),
            },
            rows.remove(meter.id.key()).unwrap(),
        );
        recorded.sort_unstable();
        assert!(possible.contains(&meter.level), "{} is not in {possible:?}", meter.level);
        assert_eq!(recorded, Vec::from_iter(0..=meter.level));
    }
    for tick in db.find::<Tick>().await.unwrap() {
        let possible = own_tallies[*tick.id.key() as usize][0].possible();
        assert!(
            *possible.start() > 0 && possible.contains(&tick.level),
            "{} is not in {possible:?}",
            tick.level
        );
    }
    println!(
        "bulk updates {gauges:?} and {meters:?}, and single ones {crowded:?}, were each applied once"
    );
}
