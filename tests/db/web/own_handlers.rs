//! What handlers of the application's own get from the library.

use serde_json::json;
use tyr::ClientJson;
use tyr::prelude::*;
use tyr::web::axum::Router;
use tyr::web::axum::extract::State;
use tyr::web::axum::routing::{get, patch, post};
use tyr::web::extract::{AllFields, Guarded, PartialDoc, PathId};
use tyr::web::{Api, Model, Operation, Problem};

use super::http::Http;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Locker {
    id: Id<Locker>,
    room: i32,
    code: Password,
    #[tyr(read_only)]
    keeper: String,
}

async fn create(
    AllFields(db): AllFields,
    given: PartialDoc<Locker>,
) -> Result<ClientJson<Doc<Locker>>, Problem> {
    let l = Locker::path();
    let mut locker = given.with(l.id().set(1) & l.keeper().set("Ada") & l.room().set(1)).await?;
    db.save(&mut locker).await?;
    Ok(ClientJson(locker))
}

async fn read(
    AllFields(db): AllFields,
    PathId(id): PathId<Locker>,
) -> Result<ClientJson<Doc<Locker>>, Problem> {
    Ok(ClientJson(db.by_id(id).required().await?))
}

async fn rename(Guarded(db): Guarded, PathId(id): PathId<Locker>) -> Result<(), Problem> {
    Ok(db.update(id, Locker::path().keeper().set("Bo")).await.map(drop)?)
}

#[tokio::test]
async fn a_handler_supplies_closed_fields_and_stays_within_the_callers_documents() {
    let (db, l) = (open!(Locker), Locker::path());
    db.seed::<Locker>([doc! { "_id": 2, "room": 2, "code": "x", "keeper": "Cy" }]).await;
    let lockers = Model::<Locker>::new()
        .allow(Operation::all(), true)
        .field(l.room(), true)
        .within(|_| Locker::path().room().eq(1));
    let own = Router::new().route("/own", post(create)).route("/own/{id}", get(read).patch(rename));
    let http = Http::serve(Api::new(&db).strict().model(lockers).merge(own)).await;

    assert_eq!(http.post("/own", json!({})).await.fault(422), "#/code");
    let made = http.post("/own", json!({ "room": 2, "code": "correct horse" })).await;
    assert_eq!(made.headers["content-type"], "application/json");
    assert_eq!(made.is(200), json!({ "_id": 1, "room": 1, "keeper": "Ada" }));
    assert!(
        db.by_id::<Locker>(1).required().await.unwrap().code.as_str().starts_with("$argon2id$")
    );
    assert_eq!(http.get("/own/1").await.is(200)["keeper"], "Ada");
    http.patch("/own/1", json!({})).await.fault(403);
    http.get("/own/2").await.fault(404);
    let absent = db.by_id::<Locker>(3).required().await;
    assert!(
        matches!(absent, Err(tyr::Error::NotFound { id: Some(id), .. }) if id.to_string() == "3")
    );
}

#[tokio::test]
async fn a_router_with_no_api_hashes_new_and_changed_passwords() {
    let (db, l) = (open!(Locker), Locker::path());
    let create = async |State(db): State<Db>, given: PartialDoc<Locker>| {
        let l = Locker::path();
        let mut locker = given.with(l.id().set(1) & l.keeper().set("Ada")).await?;
        Ok::<_, Problem>(db.save(&mut locker).await?)
    };
    let edit =
        async |State(db): State<Db>, PathId(id): PathId<Locker>, given: PartialDoc<Locker>| {
            let mut locker = given.edit(db.by_id(id).required().await?).await?;
            Ok::<_, Problem>(db.save(&mut locker).await?)
        };
    let routes = Router::new().route("/new", post(create)).route("/{id}", patch(edit));
    let http = Http::of(routes.with_state(Db::clone(&db))).await;
    http.post("/new", json!({ "room": 1, "code": "correct horse" })).await.is(200);
    for (body, code) in [
        (json!({ "room": 2 }), "correct horse"),
        (json!({ "code": "battery staple" }), "battery staple"),
    ] {
        http.patch("/1", body).await.is(200);
        let stored = db.by_id::<Locker>(1).required().await.unwrap();
        assert!(tyr::web::verify_password(code, &stored.code).await.unwrap());
    }
    assert_eq!(http.patch("/1", json!({ "keeper": "Bo" })).await.fault(422), "#/keeper");

    db.sent();
    for (id, matched) in [(1, 1), (2, 0)] {
        let updated = db.update::<Locker>(id, Update::all([])).allow_empty().await.unwrap();
        assert_eq!((updated.matched, updated.modified), (matched, 0));
    }
    assert_eq!(db.sent_names(), ["aggregate locker"; 2]);
    assert_eq!(db.update(1, l.room().set(3)).allow_empty().await.unwrap().modified, 1);
    assert!(matches!(db.update::<Locker>(1, Update::all([])).await, Err(tyr::Error::Query(_))));
}
