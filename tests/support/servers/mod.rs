//! Servers on loopback, set up as production has them. Each goes when this process does.

#![allow(dead_code, reason = "each test program starts only some of them")]

mod cluster;
mod mongod;
mod proxy;
mod secured;

#[allow(unused_imports)]
pub use self::{cluster::Cluster, mongod::Mongod, proxy::Proxy, secured::Secured};

use std::time::{Duration, Instant};

use tyr::bson::Document;
use tyr::mongodb::Client;

pub async fn admin(client: &Client, command: Document) -> tyr::mongodb::error::Result<Document> {
    client.database("admin").run_command(command).await
}

/// Tries until it works, and panics with the last error after two minutes.
pub async fn eventually<T, E: std::fmt::Display>(attempt: impl AsyncFn() -> Result<T, E>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        match attempt().await {
            Ok(value) => return value,
            Err(error) => assert!(Instant::now() < deadline, "{error}"),
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// Starts what many tests share, on a runtime that outlives each of theirs.
pub fn start_shared<T: Send + 'static>(start: impl AsyncFnOnce() -> T + Send + 'static) -> T {
    let starting =
        || Box::leak(Box::new(tokio::runtime::Runtime::new().unwrap())).block_on(start());
    std::thread::spawn(starting).join().unwrap()
}
