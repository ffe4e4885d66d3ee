//! What a client is told when its request, a hook or a handler fails.

use std::sync::{Arc, Mutex};

use serde_json::{Value as Json, json};
use tyr::prelude::*;
use tyr::web::{Api, Limits, Model, Operation, Rule};

use super::http::Http;
use super::sign_in::{Account, add_account, credentials, sign_in};
use super::socket_client::Socket;
use super::teams::{Note, notes, seeded, serve};

#[derive(Collection, Clone)]
#[tyr(unregistered)]
struct Plot {
    id: Id<Plot>,
    #[tyr(unique)]
    name: String,
    #[tyr(geo_index)]
    outline: Option<tyr::geo::Polygon>,
}

#[tokio::test]
async fn a_strict_api_answers_401_only_to_one_who_is_not_signed_in() {
    let db = open!(Account);
    add_account(&db).await;
    let api = || {
        Api::new(&db)
            .sign_in(sign_in())
            .model(Model::<Account>::new().allow(Operation::Read, Rule::signed_in()))
    };
    for (api, status) in [(api(), 401), (api().strict(), 403)] {
        let http = Http::serve(api).await;
        let anonymous = http.get("/accounts").await;
        assert_eq!(
            (anonymous.status, anonymous.headers["www-authenticate"].to_str().unwrap()),
            (401, "Bearer")
        );
        http.post("/login", credentials()).await.is(200);
        http.get("/accounts").await.fault(status);
    }
}

#[tokio::test]
async fn a_write_obeys_if_none_match_and_takes_a_weak_tag() {
    let db = seeded().await;
    let http = serve(&db, notes(&[Operation::Read], &[Operation::Read])).await;
    let tag = http.get("/notes/1").await.headers["etag"].to_str().unwrap().to_owned();
    for list in ["*", &tag] {
        let wary = http.with("if-none-match", list);
        wary.put("/notes", json!({ "_id": 1, "title": "Lost" })).await.fault(412);
        wary.patch("/notes/1", json!({ "title": "Lost" })).await.fault(412);
        wary.delete("/notes/1").await.fault(412);
    }
    let compressed = http.with("if-match", format!("W/{tag}"));
    compressed.patch("/notes/1", json!({ "title": "Kept" })).await.is(200);
    compressed.patch("/notes/1", json!({ "title": "Lost" })).await.fault(412);
}

#[tokio::test]
async fn odd_elements_and_long_lists_are_the_requests_fault() {
    let (db, mut limits) = (seeded().await, Limits::default());
    (limits.list_length, limits.in_values) = (1, 2);
    let http =
        Http::serve(Api::new(&db).limits(limits).model(notes(&[Operation::Read], &[]))).await;
    let odd = json!({ "$$date": true });
    for (method, path) in [
        ("POST", "/notes/1/remarks"),
        ("PATCH", "/notes/1/remarks/2"),
        ("POST", "/notes"),
        ("PATCH", "/notes/1"),
    ] {
        http.text(method, path, odd.to_string()).await.fault(400);
    }
    let remark = json!({ "id": 2, "text": "again" });
    assert_eq!(http.post("/notes/1/remarks", remark.clone()).await.fault(422), "#/remarks");
    http.post("/notes", json!({ "_id": 9, "title": "New", "remarks": [remark, remark] }))
        .await
        .fault(422);

    assert_eq!(http.get("/notes/distinct/title").await.fault(400), "field");
    assert_eq!(http.get("/notes/distinct/team").await.is(200), json!([1]));
    http.post("/notes/__query", json!({ "filter": { "team": [1, 2] } })).await.is(200);
    assert_eq!(
        http.post("/notes/__query", json!({ "filter": { "team": [1, [2, 3]] } })).await.fault(400),
        "#/filter"
    );
}

#[tokio::test]
async fn a_create_that_fails_says_which_documents_it_stored_and_runs_their_hooks() {
    let (db, hooked) = (open!(Plot), Arc::new(Mutex::new(Vec::new())));
    db.sync_indexes().await.unwrap();
    db.on(On::insert().post(), async |event: Event<Plot>| {
        let is_doomed = event.documents().await?.iter().any(|plot| plot.name == "handler");
        if is_doomed { Err(tyr::Error::application("no mail")) } else { Ok(()) }
    });
    let seen = Arc::clone(&hooked);
    let plots = Model::<Plot>::new()
        .allow(Operation::all(), true)
        .other_fields(true)
        .after_persist(Operation::Create, move |plot: Doc<Plot>, _| {
            assert_ne!(plot.name, "panic");
            seen.lock().unwrap().push(plot.name.clone());
            async move { if plot.name == "hook" { Err(tyr::Error::user("no")) } else { Ok(()) } }
        });
    let http = Http::serve(Api::new(&db).model(plots)).await;
    for (names, status, count) in
        [(["a", "b", "a"], 422, 2), (["hook", "c", "d"], 422, 3), (["e", "handler", "f"], 500, 3)]
    {
        let problem =
            http.post("/plots", names.map(|name| json!({ "name": name })).into()).await.is(status);
        let stored = db.find::<Plot>().filter(Plot::path().name().is_in(names)).await.unwrap();
        let mut ids = Vec::from_iter(stored.iter().map(|plot| plot.id.to_string()));
        ids.sort();
        assert_eq!(problem["stored"], Json::from(ids), "{problem}");
        assert_eq!(std::mem::take(&mut *hooked.lock().unwrap()), names[..count]);
    }
    http.post("/plots", json!({ "name": "panic" })).await.fault(500);

    let crossed =
        json!({ "type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]] });
    let path = format!(
        "/plots/{}",
        http.post("/plots", json!({ "name": "z" })).await.is(201)["_id"].as_str().unwrap()
    );
    http.post("/plots", json!({ "name": "y", "outline": crossed })).await.fault(422);
    http.patch(&path, json!({ "outline": crossed })).await.fault(422);
}

#[tokio::test]
async fn a_subscription_that_fails_says_so_and_the_others_go_on() {
    let db = seeded().await;
    let model = notes(&[Operation::Read], &[]).document_flags(async |note: Doc<Note>, _| {
        assert_ne!(note.title, "Budget");
        if note.title == "Lunch" { Err(tyr::Error::application("a hook")) } else { Ok(Vec::new()) }
    });
    let mut socket =
        Socket::open(&Http::serve(Api::new(&db).model(model).client()).await).await.unwrap();
    let of = |id| json!({ "filter": { "_id": id } });
    assert_eq!(socket.subscribe(9, "note", of(9)).await["type"], "result");
    for id in [1, 3] {
        assert_eq!(socket.subscribe(id, "note", of(id)).await["problem"]["status"], 500);
    }
    db.seed::<Note>([doc! { "_id": 9, "team": 1, "title": "New" }]).await;
    assert_eq!(socket.next().await["changes"][0]["document"]["title"], "New");
}
