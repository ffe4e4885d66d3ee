//! Routes and jobs keep the tenant.

use serde_json::json;
use tyr::jobs::{Job, JobState, Jobs, Run, Worker};
use tyr::web::{Api, Model, Operation, SignIn};
use tyr::{Email, Password};

use super::*;
use crate::web::http::{Http, column};

fn by_header(db: &Db) -> Api {
    Api::new(db)
        .strict()
        .tenant(|_, request| Some(request.headers.get("firm")?.to_str().ok()?.to_owned()))
}

fn opened<T: Collection>() -> Model<T> {
    Model::new().allow(Operation::all(), true).other_fields(true)
}

#[tokio::test]
async fn routes_serve_the_tenant_of_the_request_and_its_trash() {
    let (db, ..) = two_firms().await;
    let cards =
        opened::<Card>().allow([Operation::Trash, Operation::Restore, Operation::Purge], true);
    let http = Http::serve(
        by_header(&db).model(cards).model(opened::<Board>()).openapi("/openapi.json", "Cards"),
    )
    .await;
    let (north, south) = (http.with("firm", NORTH), http.with("firm", SOUTH));
    http.get("/cards").await.is(403);
    assert_eq!(column(&north.get("/cards").await.is(200), "_id"), json!([100, 101]));
    south.get("/cards/100").await.is(404);
    south.patch("/cards/100", json!({ "points": 1 })).await.is(404);
    north.patch("/cards/100", json!({ "firm": SOUTH })).await.is(403);
    north.post("/cards", json!({ "_id": 102, "board": SOUTH, "code": "c" })).await.is(422);
    let made =
        north.post("/cards", json!({ "_id": 102, "board": NORTH, "code": " C" })).await.is(201);
    assert_eq!((&made["firm"], &made["code"]), (&json!(NORTH), &json!("c")));

    north.delete("/cards/__trash/102").await.is(404);
    north.delete("/cards/102").await.is(200);
    north.get("/cards/102").await.is(404);
    let trash = north.get("/cards/__trash?sort=-deletedAt&include_count=true").await.is(200);
    assert_eq!(column(&trash, "_id"), json!([102]));
    assert!(column(&trash, "deletedAt")[0].is_string());
    assert_eq!(column(&south.get("/cards/__trash").await.is(200), "_id"), json!([]));
    north.get("/boards/__trash").await.is(401);
    south.post("/cards/102/__restore", json!({})).await.is(404);
    assert_eq!(north.post("/cards/102/__restore", json!({})).await.is(200)["code"], "c");
    north.delete("/cards/102").await.is(200);
    north.delete("/cards/__trash/102").await.is(200);
    assert_eq!(db.stored::<Card>().await.len(), 4);
    assert!(http.get("/openapi.json").await.is(200)["paths"]["/cards/{id}/__restore"].is_object());
}

#[tokio::test]
async fn a_user_signs_in_to_its_own_tenant_and_to_no_other() {
    #[derive(Collection, Clone)]
    #[tyr(unregistered)]
    struct Member {
        id: Id<Member>,
        #[tyr(tenant)]
        firm: Link<Firm>,
        #[tyr(unique)]
        email: Email,
        password: Password,
    }
    let ((db, ..), m) = (furnished(open!(Card, Member)).await, Member::path());
    let sign_in = SignIn::new(m.email(), m.password())
        .insecure_cookie()
        .registration(Projection::none(Member::info()), Update::all([]));
    let http = Http::serve(by_header(&db).sign_in(sign_in).model(opened::<Card>())).await;
    let given = |password: &str| json!({ "email": "ada@example.com", "password": password });
    let (north, south) = (http.with("firm", NORTH), http.with("firm", SOUTH));
    south.post("/register", given("in the south")).await.is(201);
    north.post("/register", given("in the north")).await.is(201);
    north.post("/login", given("in the south")).await.is(401);
    north.post("/login", given("in the north")).await.is(200);
    north.get("/cards").await.is(200);
    north.with("cookie", north.cookie()).get("/cards").await.is(200);
    http.with("firm", SOUTH).with("cookie", north.cookie()).get("/cards").await.is(403);

    // With no tenant named, the password says which of the two it is.
    let signed_in =
        async |password| http.post("/login", given(password)).await.is(200)["user"].clone();
    assert_ne!(signed_in("in the north").await, signed_in("in the south").await);
    http.post("/login", given("in the west")).await.is(401);
    let same = m.password().set(tyr::web::hash_password("everywhere").await.unwrap());
    db.across_tenants().update_all(same).await.unwrap();
    http.post("/login", given("everywhere")).await.is(409);
}

#[tokio::test]
async fn a_job_runs_in_the_tenant_that_enqueued_it() {
    #[derive(Embedded)]
    struct Score;
    impl Job for Score {
        const NAME: &str = "score";
    }
    let (db, north, south) = two_firms().await;
    let first = north.enqueue(Score).unique("daily").await.unwrap();
    assert_eq!(db.for_tenant("1").enqueue(Score).unique("daily").await.unwrap(), first);
    let theirs = south.enqueue(Score).unique("daily").await.unwrap();
    assert_eq!(north.jobs(JobState::Waiting, None, 9).await.unwrap().len(), 1);
    assert!(!north.cancel_job(&theirs).await.unwrap() && south.cancel_job(&theirs).await.unwrap());

    let score = async |_: Score, run: Run| {
        run.db().update_all(Card::path().points().inc(1)).await.map(drop)
    };
    assert_eq!(Worker::new(&db).handle_atomic(score).run_due().await.unwrap(), 1);
    let scored = db.across_tenants().find().filter(Card::path().points().eq(1)).await.unwrap();
    assert_eq!(ids(&scored), [100, 101]);
}
