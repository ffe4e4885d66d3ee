//! Hooks, request schemas and custom routes.

use std::sync::{Arc, Mutex};

use serde::Deserialize;
use serde_json::json;
use tyr::prelude::*;
use tyr::web::Operation::{self, Create, List, Update as Change};
use tyr::web::axum::routing::{get, post};
use tyr::web::axum::{Json, Router};
use tyr::web::extract::{Guarded, NewDoc, Params, PathId, Payload};
use tyr::web::{Input, Problem, Who};

use super::http::column;
use super::shop::{Maker, Product, STAFF, makers, products, shop_with};

#[tokio::test]
async fn hooks_run_in_their_stated_order() {
    let (log, p) = (Arc::new(Mutex::new(Vec::<&str>::new())), Product::path());
    macro_rules! logged {
        ($name:literal, |$($argument:pat_param),*| $result:expr) => {{
            let log = Arc::clone(&log);
            move |$($argument),*| {
                log.lock().unwrap().push($name);
                std::future::ready(Ok($result))
            }
        }};
    }
    let model = products()
        .validate(Operation::all(), logged!("validate", |_, _| Vec::new()))
        .prepare(Operation::all(), logged!("prepare", |_, _| Update::all([])))
        .transform(logged!("transform", |product, _| product))
        .after_persist(Operation::all(), logged!("after_persist", |_, _| ()))
        .on_change(p.name(), logged!("name changed", |_, _, _| ()))
        .on_change(p.price(), logged!("price changed", |_, _, _| ()))
        .before_delete(logged!("before_delete", |_, _| ()))
        .after_delete(logged!("after_delete", |_, _| ()))
        .document_flags(logged!("flags", |_, _| Vec::new()))
        .decorate(Operation::all(), logged!("decorate", |json, _| json))
        .decorate_all(logged!("decorate_all", |all, _| all));
    let (db, guest, _) = shop_with(|api| api.model(model)).await;
    let events = Arc::clone(&log);
    for on in [On::change(), On::remove()] {
        let events = Arc::clone(&events);
        db.on(on, move |_: Event<Product>| {
            events.lock().unwrap().push("write");
            std::future::ready(Ok(()))
        });
    }
    let ran = async |method, path, body: &str| {
        assert!(guest.text(method, path, body.into()).await.status < 300);
        std::mem::take(&mut *log.lock().unwrap()).join(" ")
    };
    assert_eq!(
        ran("POST", "/products", r#"{"_id": 5, "name": "egg"}"#).await,
        "validate prepare write after_persist flags decorate"
    );
    // The policy asks for the flags again as it judges the save.
    assert_eq!(
        ran("PATCH", "/products/5", r#"{"name": "Egg", "price": 5}"#).await,
        "flags validate prepare transform flags write after_persist name changed flags decorate"
    );
    assert_eq!(ran("GET", "/products/5", "").await, "flags decorate");
    assert_eq!(ran("GET", "/products?limit=2", "").await, "decorate decorate decorate_all");
    assert_eq!(
        ran("GET", "/products?limit=1&include_permissions=true", "").await,
        "flags decorate decorate_all"
    );
    assert_eq!(ran("DELETE", "/products/5", "").await, "before_delete write after_delete");
}

#[tokio::test]
async fn hooks_can_refuse_and_can_set_what_the_client_cannot() {
    let model = products()
        .validate(Create, async |data, _| {
            Ok(Vec::from_iter(data.get("maker").is_none().then(|| "name the maker".to_owned())))
        })
        .prepare(Create, async |data, _| {
            Ok(Product::path().cost().set(data["price"].as_i64().unwrap_or(0) as i32 / 2)
                & Product::path().name().set("set"))
        })
        .transform(async |mut product, _| {
            product.cost += 100;
            Ok(product)
        })
        .before_delete(async |product, _| {
            if product.cost > 100 { Err(tyr::Error::user("too dear to lose")) } else { Ok(()) }
        })
        .override_filter([List, Change], |filter, _| filter & Product::path().id().ne(1));
    let (db, guest, _) = shop_with(|api| api.model(model)).await;
    assert_eq!(
        guest.post("/products", json!({ "_id": 5 })).await.is(400)["errors"][0]["detail"],
        "name the maker"
    );
    assert_eq!(
        guest
            .post(
                "/products",
                json!({ "_id": 5, "name": "mine", "maker": 1, "price": 8, "cost": 0 })
            )
            .await
            .is(201)["name"],
        "set"
    );
    assert_eq!(
        guest.patch("/products/5", json!({ "price": 9 })).await.is(200)["cost"],
        json!(null)
    );
    assert_eq!(db.by_id::<Product>(5).await.unwrap().unwrap().cost, 104);
    assert_eq!(guest.delete("/products/5").await.is(422)["detail"], "too dear to lose");
    assert_eq!(column(&guest.get("/products").await.is(200), "_id"), json!([2, 3, 5]));
    guest.patch("/products/1", json!({})).await.fault(404);
}

#[derive(Deserialize)]
struct Priced {
    price: u8,
}

#[tokio::test]
async fn a_request_schema_runs_after_the_shape_check_also_in_a_batch() {
    let model = products()
        .request_schema::<Priced>(Input::Update)
        .request_schema::<Priced>(Input::AdvancedUpdateData);
    let (_db, guest, _) = shop_with(|api| api.model(model)).await;
    assert_eq!(guest.patch("/products/1", json!({ "price": 300 })).await.fault(400), "#/price");
    assert_eq!(
        guest.patch("/products/__mutation/1", json!({ "data": { "price": 300 } })).await.fault(400),
        "#/data/price"
    );
    assert_eq!(
        guest.patch("/products/__mutation/1", json!({ "data": {}, "select": 1 })).await.fault(400),
        "#/select"
    );
    let entry = json!({ "target": "model", "name": "product", "op": "update", "id": 1, "data": { "price": 300 } });
    assert_eq!(guest.post("/batch", json!([entry])).await.is(200)[0]["statusCode"], 400);
    guest.patch("/products/1", json!({ "price": 200 })).await.is(200);
}

#[tokio::test]
async fn a_custom_route_requires_a_rule_with_401_for_a_visitor_and_403_for_a_user() {
    let routes = Router::new().route("/staff", get(async |who: Who| who.require(STAFF)));
    let (_db, guest, staff) = shop_with(|api| api.merge(routes)).await;
    guest.get("/staff").await.is(401);
    staff.get("/staff").await.is(200);

    let user = tyr::secure::Caller::user(&Doc::new(crate::model::user(1, "Ada")));
    assert_eq!(Who::of(&user).require(STAFF).unwrap_err().status(), 403);
}

#[tokio::test]
async fn custom_routes_get_the_caller_the_guarded_handle_and_the_same_errors() {
    async fn cheaper(
        who: Who,
        Guarded(db): Guarded,
        Params(most): Params<Priced>,
    ) -> Result<Json<(bool, u64)>, Problem> {
        Ok(Json((
            who.has(STAFF),
            db.find::<Product>()
                .filter(Product::path().price().lt(i32::from(most.price)))
                .count()
                .await?,
        )))
    }
    async fn recost(
        Guarded(db): Guarded,
        PathId(id): PathId<Product>,
        Payload(new): Payload<Priced>,
    ) -> Result<(), Problem> {
        Ok(db.update(id, Product::path().cost().set(i32::from(new.price))).await.map(drop)?)
    }
    async fn found(Guarded(db): Guarded, NewDoc(mut maker): NewDoc<Maker>) -> Result<(), Problem> {
        Ok(db.save(&mut maker).await?)
    }
    let routes = Router::new()
        .route("/cheaper", get(cheaper))
        .route("/recost/{product}", post(recost))
        .route("/found", post(found));
    let (db, guest, staff) =
        shop_with(|api| api.model(products()).model(makers()).merge(routes)).await;
    assert_eq!(
        [
            guest.get("/cheaper?price=100").await.is(200),
            staff.get("/cheaper?price=100").await.is(200)
        ],
        [json!([false, 3]), json!([true, 4])]
    );
    assert_eq!(
        [guest.get("/cheaper?price=x").await.fault(400), guest.get("/cheaper").await.fault(400)],
        ["price"; 2]
    );
    assert_eq!(staff.post("/recost/x", json!({ "price": 1 })).await.fault(400), "product");
    assert_eq!(staff.post("/recost/1", json!({ "price": -1 })).await.fault(400), "#/price");
    guest.post("/recost/1", json!({ "price": 1 })).await.fault(403);
    staff.post("/recost/1", json!({ "price": 1 })).await.is(200);

    let maker = json!({ "_id": 3, "name": "Cog", "login": "long enough" });
    assert_eq!(staff.post("/found", json!({ "_id": 3 })).await.fault(422), "#/name");
    guest.post("/found", maker.clone()).await.fault(403);
    staff.post("/found", maker).await.is(200);
    assert!(db.stored::<Maker>().await[2].get_str("login").unwrap().starts_with("$argon2id$"));
}
