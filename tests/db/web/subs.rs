//! Sub-document routes.

use serde_json::json;
use tyr::prelude::*;
use tyr::web::Operation::{Create, Delete, List, Update};
use tyr::web::Sub;

use super::http::column;
use super::shop::{Product, STAFF, products, review_id, shop, shop_with};

#[tokio::test]
async fn elements_are_listed_and_read_within_their_base_filter() {
    let (_db, guest, staff) = shop().await;
    let [open, held] = [1, 2].map(|number| review_id(number).to_hex());
    assert_eq!(
        guest.get("/products/1/reviews").await.is(200),
        json!([{ "_id": open, "stars": 4, "by": 2 }])
    );
    let low = json!({ "filter": { "stars": { "$lt": 2 } }, "select": "stars" });
    assert_eq!(
        staff.post("/products/1/reviews/__query", low.clone()).await.is(200),
        json!([{ "_id": held, "stars": 1 }])
    );
    assert_eq!(guest.post("/products/1/reviews/__query", low).await.is(200), json!([]));
    guest
        .post("/products/1/reviews/__query", json!({ "filter": { "held": true } }))
        .await
        .fault(400);

    assert_eq!(guest.get(&format!("/products/1/reviews/{open}")).await.is(200)["stars"], 4);
    let populated = guest
        .post(
            &format!("/products/1/reviews/{open}/__query"),
            json!({ "populate": "by", "select": "by" }),
        )
        .await
        .is(200);
    assert_eq!((&populated["by"]["name"], &populated["stars"]), (&json!("Bolt"), &json!(null)));
    guest.get(&format!("/products/1/reviews/{held}")).await.fault(404);
    guest.get("/products/4/reviews").await.fault(404);
}

#[tokio::test]
async fn writes_touch_and_return_only_what_the_caller_has() {
    let (db, guest, _) = shop().await;
    let [open, held] = [1, 2].map(|number| review_id(number).to_hex());
    assert_eq!(guest.post("/products/2/reviews", json!({ "stars": 5 })).await.is(201)["stars"], 5);
    let all = guest
        .post(
            "/products/1/reviews",
            json!([{ "_id": held, "stars": 2, "held": true }, { "stars": 3 }]),
        )
        .await
        .is(201);
    assert_eq!(column(&all, "stars"), json!([4, 2, 3]));
    guest.post("/products/1/reviews", json!({})).await.fault(422);

    let changed = guest
        .patch(&format!("/products/1/reviews/{open}"), json!({ "stars": 5, "held": true }))
        .await
        .is(200);
    assert_eq!(changed, json!({ "_id": open, "stars": 5, "by": 2 }));
    guest.patch(&format!("/products/1/reviews/{held}"), json!({ "stars": 5 })).await.fault(404);
    let matched = guest
        .patch(
            "/products/1/reviews",
            json!([{ "_id": held, "stars": 0 }, { "_id": all[1]["_id"], "stars": 0 }]),
        )
        .await
        .is(200);
    assert_eq!(column(&matched, "_id"), json!([all[1]["_id"]]));
    guest.delete(&format!("/products/1/reviews/{held}")).await.fault(404);
    assert_eq!(guest.delete(&format!("/products/1/reviews/{open}")).await.is(200), open);

    let stored = db.by_id::<Product>(1).await.unwrap().unwrap();
    assert_eq!(
        Vec::from_iter(stored.reviews.iter().map(|one| (one.stars, one.held))),
        [(1, true), (0, false), (3, false)]
    );
}

#[tokio::test]
async fn an_arrays_own_guard_stands_in_place_of_the_models() {
    let reviews =
        Sub::new(Product::path().reviews()).allow(Create, true).base_filter(List, |_| false);
    let (_db, guest, _) = shop_with(|api| {
        api.model(products().allow([Create, Update, Delete], STAFF).sub_documents(reviews))
    })
    .await;
    guest.post("/products/2/reviews", json!({ "stars": 5 })).await.is(201);
    guest.post("/products/4/reviews", json!({ "stars": 5 })).await.fault(404);
    guest.patch("/products/2/reviews", json!([])).await.fault(401);
    guest.patch("/products/2", json!({ "reviews": [] })).await.fault(401);
    guest.get("/products/2/reviews").await.fault(403);
}
