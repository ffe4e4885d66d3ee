//! The batch route.

use serde_json::{Value as Json, json};

use super::http::column;
use super::shop::{review_id, shop};

fn entry(op: &str, mut more: Json) -> Json {
    for (key, value) in [("target", "model"), ("name", "Product"), ("op", op)] {
        more.as_object_mut().unwrap().entry(key).or_insert(value.into());
    }
    more
}

#[tokio::test]
async fn entries_run_by_order_each_under_its_own_guard_and_answer_in_place() {
    let (_db, guest, _) = shop().await;
    let review = review_id(1).to_hex();
    let entries = json!([
        entry(
            "list",
            json!({ "order": 2, "filter": { "price": 5 }, "args": { "select": "name" }, "options": { "includeCount": true } })
        ),
        entry("create", json!({ "data": { "_id": 5, "name": "egg" } })),
        entry("update", json!({ "order": 1, "id": 5, "data": { "name": "Egg" } })),
        entry("delete", json!({ "name": "maker", "id": 1 })),
        entry("read", json!({ "id": 4 })),
        entry("read", json!({ "filter": { "name": "bell" } })),
        entry("upsert", json!({ "data": { "_id": 2, "price": 11 } })),
        entry("count", json!({ "order": -1 })),
        entry("distinct", json!({ "field": "cost" })),
        entry("new", json!({})),
        entry("subList", json!({ "id": 1, "sub": "reviews" })),
        entry("subRead", json!({ "id": 1, "sub": "reviews", "subId": review })),
        entry("subCreate", json!({ "id": 2, "sub": "reviews", "data": { "stars": 1 } })),
        entry(
            "subUpdate",
            json!({ "id": 1, "sub": "reviews", "subId": review, "data": { "stars": 1 } })
        ),
        entry(
            "subBulkUpdate",
            json!({ "id": 1, "sub": "reviews", "data": [{ "_id": review, "stars": 2 }] })
        ),
        entry("subDelete", json!({ "id": 1, "sub": "reviews", "subId": review })),
        entry("delete", json!({})),
        entry("list", json!({ "name": "ledger" })),
    ]);
    let answers = guest.post("/batch", entries).await.is(200);
    assert_eq!(
        column(&answers, "statusCode"),
        json!([
            200, 201, 200, 401, 404, 200, 200, 200, 403, 200, 200, 200, 201, 200, 200, 200, 400,
            400
        ])
    );
    let (list, refused) = (&answers[0]["result"], &answers[3]);
    assert_eq!(
        (column(list, "name"), &list["kind"], &list["count"], &list["totalCount"]),
        (json!(["Egg"]), &json!("list"), &json!(1), &json!(1))
    );
    assert_eq!(
        (&refused["index"], &refused["result"]["success"], &refused["result"]["code"]),
        (&json!(3), &json!(false), &json!("unauthorized"))
    );
    assert_eq!(answers[7]["result"]["data"], 3);
}

#[tokio::test]
async fn a_malformed_or_oversized_batch_runs_nothing() {
    let (db, guest, _) = shop().await;
    let delete = entry("delete", json!({ "id": 1 }));
    assert_eq!(
        guest.post("/batch", json!([delete, entry("drop", json!({}))])).await.fault(400),
        "#/1/op"
    );
    guest.post("/batch", json!(vec![delete; 101])).await.fault(400);
    assert!(db.sent().is_empty());
}
