//! The application is killed in the middle of its writes.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use proptest::prelude::RngExt;
use tyr::bson::doc;
use tyr_local::Server;

use crate::audit::audit;
use crate::bank::{self, Ledger, Outcome, Work};

const TEST: &str = "killed::a_killed_application_leaves_no_half_write";
/// In the copy of this process that is killed: its first token, and the server.
const VICTIM: &str = "TYR_FAULTS_VICTIM";

/// It says what it is about to do, and then how that went.
async fn write_until_killed(orders: &str) {
    let (first, uri) = orders.split_once(' ').unwrap();
    let db = bank::connect(uri).await;
    for token in (first.parse().unwrap()..).take(1000) {
        let say = |outcome| println!("\n{}", serde_json::json!((token, outcome)));
        say(Outcome::Unknown);
        say(Work::of(token).run(&db, token).await);
    }
}

#[tokio::test]
async fn a_killed_application_leaves_no_half_write() {
    if let Ok(orders) = std::env::var(VICTIM) {
        return write_until_killed(&orders).await;
    }
    let (_turn, server) = (crate::MACHINE.lock().await, Server::temporary().unwrap());
    let (db, ledger) = (bank::connect(server.uri()).await, Ledger::default());
    bank::found(&db).await;
    let (mut dice, kills) = (crate::seeded(1), crate::scaled(30));
    for _ in 0..kills {
        let orders = format!("{} {}", ledger.lock().unwrap().len() + 1, server.uri());
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args([TEST, "--exact", "--nocapture"]).env(VICTIM, orders).stdout(Stdio::piped());
        let mut victim = command.spawn().unwrap();
        let lines = BufReader::new(victim.stdout.take().unwrap()).lines();
        for (count, (token, outcome)) in
            lines.filter_map(|line| serde_json::from_str(&line.unwrap()).ok()).enumerate()
        {
            ledger.lock().unwrap().insert(token, (Work::of(token), outcome));
            if count == 4 {
                std::thread::sleep(Duration::from_micros(dice.random_range(0..20_000)));
                victim.kill().unwrap();
            }
        }
        assert_eq!(victim.wait().unwrap().code(), None, "it ended by itself");
        // Otherwise the server keeps its transaction open for a minute.
        _ = crate::admin(db.driver_database().unwrap().client(), doc! { "killAllSessions": [] })
            .await;
    }
    audit(&db, &ledger, &format!("{kills} applications killed")).await;
}
