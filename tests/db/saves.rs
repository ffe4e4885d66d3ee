//! A save touches only what changed.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use tyr::Error;
use tyr::bson::Document;
use tyr::prelude::*;

use crate::model::*;
use crate::support::TestDb;

fn foreign() -> Document {
    doc! {
        "_id": 1, "legacy": 1, "name": "a", "age": 30.0, "org": 1_i64, "manager": null,
        "homeAddress": { "note": "x", "city": "Oslo" },
        "jobs": [{ "title": "a", "months": 1.0, "n": 1 }, { "title": "b", "months": 2.0, "n": 2 }],
    }
}

async fn seeded() -> TestDb {
    let db = open!(User);
    db.seed::<User>([foreign()]).await;
    db
}

async fn load(db: &TestDb) -> Doc<User> {
    let user = db.by_id::<User>(1).populate(User::path().org()).await.unwrap().unwrap();
    db.sent();
    user
}

#[tokio::test]
async fn an_untouched_document_sends_nothing() {
    let db = seeded().await;
    let mut user = load(&db).await;
    db.save(&mut user).await.unwrap();
    user.age = Some(30);
    db.save(&mut user).await.unwrap();
    assert_eq!(db.sent(), []);
}

#[tokio::test]
async fn each_edit_sends_its_smallest_update() {
    type Edit = fn(&mut User);
    let edits: [(Edit, Document); 6] = [
        (|user| user.name = "b".into(), doc! { "$set": { "name": "b" } }),
        (|user| user.age = None, doc! { "$unset": { "age": "" } }),
        (
            |user| user.home_address.as_mut().unwrap().city = "Rome".into(),
            doc! { "$set": { "homeAddress.city": "Rome" } },
        ),
        (|user| user.jobs[1].months = 3, doc! { "$set": { "jobs.1.months": 3 } }),
        (|user| user.tags.push("t".into()), doc! { "$push": { "tags": { "$each": ["t"] } } }),
        (|user| _ = user.scores.insert("go".into(), 1), doc! { "$set": { "scores.go": 1 } }),
    ];
    let db = seeded().await;
    let mut user = load(&db).await;
    for (edit, expected) in edits {
        edit(&mut user);
        db.save(&mut user).await.unwrap();
        assert_eq!(db.sent_update(), expected);
    }
}

#[tokio::test]
async fn undeclared_fields_move_with_their_array_element() {
    let db = seeded().await;
    let mut user = load(&db).await;
    user.jobs.remove(0);
    user.jobs[0].months = 9;
    user.jobs.push(job("new", 0));
    db.save(&mut user).await.unwrap();
    let mut expected = foreign();
    expected.insert(
        "jobs",
        [doc! { "title": "b", "months": 9, "n": 2 }, doc! { "title": "new", "months": 0 }].to_vec(),
    );
    assert_eq!(db.stored::<User>().await, [expected]);
}

#[tokio::test]
async fn two_saves_of_different_fields_both_land() {
    let db = seeded().await;
    let (mut first, mut second) = (load(&db).await, load(&db).await);
    (first.name, first.jobs[0].months) = ("b".into(), 7);
    first.tags.push("x".into());
    (second.age, second.jobs[1].months) = (Some(1), 8);
    second.tags.push("y".into());
    db.save(&mut first).await.unwrap();
    db.save(&mut second).await.unwrap();
    let user = load(&db).await;
    assert_eq!((user.name.as_str(), user.age), ("b", Some(1)));
    assert_eq!((&user.jobs, user.tags.join("")), (&vec![job("a", 7), job("b", 8)], "xy".into()));
}

#[tokio::test]
async fn a_positional_edit_never_hits_another_element() {
    let db = seeded().await;
    let (mut first, mut second) = (load(&db).await, load(&db).await);
    first.jobs.remove(0);
    db.save(&mut first).await.unwrap();
    second.jobs[0].months = 99;
    assert!(matches!(db.save(&mut second).await, Err(Error::Conflict { .. })));
    assert_eq!(load(&db).await.jobs, [job("b", 2)]);
    db.remove(&second).await.unwrap();
    assert!(matches!(db.save(&mut second).await, Err(Error::NotFound { .. })));
    assert_eq!(second.jobs[0].months, 99);
}

#[tokio::test]
async fn saving_a_new_document_inserts_it() {
    let db = open!(User);
    let mut new = Doc::new(user(1, "a"));
    db.save(&mut new).await.unwrap();
    new.age = Some(1);
    db.save(&mut new).await.unwrap();
    assert_eq!(db.sent_names(), ["insert user", "update user"]);
}

#[tokio::test]
async fn after_any_edits_the_stored_document_reads_as_the_value() {
    use prop::collection::{btree_map, btree_set, vec};
    let address = prop::option::of(
        ("[ab]", prop::option::of("[12]")).prop_map(|(city, zip)| Address { city, zip }),
    );
    let jobs = vec(("[abc]", 0..3).prop_map(|(title, months)| job(&title, months)), 0..5);
    let state = (
        address,
        jobs,
        vec("[ab]", 0..4),
        btree_set(0..4, 0..4),
        btree_map("[a.$0]{0,2}", 0..3, 0..3),
    );
    let (db, mut runner) = (seeded().await, TestRunner::deterministic());
    let mut user = load(&db).await;
    for _ in 0..200 {
        (user.home_address, user.jobs, user.tags, user.badges, user.scores) =
            state.new_tree(&mut runner).unwrap().current();
        db.save(&mut user).await.unwrap();
        assert_eq!(load(&db).await, user);
    }
    assert_eq!(db.stored::<User>().await[0].get_i32("legacy").unwrap(), 1);
}
