//! Whatever a request holds, its answer is no server error.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value as Json, json};
use tyr::bson::{Binary, Bson, Decimal128, Timestamp, Uuid};
use tyr::legacy::AnyKey;
use tyr::prelude::*;
use tyr::web::{Api, Model, Operation, Sub};

use super::http::Http;

#[derive(Collection, Clone)]
#[tyr(key = i32, unregistered, historical = "patch", client)]
struct Oddity {
    id: Id<Oddity>,
    #[tyr(label_field, historical, index)]
    text: Option<String>,
    small: Option<u8>,
    large: Option<i64>,
    real: Option<f32>,
    exact: Option<Decimal128>,
    flag: Option<bool>,
    date: Option<DateTime>,
    stamp: Option<Timestamp>,
    uuid: Option<Uuid>,
    bytes: Option<Binary>,
    #[tyr(historical)]
    any: Option<Bson>,
    length: Option<U!("m")>,
    #[tyr(geo_index)]
    place: Option<tyr::geo::Point>,
    link: Option<Link<Oddity>>,
    seat: Option<Link<Seat>>,
    uid: Option<Uid>,
    pair: Option<(i32, String)>,
    set: BTreeSet<i32>,
    #[tyr(historical)]
    map: BTreeMap<String, i32>,
    choice: Option<Choice>,
    parts: Vec<Part>,
}

#[derive(Embedded, Clone)]
enum Choice {
    Plain,
    With { count: i32 },
}

#[derive(Embedded, Clone)]
struct Part {
    id: i32,
    any: Option<Bson>,
}

#[derive(Collection, Clone)]
#[tyr(key = AnyKey<Place>, unregistered)]
struct Seat {
    id: Id<Seat>,
    guest: String,
}

#[derive(Embedded, Clone)]
struct Place {
    hall: ObjectId,
    row: i64,
}

fn odd_values() -> Vec<Json> {
    let texts = [
        "",
        "\0",
        "$text",
        "a.b",
        "NaN",
        "1e999",
        "9223372036854775808",
        "+275760-09-13",
        "(",
        "\u{202e}",
    ];
    let keys = [
        "",
        "\0",
        "$",
        "a.b",
        "$$date",
        "$$sq",
        "$ref",
        "$oid",
        "$regex",
        "$in",
        "$not",
        "$elemMatch",
        "$size",
        "With",
    ];
    let plain = json!([null, true, -1, 1e308, u64::MAX, i64::MIN, [], [[]], [null], {}, { "type": "Point", "coordinates": [999, 999] }]);
    let keyed = keys.into_iter().flat_map(|key| [json!({ key: -1 }), json!({ key: "\0(" })]);
    texts
        .map(Json::from)
        .into_iter()
        .chain(plain.as_array().cloned().unwrap())
        .chain(keyed)
        .collect()
}

async fn serve() -> (crate::support::TestDb, Http) {
    let db = open!(Oddity, Seat);
    db.sync_indexes().await.unwrap();
    db.seed::<Oddity>([doc! { "_id": 1, "parts": [{ "id": 1 }] }]).await;
    let parts = Sub::new(Oddity::path().parts()).allow(Operation::all(), true);
    let oddities = Model::<Oddity>::new()
        .allow(Operation::all(), true)
        .other_fields(true)
        .sub_documents(parts);
    let seats = Model::<Seat>::new().allow(Operation::all(), true).other_fields(true);
    let http =
        Http::serve(Api::new(&db).model(oddities).model(seats).batch("/batch").client()).await;
    (db, http)
}

#[tokio::test]
async fn no_odd_value_of_a_field_and_no_odd_option_is_a_server_error() {
    let ((_db, http), mut failures) = (serve().await, BTreeSet::new());
    for odd in odd_values() {
        let mut requests = Vec::new();
        for name in Oddity::info().fields().iter().map(|field| field.name()) {
            requests.push(("PATCH", "/oddities/1", json!({ name: odd })));
            requests.push(("POST", "/oddities/__query", json!({ "filter": { name: odd } })));
        }
        for option in [
            "filter",
            "sort",
            "select",
            "populate",
            "include",
            "skip",
            "limit",
            "page",
            "pageAfter",
            "options",
        ] {
            requests.push(("POST", "/oddities/__query", json!({ option: odd })));
        }
        let whole = [
            "/oddities",
            "/oddities/1/parts",
            "/oddities/count",
            "/batch",
            "/tyranid/choices",
            "/seats",
        ];
        requests.extend(whole.map(|path| ("POST", path, odd.clone())));
        requests.extend([
            ("PUT", "/oddities", json!({ "_id": odd })),
            ("POST", "/seats", json!({ "_id": odd, "guest": "" })),
            ("POST", "/oddities/1/parts", json!({ "id": 2, "any": odd })),
            ("PATCH", "/oddities/1/parts/1", odd.clone()),
            ("GET", "/oddities/1/__history", Json::Null),
        ]);
        for (method, path, body) in requests {
            let answer = http.text(method, path, body.to_string()).await;
            failures.extend((answer.status >= 500).then(|| format!("{method} {path} {body}")));
        }
    }
    assert!(failures.is_empty(), "{}", Vec::from_iter(failures).join("\n"));
}

#[tokio::test]
async fn a_compound_key_is_addressed_by_its_client_json() {
    let (_db, http) = serve().await;
    let key = |row: i32| json!({ "hall": "0123456789abcdef01234567", "row": row });
    for row in [1, 2] {
        http.post("/seats", json!({ "_id": key(row), "guest": "nobody" })).await.is(201);
    }
    let path =
        String::from_iter(url::form_urlencoded::byte_serialize(key(2).to_string().as_bytes()));
    let edited = http.patch(&format!("/seats/{path}"), json!({ "guest": "Ada" })).await.is(200);
    assert_eq!((&edited["_id"], &edited["guest"]), (&key(2), &json!("Ada")));
}
