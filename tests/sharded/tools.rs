//! Live queries, migrations, indexes, new collections and explanations, on two shards.

use tyr::bson::doc;
use tyr::event::{Audience, Signal};
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;
use tyr::{Delta, Error};

use crate::support::TestDb;
use crate::support::servers::admin;
use crate::{in_time, open_sharded, split_by_region};

#[derive(Collection, Debug)]
#[tyr(unregistered, key = i32, shard_key(region))]
struct Shop {
    id: Id<Shop>,
    region: String,
    stock: i32,
}

#[derive(Collection, Debug)]
#[tyr(unregistered, key = i32, historical = "document")]
struct Visit {
    id: Id<Visit>,
    #[tyr(historical)]
    guest: String,
}

/// Twenty shops, of which those with even ids are in the east.
async fn shops() -> TestDb {
    let db = open_sharded(tyr::Schema::builder().with::<Shop>().with::<Visit>()).await;
    db.sync_indexes().only(Shop::info()).await.unwrap();
    split_by_region::<Shop>(&db).await;
    let region = |id: i32| ["east", "west"][id as usize % 2].into();
    db.insert_many((0..20).map(|id| Shop { id: Id::of(id), region: region(id), stock: 1 }))
        .await
        .unwrap();
    db
}

#[tokio::test]
#[ignore = "starts a cluster"]
async fn a_document_that_moves_to_another_shard_stays_in_a_live_query() {
    let (db, s) = (shops().await, Shop::path());
    let mut live = db.find::<Shop>().subscribe().await.unwrap();
    for (id, region) in [(0, "west"), (1, "east"), (2, "central"), (0, "east")] {
        db.update(id, s.region().set(region)).await.unwrap();
        match in_time(live.changes.try_next()).await.unwrap() {
            Some(Delta::Changed(shop)) => {
                assert_eq!((shop.id, &*shop.region), (Id::of(id), region))
            }
            other => panic!("{other:?}"),
        }
    }
    db.remove::<Shop>(0).await.unwrap();
    let removed = in_time(live.changes.try_next()).await.unwrap();
    assert!(matches!(removed, Some(Delta::Removed(id)) if id == Id::of(0)), "{removed:?}");
}

#[tokio::test]
#[ignore = "starts a cluster"]
async fn a_migration_changes_the_values_of_a_shard_key_and_refuses_to_take_it_away() {
    let (db, s) = (shops().await, Shop::path());
    for step in [Step::rename("shop", "region", "area"), Step::drop("shop", "region")] {
        let migrations = [Migration::new("away").step(Step::drop("shop", "stock")).step(step)];
        for run in [db.migrate(&migrations).dry_run(), db.migrate(&migrations)] {
            let Err(error @ Error::Migration(_)) = run.await else { panic!("it was not refused") };
            assert!(error.to_string().contains("sharded by `region`"), "{error}");
        }
    }
    let swap = Step::map("shop", |shop| {
        let region = if shop.get_str("region")? == "west" { "central" } else { "southwest" };
        shop.insert("region", region);
        Ok(())
    });
    let migrations = [Migration::new("regions")
        .step(Step::rename_variant("shop", "region", "east", "far"))
        .step(swap)
        .step(Step::backfill("shop", "open", true))];
    for run in [db.migrate(&migrations).dry_run(), db.migrate(&migrations)] {
        let counts = Vec::from_iter(run.await.unwrap().steps.iter().map(|step| step.documents));
        assert_eq!(counts, [10, 20, 20]);
    }
    let central = db.find().filter(s.region().eq("central")).sort(s.id().asc()).await.unwrap();
    assert!(central.iter().map(|shop| *shop.id.key()).eq((1..20).step_by(2)));
    assert_eq!(
        db.find().filter(s.region().eq("southwest") & s.stock().eq(1)).count().await.unwrap(),
        10
    );
}

#[tokio::test]
#[ignore = "starts a cluster"]
async fn the_index_of_an_undeclared_shard_key_is_not_dropped() {
    for key in [doc! { "guest": "hashed" }, doc! { "guest": 1 }] {
        let db = open_sharded(tyr::Schema::builder().with::<Visit>()).await;
        let name = format!("{}.visit", db.database.name());
        admin(db.database.client(), doc! { "shardCollection": name, "key": key }).await.unwrap();
        let spare =
            doc! { "createIndexes": "visit", "indexes": [{ "key": { "x": 1 }, "name": "spare" }] };
        db.database.run_command(spare).await.unwrap();
        let plan = db.sync_indexes().drop_undeclared().await.unwrap();
        assert_eq!(Vec::from_iter(plan.undeclared.iter().map(|index| &*index.name)), ["spare"]);
        assert_eq!(db.raw::<Visit>().list_index_names().await.unwrap().len(), 2);
    }
}

#[derive(Embedded)]
struct Opened {}

impl Signal for Opened {
    const NAME: &str = "opened";
}

#[tokio::test]
#[ignore = "starts a cluster"]
async fn a_transaction_across_shards_makes_the_first_write_to_a_collection() {
    for is_first in [true, false] {
        let db = shops().await;
        let restock = async |tx: &Db| tx.update_all(Shop::path().stock().inc(1)).await.map(drop);
        let visit = async |tx: &Db| {
            tx.insert(Visit { id: Id::of(1), guest: "Ada".into() }).await?;
            tx.fire::<Shop>(Opened {}, Audience::All).await
        };
        let both = db.transaction(async |tx| match is_first {
            true => visit(&tx).await.and(restock(&tx).await),
            false => restock(&tx).await.and(visit(&tx).await),
        });
        in_time(both).await.unwrap();
        assert_eq!(db.find().filter(Shop::path().stock().eq(2)).count().await.unwrap(), 20);
        assert_eq!(db.revisions::<Visit>(1).await.unwrap().len(), 1);
    }
}

#[tokio::test]
#[ignore = "starts a cluster"]
async fn an_explanation_counts_what_was_returned() {
    let (db, s) = (shops().await, Shop::path());
    let (all, east) = (|| db.find::<Shop>(), || db.find().filter(s.region().eq("east")));
    let explanations = [
        (all().explain(), 20),
        (all().limit(3).explain(), 3),
        (east().explain(), 10),
        (all().pipeline().explain(), 20),
        (east().pipeline().explain(), 10),
        (all().pipeline().limit(3).explain(), 3),
    ];
    for (at, (explained, returned)) in explanations.into_iter().enumerate() {
        let explained = explained.await.unwrap();
        assert_eq!(explained.returned, returned, "case {at}");
        assert!(explained.documents_examined >= returned, "case {at}: {explained}");
    }
}
