//! Tokens of an identity provider, which each test serves on loopback.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, EncodingKey, Header, get_current_timestamp};
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING as P256, EcdsaKeyPair, KeyPair};
use serde_json::{Value as Json, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_rustls::{TlsAcceptor, rustls};
use tyr::prelude::*;
use tyr::secure::Caller;
use tyr::web::axum::{self, Router, routing::get};
use tyr::web::{Api, Provider};

use super::http::Http;
use super::sign_in::{Account, add_account, credentials, sign_in};
use super::socket_client::Socket;
use super::teams::{Note, notes};
use crate::log::Log;
use crate::support::TestDb;

struct Key {
    id: &'static str,
    private: EncodingKey,
    public: Json,
}

impl Key {
    fn new(id: &'static str) -> Self {
        let pair = EcdsaKeyPair::generate_pkcs8(&P256, &SystemRandom::new()).unwrap();
        let point = EcdsaKeyPair::from_pkcs8(&P256, pair.as_ref(), &SystemRandom::new())
            .unwrap()
            .public_key()
            .as_ref()
            .to_vec();
        let [x, y] = [&point[1..33], &point[33..]].map(|half| BASE64_URL_SAFE_NO_PAD.encode(half));
        Self {
            id,
            private: EncodingKey::from_ec_der(pair.as_ref()),
            public: json!({ "kty": "EC", "crv": "P-256", "kid": id, "alg": "ES256", "use": "sig", "x": x, "y": y }),
        }
    }

    /// A good token but for `changes`, in which null removes a claim.
    fn sign(&self, changes: Json) -> String {
        let mut claims = json!({ "iss": "https://id.example", "aud": ["notes", "other"], "sub": "a@example.com", "exp": get_current_timestamp() + 600 });
        let all = claims.as_object_mut().unwrap();
        all.extend(changes.as_object().unwrap().clone());
        all.retain(|_, value| !value.is_null());
        jsonwebtoken::encode(
            &Header { kid: Some(self.id.into()), ..Header::new(Algorithm::ES256) },
            &claims,
            &self.private,
        )
        .unwrap()
    }
}

#[derive(serde::Deserialize)]
struct Claims {
    sub: String,
}

fn provider(jwks: String) -> Provider {
    Provider::new("https://id.example", "notes", jwks, async |claims: Claims, db: Db| {
        let user = db.find().filter(Account::path().email().eq(claims.sub.as_str())).one().await?;
        Ok(user.as_ref().map(Caller::user))
    })
}

/// The keys that are published, and how often they were fetched.
type Published = Arc<Mutex<(Json, usize)>>;

async fn served(key: &Key, adjust: fn(Provider) -> Provider) -> (TestDb, Http, Published) {
    let (db, published) = (
        open!(Account, Note),
        Arc::new(Mutex::new((json!([{ "kty": "unknown" }, key.public]), 0))),
    );
    add_account(&db).await;
    let shared = Arc::clone(&published);
    let keys = get(async move || {
        let mut published = shared.lock().unwrap();
        published.1 += 1;
        axum::Json(json!({ "keys": published.0 }))
    });
    let jwks =
        format!("http://{}/api/keys", Http::of(Router::new().route("/keys", keys)).await.address);
    let http = Http::serve(
        Api::new(&db)
            .sign_in(sign_in())
            .provider(adjust(provider(jwks)))
            .model(notes(&[], &[]))
            .client(),
    )
    .await;
    (db, http, published)
}

async fn status(http: &Http, token: &str) -> u16 {
    let answer = http.with("authorization", format!("Bearer {token}")).get("/session").await;
    assert!(answer.status != 200 || answer.body["user"]["_id"] == 1, "{answer:?}");
    answer.status
}

#[tokio::test]
async fn only_a_token_that_is_signed_current_and_meant_for_this_api_is_accepted() {
    let (key, now) = (Key::new("one"), get_current_timestamp());
    let (_db, http, published) = served(&key, |provider| provider).await;
    assert_eq!(status(&http, &key.sign(json!({}))).await, 200);
    assert_eq!(
        status(
            &http,
            http.post("/token", credentials()).await.is(200)["accessToken"].as_str().unwrap()
        )
        .await,
        200
    );

    let changed = [
        json!({ "iss": "https://other.example" }),
        json!({ "iss": null }),
        json!({ "aud": "other" }),
        json!({ "aud": null }),
        json!({ "exp": now - 60 }),
        json!({ "exp": null }),
        json!({ "nbf": now + 60 }),
        json!({ "sub": "nobody@example.com" }),
        json!({ "sub": null }),
    ];
    let claims = key.sign(json!({})).split('.').nth(1).unwrap().to_owned();
    let forged = [
        Key::new("one").sign(json!({})),
        Key::new("two").sign(json!({})),
        format!("eyJhbGciOiJub25lIn0.{claims}."),
        "..".into(),
    ];
    for token in changed.into_iter().map(|changes| key.sign(changes)).chain(forged) {
        assert_eq!(status(&http, &token).await, 401, "{token}");
    }
    assert_eq!(published.lock().unwrap().1, 1);

    let (_db, strict, _) =
        served(&key, |provider| provider.algorithms([tyr::web::Algorithm::RS256])).await;
    assert_eq!(status(&strict, &key.sign(json!({}))).await, 401);
}

#[tokio::test]
async fn a_new_key_is_fetched_and_a_withdrawn_one_ends_its_sockets() {
    let (old, new) = (Key::new("old"), Key::new("new"));
    let (db, http, published) = served(&old, |provider| provider).await;
    let browser =
        http.with("sec-websocket-protocol", format!("tyr, bearer.{}", old.sign(json!({}))));
    let mut socket = Socket::open(&browser).await.unwrap();
    assert_eq!(socket.subscribe(1, "note", json!({})).await["type"], "result");

    published.lock().unwrap().0 = json!([new.public]);
    tokio::time::sleep(Duration::from_secs(5)).await;
    assert_eq!(
        (status(&http, &new.sign(json!({}))).await, status(&http, &old.sign(json!({}))).await),
        (200, 401)
    );
    db.seed::<Note>([doc! { "_id": 1, "title": "Unseen" }]).await;
    assert_eq!(socket.next().await, 4401);
}

#[tokio::test]
async fn keys_outlast_an_outage_and_must_come_over_tls() {
    let key = Key::new("one");
    let (db, http, published) =
        served(&key, |provider| provider.key_lifetime(Duration::ZERO)).await;
    assert_eq!(status(&http, &key.sign(json!({}))).await, 200);
    published.lock().unwrap().0 = json!(null);
    assert_eq!((status(&http, &key.sign(json!({}))).await, published.lock().unwrap().1), (200, 2));

    let (_db, cold, published) = served(&key, |provider| provider).await;
    published.lock().unwrap().0 = json!(null);
    assert_eq!(status(&cold, &key.sign(json!({}))).await, 503);
    let plain = Api::new(&db).provider(provider("http://id.example/keys".into())).router().await;
    assert!(plain.unwrap_err().to_string().contains("`https`"));
}

async fn publishing(key: &Key) -> String {
    let keys = axum::Json(json!({ "keys": [key.public] }));
    let router = Router::new().route("/keys", get(async move || keys));
    format!("http://{}/api/keys", Http::of(router).await.address)
}

async fn accepting(providers: impl IntoIterator<Item = Provider>) -> (TestDb, Http) {
    let db = open!(Account);
    add_account(&db).await;
    let api = providers.into_iter().fold(Api::new(&db).sign_in(sign_in()), Api::provider);
    (db, Http::serve(api).await)
}

#[tokio::test]
async fn a_silent_provider_holds_up_no_request_whose_key_is_cached() {
    let (key, fetches) = (Key::new("one"), Arc::new(AtomicUsize::new(0)));
    let (keys, count) = (axum::Json(json!({ "keys": [key.public] })), Arc::clone(&fetches));
    let once = get(async move || match count.fetch_add(1, Ordering::Relaxed) {
        0 => keys,
        _ => std::future::pending().await,
    });
    let jwks =
        format!("http://{}/api/keys", Http::of(Router::new().route("/keys", once)).await.address);
    let (_db, http) = accepting([provider(jwks).key_lifetime(Duration::ZERO)]).await;
    let token = key.sign(json!({}));
    assert_eq!(status(&http, &token).await, 200);
    let all = futures_util::future::join_all((0..16).map(|_| status(&http, &token))).await;
    assert_eq!((all, fetches.load(Ordering::Relaxed)), (vec![200; 16], 2));
    // The fetch is still under way, since a token of an unknown key waits for it.
    let stranger = Key::new("two").sign(json!({}));
    assert!(
        tokio::time::timeout(Duration::from_millis(200), status(&http, &stranger)).await.is_err()
    );
}

#[tokio::test]
async fn each_provider_answers_for_its_own_issuers_and_audiences_and_a_refusal_is_logged() {
    let (first, second) = (Key::new("one"), Key::new("one"));
    let of_cognito = Provider::new(
        "https://cognito.example",
        "app",
        publishing(&second).await,
        async |_: Json, db: Db| Ok(db.by_id::<Account>(1).await?.as_ref().map(Caller::user)),
    );
    let wider = provider(publishing(&first).await).issuer("id.example").audience("tasks");
    let (_db, http) = accepting([wider, of_cognito.client_id_as_audience()]).await;
    let cognito =
        |aud: Json| json!({ "iss": "https://cognito.example", "client_id": "app", "aud": aud });
    for token in [
        first.sign(json!({ "iss": "id.example", "aud": "tasks" })),
        second.sign(cognito(json!(null))),
    ] {
        assert_eq!(status(&http, &token).await, 200);
    }

    let header = BASE64_URL_SAFE_NO_PAD.encode(r#"{"alg":"ES256","crit":["x"],"x":1}"#);
    let signed = format!("{header}.{}", first.sign(json!({})).split('.').nth(1).unwrap());
    let signature =
        jsonwebtoken::crypto::sign(signed.as_bytes(), &first.private, Algorithm::ES256).unwrap();
    let log = Log::of(|event| event.target().starts_with("tyr_web::provider"), &["message"]);
    for (token, cause) in [
        (first.sign(cognito(json!(null))), "its signature is wrong"),
        (second.sign(cognito(json!("other"))), "it is for another audience"),
        (first.sign(json!({ "aud": null, "client_id": "notes" })), "it is for another audience"),
        (first.sign(json!({ "iss": "x" })), "no provider has its issuer"),
        (first.sign(json!({ "exp": 1 })), "it has expired, or has no `exp`"),
        (first.sign(json!({ "sub": "x" })), "the application has no caller for it"),
        (format!("{signed}.{signature}"), "its header has `crit`, and no extension is known"),
    ] {
        let answer = http.with("authorization", format!("Bearer {token}")).get("/session").await;
        assert_eq!(answer.headers["www-authenticate"], r#"Bearer error="invalid_token""#);
        assert_eq!((answer.status, log.take()), (401, vec![cause.to_owned()]));
    }
}

#[tokio::test]
async fn a_private_authority_can_vouch_for_the_keys() {
    let (key, own) =
        (Key::new("one"), rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let private = rustls::pki_types::PrivatePkcs8KeyDer::from(own.signing_key.serialize_der());
    #[allow(deprecated, reason = "the tests use ring already")]
    let config = rustls::ServerConfig::builder_with_provider(
        rustls::crypto::ring::default_provider().into(),
    );
    let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let tls = TlsAcceptor::from(Arc::new(
        config.with_single_cert(vec![own.cert.der().clone()], private.into()).unwrap(),
    ));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (jwks, body) = (
        format!("https://{}/", listener.local_addr().unwrap()),
        json!({ "keys": [key.public] }).to_string(),
    );
    tokio::spawn(async move {
        loop {
            let Ok(mut stream) = tls.accept(listener.accept().await.unwrap().0).await else {
                continue;
            };
            assert!(stream.read(&mut [0; 4096]).await.unwrap() > 0);
            let answer = format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{body}", body.len());
            stream.write_all(answer.as_bytes()).await.unwrap();
            stream.shutdown().await.unwrap();
        }
    });
    let (_db, trusting) =
        accepting([provider(jwks.clone()).certificate_authorities(own.cert.pem())]).await;
    let (db, wary) = accepting([provider(jwks.clone())]).await;
    let token = key.sign(json!({}));
    assert_eq!((status(&trusting, &token).await, status(&wary, &token).await), (200, 503));
    let mistaken =
        Api::new(&db).provider(provider(jwks).certificate_authorities("ca.pem")).router().await;
    assert!(mistaken.unwrap_err().to_string().contains("in PEM"));
}
