//! Passwords, cookies and tokens.

use std::time::Duration;

use futures_util::TryStreamExt;
use serde_json::{Value as Json, json};
use tyr::bson::Document;
use tyr::prelude::*;
use tyr::web::axum::Router;
use tyr::web::axum::routing::post;
use tyr::web::extract::Session;
use tyr::web::{Api, Model, Operation, Problem, Rule, SignIn};

use super::http::Http;
use crate::support::TestDb;

#[derive(Collection, Clone)]
#[tyr(key = i32, unregistered)]
pub struct Account {
    pub id: Id<Account>,
    pub email: Email,
    pub password: Option<Password>,
    pub roles: Vec<String>,
}

pub fn credentials() -> Json {
    json!({ "email": "a@example.com", "password": "correct horse" })
}

pub async fn add_account(db: &Db) {
    let password = Some(tyr::web::hash_password("correct horse").await.unwrap());
    db.insert(Account {
        id: Id::of(1),
        email: "a@example.com".into(),
        password,
        roles: vec!["clerk".into()],
    })
    .await
    .unwrap();
}

pub fn sign_in() -> SignIn<Account> {
    SignIn::new(Account::path().email(), Account::path().password()).tokens([1; 32])
}

async fn served(sign_in: SignIn<Account>) -> (TestDb, Http) {
    async fn visit(session: Session) -> Result<String, Problem> {
        let visits = session.get("visits").await?.unwrap_or(0) + 1;
        session.set("visits", visits).await.map(|()| visits.to_string())
    }
    let db = open!(Account);
    add_account(&db).await;
    let accounts =
        Model::<Account>::new().allow(Operation::all(), Rule::signed_in()).other_fields(true);
    let api =
        Api::new(&db).sign_in(sign_in).model(accounts).trust_origin("https://app.example.com");
    let http = Http::serve(api.merge(Router::new().route("/visit", post(visit)))).await;
    (db, http)
}

async fn sessions(db: &TestDb) -> Vec<Document> {
    db.database.collection("tyrSession").find(doc! {}).await.unwrap().try_collect().await.unwrap()
}

async fn is_signed_in(http: &Http) -> bool {
    !http.get("/session").await.is(200)["user"].is_null()
}

#[tokio::test]
async fn the_cookie_is_random_stored_as_a_digest_and_replaced_at_login_and_logout() {
    let (db, http) = served(sign_in()).await;
    let first = http.get("/session").await;
    let attributes = first.headers["set-cookie"].to_str().unwrap();
    assert!(
        ["HttpOnly", "Secure", "SameSite=Lax", "Max-Age=1209600"]
            .iter()
            .all(|part| attributes.contains(part)),
        "{attributes}"
    );
    let (anonymous, visit) = (http.cookie(), async || http.post("/visit", json!({})).await.is(200));
    assert_eq!(visit().await, 1);

    assert_eq!(
        http.post("/login", credentials()).await.is(200)["user"],
        json!({ "_id": 1, "email": "a@example.com", "roles": ["clerk"] })
    );
    let (signed_in, stored) = (http.cookie(), sessions(&db).await);
    assert!(
        stored.len() == 1 && !stored[0].to_string().contains(signed_in.split_once('=').unwrap().1)
    );
    assert!(is_signed_in(&http).await && !is_signed_in(&http.with("cookie", &anonymous)).await);
    assert_eq!(visit().await, 2, "the state outlasts a login");

    http.post("/logout", json!({})).await.is(200);
    assert!(http.cookie() != signed_in && !is_signed_in(&http.with("cookie", &signed_in)).await);
    assert_eq!(visit().await, 1);
    for forged in [
        r#"tyr_session=j:{"$ne":null}"#.to_owned(),
        format!("tyr_session={}", stored[0].get_str("_id").unwrap()),
    ] {
        assert!(!is_signed_in(&http.with("cookie", forged)).await);
    }
}

#[tokio::test]
async fn a_session_ends_when_it_expires_or_the_password_changes() {
    let (db, http) = served(sign_in().cookie_when_needed()).await;
    assert!(!is_signed_in(&http).await && sessions(&db).await.is_empty());
    http.post("/login", credentials()).await.is(200);
    db.database
        .collection::<Document>("tyrSession")
        .update_many(doc! {}, doc! { "$set": { "expires": DateTime::now() } })
        .await
        .unwrap();
    assert!(!is_signed_in(&http).await);

    http.post("/login", credentials()).await.is(200);
    assert_eq!(
        http.patch("/accounts/1", json!({ "password": "short" })).await.fault(422),
        "#/password"
    );
    http.patch("/accounts/1", json!({ "password": "battery staple" })).await.is(200);
    assert!(!is_signed_in(&http).await);
    assert!(!db.stored::<Account>().await[0].to_string().contains("battery"));
    http.post("/login", json!({ "email": " A@Example.com", "password": "battery staple" }))
        .await
        .is(200);
}

#[tokio::test]
async fn an_unknown_address_a_wrong_password_and_an_operator_get_nobody_in() {
    let (db, http) = served(sign_in()).await;
    db.seed::<Account>([
        doc! { "_id": 2, "email": "none@example.com" },
        doc! { "_id": 3, "email": "plain@example.com", "password": "wrong" },
    ])
    .await;
    let attempt = async |email: Json, password: Json| {
        http.post("/login", json!({ "email": email, "password": password })).await
    };
    let wrong = attempt(json!("a@example.com"), json!("wrong")).await.is(401);
    for email in ["nobody@example.com", "none@example.com", "plain@example.com"] {
        assert_eq!(attempt(json!(email), json!("wrong")).await.is(401), wrong);
    }
    assert_eq!(
        attempt(json!("a@example.com"), json!({ "$ne": null })).await.fault(400),
        "#/password"
    );
    assert_eq!(attempt(json!({ "$gt": "" }), json!("correct horse")).await.fault(400), "#/email");
    attempt(json!("a@example.com"), json!("x".repeat(2000))).await.fault(400);
    assert_eq!(
        http.post("/register", credentials()).await.status,
        404,
        "registration is off unless asked for"
    );
}

#[tokio::test]
async fn a_bcrypt_hash_verifies_and_is_upgraded() {
    let (db, http) = served(sign_in()).await;
    db.seed::<Account>([doc! { "_id": 2, "email": "Old@example.com", "password": bcrypt::hash("from node", 4).unwrap() }]).await;
    let login = async |password| {
        http.post("/login", json!({ "email": "Old@example.com", "password": password })).await
    };
    let stored = async || db.stored::<Account>().await[1].get_str("password").unwrap().to_owned();
    login("wrong").await.fault(401);
    assert!(stored().await.starts_with("$2"));
    login("from node").await.is(200);
    assert!(stored().await.starts_with("$argon2id$") && is_signed_in(&http).await);
}

#[tokio::test]
async fn attempts_are_limited_for_each_address_and_each_client() {
    let (_db, http) = served(sign_in().attempts(2, Duration::from_secs(3600))).await;
    let attempt = async |route, email: String| {
        http.post(route, json!({ "email": email, "password": "wrong" })).await
    };
    attempt("/login", "a@example.com".into()).await.fault(401);
    attempt("/token", "A@example.com".into()).await.fault(401);
    let refused = http.post("/login", credentials()).await;
    assert!(refused.status == 429 && refused.headers.contains_key("retry-after"));
    for number in 4..=11 {
        attempt("/login", format!("{number}@example.com")).await.fault(if number <= 10 {
            401
        } else {
            429
        });
    }
}

#[tokio::test]
async fn a_token_works_in_either_header_until_it_is_logged_out_or_expires() {
    let (db, http) = served(sign_in()).await;
    let token = async |http: &Http| {
        http.post("/token", credentials()).await.is(200)["accessToken"].as_str().unwrap().to_owned()
    };
    let own = token(&http).await;
    let bearer = http.with("authorization", format!("Bearer {own}"));
    assert!(
        is_signed_in(&bearer).await
            && is_signed_in(&http.with("x-access-token", &own)).await
            && !is_signed_in(&http).await
    );

    let claims = own.split('.').nth(1).unwrap();
    let (_other_db, other) = served(sign_in().tokens([2; 32]).token_lifetime(Duration::ZERO)).await;
    let expired = token(&other).await;
    // The first has the header `{"alg":"none"}`.
    for forged in [
        format!("eyJhbGciOiJub25lIn0.{claims}."),
        own[..own.len() - 2].to_owned(),
        expired.clone(),
        "..".into(),
    ] {
        http.with("x-access-token", forged).get("/session").await.fault(401);
    }
    other.with("x-access-token", expired).get("/session").await.fault(401);
    bearer.post("/logout", json!({})).await.is(200);
    bearer.get("/session").await.fault(401);

    let weak = Api::new(&db).sign_in(sign_in().tokens("secret")).router().await;
    assert!(weak.unwrap_err().to_string().contains("at least 32 bytes"));
}

#[tokio::test]
async fn a_page_of_another_origin_cannot_write_with_the_cookie() {
    let (db, http) = served(sign_in()).await;
    http.post("/login", credentials()).await.is(200);
    let victim = http.with("cookie", http.cookie());
    for hostile in [
        victim.with("origin", "https://elsewhere.example"),
        victim.with("sec-fetch-site", "cross-site"),
        victim.with("sec-fetch-site", "same-site"),
        victim.with("origin", "null"),
    ] {
        hostile.delete("/accounts/1").await.fault(403);
        hostile.post("/login", credentials()).await.fault(403);
    }
    assert_eq!(db.stored::<Account>().await.len(), 1);
    victim
        .with("origin", format!("http://{}", http.address))
        .patch("/accounts/1", json!({}))
        .await
        .is(200);
    victim
        .with("origin", "https://app.example.com")
        .with("sec-fetch-site", "cross-site")
        .patch("/accounts/1", json!({}))
        .await
        .is(200);
}

#[tokio::test]
async fn registering_validates_and_refuses_an_address_that_is_taken() {
    let (db, http) = served(
        sign_in()
            .path("/auth")
            .registration(Projection::none(Account::info()), Account::path().id().set(2)),
    )
    .await;
    let register = async |email, password| {
        http.post(
            "/auth/register",
            json!({ "email": email, "password": password, "roles": ["admin"] }),
        )
        .await
    };
    assert_eq!(register("not an address", "long enough").await.fault(422), "#/email");
    assert_eq!(register("b@example.com", "short").await.fault(422), "#/password");
    assert_eq!(register("A@example.com", "long enough").await.fault(422), "#/email");
    register("B@example.com", "long enough").await.is(201);
    assert_eq!(http.get("/auth/session").await.is(200)["user"]["email"], "b@example.com");
    assert!(db.by_id::<Account>(2).await.unwrap().unwrap().roles.is_empty());
}
