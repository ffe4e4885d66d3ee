//! Editing a document.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use tyr::bson::{Binary, Bson, Decimal128, Document, Timestamp, Uuid};
use tyr::prelude::*;
use tyr::schema::Sampler;

use super::browser::Browser;
use super::model::{CLIENT, Client, ORDER, Order, firm, lines};

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Everything {
    id: Id<Everything>,
    text: String,
    #[tyr(rename = "odd key")]
    letter: Option<char>,
    small: u8,
    large: i64,
    narrow: f32,
    real: Option<f64>,
    exact: Decimal128,
    flag: bool,
    maybe: Option<bool>,
    date: DateTime,
    stamp: Timestamp,
    object_id: ObjectId,
    uuid: Uuid,
    bytes: Binary,
    email: Option<Email>,
    span: Duration,
    address: std::net::IpAddr,
    any: Bson,
    free: Option<Document>,
    length: U!("m"),
    place: Option<tyr::geo::Point>,
    pair: (i32, Option<String>),
    set: BTreeSet<i32>,
    grid: Vec<Vec<Option<i32>>>,
    map: BTreeMap<String, Vec<External>>,
    tree: Option<Tree>,
    internal: Option<Internal>,
    adjacent: Vec<Adjacent>,
    untagged: Untagged,
    #[tyr(flatten)]
    flat: Flat,
    open: Open,
}

#[derive(Embedded, Clone, Debug)]
struct Tree {
    #[tyr(default = Some(3))]
    size: Option<i32>,
    children: Vec<Tree>,
}

#[derive(Embedded, Clone, Debug)]
enum External {
    Unit,
    One(i64),
    Two(bool, f64),
    Named { at: DateTime },
}

#[derive(Embedded, Clone, Debug)]
#[tyr(tag = "is")]
enum Internal {
    Unit,
    Named { count: i32 },
    Wrapped(Tree),
}

#[derive(Embedded, Clone, Debug)]
#[tyr(tag = "is", content = "of")]
enum Adjacent {
    Unit,
    One(String),
}

#[derive(Embedded, Clone, Debug)]
#[tyr(untagged)]
enum Untagged {
    Number(i32),
    Named { word: String },
}

#[derive(Embedded, Clone, Debug)]
enum Flat {
    Bare,
    Filled { depth: i32 },
}

#[derive(Embedded, Clone, Debug)]
struct Open {
    known: i32,
    #[tyr(flatten)]
    rest: BTreeMap<String, i32>,
}

#[tokio::test]
async fn generated_documents_are_saved_unchanged_and_are_made_again_from_their_forms() {
    let db = open!(Everything);
    let (browser, mut sampler) = (Browser::of(&db).await, Sampler::new(35));
    for id in 0..30 {
        let mut stored = sampler.document(Everything::info(), doc! { "_id": id }).unwrap();
        stored.extend(doc! { "large": i64::MIN + i64::from(id), "any": { "wide": 1_i64, "whole": 1.0, "list": [DateTime::MAX] } });
        db.seed::<Everything>([stored]).await;
        let (form, before) = (
            browser.form(&format!("data/everything/edit?id={id}")).await,
            db.stored_bytes::<Everything>().await,
        );
        form.clone().then("refresh:").await.save().await.says("unchanged");
        assert_eq!(db.stored_bytes::<Everything>().await, before);

        let draft = form.get("base").unwrap().replacen(
            "{\"Fields\":{",
            &format!("{{\"Fields\":{{\"_id\":{{\"Text\":\"{}\"}},", id + 100),
            1,
        );
        let mut copy = form.forge("draft", &draft);
        copy.action = "data/everything/new".into();
        copy.save().await.says("created");
        let [original, made] =
            [id, id + 100].map(|id| db.by_id::<Everything>(id).required().into_future());
        let (original, made) =
            (original.await.unwrap().into_inner(), made.await.unwrap().into_inner());
        assert_eq!(
            format!("{:?}", Everything { id: original.id, ..made }),
            format!("{original:?}")
        );
    }
}

#[tokio::test]
async fn a_save_writes_only_what_was_edited() {
    let db = firm().await;
    let form = Browser::of(&db).await.form(ORDER).await;
    let before = db.stored::<Order>().await.remove(0);
    let form = form
        .set("f.weight", "500 g")
        .set("f.serial", "9007199254740993")
        .set("f.due", "2024-07-01 12:00")
        .set("zone", "Europe/Oslo");
    form.save().await.says("saved");
    let mut after = db.stored::<Order>().await.remove(0);
    let written = ["weight", "serial", "due", "version"].map(|key| after.remove(key).unwrap());
    let due = DateTime::parse_rfc3339_str("2024-07-01T10:00:00Z").unwrap();
    assert_eq!(written, [0.5.into(), 9_007_199_254_740_993_i64.into(), due.into(), 1_i64.into()]);
    after.remove("updatedAt");
    assert_eq!(after, before);
}

#[tokio::test]
async fn elements_are_added_moved_and_removed_with_what_they_hide() {
    let db = firm().await;
    let form = Browser::of(&db).await.form(ORDER).await.set("f.lines.1.quantity", "5");
    let form = form
        .then("up:f.lines.1")
        .await
        .then("remove:f.lines.1")
        .await
        .then("add:f.lines")
        .await
        .set("f.lines.2.item", "pin");
    let form =
        form.then("add:f.notes").await.set("key.f.notes.0", "gate").set("f.notes.0", "north");
    form.set("f.-7e-0", "Card")
        .then("refresh:")
        .await
        .set("f.-7e-0.Card.holder", "Åse")
        .save()
        .await
        .says("saved");
    assert_eq!(lines(&db).await, ["nut 5 nut nut", "washer 1 washer washer", "pin 1 - -"]);
    let order = db.by_id::<Order>(1).required().await.unwrap().to_client().unwrap();
    assert_eq!(
        [&order["notes"]["gate"], &order["pay"], &order["holder"]],
        ["north", "Card", "Åse"]
    );
}

#[tokio::test]
async fn errors_stand_at_their_fields_and_what_was_typed_stays() {
    let db = firm().await;
    let (browser, before) = (Browser::of(&db).await, db.stored::<Order>().await);
    let page = browser
        .form(ORDER)
        .await
        .set("f.weight", "3 m")
        .set("f.lines.2.quantity", "0")
        .set("f.title", "Kept")
        .save()
        .await
        .is(422);
    assert_eq!(
        [
            page.errors_at("f.weight").len(),
            page.errors_at("f.lines.2.quantity").len(),
            page.texts("#problems li").len()
        ],
        [1, 1, 2]
    );
    assert_eq!(
        [page.form().get("f.weight"), page.form().get("f.title")],
        [Some("3 m"), Some("Kept")]
    );
    assert_eq!(db.stored::<Order>().await, before);
    page.form().set("f.weight", "").set("f.lines.2.quantity", "2").save().await.says("saved");

    let page = browser.form(CLIENT).await.set("f.name", "Cove").save().await.is(422);
    assert_eq!(page.errors_at("f.name").len(), 1);
}

#[tokio::test]
async fn a_link_is_typed_by_its_label_among_the_targets_that_it_may_have() {
    let db = firm().await;
    let (browser, client) =
        (Browser::of(&db).await, async || db.stored::<Order>().await[0].get("client").cloned());
    let form = browser.form(ORDER).await;
    assert_eq!(form.get("typed.f.client"), Some("Åse Berg"));
    let options =
        form.clone().set("typed.f.client", "berg").press("choices:f.client").await.is(200);
    assert_eq!(options.texts("li"), ["Berg Bros2", "Åse Berg1"]);
    let page = form.clone().set("typed.f.client", "berg").save().await.is(422);
    page.form().set("picked.f.client", "2").save().await.says("saved");
    assert_eq!(client().await, Some(2.into()));
    browser.form(ORDER).await.set("typed.f.client", "cov").save().await.says("saved");
    assert_eq!(client().await, Some(3.into()));
    assert_eq!(
        browser
            .form(ORDER)
            .await
            .set("f.client", "4")
            .save()
            .await
            .is(422)
            .errors_at("f.client")
            .len(),
        1
    );
    browser.form(ORDER).await.set("typed.f.client", "").save().await.says("saved");
    assert_eq!(client().await, None);
}

#[tokio::test]
async fn a_document_that_does_not_fit_is_listed_opened_and_mended() {
    let db = firm().await;
    db.seed::<Order>([doc! { "_id": 2, "title": 7, "serial": "12", "lines": { "margin": "SECRET" }, "pay": "Cash" }]).await;
    let (browser, address) = (Browser::of(&db).await, "data/order/edit?id=2");
    assert_eq!(browser.get("data/order").await.is(200).texts("tbody tr").len(), 2);
    let page = browser.get(address).await.is(200);
    assert!(page.html.contains("does not fit its type") && !page.html.contains("SECRET"));
    page.form().save().await.says("unchanged");
    page.form().set("f.serial", "12").save().await.says("saved");
    let form =
        browser.form(address).await.then("replace:f.lines").await.then("replace:f.title").await;
    form.set("f.title", "Seven").save().await.says("saved");
    let order = db.by_id::<Order>(2).required().await.unwrap();
    assert_eq!((order.title.as_str(), order.serial, order.lines.len()), ("Seven", Some(12), 0));
}

#[tokio::test]
async fn a_new_document_gets_its_defaults_and_a_hashed_password() {
    let db = firm().await;
    let form = Browser::of(&db).await.form("data/client/new").await;
    let page =
        form.clone().set("f.name", "D").set("f.password", "correct horse").save().await.is(422);
    assert!(page.errors_at("f.name").len() == 1 && !page.html.contains("horse"));
    form.set("f.name", "Dune").set("f.password", "correct horse").save().await.says("created");
    let client = db.by_id::<Client>(5).required().await.unwrap();
    assert!(
        !client.active
            && tyr::web::verify_password("correct horse", client.password.as_ref().unwrap())
                .await
                .unwrap()
    );
}
