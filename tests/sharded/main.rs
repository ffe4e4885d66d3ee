//! Writes to collections that are spread over two shards.
//!
//! It needs a `mongos`, which the local server does not have, so it runs only when asked:
//! `TYR_MONGO_URI=.. cargo test --test sharded -- --ignored`.

#[macro_use]
#[path = "../support/mod.rs"]
#[allow(dead_code)]
mod support;

use support::{TestDb, violations};
use tokio::task::JoinSet;
use tyr::prelude::*;

async fn split_by_region<T: Collection>(db: &TestDb) {
    // A shard takes part in one move at a time.
    static MOVING: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let _turn = MOVING.lock().await;
    let admin = db.database.client().database("admin");
    let name = format!("{}.{}", db.database.name(), T::info().db_name());
    let listed = admin
        .run_command(doc! { "listShards": 1 })
        .await
        .expect("TYR_MONGO_URI must name a mongos");
    admin.run_command(doc! { "shardCollection": &name, "key": { "region": 1 } }).await.unwrap();
    admin.run_command(doc! { "split": &name, "middle": { "region": "m" } }).await.unwrap();
    for (at, region) in ["east", "west"].into_iter().enumerate() {
        let shard = listed.get_array("shards").unwrap()[at].as_document().unwrap().get("_id");
        admin
            .run_command(doc! { "moveChunk": &name, "find": { "region": region }, "to": shard })
            .await
            .unwrap();
    }
}

macro_rules! sharded {
    ($($test:ident: [$($on_struct:tt)*] [$($on_stock:tt)*];)*) => {$(
        #[tokio::test(flavor = "multi_thread")]
        #[ignore = "needs a mongos with two shards"]
        async fn $test() {
            #[derive(Collection, Debug)]
            #[tyr(unregistered, key = i32, shard_key(region), $($on_struct)*)]
            struct Item {
                id: Id<Item>,
                region: String,
                #[tyr(range = 0.., $($on_stock)*)]
                stock: i32,
            }
            let (db, p) = (open!(Item), Item::path());
            db.sync_indexes().await.unwrap();
            split_by_region::<Item>(&db).await;
            let item = |id: i32| Item { id: Id::of(id), region: ["east", "west"][id as usize % 2].into(), stock: 40 };
            db.insert_many((0..20).map(item)).await.unwrap();

            let mut buyers = JoinSet::new();
            for db in std::iter::repeat_n(Db::clone(&db), 64) {
                buyers.spawn(async move { violations(db.update(Id::<Item>::of(1), Item::path().stock().dec(1)).await) });
            }
            assert_eq!(buyers.join_all().await.iter().filter(|faults| faults.is_empty()).count(), 40);
            assert_eq!(violations(db.update_all(p.stock().dec(1)).await), ["stock:range"]);
            assert_eq!(db.update_all(p.stock().inc(2)).await.unwrap().modified, 20);

            db.update(Id::<Item>::of(0), p.region().set("west")).await.unwrap();
            let mut moved = db.by_id::<Item>(3).await.unwrap().unwrap();
            moved.region = "east".into();
            db.save(&mut moved).await.unwrap();
            db.replace(Item { region: "east".into(), stock: 42, ..item(5) }).await.unwrap();
            let moved = db.update_many(p.id().is_in([2, 4, 6]), p.region().set("west")).await.unwrap();
            assert_eq!(moved.modified, 3);
            assert_eq!(db.find().filter(p.region().eq("west")).count().await.unwrap(), 12);

            db.upsert(p.id().eq(30), p.region().set("west") & p.stock().set(8)).await.unwrap();
            db.upsert(p.id().eq(31) & p.region().eq("east"), p.stock().inc(8)).await.unwrap();
            db.upsert(p.id().eq(31), p.stock().inc(1)).await.unwrap();
            assert_eq!(db.remove_many(p.stock().eq(42)).await.unwrap(), 19);
            let left: Vec<_> = db.stored::<Item>().await.iter().map(|one| one.get_i32("stock").unwrap()).collect();
            assert_eq!(left, [2, 8, 9]);
        }
    )*};
}

sharded! {
    with_a_rule: [] [];
    with_patch_history: [historical = "patch"] [historical];
    with_document_history: [historical = "document"] [historical];
}
