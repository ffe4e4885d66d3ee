//! The server is told to fail.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use tyr::Error;
use tyr::bson::{Bson, Document};
use tyr::mongodb::Client;
use tyr::prelude::*;
use tyr_local::Server;

use crate::audit::{Mirror, audit};
use crate::bank::{self, Account, Diary, Ledger, busy, progress};

const WRITE_CONFLICT: i32 = 112;
const NOT_PRIMARY: i32 = 10107;
const WRITE_CONCERN_FAILED: i32 = 64;
const SHUTTING_DOWN: i32 = 91;

pub struct Rig {
    pub db: Db,
    /// Its commands never fail.
    pub control: Client,
    _server: Server,
    _turn: tokio::sync::MutexGuard<'static, ()>,
}

impl Rig {
    pub async fn start() -> Self {
        let (_turn, server) = (crate::MACHINE.lock().await, Server::temporary().unwrap());
        let control = Client::with_uri_str(server.uri()).await.unwrap();
        // A transaction whose abort was lost holds its documents this long.
        let lifetime = doc! { "setParameter": 1, "transactionLifetimeLimitSeconds": 2 };
        crate::admin(&control, lifetime).await.unwrap();
        // After a failure, the driver waits for its next heartbeat before it trusts the server again.
        let options = "appName=victim&w=majority&heartbeatFrequencyMS=500";
        let db = bank::connect(&format!("{}&{options}", server.uri())).await;
        bank::found(&db).await;
        Self { db, control, _server: server, _turn }
    }

    pub async fn fail(&self, mode: impl Into<Bson>, commands: &[&str], mut how: Document) {
        how.extend(doc! { "failCommands": commands, "appName": "victim" });
        let command =
            doc! { "configureFailPoint": "failCommand", "mode": mode.into(), "data": how };
        crate::admin(&self.control, command).await.unwrap();
    }
}

/// The command is carried out, and its answer says that this is not known.
fn unconfirmed(code: i32) -> Document {
    doc! { "writeConcernError": { "code": code, "errmsg": "a failpoint" } }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_workload_survives_random_failures_of_every_command() {
    let (rig, ledger) = (Rig::start().await, Ledger::default());
    let mirrors = Mirror::both(&rig.db).await;
    let all = ["insert", "update", "commitTransaction", "find", "getMore", "aggregate"];
    let faults = [
        (&all[..], doc! { "closeConnection": true }),
        (&all[..], doc! { "errorCode": NOT_PRIMARY }),
        (&all[..3], doc! { "errorCode": WRITE_CONFLICT }),
        (&all[..3], unconfirmed(SHUTTING_DOWN)),
        (&all[..3], unconfirmed(WRITE_CONCERN_FAILED)),
    ];
    busy(&rig.db, &ledger, async {
        for (commands, how) in faults {
            rig.fail(doc! { "activationProbability": 0.03 }, commands, how).await;
            for _ in 0..crate::scaled(1) {
                progress(&ledger, 100).await;
            }
        }
        rig.fail("off", &[], doc! {}).await;
    })
    .await;
    audit(&rig.db, &ledger, "failpoints").await;
    for mirror in mirrors {
        mirror.converge().await;
    }
}

#[tokio::test]
async fn a_transient_error_repeats_the_work_and_an_unknown_commit_only_the_commit() {
    let (rig, announced) = (Rig::start().await, Arc::new(AtomicU32::new(0)));
    let counter = Arc::clone(&announced);
    rig.db.on(On::update().post(), move |_: Event<Account>| {
        counter.fetch_add(1, Relaxed);
        async { Ok(()) }
    });
    let cases = [
        ("update", doc! { "errorCode": WRITE_CONFLICT }, 4),
        (
            "commitTransaction",
            doc! { "errorCode": WRITE_CONFLICT, "errorLabels": ["TransientTransactionError"] },
            4,
        ),
        ("commitTransaction", doc! { "closeConnection": true }, 1),
        ("commitTransaction", unconfirmed(WRITE_CONCERN_FAILED), 1),
    ];
    for (id, (command, how, expected)) in (0..).zip(cases) {
        rig.fail(doc! { "times": 3 }, &[command], how).await;
        let mut runs = 0;
        let deposit = async |tx: Db| {
            runs += 1;
            tx.update(id, Account::path().cents().inc(5)).await
        };
        rig.db.transaction(deposit).await.unwrap();
        let cents = rig.db.by_id::<Account>(id).await.unwrap().unwrap().cents;
        assert_eq!((runs, cents, announced.swap(0, Relaxed)), (expected, 5, 1), "case {id}");
    }
}

#[tokio::test]
async fn saving_again_after_an_unknown_result_does_not_append_twice() {
    let rig = Rig::start().await;
    let stored = async |id: i32| rig.db.by_id::<Diary>(id).await.unwrap().unwrap();
    for (id, how) in
        (0..).zip([unconfirmed(WRITE_CONCERN_FAILED), doc! { "closeConnection": true }])
    {
        let mut diary = stored(id).await;
        diary.lines.push(7);
        rig.fail("alwaysOn", &["update"], how).await;
        assert!(matches!(rig.db.save(&mut diary).await, Err(Error::Driver(_))));
        rig.fail("off", &[], doc! {}).await;
        match rig.db.save(&mut diary).await {
            Err(Error::Conflict { .. }) => assert_eq!(id, 0, "only the first was applied"),
            other => other.unwrap(),
        }
        assert_eq!(stored(id).await.lines, [7]);
    }
}

#[tokio::test]
async fn a_transaction_dropped_during_its_first_command_is_not_left_open() {
    let rig = Rig::start().await;
    let lifetime = doc! { "setParameter": 1, "transactionLifetimeLimitSeconds": 600 };
    crate::admin(&rig.control, lifetime).await.unwrap();
    let count = async |section, name| {
        let status = crate::admin(&rig.control, doc! { "serverStatus": 1 }).await.unwrap();
        status.get_document(section).unwrap().get_i64(name).unwrap()
    };
    let started = count("transactions", "totalStarted").await;
    let begun = async || {
        (count("transactions", "totalStarted").await > started).then_some(()).ok_or("not begun")
    };
    // The insert is carried out, and its answer is held back.
    let hold = |mode| doc! { "configureFailPoint": "waitAfterCommandFinishesExecution", "mode": mode, "data": { "commands": ["insert"] } };
    crate::admin(&rig.control, hold("alwaysOn")).await.unwrap();
    let work = rig.db.transaction(async |tx| tx.insert(bank::Receipt { id: Id::of(1) }).await);
    tokio::select! {
        _ = work => panic!("the insert was answered"),
        () = crate::eventually(begun) => {}
    }
    crate::admin(&rig.control, hold("off")).await.unwrap();
    let closed =
        async || (count("transactions", "currentOpen").await == 0).then_some(()).ok_or("open");
    crate::eventually(closed).await;
    assert_eq!(rig.db.find::<bank::Receipt>().await.unwrap().len(), 0);
}
