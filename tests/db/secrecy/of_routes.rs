//! The right answers to requests that once told a client too much, or too little.

use serde_json::{Value as Json, json};
use tyr::prelude::*;
use tyr::web::Operation::{self, Read};
use tyr::web::{Api, FieldAccess, Flag, SignIn, Sub, Whitelist};

use super::office::{Clerk, Page, Team, office, open_model, ours, own_team};
use crate::web::http::{Http, bare, column};
use crate::web::socket_client::Socket;

const ADMIN: Flag = Flag::new("isAdmin");

#[tokio::test]
async fn the_history_of_a_reused_key_is_its_own() {
    let db = office().await;
    db.insert(Page { id: Id::of("roadmap".to_owned()), team: 2, text: "SECRET".into() })
        .await
        .unwrap();
    db.remove::<Page>("roadmap").await.unwrap();
    let pages = open_model::<Page>("/pages").within(|_| Page::path().team().eq(1));
    let http = Http::serve(Api::new(&db).strict().model(pages)).await;
    http.post("/pages", json!({ "_id": "roadmap", "team": 1, "text": "plans" })).await.is(201);
    let history = http.get("/pages/roadmap/__history").await.is(200).to_string();
    assert!(history.contains("plans") && !history.contains("SECRET"), "{history}");
}

#[tokio::test]
async fn a_new_parent_holds_only_elements_that_may_be_created() {
    let (db, c) = (office().await, Clerk::path());
    let tasks = Sub::new(c.tasks()).base_filter(Operation::all(), |_| {
        Clerk::path().tasks().any(|task| task.private().ne(true))
    });
    let http = Http::serve(
        Api::new(&db).model(open_model("/clerks").sub_documents(tasks)).batch("/batch"),
    )
    .await;
    let parent = |private| json!({ "_id": 5, "name": "new", "tasks": [{ "id": 1 }, { "id": 2, "private": private }] });
    let refused = http.post("/clerks/1/tasks", json!({ "id": 2, "private": true })).await.status;
    assert_eq!(refused, 403);
    http.post("/clerks", parent(true)).await.is(refused);
    http.post("/clerks/__mutation", json!({ "data": [parent(true)] })).await.is(refused);
    let entry = json!({ "target": "model", "name": "clerk", "op": "create", "data": parent(true) });
    assert_eq!(http.post("/batch", json!([entry])).await.is(200)[0]["result"]["success"], false);
    assert_eq!(db.stored::<Clerk>().await.len(), 4);
    http.post("/clerks", parent(false)).await.is(201);
}

#[tokio::test]
async fn equal_rules_for_lists_and_reads_are_one_rule() {
    let (db, c) = (office().await, Clerk::path());
    let equal = [
        FieldAccess::closed().list(ADMIN).read(ADMIN),
        FieldAccess::closed().list(ADMIN | false).read(ADMIN & true),
    ];
    for access in equal {
        let clerks = open_model("/clerks").base_filter(Read, ours).field(c.salary(), access);
        let http = Http::serve(Api::new(&db).model(clerks)).await;
        assert_eq!(column(&http.get("/clerks").await.is(200), "_id"), json!([1, 2, 3]));
    }
}

#[tokio::test]
async fn what_the_whitelist_refuses_is_reached_by_no_other_way() {
    let db = office().await;
    let serve = async |paths: &[&str]| {
        let acl = db.database.collection("acl");
        let entries = paths
            .iter()
            .map(|path| doc! { "path": path, "roles": [{ "role": "*", "methods": ["ALL"] }] });
        acl.insert_many(entries).await.unwrap();
        let api =
            Api::new(&db).model(open_model::<Clerk>("/clerks")).model(open_model::<Team>("/teams"));
        Http::serve(
            api.whitelist(Whitelist::new(&db, |_| [""; 0]).unwrap()).batch("/batch").client(),
        )
        .await
    };
    let reached = async |http: &Http| {
        let query = async |arguments: Json| http.post("/clerks/__query", arguments).await.body;
        let named = json!({ "$$sq": { "model": "team", "op": "list", "filter": { "name": "SECRET" }, "sqOptions": { "path": "_id" } } });
        let include = json!({ "model": "team", "op": "list", "path": "teams", "localField": "team", "foreignField": "_id" });
        let mut socket = Socket::open(http).await.unwrap();
        let shown = [
            http.get("/teams").await.body,
            query(json!({ "include": include })).await,
            query(json!({ "populate": "team" })).await,
            http.post("/batch", json!([{ "target": "model", "name": "team", "op": "list" }]))
                .await
                .body,
            http.post("/tyranid/choices", json!({ "collection": "clerk", "path": "team" }))
                .await
                .body,
            socket.subscribe(1, "team", json!({})).await,
            socket.subscribe(2, "clerk", json!({ "populate": "team" })).await,
        ];
        let probes = [
            query(json!({ "filter": { "team": named } })).await,
            query(json!({ "filter": { "team.name": "SECRET" } })).await,
        ];
        (
            shown.map(|one| one.to_string().contains("SECRET")),
            probes.map(|one| one.to_string().contains("p4")),
        )
    };
    let http = serve(&["/api/clerks*", "/api/batch", "/api/tyranid*"]).await;
    assert_eq!(reached(&http).await, ([false; 7], [false; 2]));
    assert_eq!(reached(&serve(&["/api/teams*"]).await).await, ([true; 7], [true; 2]));
}

#[tokio::test]
async fn registration_links_only_to_what_a_visitor_may_see() {
    let (db, c) = (office().await, Clerk::path());
    let sign_in = SignIn::new(c.email(), c.password())
        .registration(Projection::of(c.team()), c.name().set("new") & c.id().set(5));
    let http = Http::serve(Api::new(&db).sign_in(sign_in).model(own_team())).await;
    let register = |team| {
        http.post(
            "/register",
            json!({ "email": "a@example.com", "password": "correct horse", "team": team }),
        )
    };
    let (hidden, missing) = (register(2).await.is(422), register(9).await.is(422));
    assert_eq!((&hidden["errors"][0]["pointer"], &hidden), (&json!("#/team"), &missing));
    register(1).await.is(201);
}

#[tokio::test]
async fn a_closed_field_of_a_variant_closes_nothing_else() {
    #[derive(Collection, Clone)]
    #[tyr(key = i32, unregistered, client)]
    struct Payment {
        id: Id<Payment>,
        #[tyr(flatten)]
        means: Means,
        refund: Option<Refund>,
    }
    #[derive(Embedded, Clone)]
    #[tyr(tag = "kind")]
    enum Means {
        Cash,
        Card { holder: String, number: Option<i32> },
    }
    #[derive(Embedded, Clone)]
    enum Refund {
        Cash,
        Bank { name: String, account: Option<i32> },
    }
    let (db, p) = (open!(Payment), Payment::path());
    let payments = open_model("/payments")
        .field(p.means().card().number(), false)
        .field(p.refund().bank().account(), false);
    let http = Http::serve(Api::new(&db).strict().model(payments)).await;
    let cash = json!({ "_id": 1, "kind": "Cash", "refund": "Cash" });
    assert_eq!(bare(http.post("/payments", cash.clone()).await.is(201)), cash);
    let card = json!({ "_id": 2, "kind": "Card", "holder": "Ann", "number": 4, "refund": { "Bank": { "name": "B", "account": 5 } } });
    let shown =
        json!({ "_id": 2, "kind": "Card", "holder": "Ann", "refund": { "Bank": { "name": "B" } } });
    assert_eq!(bare(http.post("/payments", card).await.is(201)), shown);
    let stored = db.by_id::<Payment>(2).await.unwrap().unwrap().into_inner();
    assert!(matches!(
        (stored.means, stored.refund),
        (Means::Card { number: None, .. }, Some(Refund::Bank { account: None, .. }))
    ));
}
