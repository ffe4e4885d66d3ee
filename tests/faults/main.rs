//! One mixed workload under each kind of fault, on servers that these tests start and break.
//! `docs/reliability.md` has the method. `TYR_FAULTS=N` makes each test N times as long.

#![cfg(unix)]

mod audit;
mod bank;
mod batches;
mod deadlines;
mod dropped;
mod failover;
mod failpoints;
#[cfg(all(feature = "admin", feature = "encryption", feature = "jobs"))]
mod freight;
#[cfg(feature = "jobs")]
mod jobs;
mod killed;
mod migrations;
mod overload;
mod process;
mod replica_set;
#[path = "../support/servers/mod.rs"]
mod servers;
mod standalone;

use proptest::test_runner::{RngAlgorithm, TestRng};
use servers::{admin, eventually};

/// The tests take turns, since elections on a starved machine would only test the timeouts.
static MACHINE: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

fn scaled(count: usize) -> usize {
    count * std::env::var("TYR_FAULTS").map_or(1, |factor| factor.parse().unwrap())
}

fn seeded(seed: u64) -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4))
}
