//! Steps that take longer than the lease.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tyr::bson::Document;
use tyr::migrate::Step;
use tyr::prelude::*;

use super::{all, bare, only, put, release};
use crate::support::FAILPOINT;

const LEASE: Duration = Duration::from_secs(1);

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn two_processes_finish_a_slow_function_once() {
    let (db, calls) = (bare().await, Arc::new(AtomicUsize::new(0)));
    put(&db, "t", (0..8).map(|id| doc! { "_id": id, "n": 0 })).await;
    let counted = Arc::clone(&calls);
    let slow = only([Step::map("t", move |t| {
        counted.fetch_add(1, Ordering::Relaxed);
        std::thread::sleep(LEASE / 3);
        Ok(_ = t.insert("n", t.get_i32("n")? + 1))
    })]);
    let runs =
        [0; 2].map(|_| tokio::spawn(release!(db,).migrate(&slow).lease(LEASE).into_future()));
    let finished =
        tokio::time::timeout(Duration::from_secs(90), futures_util::future::join_all(runs));
    let reports = finished.await.unwrap().into_iter().map(|run| run.unwrap().unwrap().migrations);
    // One that is ousted during its last commit does not learn that it was the one to finish.
    assert!(reports.flatten().count() <= 1);
    assert!(db.migrate(&slow).await.unwrap().steps.is_empty());
    assert!(all(&db, "t").await.iter().all(|t| t.get_i32("n").unwrap() == 1));
    assert!(calls.load(Ordering::Relaxed) >= 8);
}

#[tokio::test]
async fn a_commit_that_is_interrupted_after_the_lease_ran_out_is_taken_up_again() {
    let (db, _turn) = (bare().await, FAILPOINT.lock().await);
    put(&db, "t", [doc! { "_id": 1, "n": 0 }]).await;
    let data = doc! {
        "failCommands": ["commitTransaction"],
        "appName": db.database.name(),
        "writeConcernError": { "code": 11601, "errmsg": "operation was interrupted" },
    };
    let once = doc! { "configureFailPoint": "failCommand", "mode": { "times": 1 }, "data": data };
    db.database.client().database("admin").run_command(once).await.unwrap();
    let stalled = only([Step::map("t", |t| {
        std::thread::sleep(LEASE + LEASE / 10);
        Ok(_ = t.insert("n", t.get_i32("n")? + 1))
    })]);
    assert_eq!(db.migrate(&stalled).lease(LEASE).await.unwrap().migrations, ["only"]);
    assert_eq!(all(&db, "t").await, [doc! { "_id": 1, "n": 1 }]);
}

#[tokio::test]
async fn an_async_step_keeps_the_lease_while_it_waits() {
    let db = bare().await;
    let slow = only([Step::run(async |batch| {
        batch.insert("t", doc! {}).await?;
        tokio::time::sleep(2 * LEASE).await;
        Ok(())
    })]);
    let run = || release!(db,).migrate(&slow).lease(LEASE).into_future();
    let finished =
        tokio::time::timeout(Duration::from_secs(90), async { tokio::try_join!(run(), run()) });
    finished.await.unwrap().unwrap();
    assert_eq!(all(&db, "t").await.len(), 1);
}

#[tokio::test]
async fn a_holder_that_is_ousted_during_an_index_build_waits() {
    #[derive(Collection)]
    #[tyr(unregistered, key = i32)]
    struct T {
        id: Id<T>,
        #[tyr(index)]
        n: i32,
    }
    let db = bare().await;
    put(&db, "t", [doc! { "_id": 1, "n": 0 }]).await;
    // The build waits for a transaction that has written to its collection.
    let (client, table) = (db.database.client(), db.database.collection::<Document>("t"));
    let mut blocker = client.start_session().await.unwrap();
    blocker.start_transaction().await.unwrap();
    table.insert_one(doc! { "_id": 2, "n": 0 }).session(&mut blocker).await.unwrap();
    let run = tokio::spawn(release!(db, T).migrate(&only([Step::sync_indexes()])).into_future());
    let (admin, name) = (client.database("admin"), db.database.name());
    let build = loop {
        let asked = doc! { "currentOp": 1, "command.createIndexes": "t", "command.$db": name };
        let running = admin.run_command(asked).await.unwrap();
        if let Some(build) = running.get_array("inprog").unwrap().first() {
            break build.as_document().unwrap().get("opid").unwrap().clone();
        }
        assert!(!run.is_finished());
        tokio::time::sleep(Duration::from_millis(20)).await;
    };
    let other = doc! { "$set": { "owner": ObjectId::new(), "leaseMillis": 300 } };
    let ledger = db.database.collection::<Document>("tyrMigration");
    ledger.update_one(doc! { "_id": "lock" }, other).await.unwrap();
    admin.run_command(doc! { "killOp": 1, "op": build }).await.unwrap();
    blocker.abort_transaction().await.unwrap();
    run.await.unwrap().unwrap();
    assert!(release!(db, T).plan_indexes().await.unwrap().missing.is_empty());
}
