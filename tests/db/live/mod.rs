//! Live queries.

mod random;

use std::collections::BTreeMap;
use std::time::Duration;

use tyr::action::Find;
use tyr::prelude::*;
use tyr::{Delta, Live};

use crate::model::{Org, User, user};
use crate::support::TestDb;

/// A live result as a subscriber keeps it, which insists that each delta makes sense.
struct Mirror<T: Collection> {
    live: Live<Doc<T>, Id<T>>,
    documents: BTreeMap<Id<T>, Doc<T>>,
    query: Find<T>,
}

impl<T: Collection> Mirror<T> {
    async fn of(query: Find<T>) -> Self {
        let mut live = query.clone().subscribe().await.unwrap();
        Self {
            documents: live.current.drain(..).map(|one| (T::id(&one), one)).collect(),
            live,
            query,
        }
    }

    async fn next(&mut self) -> String {
        let delta =
            tokio::time::timeout(Duration::from_secs(20), self.live.changes.try_next()).await;
        let (kind, id, document) = match delta.expect("no change came").unwrap().unwrap() {
            Delta::Added(document) => ("added", T::id(&document), Some(document)),
            Delta::Changed(document) => ("changed", T::id(&document), Some(document)),
            Delta::Removed(id) => ("removed", id, None),
        };
        assert_eq!(self.documents.remove(&id).is_some(), kind != "added", "{kind} {id}");
        self.documents.extend(document.map(|document| (id.clone(), document)));
        format!("{kind} {id}")
    }

    /// Takes changes until it equals a fresh query, byte for byte.
    async fn converge(&mut self) {
        let mut fresh = self.query.clone().await.unwrap();
        fresh.sort_by_key(|one| T::id(one));
        while !fresh.iter().map(Doc::stored).eq(self.documents.values().map(Doc::stored)) {
            self.next().await;
        }
    }
}

/// Makes the server fail this test's own commands.
async fn fail(db: &TestDb, mode: tyr::bson::Document, mut how: tyr::bson::Document) {
    how.insert("appName", db.database.name());
    db.database
        .client()
        .database("admin")
        .run_command(doc! { "configureFailPoint": "failCommand", "mode": mode, "data": how })
        .await
        .unwrap();
}

#[tokio::test]
async fn writes_by_any_tool_arrive_as_added_changed_and_removed() {
    let (db, u) = (open!(User), User::path());
    db.insert_many([user(1, "Ada"), user(2, "Bo")]).await.unwrap();
    let mut mirror = Mirror::of(db.find().filter(u.name().lt("B"))).await;
    assert_eq!(mirror.documents.len(), 1);
    let rename = async |id: i32, name: &str| {
        db.raw::<User>()
            .update_one(doc! { "_id": id }, doc! { "$set": { "name": name } })
            .await
            .unwrap()
    };
    for (id, name, expected) in
        [(2, "Al", "added 2"), (1, "Abe", "changed 1"), (2, "Cy", "removed 2")]
    {
        rename(id, name).await;
        assert_eq!(mirror.next().await, expected);
    }
    db.remove::<User>(2).await.unwrap();
    db.remove::<User>(1).await.unwrap();
    assert_eq!(mirror.next().await, "removed 1");

    db.seed::<User>([doc! { "_id": 3, "name": "A", "age": "old" }]).await;
    assert!(matches!(mirror.live.changes.try_next().await, Err(tyr::Error::Decode { .. })));
    db.insert(user(4, &"A".repeat(100_000))).await.unwrap();
    assert_eq!(mirror.next().await, "added 4", "a document that does not fit ends nothing");
}

#[tokio::test]
async fn one_stream_serves_every_subscriber_and_goes_with_the_last() {
    let db = open!(User);
    let mut mirrors =
        futures_util::future::join_all((0..20).map(|_| Mirror::of(db.find::<User>()))).await;
    assert_eq!(db.sent_names().iter().filter(|name| *name == "aggregate user").count(), 1);
    db.insert(user(1, "Ada")).await.unwrap();
    for mirror in &mut mirrors {
        assert_eq!(mirror.next().await, "added 1");
    }
    assert!(!db.sent_names().contains(&"find user".to_owned()), "the filter is matched in memory");
    drop(mirrors);
    while !db.sent_names().contains(&"killCursors user".to_owned()) {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

#[tokio::test]
async fn a_subscriber_that_falls_behind_reads_its_result_again() {
    let db = open!(User);
    let (mut slow, mut quick) = (
        Mirror::of(db.find::<User>()).await,
        Mirror::of(db.find().filter(User::path().id().eq(1999))).await,
    );
    db.insert_many((0..2000).map(|id| user(id, "x"))).await.unwrap();
    quick.next().await;
    db.sent();
    slow.next().await;
    assert!(db.sent_names().contains(&"find user".to_owned()));
    slow.converge().await;
}

#[tokio::test]
async fn it_resumes_after_a_lost_connection_and_resynchronises_when_it_cannot() {
    let db = open!(User);
    let mut mirror = Mirror::of(db.find::<User>()).await;
    let faults = [doc! { "closeConnection": true }, doc! { "errorCode": 286 }];
    for (id, mut fault) in (0..).step_by(2).zip(faults) {
        fault.insert("failCommands", ["getMore", "aggregate"].to_vec());
        let _alone = crate::support::FAILPOINT.lock().await;
        fail(&db, doc! { "times": 3 }, fault).await;
        for id in [id, id + 1] {
            db.insert(user(id, "x")).await.unwrap();
            mirror.converge().await;
        }
    }
    assert!(db.sent_names().iter().filter(|name| *name == "aggregate user").count() > 3);
    db.raw::<User>().drop().await.unwrap();
    mirror.converge().await;
    db.insert(user(9, "x")).await.unwrap();
    assert_eq!(mirror.next().await, "added 9");
}

#[tokio::test]
async fn a_window_and_a_filter_through_a_link_follow_their_other_documents() {
    let (db, u) = (open!(User), User::path());
    db.seed::<Org>([doc! { "_id": 1, "name": "Acme" }]).await;
    db.seed::<User>((1..=3).map(|id| doc! { "_id": id, "name": "x", "age": id, "org": 1 })).await;
    let mut oldest = Mirror::of(db.find().sort(u.age().desc()).limit(2)).await;
    let mut at_acme =
        Mirror::of(db.find().filter(u.org().name().eq("Acme")).populate(u.org())).await;
    db.remove::<User>(3).await.unwrap();
    assert_eq!([oldest.next().await, oldest.next().await], ["removed 3", "added 1"]);
    for name in ["Bolt", "Acme"] {
        db.update(1, Org::path().name().set(name)).await.unwrap();
        at_acme.converge().await;
    }
    assert_eq!(at_acme.documents[&Id::of(1)].org.as_ref().unwrap().get().unwrap().name, "Acme");
}

#[tokio::test]
async fn it_is_refused_in_a_transaction_and_without_rights() {
    let db = open!(User);
    crate::support::assert_fails(
        db.transaction(async |tx| tx.find::<User>().subscribe().await.map(drop)).await,
        "transaction",
    );
    assert!(matches!(
        db.as_anonymous().find::<User>().subscribe().await,
        Err(tyr::Error::Forbidden(_))
    ));
}
