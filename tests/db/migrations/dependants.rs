//! Copies, indexes and computed fields, after a migration.

use std::collections::BTreeMap;

use tyr::migrate::{Migration, Scalar, Step};
use tyr::prelude::*;

use crate::support::assert_fails;

use super::{all, failure, only, put, release};

mod old {
    use super::*;

    #[derive(Collection)]
    #[tyr(key = i32, unregistered, computed(double: f64, get = |weight| weight * 2.0, db))]
    #[tyr(index = |i| Index::new().asc(i.title()).desc(i.weight()).partial(i.weight().gt(1.0)))]
    #[tyr(index = |i| Index::new().desc(i.weight()).name("heaviest"))]
    pub struct Item {
        pub id: Id<Item>,
        #[tyr(text_index)]
        pub title: String,
        #[tyr(unique)]
        pub weight: f64,
        #[tyr(unique)]
        pub code: Option<String>,
        #[tyr(index)]
        pub secret: String,
    }

    #[derive(Collection)]
    #[tyr(key = i32, unregistered, index = |o| Index::new().asc(o.item().weight()))]
    pub struct Order {
        pub id: Id<Order>,
        #[tyr(denormal(title, weight, secret, double))]
        pub item: Link<Item>,
        pub lines: Vec<Line>,
        #[tyr(denormal(weight))]
        pub spares: BTreeMap<String, Link<Item>>,
    }

    #[derive(Embedded)]
    pub struct Line {
        #[tyr(denormal(weight))]
        pub items: Vec<Link<Item>>,
    }

    pub async fn stock(db: &Db) {
        db.sync_indexes().await.unwrap();
        // In grams, each of the first few meets one that is still in kilograms.
        for (id, weight) in
            (0..50).zip([1.0, 2.0, 1000.0, 2000.0].into_iter().chain((5..).map(f64::from)))
        {
            let (title, code, secret) = (format!("Item {id}"), Some(id.to_string()), "hush".into());
            let item = Link::to(
                &db.insert(Item { id: Id::of(id), title, weight, code, secret }).await.unwrap(),
            );
            let (lines, spares) =
                (vec![Line { items: vec![item.clone()] }], [("k".into(), item.clone())].into());
            db.insert(Order { id: Id::of(id), item, lines, spares }).await.unwrap();
        }
    }
}

#[derive(Collection)]
#[tyr(key = i32, unregistered, computed(double: f64, get = |mass| mass * 2.0, db))]
#[tyr(index = |i| Index::new().asc(i.name()).desc(i.mass()).partial(i.mass().gt(1000.0)))]
#[tyr(index = |i| Index::new().desc(i.mass()).name("heaviest"))]
struct Item {
    id: Id<Item>,
    #[tyr(text_index)]
    name: String,
    #[tyr(unique)]
    mass: f64,
    #[tyr(unique)]
    code: Option<i32>,
    stock: i32,
}

#[derive(Collection)]
#[tyr(key = i32, unregistered, index = |o| Index::new().asc(o.product().mass()))]
struct Order {
    id: Id<Order>,
    #[tyr(denormal(name, mass, stock, double))]
    product: Link<Item>,
    rows: Vec<Line>,
    #[tyr(denormal(mass))]
    spares: BTreeMap<String, Link<Item>>,
}

#[derive(Embedded)]
struct Line {
    #[tyr(denormal(mass))]
    items: Vec<Link<Item>>,
}

/// The links are renamed last, so the earlier steps must find the copies where they were then.
fn migrations() -> Vec<Migration> {
    let restore = Step::backfill("item", "secret", "hush");
    vec![
        Migration::new("items")
            .step(Step::convert_unit("item", "weight", U!("kg"), U!("g")))
            .step(Step::rename("item", "weight", "mass"))
            .step(Step::rename("item", "title", "name"))
            .step(Step::convert_type("item", "code", Scalar::String, Scalar::Int32))
            .step(Step::backfill("item", "stock", 0).undo_with(Step::drop("item", "stock"))),
        Migration::new("secrets").step(Step::drop("item", "secret").undo_with(restore)),
        Migration::new("links")
            .step(Step::rename("order", "item", "product"))
            .step(Step::rename("order", "lines", "rows")),
    ]
}

#[tokio::test]
async fn copies_indexes_and_computed_fields_follow_their_fields() {
    let db = open!(Order);
    old::stock(&release!(db, old::Order)).await;
    let report = db.migrate(&migrations()).await.unwrap();
    assert_eq!(report.steps[0].copies, 150, "{report}");
    let (copy, whole) = (
        doc! { "_id": 1, "mass": 2000.0 },
        doc! { "_id": 1, "name": "Item 1", "mass": 2000.0, "stock": 0, "double": 4000.0 },
    );
    let expected = doc! {
        "_id": 1, "product": 1, "product_": whole, "rows": [{ "items": [1], "items_": [&copy] }],
        "spares": { "k": 1 }, "spares_": { "k": &copy },
    };
    assert_eq!(all(&db, "order").await[1], expected);
    assert_eq!(db.check().await.unwrap(), []);
    assert_eq!(db.plan_indexes().await.unwrap().to_string(), "");
    let names = db.raw::<Item>().list_index_names().await.unwrap();
    assert!(
        ["mass_1", "name_text", "name_1_mass_-1", "heaviest"]
            .iter()
            .all(|name| names.contains(&name.to_string())),
        "{names:?}"
    );
    assert!(db.migrate(&migrations()).status().await.unwrap().is_current());
}

#[tokio::test]
async fn they_follow_on_the_way_down_too() {
    let db = open!(Order);
    let (before, mut migrations) = (release!(db, old::Order), migrations());
    old::stock(&before).await;
    let stored = (all(&db, "item").await, all(&db, "order").await);
    migrations.retain(|one| one.name() != "secrets");
    db.migrate(&migrations).await.unwrap();
    for _ in &migrations {
        db.migrate(&migrations).down().await.unwrap();
    }
    // Only the old structs can compute the old fields.
    assert!(!before.migrate(&[]).status().await.unwrap().is_current());
    before.migrate(&[]).await.unwrap();
    assert_eq!(all(&db, "item").await, stored.0);
    assert_eq!(before.check().await.unwrap(), []);
    before.sync_indexes().rebuild_different().await.unwrap();
    assert_eq!(before.plan_indexes().await.unwrap().to_string(), "");
}

#[tokio::test]
async fn steps_that_need_the_structs_wait_for_the_last_migration() {
    let db = open!(Order);
    put(&db, "item", [doc! { "_id": 1, "name": "A", "weight": 2.0, "stock": 1 }]).await;
    put(&db, "order", [doc! { "_id": 1, "product": 1, "rows": [{ "items": [1] }] }]).await;
    let migrations = [
        Migration::new("early")
            .step(Step::sync_indexes())
            .step(Step::refresh_copies("order"))
            .step(Step::recompute("item")),
        Migration::new("late").step(Step::rename("item", "weight", "mass")),
    ];
    db.migrate(&migrations).to("early").await.unwrap();
    let waiting = db.migrate(&migrations).status().await.unwrap().waiting;
    assert_eq!(waiting, ["item: recompute stored fields", "order: refresh copies", "sync indexes"]);
    let dry = db.migrate(&migrations).dry_run().await.unwrap();
    assert_eq!(dry.steps[1].samples[0].after, doc! { "double": 4.0 }, "{dry}");
    db.migrate(&migrations).await.unwrap();
    assert_eq!(
        all(&db, "order").await[0].get_document("product_").unwrap().get_f64("double").unwrap(),
        4.0
    );
    assert_eq!(
        (db.check().await.unwrap(), db.plan_indexes().await.unwrap().to_string()),
        (vec![], String::new())
    );
}

#[tokio::test]
async fn a_unique_index_is_named_while_it_is_dropped_and_comes_back_on_the_way_down() {
    let db = open!(old::Order);
    old::stock(&db).await;
    let stored = all(&db, "item").await;
    let migrations = only([Step::convert_unit("item", "weight", U!("kg"), U!("g"))]);
    for id in [0, 45] {
        let set = async |weight: tyr::bson::Bson| {
            db.raw::<old::Item>()
                .update_one(doc! { "_id": id }, doc! { "$set": { "weight": weight } })
                .await
                .unwrap()
        };
        set("heavy".into()).await;
        assert!(failure(db.migrate(&migrations).await).contains("is no number"));
        assert_eq!(
            db.migrate(&migrations).status().await.unwrap().suspended_indexes,
            ["item.weight_1"]
        );
        db.migrate(&migrations).down().await.unwrap();
        set(stored[id as usize].get("weight").unwrap().clone()).await;
        assert_eq!(
            (all(&db, "item").await, db.plan_indexes().await.unwrap().to_string()),
            (stored.clone(), String::new())
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_copy_that_the_application_refreshes_meanwhile_is_converted_once() {
    let db = open!(old::Order);
    old::stock(&db).await;
    let renames = (0..64).map(|task| {
        let (db, id) = (Db::clone(&db), Id::<old::Item>::of(task % 50));
        tokio::spawn(async move {
            for round in 0..3 {
                db.update(id, old::Item::path().title().set(format!("{task} {round}")))
                    .await
                    .unwrap();
            }
        })
    });
    let renames = Vec::from_iter(renames);
    db.migrate(&only([Step::convert_unit("item", "weight", U!("kg"), U!("g"))])).await.unwrap();
    futures_util::future::try_join_all(renames).await.unwrap();
    assert_eq!(db.by_id::<old::Item>(1).await.unwrap().unwrap().weight, 2000.0);
    assert_eq!(db.check().await.unwrap(), []);
}

#[tokio::test]
async fn a_unique_index_is_not_given_up_for_a_plain_one_of_its_new_name() {
    let (db, migrations) = (super::bare().await, only([Step::rename("t", "a", "b")]));
    let indexes = [
        doc! { "key": { "a": 1 }, "name": "a_1", "unique": true },
        doc! { "key": { "b": 1 }, "name": "b_1" },
    ];
    db.database.run_command(doc! { "createIndexes": "t", "indexes": &indexes[..] }).await.unwrap();
    assert!(failure(db.migrate(&migrations).await).contains("the unique index `b_1`; drop it"));
    let t = db.database.collection("t");
    t.drop_index("b_1").await.unwrap();
    db.migrate(&migrations).await.unwrap();
    assert_fails(t.insert_many([doc! { "b": 1 }, doc! { "b": 1 }]).await, "E11000");
}
