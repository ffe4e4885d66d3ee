//! Addresses, attempts, changing and resetting a password, and signing in from a route of one's own.

use std::time::Duration;

use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tyr::prelude::*;
use tyr::web::axum::extract::Request;
use tyr::web::axum::routing::post;
use tyr::web::axum::{self, Router};
use tyr::web::extract::{Payload, Users};
use tyr::web::{Api, Model, Operation, Problem, Rule, SignIn};

use super::http::Http;
use super::sign_in::{Account, add_account, credentials, sign_in};
use super::socket_client::Socket;
use super::teams::{Note, notes};
use crate::support::TestDb;

async fn served(sign_in: SignIn<Account>) -> (TestDb, Http) {
    async fn enter(
        users: Users<Account>,
        Payload(given): Payload<Json>,
    ) -> Result<String, Problem> {
        let user =
            users.verify("a@example.com", given["password"].as_str().unwrap_or_default()).await?;
        users.start_session(&user).await?;
        users.issue_token(&user).await
    }
    let db = open!(Account);
    add_account(&db).await;
    let own = Router::new()
        .route("/enter", post(enter))
        .route("/leave", post(async |users: Users<Account>| users.end_session().await));
    let accounts =
        Model::<Account>::new().allow(Operation::all(), Rule::signed_in()).other_fields(true);
    let http = Http::serve(Api::new(&db).sign_in(sign_in).model(accounts).merge(own)).await;
    (db, http)
}

async fn is_signed_in(http: &Http) -> bool {
    http.get("/session").await.body["user"].is_object()
}

#[tokio::test]
async fn an_address_is_one_in_any_case() {
    let (db, http) = served(sign_in()).await;
    let password = tyr::web::hash_password("correct horse").await.unwrap();
    db.seed::<Account>([
        doc! { "_id": 2, "email": "Bo.B@Example.com", "password": password.as_str() },
    ])
    .await;
    http.post("/login", json!({ "email": "bo.b@EXAMPLE.com", "password": "correct horse" }))
        .await
        .is(200);
    assert_eq!(
        http.patch("/accounts/2", json!({ "email": "A@example.com" })).await.fault(422),
        "#/email"
    );
    assert_eq!(
        http.post("/accounts", json!({ "_id": 3, "email": "bo.b@example.com" })).await.fault(422),
        "#/email"
    );
    assert_eq!(
        http.patch("/accounts/2", json!({ "email": "BO.B@example.com" })).await.is(200)["email"],
        "bo.b@example.com"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn only_failures_count_also_when_many_come_at_once() {
    let (_db, http) = served(sign_in().attempts(3, Duration::from_secs(3600))).await;
    let crowd = async |password: &str| {
        let mut all = JoinSet::new();
        for (http, body) in std::iter::repeat_n(
            (http.clone(), json!({ "email": "a@example.com", "password": password })),
            20,
        ) {
            all.spawn(async move { http.post("/token", body).await.status });
        }
        all.join_all().await
    };
    assert_eq!(crowd("correct horse").await, [200; 20]);
    assert_eq!(crowd("wrong").await.iter().filter(|status| **status == 401).count(), 3);
    http.post("/enter", credentials()).await.fault(429);
}

#[tokio::test]
async fn an_ended_token_does_not_block_a_login_and_a_refusal_stores_nothing() {
    let (db, http) = served(sign_in()).await;
    http.get("/accounts").await.fault(401);
    http.post("/enter", json!({ "password": "wrong" })).await.fault(401);
    assert_eq!(
        db.database.collection::<()>("tyrSession").count_documents(doc! {}).await.unwrap(),
        0
    );

    let bearer = http.with(
        "authorization",
        format!("Bearer {}", http.post("/enter", credentials()).await.is(200).as_str().unwrap()),
    );
    assert!(is_signed_in(&http).await && is_signed_in(&bearer).await);
    bearer.post("/leave", json!({})).await.is(200);
    assert!(is_signed_in(&http).await && !is_signed_in(&bearer).await);
    bearer.post("/login", credentials()).await.is(200);
    bearer.post("/token", credentials()).await.is(200);
}

#[tokio::test]
async fn changing_a_password_needs_the_old_one_and_keeps_only_this_session() {
    let (_db, http) = served(sign_in().password_change()).await;
    let (elsewhere, change) = (http.with("x-other", 1), |old, new| {
        http.post("/password/change", json!({ "password": old, "newPassword": new }))
    });
    change("correct horse", "battery staple").await.fault(401);
    for client in [&http, &elsewhere] {
        client.post("/login", credentials()).await.is(200);
    }
    assert_eq!(change("wrong", "battery staple").await.fault(422), "#/password");
    assert_eq!(change("correct horse", "short").await.fault(422), "#/newPassword");
    change("correct horse", "battery staple").await.is(200);
    assert!(is_signed_in(&http).await && !is_signed_in(&elsewhere).await);
    elsewhere.post("/login", credentials()).await.fault(401);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reset_token_works_once_until_it_expires_or_the_password_changes() {
    let (outbox, mut inbox) = mpsc::unbounded_channel();
    let deliver = move |user: Doc<Account>, token| {
        std::future::ready(outbox.send((user.id, token)).map_err(tyr::Error::application))
    };
    let (db, http) = served(sign_in().password_reset(deliver)).await;
    let unknown =
        http.post("/password/forgot", json!({ "email": "nobody@example.com" })).await.is(202);
    let mut token = async || {
        assert_eq!(
            http.post("/password/forgot", json!({ "email": "A@example.com" })).await.is(202),
            unknown
        );
        inbox.recv().await.unwrap().1
    };
    let reset = |token: &str, new: &str| {
        let (http, body) = (http.clone(), json!({ "token": token, "newPassword": new }));
        async move { http.post("/password/reset", body).await }
    };
    let (expired, sessions) =
        (token().await, db.database.collection::<tyr::bson::Document>("tyrSession"));
    sessions.update_many(doc! {}, doc! { "$set": { "expires": DateTime::now() } }).await.unwrap();
    assert_eq!(reset(&expired, "battery staple").await.fault(400), "#/token");

    let (first, second) = (token().await, token().await);
    assert!(!is_signed_in(&http.with("cookie", format!("tyr_session={first}"))).await);
    assert_eq!(reset(&first, "short").await.fault(422), "#/newPassword");
    let rivals =
        JoinSet::from_iter((0..64).map(|_| reset(&first, "battery staple"))).join_all().await;
    assert_eq!(rivals.iter().filter(|answer| answer.status == 200).count(), 1);
    reset(&second, "another one").await.fault(400);
    http.post("/login", json!({ "email": "a@example.com", "password": "battery staple" }))
        .await
        .is(200);
}

#[tokio::test]
async fn a_socket_ends_when_the_applications_caller_is_removed_or_revoked() {
    for is_removed in [true, false] {
        let db = open!(Account, Note);
        add_account(&db).await;
        let (user, revoked) = (db.by_id::<Account>(1).await.unwrap().unwrap(), Db::clone(&db));
        let api = Api::new(&db).model(notes(&[], &[])).client().still_valid(move |_, _| {
            let db = revoked.clone();
            async move { Ok(db.by_id::<Note>(7).await?.is_none()) }
        });
        let identify = axum::middleware::map_request(move |mut request: Request| {
            request.extensions_mut().insert(tyr::secure::Caller::user(&user));
            std::future::ready(request)
        });
        let http = Http::of(api.router().await.unwrap().layer(identify)).await;
        let mut socket = Socket::open(&http).await.unwrap();
        socket.subscribe(1, "note", json!({})).await;
        db.seed::<Note>([doc! { "_id": 1, "title": "Seen" }]).await;
        assert_eq!(socket.next().await["type"], "changes");
        if is_removed {
            db.remove::<Account>(1).await.unwrap();
        }
        db.seed::<Note>([doc! { "_id": if is_removed { 2 } else { 7 }, "title": "Unseen" }]).await;
        assert_eq!(socket.next().await, 4401);
    }
}
