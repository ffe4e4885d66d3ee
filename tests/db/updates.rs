//! Operator updates.

use tyr::Error;
use tyr::prelude::*;

use crate::model::*;

#[tokio::test]
async fn every_operator_goes_in_one_command() {
    let (db, u) = (open!(User), User::path());
    db.seed::<User>([doc! {
        "_id": 1, "name": "a", "age": 5, "org": 1, "tags": ["x", "y"], "badges": [1],
        "scores": { "low": 5, "high": 5, "old": 1 },
        "jobs": [{ "title": "a", "months": 1 }, { "title": "b", "months": 2 }],
    }])
    .await;
    let update = Update::all([
        u.name().set("b") & u.age().dec(2) & u.org().unset() & u.manager().set_null(),
        u.tags().pull("x") & u.badges().push_all([1, 2]) & u.friends().push(7),
        u.scores().key("low").min(3) & u.scores().key("high").max(9) & u.scores().remove_key("old"),
        u.jobs().each().title().set("c"),
    ]);
    let updated = db.update::<User>(1, update).await.unwrap();
    assert_eq!((updated.matched, updated.modified, db.sent().len()), (1, 1, 1));
    db.update::<User>(1, u.jobs().pull_where(|job| job.months().lt(2))).await.unwrap();
    let expected = doc! {
        "_id": 1, "name": "b", "age": 3, "tags": ["y"], "badges": [1, 2], "friends": [7],
        "scores": { "low": 3, "high": 9 }, "jobs": [{ "title": "c", "months": 2 }], "manager": null,
    };
    assert_eq!(db.stored::<User>().await, [expected]);
}

#[derive(Collection, Debug)]
#[tyr(key = i32)]
struct Counter {
    id: Id<Counter>,
    #[tyr(default = 10)]
    level: u8,
    hits: Option<i32>,
}

#[tokio::test]
async fn an_update_starts_from_what_the_struct_would_read() {
    let (db, c) = (open!(Counter), Counter::path());
    let rows = [
        doc! { "_id": 1 },
        doc! { "_id": 2, "level": 1, "hits": null },
        doc! { "_id": 3, "level": 1, "hits": 4 },
    ];
    db.seed::<Counter>(rows).await;
    assert_eq!(db.update_all(c.level().inc(1) & c.hits().inc(1)).await.unwrap().modified, 3);
    let found = db.find::<Counter>().sort(c.id().asc()).await.unwrap();
    let found: Vec<_> = found.iter().map(|one| (one.level, one.hits)).collect();
    assert_eq!(found, [(11, Some(1)), (2, Some(1)), (2, Some(5))]);
}

#[tokio::test]
async fn an_update_never_leaves_a_document_unreadable() {
    let (db, u) = (open!(Counter, User), User::path());
    let rows = [doc! { "_id": 1, "level": 1 }, doc! { "_id": 2, "level": 255 }];
    db.seed::<Counter>(rows.clone()).await;
    let overflow = db.update_all(Counter::path().level().inc(1)).await;
    assert!(matches!(overflow, Err(Error::Unfit { .. })), "{overflow:?}");
    assert_eq!(db.stored::<Counter>().await, rows);

    let before = db.insert(user(1, "a")).await.unwrap();
    let half = db.update::<User>(1, u.home_address().zip().set("1")).await;
    assert!(matches!(half, Err(Error::Unfit { .. })), "{half:?}");
    for bad in
        [u.tags().at(3).set("x"), u.id().set(2), u.age().set(1) & u.age().inc(1), Update::all([])]
    {
        assert!(matches!(db.update::<User>(1, bad).await, Err(Error::Query(_))));
    }
    assert_eq!(db.by_id::<User>(1).await.unwrap(), Some(before));
}

#[tokio::test]
async fn concurrent_increments_all_land() {
    let (db, c) = (open!(Counter), Counter::path());
    db.seed::<Counter>([doc! { "_id": 1, "hits": null }]).await;
    let increments =
        (0..16).map(|_| db.update::<Counter>(1, c.level().inc(1) & c.hits().inc(1)).into_future());
    futures_util::future::try_join_all(increments).await.unwrap();
    assert_eq!(db.stored::<Counter>().await, [doc! { "_id": 1, "hits": 16, "level": 26 }]);
}

#[tokio::test]
async fn an_upsert_inserts_a_whole_document_once() {
    let (db, u) = (open!(User), User::path());
    let lacking = db.upsert(u.id().eq(1), u.age().inc(1)).await.unwrap_err();
    assert!(lacking.to_string().contains("at `name`"), "{lacking}");
    let upserts = (0..8).map(|_| {
        db.upsert(u.id().eq(1), u.age().inc(1) & u.name().set_on_insert("a")).into_future()
    });
    let results = futures_util::future::try_join_all(upserts).await.unwrap();
    assert_eq!(results.iter().filter(|result| result.inserted).count(), 1);
    assert_eq!(db.stored::<User>().await, [doc! { "_id": 1, "name": "a", "age": 8 }]);
}

#[tokio::test]
async fn find_and_update_gives_either_version_of_the_first_match() {
    let (db, u) = (open!(User), User::path());
    db.insert_many([user(1, "a"), user(2, "a")]).await.unwrap();
    let take = |name| db.find_and_update(u.name().eq("a"), u.name().set(name)).sort(u.id().desc());
    assert_eq!(*take("b").await.unwrap().unwrap(), user(2, "b"));
    assert_eq!(*take("c").returning_old().await.unwrap().unwrap(), user(1, "a"));
    assert_eq!(take("d").await.unwrap(), None);
}
