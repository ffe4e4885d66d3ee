//! Cookies under concurrent requests, a user's list of sessions, API keys, proxies and CORS.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value as Json, json};
use tyr::bson::Document;
use tyr::prelude::*;
use tyr::web::axum::Router;
use tyr::web::axum::extract::Path;
use tyr::web::axum::routing::post;
use tyr::web::extract::Session;
use tyr::web::{Api, Problem, SameSite, SignIn};

use super::http::{Answer, Http};
use super::sign_in::{Account, add_account, credentials, sign_in};
use crate::support::TestDb;

const HOUR: Duration = Duration::from_secs(3600);

async fn serve(api: Api) -> Http {
    let set = async |session: Session, Path(key): Path<String>| session.set(&key, true).await;
    let get = async |session: Session, Path(key): Path<String>| {
        Ok::<_, Problem>(session.get::<bool>(&key).await?.is_some().to_string())
    };
    Http::serve(api.merge(Router::new().route("/value/{key}", post(set).get(get)))).await
}

async fn served(sign_in: SignIn<Account>) -> (TestDb, Http) {
    let db = open!(Account);
    add_account(&db).await;
    let http = serve(Api::new(&db).sign_in(sign_in)).await;
    (db, http)
}

/// A browser's cookies, which take answers in whatever order they arrive.
#[derive(Default)]
struct Jar(BTreeMap<String, String>);

impl Jar {
    fn take(&mut self, answer: &Answer) {
        for line in answer.headers.get_all("set-cookie") {
            let (name, value) =
                line.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            self.0.insert(name.into(), value.into());
        }
        self.0.retain(|_, value| !value.is_empty());
    }

    fn on(&self, http: &Http) -> Http {
        http.with(
            "cookie",
            Vec::from_iter(self.0.iter().map(|(name, value)| format!("{name}={value}"))).join("; "),
        )
    }
}

async fn is_signed_in(http: &Http) -> bool {
    http.get("/session").await.body["user"].is_object()
}

async fn browser(http: &Http, name: &str) -> Http {
    let own = http.with("user-agent", name);
    own.post("/login", credentials()).await.is(200);
    own
}

fn bearing(http: &Http, token: &Json) -> Http {
    http.with("authorization", format!("Bearer {}", token.as_str().unwrap()))
}

#[tokio::test]
async fn no_late_answer_undoes_a_login() {
    for sign_in in [sign_in(), sign_in().cookie_when_needed(), sign_in().sliding_expiry()] {
        let (_db, http) = served(sign_in).await;
        for (has_cookie, method, path) in [false, true]
            .into_iter()
            .flat_map(|has| [(has, "GET", "/session"), (has, "POST", "/value/b")])
        {
            let mut jar = Jar::default();
            if has_cookie {
                jar.take(&jar.on(&http).post("/value/a", json!({})).await);
            }
            let early = jar.on(&http).text(method, path, String::new()).await;
            let login = jar.on(&http).post("/login", credentials()).await;
            let late = jar.on(&http).text(method, path, String::new()).await;
            for answer in [login, early, late] {
                jar.take(&answer);
                assert!(is_signed_in(&jar.on(&http)).await, "{has_cookie} {path}");
            }
            assert_eq!(jar.on(&http).get("/value/a").await.is(200), has_cookie);
            let before = jar.on(&http);
            jar.take(&jar.on(&http).post("/logout", json!({})).await);
            assert!(!is_signed_in(&before).await && !jar.0.contains_key("tyr_session_login"));
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn values_that_are_set_at_once_all_stay() {
    let (_db, http) = served(sign_in()).await;
    let (http, paths) =
        (browser(&http, "a").await, Vec::from_iter((0..64).map(|key| format!("/value/{key}"))));
    join_all(paths.iter().map(|path| http.post(path, json!({})))).await;
    for path in &paths {
        assert_eq!(http.get(path).await.is(200), true, "{path}");
    }
}

#[tokio::test]
async fn a_sliding_cookie_is_prolonged_by_use_and_has_the_options_given() {
    let options = || {
        sign_in()
            .cookie_name("id")
            .cookie_domain("example.com")
            .cookie_path("/api")
            .cookie_same_site(SameSite::Strict)
    };
    for (sign_in, slides) in [(options(), false), (options().sliding_expiry(), true)] {
        let (db, http) = served(sign_in).await;
        let line = http.post("/login", credentials()).await.headers["set-cookie"]
            .to_str()
            .unwrap()
            .to_owned();
        assert!(
            ["id=", "Domain=example.com", "Path=/api", "SameSite=Strict"]
                .iter()
                .all(|part| line.contains(part)),
            "{line}"
        );
        assert!(!http.get("/session").await.headers.contains_key("set-cookie"));
        let (rows, soon) = (
            db.database.collection::<Document>("tyrSession"),
            DateTime::now().saturating_add_duration(HOUR),
        );
        rows.update_many(doc! {}, doc! { "$set": { "expires": soon } }).await.unwrap();
        assert_eq!(http.get("/session").await.headers.contains_key("set-cookie"), slides);
        assert_eq!(
            rows.count_documents(doc! { "expires": { "$gt": soon } }).await.unwrap() == 1,
            slides
        );
    }
    let db = open!(Account);
    for (sign_in, cause) in [
        (sign_in().cookie_path("/; Domain=x"), "a character"),
        (sign_in().cookie_same_site(SameSite::None).insecure_cookie(), "must be secure"),
        (options().cookie_name("__Host-id"), "no domain or path"),
    ] {
        assert!(
            Api::new(&db).sign_in(sign_in).router().await.unwrap_err().to_string().contains(cause)
        );
    }
}

#[tokio::test]
async fn a_user_lists_and_ends_its_own_sessions_also_those_of_earlier_formats() {
    let (db, http) = served(sign_in().session_list()).await;
    let (rows, old) =
        (db.database.collection::<Document>("tyrSession"), browser(&http, "old").await);
    let state: Json = serde_json::from_str(
        rows.find_one(doc! {}).await.unwrap().unwrap().get_str("state").unwrap(),
    )
    .unwrap();
    let earlier = doc! { "$unset": { "user": 1 }, "$set": { "state": json!({ "user": state["user"] }).to_string() } };
    rows.update_one(doc! {}, earlier).await.unwrap();
    let (phone, desk) = (browser(&http, "phone").await, browser(&http, "desk").await);
    let script = bearing(&http, &http.post("/token", credentials()).await.is(200)["accessToken"]);
    let mut other = db.stored::<Account>().await.remove(0);
    other.extend(doc! { "_id": 2, "email": "b@example.com" });
    db.seed::<Account>([other]).await;
    let stranger = http.with("user-agent", "stranger");
    stranger
        .post("/login", json!({ "email": "b@example.com", "password": "correct horse" }))
        .await
        .is(200);

    let listed = desk.get("/sessions").await.is(200)["sessions"].take();
    let seen = listed
        .as_array()
        .unwrap()
        .iter()
        .map(|one| json!([one["kind"], one["name"], one["current"]]));
    assert_eq!(
        Json::from_iter(seen),
        json!([
            ["cookie", "desk", true],
            ["cookie", "phone", false],
            [null, null, false],
            ["token", "", false]
        ])
    );
    let of_phone = json!({ "id": listed[1]["id"] });
    stranger.post("/end-session", of_phone.clone()).await.fault(404);
    http.get("/sessions").await.fault(401);
    desk.post("/end-session", of_phone).await.is(200);
    assert!(!is_signed_in(&phone).await && is_signed_in(&old).await);

    desk.post("/logout-everywhere", json!({})).await.is(200);
    assert_eq!(
        join_all([&desk, &old, &script, &stranger].map(is_signed_in)).await,
        [false, false, false, true]
    );
    script.post("/logout", json!({})).await.is(200);
}

#[tokio::test]
async fn an_api_key_is_stored_hashed_and_cannot_manage_its_account() {
    let (db, http) =
        served(SignIn::new(Account::path().email(), Account::path().password()).api_keys(HOUR))
            .await;
    let owner = browser(&http, "desk").await;
    let made = owner.post("/api-keys", json!({ "name": "backup" })).await.is(201);
    let (script, secret) = (bearing(&http, &made["key"]), &made["key"].as_str().unwrap()[4..]);
    assert!(is_signed_in(&script).await);
    let rows = db.database.collection::<Document>("tyrSession");
    assert!(
        !rows
            .find_one(doc! { "_id": made["id"].as_str() })
            .await
            .unwrap()
            .unwrap()
            .to_string()
            .contains(secret)
    );
    assert!(!is_signed_in(&http.with("cookie", format!("tyr_session={secret}"))).await);
    bearing(&http, &owner.cookie().replace("tyr_session=", "tyr_").into())
        .get("/session")
        .await
        .fault(401);
    for path in ["/api-keys", "/logout-everywhere"] {
        script.post(path, json!({ "name": "more" })).await.fault(403);
    }
    assert_eq!(owner.get("/sessions").await.is(200)["sessions"][1]["name"], "backup");
    owner.post("/end-session", json!({ "id": made["id"] })).await.is(200);
    script.get("/session").await.fault(401);
}

#[tokio::test]
async fn processes_share_the_limit_and_count_each_client_behind_a_trusted_proxy() {
    let db = open!(Account);
    let api = || Api::new(&db).sign_in(sign_in().attempts(1, HOUR));
    let trusting = || api().trust_proxy("127.0.0.1").trust_proxy("10.0.0.0/8");
    let (processes, direct) =
        ([serve(trusting()).await, serve(trusting()).await], serve(api()).await);
    let attempt = async |http: &Http, hops: String, number: usize| {
        let body = json!({ "email": format!("{number}@example.com"), "password": "wrong" });
        http.with("x-forwarded-for", hops).post("/login", body).await.status
    };
    for number in 0..6 {
        let expected = if number < 5 { 401 } else { 429 };
        let claimed = format!("192.0.2.{number}");
        assert_eq!(
            attempt(
                &processes[number % 2],
                format!("{claimed}, 198.51.100.1:80, 10.1.1.1"),
                number
            )
            .await,
            expected
        );
        assert_eq!(attempt(&direct, claimed, number + 10).await, expected);
    }
    assert_eq!(attempt(&processes[0], "198.51.100.2".into(), 20).await, 401);
    assert_eq!(attempt(&processes[1], "198.51.100.3".into(), 20).await, 429);
    assert!(api().trust_proxy("nginx").router().await.unwrap_err().to_string().contains("`nginx`"));
}

#[tokio::test]
async fn only_a_trusted_origin_gets_cors_headers() {
    let (db, app) = (open!(Account), "https://app.example.com");
    let http = serve(Api::new(&db).sign_in(sign_in()).trust_origin(app).cors()).await;
    let asking = |origin| http.with("origin", origin).with("access-control-request-method", "POST");
    let allowed = asking(app).text("OPTIONS", "/login", String::new()).await;
    let refused = asking(app).with("authorization", "Bearer x").get("/session").await;
    for (answer, status) in [(allowed, 200), (refused, 401)] {
        assert_eq!(
            (answer.status, &answer.headers["access-control-allow-origin"]),
            (status, &app.parse().unwrap())
        );
        assert_eq!(answer.headers["access-control-allow-credentials"], "true");
    }
    let other = asking("https://elsewhere.example").text("OPTIONS", "/login", String::new()).await;
    assert!(!other.headers.contains_key("access-control-allow-origin"));
}
