//! The whitelist of paths.

use serde_json::json;
use tyr::web::axum::Router;
use tyr::web::axum::routing::any;
use tyr::web::{Api, Whitelist};

use super::http::Http;
use super::sign_in::{Account, add_account, credentials, sign_in};

const LIST: &str = r#"[
  {"path": "/api/login", "roles": [{"role": "anonymous", "methods": ["POST"]}]},
  {"path": "/api/items*", "roles": [{"role": "*", "methods": ["GET"]}, {"role": "boss", "methods": ["DELETE"]}, {"role": "clerk", "methods": ["PATCH"]}]},
  {"path": "/api/a*b", "roles": [{"role": "*", "methods": ["ALL"]}]},
  {"path": "/api/café", "roles": [{"role": "clerk", "methods": ["*"]}]}
]"#;

async fn import(list: &Whitelist, bytes: impl AsRef<[u8]>) -> tyr::Result<usize> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    list.import(&file).await
}

async fn served() -> (crate::support::TestDb, Whitelist, Http) {
    let db = open!(Account);
    add_account(&db).await;
    let list = Whitelist::new(&db, |caller| {
        caller.doc::<Account>().map(|user| user.roles.clone()).unwrap_or_default()
    })
    .unwrap();
    assert_eq!(import(&list, LIST).await.unwrap(), 4);
    let api = Api::new(&db)
        .sign_in(sign_in())
        .whitelist(list.clone())
        .merge(Router::new().route("/{*rest}", any("passed")));
    (db, list, Http::serve(api).await)
}

#[tokio::test]
async fn one_role_element_must_have_both_the_role_and_the_method() {
    let (_db, _, http) = served().await;
    let passes = async |route: &str| {
        let (method, path) = route.split_once(' ').unwrap();
        let answer = http.text(method, path, String::new()).await;
        assert!(
            [json!([200, "passed"]), json!([403, "Forbidden"])]
                .contains(&json!([answer.status, answer.body]))
        );
        answer.status == 200
    };
    for route in
        ["GET /items", "GET /items/7?x=/..", "GET /itemsets", "GET /items/a%20b", "OPTIONS /a*b"]
    {
        assert!(passes(route).await, "{route}");
    }
    for route in [
        "GET /item",
        "GET /Items",
        "GET /admin/api/items",
        "GET /admin?/api/items",
        "PATCH /items",
        "GET /axb",
        "GET /caf%C3%A9",
    ] {
        assert!(!passes(route).await, "{route}");
    }
    for path in [
        "/items/../admin",
        "/items/%2e%2e/admin",
        "/items/..%2Fadmin",
        "/items/%252e%252e/admin",
        "/items/..;/admin",
        "/items%5C..%5Cadmin",
        "/items//admin",
        "/items/./7",
        "/%69tems",
        "/items%00",
        "/items%ff",
        "/items%",
    ] {
        assert!(!passes(&format!("GET {path}")).await, "{path}");
    }
    http.post("/login", credentials()).await.is(200);
    assert!(passes("PATCH /items/7").await && passes("PUT /caf%C3%A9").await);
    assert!(!passes("DELETE /items/7").await && !passes("POST /login").await);
}

#[tokio::test]
async fn a_bad_file_leaves_the_list_as_it_was_and_a_good_one_replaces_it() {
    let (_db, list, http) = served().await;
    let bad = [
        ("", "EOF"),
        (&LIST[..100], "line 3"),
        (r#"[{"path": "/a"}]"#, "missing field `roles`"),
        (r#"[{"path": "/a", "roles": []}, {"path": "/a", "roles": []}]"#, "entry 2"),
        (
            r#"[{"path": "/a", "roles": [{"role": "*", "methods": ["get"]}]}]"#,
            "`get` is not a method",
        ),
    ];
    for (text, why) in bad {
        let message = import(&list, text).await.unwrap_err().to_string();
        assert!(message.contains(why), "{message}");
        http.get("/items").await.is(200);
    }
    let other = format!("\u{FEFF}{}", LIST.replace("items", "goods").replace('\n', "\r\n"));
    import(&list, Vec::from_iter(other.encode_utf16().flat_map(u16::to_le_bytes))).await.unwrap();
    assert_eq!([http.get("/items").await.status, http.get("/goods").await.status], [403, 200]);
}
