//! One mixed workload under each kind of fault, on servers that these tests start and break.
//! `docs/reliability.md` has the method. `TYR_FAULTS=N` makes each test N times as long.

#![cfg(unix)]

mod audit;
mod bank;
mod batches;
mod dropped;
mod failover;
mod failpoints;
mod killed;
mod migrations;
mod mongod;
mod replica_set;
mod standalone;

use std::time::Duration;

use proptest::test_runner::{RngAlgorithm, TestRng};
use tyr::bson::Document;
use tyr::mongodb::Client;

/// The tests take turns, since elections on a starved machine would only test the timeouts.
static MACHINE: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

fn scaled(count: usize) -> usize {
    count * std::env::var("TYR_FAULTS").map_or(1, |factor| factor.parse().unwrap())
}

fn seeded(seed: u64) -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4))
}

async fn admin(client: &Client, command: Document) -> tyr::mongodb::error::Result<Document> {
    client.database("admin").run_command(command).await
}

/// Tries until it works, and panics with the last error after two minutes.
async fn eventually<T, E: std::fmt::Display>(attempt: impl AsyncFn() -> Result<T, E>) -> T {
    let deadline = std::time::Instant::now() + Duration::from_secs(120);
    loop {
        match attempt().await {
            Ok(value) => return value,
            Err(error) => assert!(std::time::Instant::now() < deadline, "{error}"),
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
