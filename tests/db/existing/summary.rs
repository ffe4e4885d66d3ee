//! The summary of a check.

use tyr::prelude::*;

#[derive(Collection)]
struct Colleague {
    id: Id<Colleague>,
}

#[derive(Embedded)]
struct Item {
    count: u8,
}

#[derive(Collection)]
#[tyr(key = i32)]
struct Basket {
    id: Id<Basket>,
    created_at: Option<DateTime>,
    #[tyr(alias = "nm", length = ..=3)]
    name: String,
    items: Vec<Item>,
    owner: Link<Colleague>,
}

#[tokio::test]
async fn every_fault_and_every_hint_of_a_wrong_name_is_grouped() {
    let (db, owner) = (open!(Basket), ObjectId::new());
    db.database.collection("colleagues").insert_one(doc! { "_id": owner }).await.unwrap();
    let basket = |id| doc! { "_id": id, "createdAt": DateTime::now(), "nm": "long", "items": [{ "count": "1" }, { "count": "2" }, { "count": 999 }] };
    db.seed::<Basket>((1..=4).map(basket).chain([doc! { "_id": 5, "nm": "a", "owner": owner }]))
        .await;
    let summary = db.check().summary().await.unwrap();
    let lines = Vec::from_iter(
        summary
            .groups
            .iter()
            .map(|one| format!("{} {} {}: {}", one.collection, one.path, one.count, one.cause)),
    );
    let expected = [
        "basket createdAt 4: not declared",
        "basket created_at 5: no document has this field",
        "basket items._.count 4: expected integer, found int32 that does not fit it exactly",
        "basket items._.count 4: expected integer, found string",
        "basket name 5: stored only as `nm`",
        "basket name 4: breaks the rule `length`",
        "basket owner 4: expected link to colleague, found no such field",
        "basket owner 1: links to what does not exist",
        "colleague  0: nothing is stored under its `db_name`",
    ];
    assert_eq!(lines, expected);
    let text = summary.to_string();
    for part in
        ["rename = \"createdAt\"", "db_name = \"colleagues\"", "(4 documents, such as 1, 2, 3)"]
    {
        assert!(text.contains(part), "{text}");
    }
}
