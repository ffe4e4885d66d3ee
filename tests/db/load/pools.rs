//! Pools of every size, which the driver does not tell, and futures that nobody polls.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use tyr::bson::doc;
use tyr::prelude::*;

use super::{Counter, Plain, at_once, count_of, with_each_rule, without_hanging};
use crate::support::servers::eventually;
use crate::support::{Setup, TestDb};

async fn counters<T: Counter>(pool: u32, count: i32) -> TestDb {
    counters_at::<T>(Setup::shared(), pool, count).await
}

async fn counters_at<T: Counter>(setup: &Setup, pool: u32, count: i32) -> TestDb {
    let schema = tyr::Schema::builder().with::<T>();
    let db = TestDb::open_at(setup, schema, |options| options.max_pool_size = Some(pool)).await;
    db.sync_indexes().await.unwrap();
    db.insert_many((0..count).map(|id| T::new(id, 0))).await.unwrap();
    db.sent();
    db
}

#[tokio::test(flavor = "multi_thread")]
async fn a_transaction_commits_while_writes_wait_for_thirty_of_its_documents() {
    async fn commit<T: Counter>(setup: &Setup, pool: u32) {
        let db = counters_at::<T>(setup, pool, 31).await;
        let other = Db::with_schema(db.driver_database().unwrap().clone(), db.schema().clone());
        let (handles, mut waiting, mut tries) = ([db.clone(), other], Vec::new(), 0);
        let holding = db.transaction(async |tx| {
            tries += 1;
            for id in 0..30 {
                tx.update(Id::<T>::of(id), T::add(1000)).await?;
            }
            let add = |id: i32| handles[id as usize % 2].update(Id::<T>::of(id), T::add(1));
            waiting.extend((0..30).map(|id| tokio::spawn(add(id).into_future())));
            tokio::time::sleep(Duration::from_millis(400)).await;
            // Outside the transaction, which waits for it.
            add(30).await
        });
        without_hanging(holding).await.unwrap();
        assert_eq!(tries, 1, "in a pool of {pool}");
        for write in waiting {
            without_hanging(write).await.unwrap().unwrap();
        }
        let counts = at_once(31, |id| {
            let db = db.clone();
            async move { count_of::<T>(&db, id as i32).await }
        });
        assert_eq!(counts.await, [vec![1001; 30], vec![1]].concat(), "in a pool of {pool}");
    }
    // Behind a load balancer a transaction has the whole of a pool of one, and a second needs four.
    let [least, for_two] =
        if crate::support::uri().contains("loadBalanced") { [2, 4] } else { [1, 1] };
    for pool in [1, 2, 3, 10].into_iter().filter(|pool| *pool >= least) {
        commit::<Plain>(Setup::shared(), pool).await;
        commit::<super::Checked>(Setup::shared(), pool).await;
        commit::<super::Rowed>(Setup::shared(), pool.max(for_two)).await;
    }
    let with_few_tickets = tyr_local::Server::temporary().unwrap();
    commit::<Plain>(&Setup::at(with_few_tickets.uri().into()), 10).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn transactions_and_plain_writes_race_through_one_connection() {
    let db = counters::<Plain>(1, 1).await;
    let _live = db.find::<Plain>().subscribe().await.unwrap();
    let writers = at_once(64, |at| {
        let db = db.clone();
        async move {
            match at % 4 {
                0 => db.transaction(async |tx| tx.update::<Plain>(0, Plain::add(1)).await).await,
                _ => db.update::<Plain>(0, Plain::add(1)).await,
            }
        }
    });
    assert!(without_hanging(writers).await.iter().all(Result::is_ok));
    assert_eq!(count_of::<Plain>(&db, 0).await, 64);
}

/// Starts `count` writes that wait for another client's transaction, and lets them go once all have
/// reached the server. It gives the names of the commands that were sent.
async fn send_all_at_once(db: &TestDb, count: usize) -> Vec<String> {
    let mut session = db.database.client().start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    let raw = db.raw::<Plain>();
    raw.update_many(doc! {}, doc! { "$inc": { "count": 1 } }).session(&mut session).await.unwrap();
    let sent = std::sync::Mutex::new(Vec::new());
    let releasing = async {
        eventually(async || {
            let mut sent = sent.lock().unwrap();
            sent.extend(db.sent_names());
            let updates = sent.iter().filter(|name| *name == "update plain").count();
            (updates >= count).then_some(()).ok_or(format!("{updates} writes were sent"))
        })
        .await;
        session.commit_transaction().await.unwrap();
    };
    // Updates by id would be batched while the pool is measured.
    let only = |id: usize| Plain::path().id().gte(id as i32) & Plain::path().id().lte(id as i32);
    let writes = at_once(count, |id| db.update_many(only(id), Plain::add(1)));
    let (results, ()) = without_hanging(async { tokio::join!(writes, releasing) }).await;
    assert!(results.iter().all(Result::is_ok));
    sent.into_inner().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_pool_is_measured_and_used() {
    let sent = send_all_at_once(&counters::<Plain>(100, 90).await, 90).await;
    assert!(sent.contains(&"hello".to_owned()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pool_whose_size_is_stated_is_not_measured() {
    let db = counters::<Plain>(40, 39).await;
    _ = db.with_pool_size(40);
    assert_eq!(send_all_at_once(&db, 39).await, ["update plain"; 39]);
}

/// Makes more writes in the loop's body, while nobody polls the others.
async fn write_in_a_buffered_loop<T: Counter>(db: &Db) -> tyr::Result<()> {
    let add = |id: i32| db.update(Id::<T>::of(id), T::add(1)).into_future();
    let mut updates =
        stream::iter(Vec::from_iter((0..60).map(|at| add(at % 20)))).buffer_unordered(24);
    while let Some(updated) = updates.next().await {
        updated?;
        add(0).await?;
    }
    Ok(())
}

#[tokio::test]
async fn writes_that_nobody_polls_hold_up_no_other() {
    async fn write<T: Counter>() {
        let db = counters::<T>(10, 20).await;
        without_hanging(write_in_a_buffered_loop::<T>(&db)).await.unwrap();
        let together = db.transaction(async |tx| write_in_a_buffered_loop::<T>(&tx).await);
        without_hanging(together).await.unwrap();
        assert_eq!([count_of::<T>(&db, 0).await, count_of::<T>(&db, 1).await], [126, 6]);
    }
    write::<Plain>().await;
    with_each_rule!(write);
}

#[tokio::test]
async fn reads_that_nobody_polls_hold_up_no_other() {
    let db = counters::<Plain>(3, 1).await;
    let count = || db.find::<Plain>().count();
    let mut counts = stream::iter(0..40).map(|_| count()).buffer_unordered(20);
    without_hanging(async {
        while let Some(counted) = counts.next().await {
            assert_eq!((counted.unwrap(), count().await.unwrap()), (1, 1));
        }
    })
    .await;
}
