//! Writes to collections that are spread over both shards.

use tokio::task::JoinSet;
use tyr::prelude::*;

use crate::support::violations;
use crate::{open_sharded, split_by_region};

macro_rules! sharded {
    ($($test:ident: [$($on_struct:tt)*] [$($on_stock:tt)*];)*) => {$(
        #[tokio::test(flavor = "multi_thread")]
        #[ignore = "starts a cluster"]
        async fn $test() {
            #[derive(Collection, Debug)]
            #[tyr(unregistered, key = i32, shard_key(region), $($on_struct)*)]
            struct Item {
                id: Id<Item>,
                region: String,
                #[tyr(range = 0.., $($on_stock)*)]
                stock: i32,
            }
            let (db, p) = (open_sharded(tyr::Schema::builder().with::<Item>()).await, Item::path());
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
