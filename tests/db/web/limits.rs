//! What is refused before the database is asked.

use std::time::Duration;

use serde_json::{Value as Json, json};
use tyr::bson::doc;
use tyr::web::Limits;

use super::shop::{Maker, makers, products, shop, shop_with};

#[tokio::test]
async fn each_limit_is_refused_without_a_query() {
    let (db, guest, _) = shop().await;
    let nested =
        |levels, inner: Json| (0..levels).fold(inner, |inner, _| json!({ "$and": [inner] }));
    let include = json!({ "model": "maker", "op": "read", "path": "firm", "localField": "maker", "foreignField": "_id" });
    let filters = [
        (json!({ "$where": "sleep(1000)" }), "`$where`"),
        (json!({ "$or": [{ "$expr": { "$function": {} } }] }), "`$expr`"),
        (json!({ "name": { "$accumulator": 1 } }), "`$accumulator`"),
        (json!({ "$text": { "$search": "x" } }), "not an operator"),
        (nested(4, json!({ "price": 1 })), "8 levels"),
        (json!({ "$or": vec![json!({ "price": 1 }); 51] }), "50 logical clauses"),
        (json!({ "price": { "$in": vec![1; 101] } }), "100 values"),
        (json!({ "$or": vec![json!({ "price": { "$in": vec![1; 100] } }); 5] }), "500 nodes"),
        (json!({ "name": { "$regex": "a".repeat(201) } }), "200 bytes"),
        (json!({ "name": { "$regex": "^(a+)+$" } }), "may not repeat"),
        (json!({ "name": { "$regex": "(a|aa)*b" } }), "may not repeat"),
        (json!({ "name": { "$regex": r"(a)\1" } }), "bad regular expression"),
        (json!({ "$or": vec![json!({ "name": { "$regex": "a" } }); 5] }), "4 regular expressions"),
        (json!({ "maker.parent.parent.parent.name": "x" }), "not a field that you can see"),
    ];
    let others = [
        (json!({ "include": vec![include; 11] }), "10 includes"),
        (json!({ "populate": vec!["maker"; 11] }), "10 entries"),
        (json!({ "populate": "maker.parent.parent.parent" }), "3 links"),
        (json!({ "junk": nested(16, json!({})) }), "32 levels"),
    ];
    for (body, why) in
        filters.map(|(filter, why)| (json!({ "filter": filter }), why)).into_iter().chain(others)
    {
        let problem = guest.post("/products/__query", body).await.is(400).to_string();
        assert!(problem.contains(why), "{problem}");
    }
    guest.post("/products", json!(vec![json!({}); 101])).await.fault(400);
    guest.text("POST", "/products", "[".repeat(100_000)).await.fault(400);
    guest.with("content-type", "text/plain").post("/products", json!({})).await.fault(415);
    assert_eq!(db.sent_names(), [""; 0]);

    guest
        .post(
            "/products/__query",
            json!({ "filter": { "name": { "$regex": "^(an|be)(v.*)?", "$options": "i" } } }),
        )
        .await
        .is(200);
    let sub_query = json!({ "$$sq": { "model": "maker", "op": "read", "id": 1, "sqOptions": { "path": "_id" } } });
    for (count, status) in [(10, 200), (11, 400)] {
        guest
            .post(
                "/products/__query",
                json!({ "filter": { "maker": { "$in": vec![&sub_query; count] } } }),
            )
            .await
            .is(status);
    }
}

#[tokio::test]
async fn limits_are_configurable_and_every_query_has_the_time_limit() {
    let mut limits = Limits::default();
    (limits.body_bytes, limits.response_bytes, limits.list_length, limits.query_time) =
        (100, 2000, 2, Duration::from_millis(1234));
    let (db, guest, _) =
        shop_with(|api| api.model(products()).model(makers()).limits(limits)).await;
    guest.post("/products", json!({ "name": "x".repeat(100) })).await.fault(413);
    let body = json!({ "filter": { "maker.name": { "$ne": "" } }, "populate": "maker", "options": { "includeCount": true } });
    assert_eq!(
        guest.post("/products/__query", body.clone()).await.is(200)["meta"]["returnedCount"],
        2
    );
    assert!(
        db.sent()
            .iter()
            .all(|command| command.get("maxTimeMS").is_some_and(|time| time.to_string() == "1234"))
    );

    db.raw::<Maker>()
        .update_many(doc! {}, doc! { "$set": { "name": "n".repeat(1000) } })
        .await
        .unwrap();
    assert!(
        guest.post("/products/__query", body).await.is(400)["detail"]
            .as_str()
            .unwrap()
            .contains("over 2000 bytes")
    );
}

#[tokio::test]
async fn a_sub_query_is_refused_where_it_would_be_cut() {
    let mut limits = Limits::default();
    limits.list_length = 2;
    let (_db, _, staff) =
        shop_with(|api| api.model(products()).model(makers()).limits(limits)).await;
    let outside = |mut query: serde_json::Value| {
        (query["op"], query["sqOptions"]) = (json!("list"), json!({ "path": "_id" }));
        staff.post(
            "/products/__query",
            json!({ "filter": { "_id": { "$nin": { "$$sq": query } } } }),
        )
    };
    let refusal = outside(json!({ "model": "product" })).await.is(400).to_string();
    assert!(refusal.contains("more than 2 documents"), "{refusal}");
    outside(json!({ "model": "product", "args": { "limit": 2 } })).await.is(200);
    outside(json!({ "model": "maker" })).await.is(200);
}

#[tokio::test]
async fn ties_come_in_one_order_for_a_default_sort_and_the_same_one_asked_for() {
    let model = || {
        products().default_sort(<super::shop::Product as tyr::Collection>::path().since().desc())
    };
    let (_db, _, staff) = shop_with(|api| api.model(model())).await;
    assert_eq!(
        staff.get("/products").await.is(200),
        staff.get("/products?sort=-since").await.is(200)
    );
}
