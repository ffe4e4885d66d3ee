//! `save_many` and `upsert_many`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::future::try_join_all;
use tyr::prelude::*;
use tyr::secure::{Action, Scope};
use tyr::{Error, Written};

use crate::grants::{all_but, fault, granted};
use crate::support::{FAILPOINT, TestDb};

#[derive(Collection, Clone, Debug)]
#[tyr(unregistered, timestamps, omit_none, historical = "document")]
struct Part {
    id: Id<Part>,
    #[tyr(unique)]
    sku: String,
    #[tyr(unique)]
    barcode: Option<i32>,
    #[tyr(historical, range = 0..)]
    cents: i64,
    note: Option<String>,
    size: Size,
    #[tyr(version)]
    version: i64,
}

#[derive(Embedded, Clone, Debug)]
struct Size {
    width: i32,
}

#[derive(Collection, Clone, Debug)]
#[tyr(unregistered, index = |s| Index::new().asc(s.shop()).asc(s.number()).unique())]
struct Stock {
    id: Id<Stock>,
    shop: String,
    number: i64,
    #[tyr(unique)]
    code: Option<i64>,
    count: i32,
    #[tyr(denormal(cents))]
    part: Option<Link<Part>>,
    tags: Vec<String>,
}

fn part(sku: impl ToString, cents: i64) -> Part {
    Part {
        id: Id::new(),
        sku: sku.to_string(),
        barcode: None,
        cents,
        note: None,
        size: Size { width: 1 },
        version: 0,
    }
}

fn stock(shop: &str, number: i64, count: i32) -> Stock {
    Stock {
        id: Id::new(),
        shop: shop.into(),
        number,
        code: None,
        count,
        part: None,
        tags: Vec::new(),
    }
}

async fn store() -> TestDb {
    let db = open!(Stock);
    db.sync_indexes().await.unwrap();
    db
}

/// The counts, and each failure's place and kind.
fn account(written: &Written) -> ([u64; 3], Vec<String>) {
    let kind = |error: &Error| format!("{error:?}").split(['(', ' ']).next().unwrap().to_owned();
    let failed =
        written.failed.iter().map(|failure| format!("{} {}", failure.index, kind(&failure.error)));
    ([written.inserted, written.updated, written.unchanged], failed.collect())
}

fn clean(counts: [u64; 3]) -> ([u64; 3], Vec<String>) {
    (counts, Vec::new())
}

#[tokio::test]
async fn an_upsert_edits_what_differs_and_keeps_what_is_not_its_own() {
    let (db, p) = (store().await, Part::path());
    let old = db
        .insert_many([Part { note: Some("old".into()), ..part("a", 1) }, part("b", 2)])
        .await
        .unwrap();
    db.raw::<Part>()
        .update_many(doc! {}, doc! { "$set": { "legacy": 1, "size.depth": 2 } })
        .await
        .unwrap();
    db.insert(Stock { part: Some(Link::to(&old[0])), ..stock("x", 1, 1) }).await.unwrap();
    let feed = [
        Part { size: Size { width: 5 }, ..part("a", 10) },
        part("b", 2),
        part("c", 3),
        part("c", 4),
    ];
    let written = db.upsert_many(p.sku(), feed).comment("sync").await.unwrap();
    assert_eq!(account(&written), clean([1, 2, 1]));

    let all = db.find::<Part>().sort(p.sku().asc()).await.unwrap();
    assert_eq!(
        Vec::from_iter(all.iter().map(|one| (one.cents, one.version))),
        [(10, 1), (2, 0), (4, 1)]
    );
    assert_eq!(
        (all[0].id, all[0].created_at(), &all[0].note),
        (old[0].id, old[0].created_at(), &None)
    );
    assert_eq!(all[1].updated_at(), old[1].updated_at());
    let stored = &db.stored::<Part>().await[0];
    assert_eq!(
        (stored.get_i32("legacy").unwrap(), stored.get_document("size").unwrap()),
        (1, &doc! { "width": 5, "depth": 2 })
    );
    assert_eq!(db.revisions(all[0].id).await.unwrap().last().unwrap().comment(), Some("sync"));
    assert_eq!(
        db.stored::<Stock>().await[0].get_document("part_").unwrap().get_i64("cents").unwrap(),
        10
    );

    let noted = |sku| Part { note: Some("new".into()), ..part(sku, 99) };
    let written = db
        .upsert_many(p.sku(), ["b", "d"].map(noted))
        .updating_only(&Projection::of(p.note()))
        .await
        .unwrap();
    assert_eq!(account(&written), clean([1, 1, 0]));
    assert_eq!(db.find().filter(p.note().eq("new")).distinct(p.cents()).await.unwrap(), [2, 99]);
    assert!(fault(db.upsert_many(Stock::path().tags(), []).await).contains("cannot be a key"));
}

#[tokio::test]
async fn each_failure_is_reported_in_its_place_and_stops_no_other() {
    let (db, p, s) = (store().await, Part::path(), Stock::path());
    db.insert_many((0..1200).map(|n| Part { barcode: Some(n), ..part(n, 1) })).await.unwrap();
    let row = |n: i32| Part {
        barcode: Some(if [5, 2000].contains(&n) { 0 } else { n }),
        ..part(n, if [7, 1100, 2499].contains(&n) { -1 } else { 2 })
    };
    let written = db.upsert_many(p.sku(), (0..2500).map(row)).await.unwrap();
    let failed =
        ["5 DuplicateKey", "7 Invalid", "1100 Invalid", "2000 DuplicateKey", "2499 Invalid"];
    assert_eq!(account(&written), ([1298, 1197, 0], failed.map(String::from).into()));
    assert_eq!(db.find().filter(p.cents().eq(2)).count().await.unwrap(), 2495);
    assert!(matches!(written.into_result(), Err(Error::Incomplete { written: 2495, .. })));
    assert_eq!(account(&db.upsert_many(p.barcode(), [part("z", 1)]).await.unwrap()).1, ["0 Query"]);

    // Without history, inserts are no transaction. A stored key may have another width.
    db.seed::<Stock>([doc! { "shop": "x", "number": 1, "count": "unreadable" }]).await;
    db.sent();
    let row = |n| Stock {
        code: Some(if n % 500 == 499 { 0 } else { n }),
        ..stock(["x", "y"][n as usize % 2], n / 2, 1)
    };
    let written = db.upsert_many((s.shop(), s.number()), (0..1500).map(row)).await.unwrap();
    assert_eq!(
        account(&written),
        ([1496, 1, 0], [499, 999, 1499].map(|n| format!("{n} DuplicateKey")).into())
    );
    assert!(db.sent().len() < 40);
    assert_eq!(db.find::<Stock>().await.unwrap().len(), 1497);
}

#[tokio::test]
async fn saves_land_together_and_a_failed_one_keeps_its_edits() {
    let (db, p) = (store().await, Part::path());
    let mut parts = db.insert_many((0..6).map(|n| part(n, 1))).await.unwrap();
    parts.push(Doc::new(part("new", 5)));
    parts[..5].iter_mut().for_each(|part| part.cents = 2);
    (parts[1].cents, parts[2].sku) = (-1, "5".into());
    db.update(parts[3].id, p.note().set("theirs")).await.unwrap();
    db.remove(parts[4].id).await.unwrap();
    let heard = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&heard);
    db.on(On::update().post(), move |event: Event<Part>| {
        let counter = Arc::clone(&counter);
        async move {
            event.documents().await.map(|all| _ = counter.fetch_add(all.len(), Ordering::SeqCst))
        }
    });

    let written = db.save_many(&mut parts).await.unwrap();
    assert_eq!(
        account(&written),
        (
            [1, 1, 1],
            ["1 Invalid", "2 DuplicateKey", "3 Conflict", "4 NotFound"].map(String::from).into()
        )
    );
    let unsaved =
        Vec::from_iter(parts.iter().map(|part| !part.changed_paths().unwrap().is_empty()));
    assert_eq!(unsaved, [false, true, true, true, true, false, false]);
    assert_eq!((parts[0].version, parts[6].is_new(), heard.load(Ordering::SeqCst)), (1, false, 1));
    (parts[1].cents, parts[2].sku) = (3, "free".into());
    assert_eq!(account(&db.save_many(&mut parts[..3]).await.unwrap()), clean([0, 2, 1]));
    assert_eq!(db.revisions(parts[1].id).await.unwrap().len(), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn crowds_lose_no_edit_and_insert_each_key_once() {
    let (db, s) = (store().await, Stock::path());
    let sync = |number| {
        let write = db.upsert_many((s.shop(), s.number()), (0..20).map(|n| stock("x", n, number)));
        tokio::spawn(write.updating_only(&Projection::of(s.count())).into_future())
    };
    let all = Vec::from_iter(
        try_join_all((0..64).map(sync)).await.unwrap().into_iter().map(Result::unwrap),
    );
    assert_eq!(all.iter().flat_map(|written| account(written).1).collect::<Vec<_>>(), [""; 0]);
    assert_eq!(all.iter().map(|written| written.inserted).sum::<u64>(), 20);

    let read = db.find::<Stock>().await.unwrap();
    let tag = |number: i32| {
        let (db, mut stocks) = (Db::clone(&db), read.clone());
        stocks.iter_mut().for_each(|stock| stock.tags.push(number.to_string()));
        tokio::spawn(async move { db.save_many(&mut stocks).await?.into_result() })
    };
    try_join_all((0..64).map(tag)).await.unwrap().into_iter().for_each(Result::unwrap);
    assert!(db.find::<Stock>().await.unwrap().iter().all(|stock| stock.tags.len() == 64));
}

#[tokio::test]
async fn in_a_transaction_all_lands_or_none() {
    let (db, p) = (store().await, Part::path());
    let mut parts =
        db.insert_many([Part { barcode: Some(1), ..part("a", 1) }, part("b", 1)]).await.unwrap();
    parts.iter_mut().for_each(|part| part.cents = 2);
    let refused = db.transaction(async |tx| {
        assert_eq!(account(&tx.save_many(&mut parts).await?), clean([0, 2, 0]));
        assert_eq!(
            account(&tx.upsert_many(p.sku(), [part("c", -1), part("d", 1)]).await?).1,
            ["0 Invalid"]
        );
        tx.upsert_many(p.sku(), [Part { barcode: Some(1), ..part("e", 1) }]).await
    });
    assert!(matches!(refused.await, Err(Error::DuplicateKey { .. })));
    assert_eq!(db.find::<Part>().distinct(p.cents()).await.unwrap(), [1]);
    assert_eq!(account(&db.save_many(&mut parts).await.unwrap()), clean([0, 2, 0]));
}

#[tokio::test]
async fn a_caller_writes_only_what_it_may_and_keeps_what_it_cannot_see() {
    let (db, p) = (store().await, Part::path());
    db.insert_many(
        [("a", 1), ("b", 1), ("theirs", 900)]
            .map(|(sku, cents)| Part { note: Some("hidden".into()), ..part(sku, cents) }),
    )
    .await
    .unwrap();
    let cheap = Scope::nothing()
        .grant(p.cents().lt(100).untyped(), Projection::all(Part::info()).except(p.note()));
    let readable = all_but(p.note());
    let caller = granted(&db, move |request| {
        if request.action() == Action::Read { readable.clone() } else { cheap.clone() }
    });
    let guess = Part { note: Some("hidden".into()), ..part("b", 1) };
    let written = caller
        .upsert_many(
            p.sku(),
            [part("a", 2), guess, part("theirs", 3), part("c", 500), part("d", 4)],
        )
        .await
        .unwrap();
    assert_eq!(
        account(&written),
        ([1, 1, 0], ["1 Forbidden", "2 Forbidden", "3 Forbidden"].map(String::from).into())
    );

    let mut parts = caller.find::<Part>().sort(p.sku().asc()).await.unwrap();
    (parts[0].cents, parts[1].note, parts[2].cents, parts[3].cents) =
        (7, Some("hidden".into()), 500, 1);
    assert_eq!(
        account(&caller.save_many(&mut parts).await.unwrap()),
        ([0, 1, 0], ["1 Forbidden", "2 Forbidden", "3 Forbidden"].map(String::from).into())
    );
    assert_eq!(parts[0].note, None);
    let stored = db.find::<Part>().filter(p.note().eq("hidden")).distinct(p.cents()).await.unwrap();
    assert_eq!(stored, [1, 7, 900]);
}

#[tokio::test]
async fn a_key_is_compared_by_the_collections_collation() {
    let (db, s) = (open!(Stock), Stock::path());
    db.database
        .run_command(doc! { "create": "stock", "collation": { "locale": "en", "strength": 2 } })
        .await
        .unwrap();
    db.insert(stock("Oslo", 1, 1)).await.unwrap();
    let feed = [stock("OSLO", 1, 2), stock("rome", 1, 3), stock("Rome", 1, 4)];
    assert_eq!(account(&db.upsert_many(s.shop(), feed).await.unwrap()), clean([1, 2, 0]));
    assert_eq!(db.find::<Stock>().distinct(s.count()).await.unwrap(), [2, 4]);
}

#[tokio::test]
async fn a_failure_of_the_server_says_how_many_were_written_and_they_know_it() {
    let (db, _turn) = (store().await, FAILPOINT.lock().await);
    let mut stocks = Vec::from_iter((0..1500).map(|n| Doc::new(stock("x", n, 1))));
    let admin = db.database.client().database("admin");
    let data = doc! { "failCommands": ["insert"], "errorCode": 8, "appName": db.database.name() };
    admin
        .run_command(
            doc! { "configureFailPoint": "failCommand", "mode": { "skip": 1 }, "data": data },
        )
        .await
        .unwrap();
    let stopped = db.save_many(&mut stocks).await;
    admin.run_command(doc! { "configureFailPoint": "failCommand", "mode": "off" }).await.unwrap();
    assert!(matches!(stopped, Err(Error::Incomplete { written: 1000, .. })), "{stopped:?}");
    assert_eq!(account(&db.save_many(&mut stocks).await.unwrap()), clean([500, 0, 1000]));
}
