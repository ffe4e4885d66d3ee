//! Flattened enums, and arrays whose elements have parts that a client cannot write.

use serde_json::json;
use tyr::prelude::*;
use tyr::web::{Api, Model, Operation};

use super::http::{Http, bare};

#[derive(Collection)]
#[tyr(key = i32, unregistered, name = "accounts")]
struct Account {
    id: Id<Account>,
    #[tyr(flatten)]
    login: Login,
    lines: Vec<Line>,
}

#[derive(Embedded)]
#[tyr(tag = "kind")]
enum Login {
    Local {
        password: Password,
        #[tyr(hidden)]
        salt: Option<String>,
    },
    Remote {
        provider: String,
    },
}

#[derive(Embedded)]
struct Line {
    count: i32,
    #[tyr(read_only, default)]
    price: i32,
}

async fn served(db: &Db) -> Http {
    Http::serve(
        Api::new(db)
            .model(Model::<Account>::new().allow(Operation::all(), true).other_fields(true)),
    )
    .await
}

#[tokio::test]
async fn a_variants_password_is_hashed_and_its_secrets_stay_in() {
    let db = open!(Account);
    db.seed::<Account>([doc! { "_id": 1, "kind": "Remote", "provider": "hub" }]).await;
    let http = served(&db).await;
    let changed = http
        .patch(
            "/accounts/1",
            json!({ "kind": "Local", "password": "correct horse", "salt": "mine" }),
        )
        .await
        .is(200);
    assert_eq!(bare(changed), json!({ "_id": 1, "kind": "Local" }));
    let stored = db.stored::<Account>().await.remove(0);
    assert!(
        stored.get_str("password").unwrap().starts_with("$argon2") && stored.len() == 3,
        "{stored}"
    );

    let search = async |filter| http.post("/accounts/__query", json!({ "filter": filter })).await;
    assert!(search(json!({ "kind": "Local" })).await.is(200).to_string().contains("Local"));
    for secret in ["password", "salt", "Local.password"] {
        search(json!({ secret: { "$regex": "^.argon" } })).await.fault(400);
    }
}

#[tokio::test]
async fn what_a_client_cannot_write_stays_with_its_element() {
    let db = open!(Account);
    let lines = [(1, 10), (2, 20), (2, 30), (4, 40)]
        .map(|(count, price)| doc! { "count": count, "price": price });
    db.seed::<Account>([
        doc! { "_id": 1, "kind": "Remote", "provider": "hub", "lines": &lines[..] },
    ])
    .await;
    let http = served(&db).await;
    let send = async |lines| http.patch("/accounts/1", json!({ "lines": lines })).await;
    send(json!([{ "count": 7 }])).await.fault(422);
    send(json!([{ "count": 2 }, { "count": 2 }, { "count": 4 }])).await.is(200);
    let left = json!([{ "count": 2, "price": 30 }, { "count": 4, "price": 40 }]);
    assert_eq!(send(left.clone()).await.is(200)["lines"], left);
}

#[tokio::test]
async fn a_sort_by_one_variants_field_does_not_order_anothers_secret() {
    #[derive(Collection)]
    #[tyr(key = i32, unregistered)]
    struct Door {
        id: Id<Door>,
        #[tyr(flatten)]
        front: Lock,
        back: Option<Lock>,
    }

    #[derive(Embedded)]
    #[tyr(tag = "kind")]
    enum Lock {
        Key {
            code: i32,
            teeth: i32,
        },
        Pad {
            #[tyr(hidden)]
            code: i32,
        },
    }

    let db = open!(Door);
    let model = Model::<Door>::new().allow(Operation::all(), true).other_fields(true);
    let http = Http::serve(Api::new(&db).model(model)).await;
    for lock in ["Key", "back.Key"] {
        http.get(&format!("/doors?sort={lock}.teeth")).await.is(200);
        http.get(&format!("/doors?sort={lock}.code")).await.fault(400);
        let filter = json!({ "filter": { format!("{lock}.code"): 7 } });
        http.post("/doors/__query", filter).await.is(200);
    }
}
