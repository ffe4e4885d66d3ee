//! Every way in stores what a filter finds, and only what was changed.

use std::sync::atomic::{AtomicI32, Ordering};

use chrono::NaiveDate;
use rust_decimal::Decimal;
use serde_json::json;
use tyr::Error;
use tyr::aggregate::*;
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

use super::{Level, ids};
use crate::support::pause;

/// Stores text with a new number before it each time.
mod cipher {
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{AtomicI32, Ordering};

    pub fn serialize<S: Serializer>(text: &impl AsRef<str>, out: S) -> Result<S::Ok, S::Error> {
        static NONCE: AtomicI32 = AtomicI32::new(0);
        out.serialize_str(&format!("{}:{}", NONCE.fetch_add(1, Ordering::Relaxed), text.as_ref()))
    }

    pub fn deserialize<'a, D: Deserializer<'a>, T: From<String>>(from: D) -> Result<T, D::Error> {
        let stored = String::deserialize(from)?;
        Ok(stored.split_once(':').map_or("", |(_, text)| text).to_owned().into())
    }
}

/// It has no `PartialEq`.
#[derive(Clone, Debug)]
struct Opaque(String);

impl AsRef<str> for Opaque {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl From<String> for Opaque {
    fn from(text: String) -> Self {
        Self(text)
    }
}

#[tokio::test]
async fn a_value_that_is_encoded_anew_is_saved_only_if_it_changed() {
    #[derive(Embedded, Clone, Debug)]
    struct Card {
        #[tyr(with = cipher)]
        number: String,
    }
    #[derive(Collection, Clone, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Patient {
        id: Id<Patient>,
        city: String,
        #[tyr(with = cipher)]
        secret: String,
        cards: Vec<Card>,
    }
    let db = open!(Patient);
    let cards = [doc! { "number": "x:1", "issuer": "a" }, doc! { "number": "y:2", "issuer": "b" }];
    db.seed::<Patient>([doc! { "_id": 1, "city": "Oslo", "secret": "z:old", "cards": &cards[..] }])
        .await;
    let read = async || db.by_id::<Patient>(1).await.unwrap().unwrap();
    let (mut first, mut second) = (read().await, read().await);
    first.secret = "new".into();
    first.cards.remove(0);
    db.save(&mut first).await.unwrap();
    second.city = "Rome".into();
    db.sent();
    db.save(&mut second).await.unwrap();
    assert_eq!(db.sent_update(), doc! { "$set": { "city": "Rome" } });
    assert_eq!(read().await.secret, "new");
    assert_eq!(
        db.stored::<Patient>().await[0].get_array("cards").unwrap(),
        &[cards[1].clone().into()]
    );
}

#[tokio::test]
async fn such_a_value_with_no_equality_conflicts_and_undoes_nothing() {
    #[derive(Collection, Clone, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Safe {
        id: Id<Safe>,
        city: String,
        #[tyr(with = cipher)]
        secret: Opaque,
    }
    let db = open!(Safe);
    let mut first = db
        .insert(Safe { id: Id::of(1), city: "Oslo".into(), secret: Opaque("old".into()) })
        .await
        .unwrap();
    let mut second = first.clone();
    first.secret.0 = "new".into();
    db.save(&mut first).await.unwrap();
    second.city = "Rome".into();
    assert!(matches!(db.save(&mut second).await, Err(Error::Conflict { .. })));
    assert_eq!(db.by_id::<Safe>(1).await.unwrap().unwrap().secret.0, "new");
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, client)]
struct Note {
    id: Id<Note>,
    remarks: Vec<Remark>,
    tags: Vec<String>,
}

#[derive(Embedded, Clone, Debug)]
struct Remark {
    id: i32,
    #[tyr(default = Level::Low)]
    level: Level,
    #[tyr(default = DateTime::now())]
    at: DateTime,
    likes: Vec<i32>,
}

#[tokio::test]
async fn client_json_stores_the_defaults_of_embedded_structs() {
    let (db, n) = (open!(Note), Note::path());
    let given = json!({ "_id": 1, "remarks": [{ "id": 1 }] });
    let mut note = tyr::Record::from_client(Note::info(), &given).unwrap();
    let shown = note.to_client().unwrap();
    assert_eq!((&shown["tags"], &shown["remarks"][0]["likes"]), (&json!([]), &json!([])));
    db.save_record(&mut note).await.unwrap();
    let push = tyr::Update::parse(Note::info(), &json!({ "$push": { "remarks": { "id": 2 } } }));
    db.update_records(Note::info(), n.id().eq(1).untyped(), push.unwrap()).await.unwrap();
    pause().await;
    let stored = db.by_id::<Note>(1).await.unwrap().unwrap();
    assert_eq!(stored.to_client().unwrap()["remarks"][0], shown["remarks"][0]);
    for Remark { id, at, .. } in &stored.remarks {
        let is_it =
            n.remarks().any(|one| one.id().eq(id) & one.level().eq(Level::Low) & one.at().eq(at));
        assert_eq!(ids(db.find::<Note>().filter(is_it)).await, [1]);
    }
}

#[cfg(feature = "web")]
#[tokio::test]
async fn a_route_stores_the_defaults_of_an_element_also_in_closed_fields() {
    use tyr::web::{Api, Model, Operation, Sub};
    let (db, n) = (open!(Note), Note::path());
    db.seed::<Note>([doc! { "_id": 1 }]).await;
    let model = Model::<Note>::new()
        .allow(Operation::all(), true)
        .other_fields(true)
        .field(n.remarks().each().level(), false)
        .field(n.remarks().each().at(), false)
        .sub_documents(Sub::new(n.remarks()));
    let http = crate::web::http::Http::serve(Api::new(&db).model(model)).await;
    let answer = http.post("/notes/1/remarks", json!({ "id": 1, "level": "High" })).await.is(201);
    assert_eq!(answer, json!({ "id": 1, "likes": [] }));
    http.post("/notes", json!({ "_id": 2, "remarks": [{ "id": 1 }] })).await.is(201);
    let is_filled = n.remarks().any(|one| one.level().eq(Level::Low) & one.at().exists());
    assert_eq!(ids(db.find::<Note>().filter(is_filled)).await, [1, 2]);
    http.delete("/notes/1/remarks/1").await.is(200);
}

#[tokio::test]
async fn a_json_import_converts_by_the_schema() {
    #[derive(Collection, Clone, Debug)]
    #[tyr(unregistered)]
    struct Bill {
        id: Id<Bill>,
        total: Decimal,
        rates: Vec<Decimal>,
        due: NaiveDate,
        sent: DateTime,
        after: Option<Link<Bill>>,
    }
    let (db, b, id) = (open!(Bill), Bill::path(), "65b9a1f0c2d3e4f5a6b7c8d9");
    let line = format!(
        r#"{{"_id": "{id}", "total": "12.50", "rates": [1.123456789012345678, 1.10, 3], "due": "2024-01-31",
            "sent": "2024-01-01T09:00:00Z", "after": "{id}", "extra": 0.5}}"#
    );
    db.import_from::<Bill>("bills.json", line.as_bytes()).await.unwrap();
    let id: ObjectId = id.parse().unwrap();
    let filter = b.id().eq(id)
        & b.after().eq(id)
        & b.total().eq(Decimal::new(125, 1))
        & b.due().eq(NaiveDate::from_ymd_opt(2024, 1, 31).unwrap())
        & b.sent().eq(DateTime::from_millis(1_704_099_600_000));
    let bill = db.find::<Bill>().filter(filter).one().await.unwrap().unwrap();
    let rates = Vec::from_iter(bill.rates.iter().map(ToString::to_string));
    assert_eq!(rates, ["1.123456789012345678", "1.10", "3"]);
    assert_eq!(db.stored::<Bill>().await[0].get_f64("extra").unwrap(), 0.5);

    let bad = line.replace("2024-01-01T09:00:00Z", "soon");
    let error = db.import_from::<Bill>("bills.json", bad.as_bytes()).await.unwrap_err().to_string();
    assert!(error.contains("line 1") && error.contains("sent"), "{error}");
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, historical = "patch")]
struct Item {
    id: Id<Item>,
    #[tyr(default = 10)]
    count: i64,
    #[tyr(historical, alias = "grade", default = Level::Low)]
    level: Level,
    sizes: Vec<i32>,
}

#[tokio::test]
async fn the_test_and_the_sum_of_a_computed_update_see_one_value() {
    let (db, i) = (open!(Item), Item::path());
    db.seed::<Item>([doc! { "_id": 1, "sizes": [2, 3] }]).await;
    db.update::<Item>(1, i.count().set_from(|i| if_else(i.count().gt(5), i.count() + 1, 0)))
        .await
        .unwrap();
    assert_eq!(ids(db.find::<Item>().filter(i.count().eq(11))).await, [1]);
    db.update::<Item>(1, i.count().set_from(|i| i.sizes().sum_of(|size| size * i.count())))
        .await
        .unwrap();
    assert_eq!(ids(db.find::<Item>().filter(i.count().eq(55))).await, [1]);
}

#[tokio::test]
async fn normalize_takes_history_and_copies_along_and_keeps_what_is_not_read() {
    #[derive(Collection, Clone, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Order {
        id: Id<Order>,
        #[tyr(denormal(level))]
        item: Link<Item>,
    }
    let db = open!(Order);
    let patch = doc! { "o": 2000.0, "p": { "grade": ["High"] } };
    db.seed::<Item>([
        doc! { "_id": 1, "grade": "Mid", "note": "x", "_history": [patch] },
        doc! { "_id": 2, "level": "Odd" },
    ])
    .await;
    db.insert(Order { id: Id::of(1), item: Link::to(1) }).await.unwrap();
    let past = async || {
        let item = db.by_id::<Item>(1).as_of(DateTime::from_millis(1000));
        item.await.unwrap().unwrap().level
    };
    assert_eq!(past().await, Level::High);
    db.migrate(&[Migration::new("tidy").step(Step::normalize(Item::info().db_name()))])
        .await
        .unwrap();
    assert_eq!(past().await, Level::High);
    assert_eq!(
        ids(db.find::<Order>().filter(Order::path().item().level().eq(Level::Medium))).await,
        [1]
    );
    let stored = db.stored::<Item>().await;
    assert_eq!(
        (stored[0].get_str("note").unwrap(), stored[1].get_str("level").unwrap()),
        ("x", "Odd")
    );
}
