//! A server with too little room, and one that turns commands away for a moment.

use tyr::bson::doc;
use tyr::prelude::*;

use crate::bank::Account;
use crate::failpoints::Rig;

const TOO_LARGE_FOR_CACHE: i32 = 388;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, historical = "document")]
struct Scan {
    id: Id<Scan>,
    #[tyr(historical)]
    image: String,
    #[tyr(historical, range = 0..)]
    views: i32,
}

fn scans(count: i32, image: &str) -> impl Iterator<Item = Scan> {
    (0..count).map(|id| Scan { id: Id::of(id), image: image.to_owned(), views: 0 })
}

async fn with_scans(rig: &Rig) -> Db {
    let schema = tyr::Schema::builder().with::<Scan>().build().unwrap();
    let db = Db::with_schema(rig.db.driver_database().unwrap().clone(), schema);
    db.sync_indexes().await.unwrap();
    db
}

async fn revisions(db: &Db) -> u64 {
    let rows = db.driver_database().unwrap().collection::<()>("scan_history");
    rows.count_documents(doc! {}).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn large_documents_with_history_fit_through_a_small_cache() {
    let rig = Rig::start().await;
    let lifetime = doc! { "setParameter": 1, "transactionLifetimeLimitSeconds": 60 };
    crate::admin(&rig.control, lifetime).await.unwrap();
    let db = with_scans(&rig).await;
    db.insert_many(scans(600, &"a".repeat(100_000))).await.unwrap();
    let changed = db.update_all(Scan::path().image().set("b".repeat(100_000))).await.unwrap();
    assert_eq!((changed.modified, revisions(&db).await), (600, 1200));
}

#[tokio::test]
async fn every_kind_of_batch_shrinks_when_it_is_too_large() {
    let rig = Rig::start().await;
    let (db, s) = (with_scans(&rig).await, Scan::path());
    let refuse_twice = async || {
        let how = doc! { "errorCode": TOO_LARGE_FOR_CACHE };
        rig.fail(doc! { "times": 2 }, &["insert", "update", "delete"], how).await;
    };
    refuse_twice().await;
    db.insert_many(scans(40, "a")).await.unwrap();
    refuse_twice().await;
    assert_eq!(db.update_all(s.views().inc(1)).await.unwrap().modified, 40);
    let mut all = db.find::<Scan>().await.unwrap();
    all.iter_mut().for_each(|scan| scan.views += 1);
    refuse_twice().await;
    assert_eq!(db.save_many(&mut all).await.unwrap().updated, 40);
    refuse_twice().await;
    assert_eq!(db.upsert_many(s.id(), scans(40, "b")).await.unwrap().updated, 40);
    assert_eq!(revisions(&db).await, 160);
    refuse_twice().await;
    assert_eq!(db.remove_all::<Scan>().await.unwrap(), 40);
    let lines = String::from_iter(
        (0..40).map(|id| format!("{{\"_id\": {id}, \"image\": \"\", \"views\": 0}}\n")),
    );
    refuse_twice().await;
    assert_eq!(db.import_from::<Scan>("lines", lines.as_bytes()).await.unwrap(), 40);
}

#[tokio::test]
async fn a_transaction_waits_out_an_overloaded_server() {
    let rig = Rig::start().await;
    let overloaded =
        doc! { "errorCode": 462, "errorLabels": ["SystemOverloadedError", "RetryableError"] };
    let too_many_open = doc! { "errorCode": 509 };
    let cases =
        [("update", &overloaded), ("commitTransaction", &overloaded), ("find", &too_many_open)];
    for (id, (command, how)) in (0..).zip(cases) {
        rig.fail(doc! { "times": 4 }, &[command], how.clone()).await;
        let deposit = async |tx: Db| tx.update(id, Account::path().cents().inc(5)).await;
        rig.db.transaction(deposit).await.unwrap();
        rig.fail("off", &[], doc! {}).await;
        assert_eq!(rig.db.by_id::<Account>(id).await.unwrap().unwrap().cents, 5, "{command}");
    }
}

#[tokio::test]
async fn what_only_reads_survives_one_stepdown() {
    let rig = Rig::start().await;
    let fresh =
        || Db::with_schema(rig.db.driver_database().unwrap().clone(), rig.db.schema().clone());
    for command in ["find", "aggregate", "listIndexes", "explain"] {
        rig.fail(doc! { "times": 1 }, &[command], doc! { "errorCode": 189 }).await;
        assert_eq!(fresh().find::<Account>().subscribe().await.unwrap().current.len(), 12);
        assert_eq!(fresh().find::<Account>().explain().await.unwrap().returned, 12);
        assert_eq!(fresh().plan_indexes().await.unwrap().missing, []);
    }
}
