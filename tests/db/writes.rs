//! Inserting, replacing and removing; keys and timestamps.

use tyr::Error;
use tyr::mongodb::IndexModel;
use tyr::mongodb::options::IndexOptions;
use tyr::prelude::*;

use crate::model::*;

#[tokio::test]
async fn a_duplicate_key_names_its_field_and_what_was_written() {
    let db = open!(User);
    let unique = IndexOptions::builder().unique(true).name("any name".to_owned()).build();
    let index = IndexModel::builder().keys(doc! { "name": 1 }).options(unique).build();
    db.raw::<User>().create_index(index).await.unwrap();
    db.insert(user(1, "a")).await.unwrap();
    let error = db.insert(user(2, "a")).await.unwrap_err();
    assert!(matches!(&error, Error::DuplicateKey { fields, .. } if fields == &["name"]), "{error}");
    let error = db.insert_many([user(2, "b"), user(3, "a"), user(4, "c")]).await.unwrap_err();
    assert_eq!(
        error.to_string(),
        "another user already has the same name (after 1 documents were written)"
    );
    assert_eq!(ids(&db.find::<User>().await.unwrap()), [1, 2]);
    assert!(db.insert_many(Vec::<User>::new()).await.unwrap().is_empty());
}

#[tokio::test]
async fn an_oversized_document_stops_a_batch_before_anything_is_sent() {
    let db = open!(User);
    let error = db.insert_many([user(1, "a"), user(2, &"x".repeat(17 << 20))]).await.unwrap_err();
    assert!(matches!(error, Error::Encode { .. }), "{error}");
    assert_eq!(db.sent(), []);
}

#[tokio::test]
async fn replace_is_the_whole_document_write() {
    let db = open!(User);
    db.seed::<User>([doc! { "_id": 1, "name": "a", "undeclared": true }]).await;
    db.replace(user(1, "b")).await.unwrap();
    assert!(!db.stored::<User>().await[0].contains_key("undeclared"));
    assert!(matches!(db.replace(user(2, "c")).await, Err(Error::NotFound { .. })));
    db.replace_or_insert(user(2, "c")).await.unwrap();
    assert_eq!(db.find::<User>().distinct(User::path().name()).await.unwrap(), ["b", "c"]);
}

#[tokio::test]
async fn removing_everything_takes_its_own_call() {
    let (db, u) = (open!(User), User::path());
    db.insert_many((1..=7).map(|id| user(id, "a"))).await.unwrap();
    assert!(db.remove::<User>(1).await.unwrap());
    assert!(!db.remove::<User>(1).await.unwrap());
    assert!(db.remove_one(u.id().lt(4)).await.unwrap());
    assert_eq!(db.remove_many(u.id().lt(5)).await.unwrap(), 2);
    let last = db.find_and_remove(u.name().eq("a")).sort(u.id().desc()).await.unwrap();
    assert_eq!(last.unwrap().id, Id::of(7));
    for empty in [Filter::<User>::all([]), Filter::raw(doc! {})] {
        assert!(
            db.remove_many(empty.clone()).await.unwrap_err().to_string().contains("remove_all")
        );
        assert!(
            db.update_many(empty, u.age().set(1))
                .await
                .unwrap_err()
                .to_string()
                .contains("update_all")
        );
    }
    assert_eq!(db.remove_all::<User>().await.unwrap(), 2);
}

#[tokio::test]
async fn keys_are_object_ids_strings_uuids_or_another_field() {
    #[derive(Collection)]
    #[tyr(key = tyr::bson::Uuid)]
    struct Token {
        id: Id<Token>,
    }
    #[derive(Collection)]
    #[tyr(key = String)]
    struct Country {
        #[tyr(primary_key, mirror_id)]
        code: Id<Country>,
    }
    #[derive(Collection)]
    #[tyr(key = String)]
    struct Part {
        #[tyr(primary_key)]
        sku: Id<Part>,
    }
    let db = open!(Token, Country, Part);
    let id = db.insert(Token { id: Id::new() }).await.unwrap().id;
    assert!(db.by_id(id).await.unwrap().is_some());
    db.insert(Country { code: "NO".into() }).await.unwrap();
    assert_eq!(db.stored::<Country>().await, [doc! { "_id": "NO", "code": "NO" }]);
    let mut part = db.insert(Part { sku: "x1".into() }).await.unwrap();
    assert!(db.stored::<Part>().await[0].get_object_id("_id").is_ok());
    assert!(db.by_id::<Part>("x1").await.unwrap().is_some());
    part.sku = "x2".into();
    assert!(db.save(&mut part).await.err().unwrap().to_string().contains("cannot be changed"));
}

#[tokio::test]
async fn timestamps_follow_every_write_unless_it_opts_out() {
    #[derive(Collection, Clone)]
    #[tyr(timestamps)]
    struct Note {
        id: Id<Note>,
        count: i32,
        updated_at: Option<DateTime>,
    }
    let (db, count) = (open!(Note), Note::path().count());
    let note = db.insert(Note { id: Id::new(), count: 0, updated_at: None }).await.unwrap();
    assert!(note.updated_at.is_some() && note.created_at() == note.updated_at);
    let old = DateTime::from_millis(1);
    for (kind, stamped) in (0..4).flat_map(|kind| [(kind, true), (kind, false)]) {
        let reset = doc! { "$set": { "createdAt": old, "updatedAt": old } };
        db.raw::<Note>().update_many(doc! {}, reset).await.unwrap();
        let mut note = db.by_id(note.id).await.unwrap().unwrap();
        note.count += 1;
        macro_rules! write {
            ($write:expr) => {
                _ = if stamped { $write } else { $write.without_timestamps() }.await.unwrap()
            };
        }
        match kind {
            0 => write!(db.save(&mut note)),
            1 => write!(db.update(note.id, count.inc(1))),
            2 => write!(db.replace(Note::clone(&note))),
            _ => write!(db.upsert(count.gte(0), count.inc(1))),
        }
        let note = db.by_id(note.id).await.unwrap().unwrap();
        assert_eq!(
            (note.created_at(), note.updated_at != Some(old)),
            (Some(old), stamped),
            "{kind}"
        );
    }
    let bare = Note { id: Id::new(), count: 0, updated_at: None };
    assert_eq!(db.insert(bare).without_timestamps().await.unwrap().created_at(), None);
}
