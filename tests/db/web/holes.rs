//! The ways in which egose and access-router let a client reach too much.

use serde_json::{Value as Json, json};
use tyr::access::roles::{Grant, Roles};
use tyr::prelude::*;
use tyr::secure::Action;
use tyr::web::Model;
use tyr::web::Operation::{self, Create, List, New, Read, Update, Upsert};

use super::http::{Http, bare, column};
use super::shop::{Maker, Product, STAFF, api, makers, products, shop, shop_with, stocked};

#[tokio::test]
async fn everything_is_closed_by_default() {
    let (_db, _, staff) = shop_with(|api| {
        api.model(Model::<Product>::new())
            .model(Model::<Maker>::new().allow(Operation::all(), true))
    })
    .await;
    let routes = [
        "GET ",
        "POST /__query",
        "POST ",
        "POST /__mutation",
        "GET /new",
        "GET /count",
        "POST /count",
        "GET /distinct/name",
        "POST /distinct/name",
        "GET /1",
        "POST /__query/1",
        "POST /__query/__filter",
        "PATCH /1",
        "PATCH /__mutation/1",
        "PUT ",
        "PUT /__mutation",
        "DELETE /1",
        "GET /1/__history",
        "GET /1/reviews",
        "POST /1/reviews",
        "PATCH /1/reviews",
        "POST /1/reviews/__query",
        "GET /1/reviews/1",
        "POST /1/reviews/1/__query",
        "PATCH /1/reviews/1",
        "DELETE /1/reviews/1",
    ];
    for (method, path) in routes.map(|route| route.split_once(' ').unwrap()) {
        staff.text(method, &format!("/products{path}"), "{}".into()).await.fault(401);
    }
    assert_eq!(
        bare(staff.patch("/makers/1", json!({ "name": "Mine" })).await.is(200)),
        json!({ "_id": 1 })
    );
}

#[tokio::test]
async fn a_hidden_field_is_reached_by_no_filter_sort_distinct_include_populate_or_sub_query() {
    let (_db, guest, staff) = shop().await;
    let query = async |body| guest.post("/products/__query", body).await;
    for path in [
        "cost",
        "size.code",
        "size",
        "reviews.held",
        "maker.bank",
        "maker_.bank",
        "maker.login",
        "maker.parent.bank",
        "maker.ledger.debt",
    ] {
        assert_eq!(
            query(json!({ "filter": { "$nor": [{ path: { "$exists": true } }] } }))
                .await
                .fault(400),
            "#/filter",
            "{path}"
        );
        assert_eq!(query(json!({ "sort": path })).await.fault(400), "#/sort", "{path}");
        guest.post("/products/count", json!({ "filter": { path: null } })).await.fault(400);
        guest.get(&format!("/products/distinct/{path}")).await.fault(403);
        let include = |local, foreign| json!({ "include": { "model": "product", "op": "count", "path": "same", "localField": local, "foreignField": foreign } });
        assert_eq!(query(include(path, "price")).await.fault(400), "#/include/localField");
        assert_eq!(query(include("price", path)).await.fault(400), "#/include/foreignField");
    }
    query(json!({ "filter": { "reviews": { "$elemMatch": { "held": true } } } })).await.fault(400);
    staff
        .post("/makers/__query", json!({ "filter": { "login": { "$regex": "^h" } } }))
        .await
        .fault(400);
    assert!(!query(json!({ "filter": { "cots": 1 } })).await.is(400).to_string().contains("cost"));

    let sub_query = |query: Json| json!({ "$$sq": query });
    let probing = sub_query(
        json!({ "model": "maker", "op": "list", "filter": { "bank": "IBAN-1" }, "sqOptions": { "path": "_id" } }),
    );
    query(json!({ "filter": { "maker": { "$in": probing } } })).await.fault(400);
    let copying = sub_query(
        json!({ "model": "product", "op": "read", "id": 1, "args": { "select": "size.code" }, "sqOptions": { "path": "size.code" } }),
    );
    assert_eq!(guest.patch("/products/2", json!({ "name": copying })).await.fault(422), "#/name");

    let include = json!({ "model": "maker", "op": "read", "path": "firm", "localField": "maker", "foreignField": "_id", "args": { "select": "bank login name" } });
    let populate = json!([{ "path": "maker", "select": "bank login ledger" }, "maker.ledger", "reviews.by.parent"]);
    let all = query(
        json!({ "select": "cost size reviews maker_", "populate": populate, "include": include }),
    )
    .await
    .is(200)
    .to_string();
    assert!(
        all.contains("Acme")
            && !["IBAN", "hash", "debt", "cost", "X9", "held"]
                .iter()
                .any(|secret| all.contains(secret)),
        "{all}"
    );
}

#[tokio::test]
async fn an_include_cannot_pose_as_a_stored_field_and_the_client_cannot_choose_its_rules() {
    let (_db, guest, _) = shop().await;
    for path in ["name", "cost.x", "_id", "_permissions"] {
        let include = json!({ "model": "maker", "op": "read", "path": path, "localField": "maker", "foreignField": "_id" });
        assert_eq!(
            guest.post("/products/__query", json!({ "include": include })).await.fault(400),
            "#/include/path"
        );
    }
    assert_eq!(
        guest
            .post("/products/__query", json!({ "options": { "populateAccess": "update" } }))
            .await
            .fault(400),
        "#/options/populateAccess"
    );
    guest
        .post("/products/__query", json!({ "populate": { "path": "maker", "access": "delete" } }))
        .await
        .fault(400);
    assert_eq!(guest.post("/products/count", json!({ "access": "none" })).await.is(200), 3);
}

#[tokio::test]
async fn another_models_guard_holds_in_populate_include_filter_and_sub_query() {
    let (_db, guest, _) = shop_with(|api| {
        api.model(products())
            .model(makers().allow(Read, STAFF).base_filter(List, |_| Maker::path().id().eq(2)))
    })
    .await;
    let query = async |body| guest.post("/products/__query", body).await;
    assert_eq!(
        column(&query(json!({ "populate": "maker" })).await.is(200), "maker"),
        json!([1, 2, 2])
    );
    let listed = query(json!({ "populate": "maker", "options": { "populateAccess": "list" } }))
        .await
        .is(200);
    assert_eq!(
        (&listed["data"][0]["maker"], &listed["data"][1]["maker"]["name"]),
        (&json!(1), &json!("Bolt"))
    );
    assert_eq!(
        query(json!({ "filter": { "maker.name": "Acme" } })).await.is(200)["data"],
        json!([])
    );
    let include = json!({ "model": "maker", "op": "read", "path": "firm", "localField": "maker", "foreignField": "_id" });
    assert_eq!(
        column(&query(json!({ "include": include })).await.is(200), "firm"),
        json!([null, null, null])
    );
    query(json!({ "filter": { "name": { "$$sq": { "model": "maker", "op": "read", "id": 1 } } } }))
        .await
        .fault(401);
}

#[tokio::test]
async fn upsert_new_and_the_list_retry_have_their_guards() {
    let model = products().allow([Create, Update, New, List], STAFF).allow(Upsert, true);
    let (db, guest, _) = shop_with(|api| api.model(model)).await;
    let before = db.stored::<Product>().await;
    guest.put("/products", json!({ "name": "x" })).await.fault(401);
    guest.put("/products", json!({ "_id": 1, "name": "x" })).await.fault(401);
    guest.get("/products/new").await.fault(401);
    guest.get("/products/4").await.fault(401);
    assert_eq!(db.stored::<Product>().await, before);
}

#[tokio::test]
async fn operators_are_not_values_and_a_document_cannot_leave_its_base_filter() {
    let model = products().base_filter(Update, |_| Product::path().price().lt(50));
    let (_db, guest, _) = shop_with(|api| api.model(model)).await;
    assert_eq!(
        guest.patch("/products/1", json!({ "price": { "$inc": 1 } })).await.fault(422),
        "#/price"
    );
    assert_eq!(
        guest.patch("/products/1", json!({ "$set": { "price": 1 } })).await.is(200)["price"],
        30
    );
    guest.patch("/products/1", json!({ "price": 60 })).await.fault(403);
    guest.put("/products", json!({ "_id": { "$ne": null } })).await.fault(400);
}

#[tokio::test]
async fn the_handles_other_policies_hold_too() {
    let db = stocked().await;
    let cheap = |action| {
        Grant::own_where(action, |_| Product::path().price().lt(20)).attributes(["name", "price"])
    };
    let roles = Roles::builder()
        .grant((), cheap(Action::Read))
        .grant((), cheap(Action::Update).attributes(["name"]))
        .build(|_| [()])
        .unwrap();
    let staff = Http::serve(api(&db.with_policy(roles)).model(products())).await.with("staff", 1);
    let all = staff.get("/products?include_count=true").await.is(200);
    assert_eq!(
        (column(&all, "maker"), &all["meta"]["totalCount"]),
        (json!([null, null]), &json!(2))
    );
    assert_eq!(
        staff.patch("/products/2", json!({ "name": "gong", "price": 1 })).await.is(200)["price"],
        10
    );
    staff.patch("/products/1", json!({ "name": "x" })).await.fault(404);
    staff.delete("/products/2").await.fault(404);
    staff.post("/products", json!({ "_id": 9, "name": "x" })).await.fault(403);
}

#[tokio::test]
async fn a_fault_of_the_server_tells_nothing() {
    let model =
        products().decorate(Read, async |_, _| Err(tyr::Error::application("the key is hunter2")));
    let (_db, guest, _) = shop_with(|api| api.model(model)).await;
    assert!(!guest.get("/products/1").await.is(500).to_string().contains("hunter2"));
}
