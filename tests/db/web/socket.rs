//! Live queries over a WebSocket, and the client's other routes.

use serde_json::json;
use tokio_tungstenite::tungstenite::Error;
use tyr::prelude::*;
use tyr::web::Operation::List;
use tyr::web::{Api, Flag, Limits};

use super::http::{Http, column};
use super::shop::{Maker, Product, STAFF, makers, products, shop, shop_with};
use super::sign_in::{Account, add_account, credentials, sign_in};
use super::socket_client::Socket;

#[tokio::test]
async fn pushed_documents_pass_the_rules_and_unseen_ids_are_never_named() {
    let ((db, guest, _), p) = (shop().await, Product::path());
    let mut socket = Socket::open(&guest).await.unwrap();
    let result = socket.subscribe(1, "product", json!({ "filter": { "price": { "$gt": 20 } }, "populate": "maker", "select": "name cost" })).await;
    assert_eq!(
        result["documents"],
        json!([{ "_id": 1, "name": "anvil", "maker": { "_id": 1, "name": "Acme", "ledger": 1 } }])
    );

    // None of these three is the guest's business, so the first thing that it hears is the fourth.
    db.update(1, p.cost().set(99)).await.unwrap();
    db.update(4, p.name().set("gong")).await.unwrap();
    db.remove::<Product>(4).await.unwrap();
    db.raw::<Product>()
        .insert_one(doc! { "_id": 5, "name": "egg", "price": 21, "cost": 3 })
        .await
        .unwrap();
    assert_eq!(
        socket.next().await,
        json!({ "id": 1, "type": "changes", "changes": [{ "type": "added", "document": { "_id": 5, "name": "egg" } }] })
    );
    db.update(5, p.name().set("Egg")).await.unwrap();
    assert_eq!(
        socket.next().await["changes"],
        json!([{ "type": "changed", "document": { "_id": 5, "name": "Egg" } }])
    );
    db.update(5, p.retired().set(true) & p.name().set("secret")).await.unwrap();
    assert_eq!(socket.next().await["changes"], json!([{ "type": "removed", "key": 5 }]));
}

#[tokio::test]
async fn a_subscription_is_refused_as_a_list_is_and_by_its_event() {
    let mut limits = Limits::default();
    limits.subscriptions = 2;
    let (db, guest, _) =
        shop_with(|api| api.model(products()).model(makers().allow(List, STAFF)).limits(limits))
            .await;
    let mut socket = Socket::open(&guest).await.unwrap();
    for (collection, query, status) in [
        ("maker", json!({}), 401),
        ("ledger", json!({}), 404),
        ("product", json!({ "filter": { "cost": 4 } }), 400),
    ] {
        assert_eq!(socket.subscribe(1, collection, query).await["problem"]["status"], status);
    }
    socket.send(json!({ "type": "nonsense" })).await;
    assert_eq!(socket.next().await["problem"]["status"], 400);

    db.on(On::subscribe(), async |event: Event<Product>| {
        match event.filter().unwrap().paths().unwrap().len() {
            0 => Err(tyr::Error::forbidden("give a filter")),
            _ => {
                event.set_filter(event.filter().unwrap() & Product::path().name().ne("bell"));
                Ok(())
            }
        }
    });
    assert_eq!(
        socket.subscribe(1, "product", json!({})).await["problem"]["detail"],
        "give a filter"
    );
    let cheap = || json!({ "filter": { "price": 10 } });
    for id in [1, 2] {
        assert_eq!(
            column(&socket.subscribe(id, "product", cheap()).await["documents"], "name"),
            json!(["chain"])
        );
    }
    assert_eq!(socket.subscribe(3, "product", cheap()).await["problem"]["status"], 429);
    socket.send(json!({ "type": "unsubscribe", "id": 1 })).await;
    assert_eq!(socket.subscribe(3, "product", cheap()).await["type"], "result");
}

#[tokio::test]
async fn a_page_of_another_origin_cannot_connect() {
    let (_db, guest, _) = shop_with(|api| api.trust_origin("https://app.example.com")).await;
    for origin in [
        "https://elsewhere.example".to_owned(),
        "null".to_owned(),
        format!("http://{}.example", guest.address),
    ] {
        assert!(
            matches!(Socket::open(&guest.with("origin", origin)).await, Err(Error::Http(answer)) if answer.status() == 403)
        );
    }
    for origin in ["https://app.example.com".to_owned(), format!("http://{}", guest.address)] {
        Socket::open(&guest.with("origin", origin)).await.unwrap();
    }
}

#[tokio::test]
async fn a_socket_of_the_applications_own_has_the_origin_check_too() {
    use tyr::web::axum::{Router, extract::WebSocketUpgrade, routing::get};
    let db = open!(Maker);
    let own = get(async |socket: WebSocketUpgrade| socket.on_upgrade(async |_| {}));
    let http = Http::serve(Api::new(&db).merge(Router::new().route("/tyranid/socket", own))).await;
    let foreign = http.with("origin", "https://elsewhere.example");
    assert!(
        matches!(Socket::open(&foreign).await, Err(Error::Http(answer)) if answer.status() == 403)
    );
    Socket::open(&foreign.with("sec-fetch-site", "same-origin")).await.unwrap();
}

#[tokio::test]
async fn facts_reach_the_filters_and_are_found_again_for_each_change() {
    struct Family(Vec<Id<Maker>>);
    let db = super::shop::stocked().await;
    let all = Db::clone(&db);
    let api = Api::new(&db).client().facts(move |caller, request| {
        let (all, m) = (all.clone(), Maker::path());
        async move {
            let parent =
                request.headers.get("parent").and_then(|id| id.to_str().ok()?.parse::<i32>().ok());
            let parent = parent.ok_or(tyr::Error::forbidden("name a parent"))?;
            Ok(caller
                .with(Family(all.find().filter(m.parent().eq(parent)).distinct(m.id()).await?)))
        }
    });
    let of_family = |who: &tyr::web::Who| {
        Product::path().maker().is_in(who.caller().fact::<Family>().unwrap().0.clone())
    };
    let http = Http::serve(api.model(products().base_filter(List, of_family))).await;
    http.get("/products").await.is(403);
    let http = http.with("parent", 1);
    assert_eq!(column(&http.get("/products").await.is(200), "_id"), json!([2, 3]));

    let mut socket = Socket::open(&http).await.unwrap();
    socket.send(json!({ "type": "subscribe", "id": 1, "collection": "product" })).await;
    assert_eq!(column(&socket.next().await["documents"], "_id"), json!([2, 3]));
    db.update::<Maker>(2, Maker::path().parent().unset()).await.unwrap();
    db.update::<Product>(2, Product::path().name().set("secret")).await.unwrap();
    assert_eq!(socket.next().await, json!({ "id": 1, "type": "result", "documents": [] }));
}

#[tokio::test]
async fn nothing_is_sent_after_a_role_is_lost_or_a_logout() {
    const CLERK: Flag = Flag::new("clerk");
    let db = open!(Account, Maker);
    add_account(&db).await;
    let api = Api::new(&db).client().sign_in(sign_in()).model(makers().allow(List, CLERK));
    let http = Http::serve(api.flags(|caller, _| {
        caller.doc::<Account>().filter(|user| !user.roles.is_empty()).map(|_| CLERK)
    }))
    .await;
    http.post("/login", credentials()).await.is(200);
    let (mut socket, roles) = (Socket::open(&http).await.unwrap(), Account::path().roles());

    assert_eq!(socket.subscribe(1, "maker", json!({})).await["documents"], json!([]));
    db.update(1, roles.pull("clerk")).await.unwrap();
    db.seed::<Maker>([doc! { "_id": 1, "name": "secret" }]).await;
    assert_eq!(socket.next().await["problem"]["status"], 401);

    db.update(1, roles.push("clerk")).await.unwrap();
    assert_eq!(socket.subscribe(1, "maker", json!({})).await["type"], "result");
    http.post("/logout", json!({})).await.is(200);
    db.seed::<Maker>([doc! { "_id": 2, "name": "secret" }]).await;
    assert_eq!(socket.next().await, 4401);
}

#[tyr::methods]
impl Product {
    #[tyr(guard = |caller| tyr::web::Who::of(caller).has(STAFF))]
    fn margin(&self, #[tyr(range = 1..)] count: i32) -> i32 {
        (self.price - self.cost) * count
    }

    fn unguarded(&self) -> i32 {
        self.cost
    }
}

#[tokio::test]
async fn methods_run_under_their_own_guard_and_the_module_has_only_client_collections() {
    let (_db, guest, staff) = shop().await;
    let call = |method, id, count| json!({ "collection": "product", "method": method, "id": id, "arguments": { "count": count } });
    assert_eq!(staff.post("/tyranid/call", call("margin", 1, 2)).await.is(200), 26);
    assert_eq!(staff.post("/tyranid/call", call("margin", 1, 0)).await.fault(422), "#/count");
    guest.post("/tyranid/call", call("margin", 1, 2)).await.fault(403);
    staff.post("/tyranid/call", call("margin", 9, 2)).await.fault(404);
    staff.post("/tyranid/call", call("unguarded", 1, 2)).await.fault(404);

    let choices = guest
        .post(
            "/tyranid/choices",
            json!({ "collection": "product", "path": "maker", "id": 1, "search": "OL" }),
        )
        .await;
    assert_eq!(choices.is(200), json!([{ "id": 2, "label": "Bolt" }]));
    let module = guest.get("/tyranid").await.is(200).to_string();
    assert!(module.contains("margin") && !module.contains("unguarded") && !module.contains("debt"));
}
