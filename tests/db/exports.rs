//! The schema in other notations.

use serde_json::json;
use tyr::prelude::*;
use tyr::schema::Direction;

use crate::model::*;

/// A part of a book.
#[derive(Collection)]
struct Chapter {
    id: Id<Chapter>,
    #[tyr(length = 1..=9)]
    title: String,
    #[tyr(range = 1..100)]
    pages: Option<i32>,
    #[tyr(hidden)]
    secret: Option<String>,
    author: Option<Link<User>>,
    continent: Option<Continent>,
    sections: Vec<Section>,
}

#[derive(Embedded)]
struct Section {
    parts: Vec<Section>,
}

#[test]
fn json_schema_describes_client_json_in_each_direction() {
    let (incoming, outgoing) = (
        Chapter::info().json_schema(Direction::FromClient),
        Chapter::info().json_schema(Direction::ToClient),
    );
    assert_eq!(
        (&incoming["required"], &outgoing["required"]),
        (&json!(["title"]), &json!(["_id", "title"]))
    );
    assert_eq!(incoming["description"], "A part of a book.");
    let fields = &incoming["properties"];
    assert_eq!(
        fields["title"],
        json!({ "type": "string", "minLength": 1, "maxLength": 9, "title": "Title" })
    );
    assert_eq!(fields["pages"]["anyOf"][0]["exclusiveMaximum"], 100);
    assert_eq!(fields["continent"]["anyOf"][0]["enum"], json!([1, 2]));
    assert_eq!(
        incoming["$defs"]["Section"]["properties"]["parts"]["items"],
        json!({ "$ref": "#/$defs/Section" })
    );
    assert!(!format!("{incoming}{outgoing}").contains("secret"));
}

#[tokio::test]
async fn the_server_enforces_the_validator() {
    let db = open!(Chapter);
    for collection in [Chapter::info(), User::info()] {
        db.database
            .run_command(
                doc! { "create": collection.db_name(), "validator": collection.validator() },
            )
            .await
            .unwrap();
    }
    db.insert(user(1, "Ada")).await.unwrap();
    for (document, accepted) in [
        (
            doc! { "title": "a", "pages": 3.0, "author": null, "continent": 1, "other": 1, "sections": [{ "parts": [{}] }] },
            true,
        ),
        (doc! {}, false),
        (doc! { "title": "" }, false),
        (doc! { "title": "a", "pages": 100 }, false),
        (doc! { "title": "a", "pages": 1.5 }, false),
        (doc! { "title": "a", "author": "1" }, false),
        (doc! { "title": "a", "continent": 3 }, false),
    ] {
        assert_eq!(db.raw::<Chapter>().insert_one(&document).await.is_ok(), accepted, "{document}");
    }
}

#[test]
fn the_diagram_has_each_collection_and_link() {
    let diagram = Schema::builder().with::<User>().build().unwrap().to_mermaid();
    for line in [
        r#""org" {"#,
        "integer _id PK",
        "user[] friends FK",
        r#""user" }o--o| "org" : "org""#,
        r#""user" }o..o{ "org" : "jobs.org""#,
    ] {
        assert!(diagram.lines().any(|other| other.trim() == line), "no {line} in\n{diagram}");
    }
}
