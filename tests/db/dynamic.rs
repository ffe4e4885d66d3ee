//! Mixins and dynamic schemas.

use serde_json::json;
use tyr::DynamicSchema;
use tyr::prelude::*;
use tyr_test_catalog::Product;

use crate::model::{User, user};
use crate::support::violations;

#[derive(Embedded, Debug, PartialEq)]
#[tyr(mixin = Product)]
struct Stock {
    #[tyr(range = 0..)]
    in_stock: Option<i32>,
}

#[tokio::test]
async fn a_mixin_adds_fields_to_another_crates_collection() {
    let db = open!(Product);
    let mut tea =
        Doc::new(Product { id: Id::of(1), name: "Tea".into(), successor: None, packing: None });
    tea.set_mixin(&Stock { in_stock: Some(3) }).unwrap();
    db.save(&mut tea).await.unwrap();
    assert_eq!(
        violations(db.update(&tea, Stock::path().in_stock().dec(4)).await),
        ["in_stock:range"]
    );
    let mut tea =
        db.find::<Product>().filter(Stock::path().in_stock().eq(3)).one().await.unwrap().unwrap();
    tea.name = "Green".into();
    tea.apply_client(&json!({ "in_stock": "5" })).unwrap();
    db.sent();
    db.save(&mut tea).await.unwrap();
    assert_eq!(db.sent_update(), doc! { "$set": { "name": "Green", "in_stock": 5 } });
    assert_eq!(tea.mixin::<Stock>().unwrap(), Stock { in_stock: Some(5) });
}

#[derive(Collection, Debug)]
#[tyr(id = "te0", dynamic)]
struct Team {
    id: Id<Team>,
    kind: String,
}

#[tokio::test]
async fn a_dynamic_schema_holds_at_once_in_every_process() {
    let db = open!(Team, User);
    let other = Db::with_schema(db.database.clone(), db.schema().clone());
    let team = |kind: &str| db.insert(Team { id: Id::new(), kind: kind.into() });
    let product = team("product").await.unwrap();
    let fields = doc! {
        "hours": { "is": "integer", "required": true, "max": 24 },
        "escalation": { "is": "object", "fields": { "contact": { "link": "user" } } },
    };
    other
        .insert(DynamicSchema::new(Team::info(), doc! { "kind": ["support", "ops"] }, fields))
        .await
        .unwrap();
    assert_eq!(violations(team("support").await), ["hours:required"]);
    assert_eq!(
        violations(db.update(&product, Team::path().kind().set("ops")).await),
        ["hours:required"]
    );

    let support = db.collection_for(Team::info(), &doc! { "kind": "support" }).await.unwrap();
    assert_eq!(
        violations(Record::from_client(&support, &json!({ "kind": "support", "hours": 25 }))),
        ["hours:range"]
    );
    let given = json!({ "kind": "support", "hours": "8", "escalation": { "contact": 1 } });
    db.save_record(&mut Record::from_client(&support, &given).unwrap()).await.unwrap();
    db.insert(user(1, "Ada")).await.unwrap();
    let query =
        db.records(&support).filter(Filter::parse(&support, &json!({ "hours": 8 })).unwrap());
    let found = query.populate("escalation.contact").one().await.unwrap().unwrap();
    assert_eq!(found.get("escalation.contact.name").unwrap(), Some("Ada".into()));
    assert_eq!(db.fields_for(&found).await.unwrap().len(), 4);
    assert_eq!(db.fields_for(&product.to_record().unwrap()).await.unwrap().len(), 2);
}

#[tokio::test]
async fn a_bad_dynamic_schema_is_refused() {
    let db = open!(Team);
    for (collection, fields, why) in [
        (User::info(), doc! { "a": "string" }, "is not marked"),
        (Team::info(), doc! { "a": "strng" }, "unknown type `strng`"),
        (Team::info(), doc! { "kind": "integer" }, "redefines `kind`"),
        (Team::info(), doc! { "a": { "link": "nowhere" } }, "no collection"),
    ] {
        let error = db.insert(DynamicSchema::new(collection, doc! {}, fields)).await.unwrap_err();
        assert!(error.to_string().contains(why), "{error}");
    }
}
