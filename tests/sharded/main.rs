//! The library on two shards, and behind a load balancer.
//!
//! It starts the cluster itself, and needs a `mongos` beside the `mongod`. So it runs only when asked:
//! `cargo test --all-features --test sharded -- --ignored`.

#![cfg(unix)]

#[path = "../support/mod.rs"]
#[allow(dead_code, unused_macros)]
mod support;

mod balancer;
mod tenants;
mod tools;
mod writes;

use support::servers::Cluster;
use support::{Setup, TestDb};
use tyr::prelude::*;
use tyr::schema::SchemaBuilder;

async fn open_sharded(schema: SchemaBuilder) -> TestDb {
    TestDb::open_at(&Setup::at(Cluster::shared().uri()), schema, |_| {}).await
}

/// Fails on a hang.
async fn in_time<T>(work: impl IntoFuture<Output = T>) -> T {
    tokio::time::timeout(std::time::Duration::from_secs(45), work).await.expect("it hangs")
}

async fn split_by_region<T: Collection>(db: &TestDb) {
    // A shard takes part in one move at a time.
    static MOVING: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let _turn = MOVING.lock().await;
    let admin = db.database.client().database("admin");
    let name = format!("{}.{}", db.database.name(), T::info().db_name());
    let listed = admin.run_command(doc! { "listShards": 1 }).await.unwrap();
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
