//! Steps that must refuse, or spare a value, rather than change it in silence.

use tyr::bson::Document;
use tyr::migrate::{Scalar, Step};
use tyr::prelude::*;

use super::{all, bare, failure, only, put, release};

#[tokio::test]
async fn a_way_down_is_refused_if_the_new_form_stood_anywhere() {
    let text = |path| Step::convert_type("t", path, Scalar::String, Scalar::Int32);
    let past = doc! { "o": DateTime::now(), "p": { "a": ["Shipped"] } };
    for (step, document, merges) in [
        (
            Step::rename_variant("t", "a", "Sent", "Shipped"),
            doc! { "a": "Sent", "_history": [past] },
            true,
        ),
        (text("prices._"), doc! { "prices": { "a": "1", "b": 2 } }, true),
        (text("grid"), doc! { "grid": [["1", 2]] }, true),
        (text("prices._"), doc! { "prices": { "a": "1" } }, false),
    ] {
        let (db, migrations) = (bare().await, only([step]));
        put(&db, "t", [document]).await;
        let before = all(&db, "t").await;
        db.migrate(&migrations).await.unwrap();
        match db.migrate(&migrations).down().await {
            refusal if merges => assert!(failure(refusal).contains("may have merged")),
            done => assert_eq!((done.unwrap().migrations.len(), all(&db, "t").await), (1, before)),
        }
    }
}

#[tokio::test]
async fn text_that_is_finer_than_a_date_is_not_converted() {
    let (db, dates) =
        (bare().await, only([Step::convert_type("t", "a", Scalar::String, Scalar::Date)]));
    put(
        &db,
        "t",
        ["123000", "123456"].map(|part| doc! { "a": format!("2024-01-31T09:00:00.{part}Z") }),
    )
    .await;
    assert_eq!(db.migrate(&dates).dry_run().await.unwrap().steps[0].refused, 1);
}

#[tokio::test]
async fn a_field_that_only_has_the_name_of_a_copy_is_not_dropped() {
    #[derive(Collection)]
    #[tyr(unregistered, key = i32)]
    struct T {
        id: Id<T>,
        #[tyr(rename = "ref_")]
        own: Document,
    }
    let db = bare().await;
    put(&db, "t", [doc! { "_id": 1, "refId": 5, "ref_": { "_id": 5 } }]).await;
    put(&db, "u", [5, 6].map(|id| doc! { "_id": id, "refId": 5, "ref_": { "_id": id } })).await;
    release!(db, T).migrate(&only(["t", "u"].map(|name| Step::drop(name, "refId")))).await.unwrap();
    assert_eq!(all(&db, "t").await, [doc! { "_id": 1, "ref_": { "_id": 5 } }]);
    assert_eq!(all(&db, "u").await, [doc! { "_id": 5 }, doc! { "_id": 6, "ref_": { "_id": 6 } }]);
}
