//! Futures are dropped at random points.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use proptest::prelude::RngExt;
use tyr::bson::doc;
use tyr_local::Server;

use crate::audit::audit;
use crate::bank::{self, Ledger};

/// Drops `work` when it is woken for the time after `polls`.
async fn cut_short(mut polls: u32, work: impl Future<Output = ()>) {
    let mut work = pin!(work);
    poll_fn(|context| match polls.checked_sub(1) {
        None => Poll::Ready(()),
        Some(left) => {
            polls = left;
            work.as_mut().poll(context)
        }
    })
    .await
}

#[tokio::test]
async fn a_dropped_future_leaves_no_half_write() {
    let (_turn, server) = (crate::MACHINE.lock().await, Server::temporary().unwrap());
    let (db, ledger) = (bank::connect(server.uri()).await, Ledger::default());
    bank::found(&db).await;
    let client = db.driver_database().unwrap().client();
    let (mut dice, tasks) = (crate::seeded(2), tokio::runtime::Handle::current().metrics());
    let idle = tasks.num_alive_tasks();
    for _ in 0..crate::scaled(300) {
        let most = [4, 40][dice.random_range(0..2)];
        cut_short(dice.random_range(1..most), bank::step(&db, &ledger)).await;
    }
    // What carries on in the background has to end, and to leave no transaction open.
    let ended = async || (tasks.num_alive_tasks() <= idle).then_some(()).ok_or("tasks are left");
    crate::eventually(ended).await;
    let status = crate::admin(client, doc! { "serverStatus": 1 }).await.unwrap();
    assert_eq!(status.get_document("transactions").unwrap().get_i64("currentOpen").unwrap(), 0);
    audit(&db, &ledger, "dropped futures").await;
}
