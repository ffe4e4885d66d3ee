//! `lowercase` and `trim`.

use serde_json::json;
use tyr::aggregate::Compute;
use tyr::{Email, Error};

use super::*;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Reader {
    id: Id<Reader>,
    #[tyr(unique, lowercase, trim, label_field)]
    email: Email,
    #[tyr(lowercase)]
    tags: Vec<String>,
    shelves: Vec<Shelf>,
    #[tyr(default)]
    loud: String,
    #[tyr(default, lowercase)]
    quiet: String,
}

#[derive(Embedded, Clone, Debug)]
struct Shelf {
    #[tyr(trim)]
    name: String,
}

#[tokio::test]
async fn every_write_and_every_filter_has_one_spelling() {
    let (db, r) = (open!(Reader), Reader::path());
    db.sync_indexes().await.unwrap();
    let reader = |id, email: &str| Reader {
        id: Id::of(id),
        email: email.into(),
        tags: vec!["Rust".into()],
        shelves: vec![Shelf { name: " Top ".into() }],
        loud: "HEY".into(),
        quiet: String::new(),
    };
    let ada = db.insert(reader(1, "Ada@Example.com")).await.unwrap();
    assert_eq!(
        (ada.email.as_str(), &*ada.tags[0], &*ada.shelves[0].name),
        ("ada@example.com", "rust", "Top")
    );
    assert!(matches!(
        db.insert(reader(2, "ADA@example.com")).await,
        Err(Error::DuplicateKey { .. })
    ));
    assert_eq!(
        db.upsert_many(r.email(), [reader(3, "aDa@example.com")]).await.unwrap().unchanged,
        1
    );

    let update = r.tags().push("GO") & r.shelves().push(Shelf { name: "Low ".into() });
    db.update::<Reader>(1, update).await.unwrap();
    db.update::<Reader>(1, r.quiet().set_from(|one| one.loud().concat("!"))).await.unwrap();
    let filters = [
        r.email().eq(" ADA@example.com "),
        r.email().starts_with("ADA"),
        r.tags().contains("Go"),
        r.shelves().any(|shelf| shelf.name().is_in([" Low"])),
        Filter::raw(doc! { "quiet": "hey!", "tags": "go", "shelves.name": "Low" }),
        Filter::parse(Reader::info(), &json!({ "email": "Ada@example.com" })).unwrap().typed(),
    ];
    for (at, filter) in filters.into_iter().enumerate() {
        assert_eq!(db.find().filter(filter).count().await.unwrap(), 1, "{at}");
    }
    assert!(db.by_label::<Reader>("ADA@example.com").await.unwrap().is_some());
    let sent =
        Doc::<Reader>::from_client(&json!({ "_id": 2, "email": " Bo@example.com " })).unwrap();
    assert_eq!(sent.email.as_str(), "bo@example.com");
}
