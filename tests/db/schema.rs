//! Metadata and the startup check.

use tyr::prelude::*;
use tyr::schema::Relation;
use tyr_test_catalog::Product;

use crate::model::{Continent, Org, User};

#[test]
fn metadata_describes_the_struct() {
    let info = User::info();
    assert_eq!(
        (info.id(), info.name(), info.db_name(), info.label()),
        ("us0", "user", "user", "User")
    );
    assert_eq!(info.field("homeAddress").unwrap().label(), "Home Address");
    let org = info.field("org").unwrap();
    assert_eq!((org.link_target(), org.relation()), (Some(Org::info()), Some(Relation::OwnedBy)));
    assert_eq!(info.field("friends").unwrap().relation(), Some(Relation::Associate));
    let name = Product::info().label_field().unwrap();
    assert_eq!(
        (name.help(), name.default_value()),
        (Some("What it is called."), Some("unnamed".into()))
    );
}

#[test]
fn a_schema_includes_what_its_collections_link_to() {
    let schema = Schema::builder().with::<Org>().build().unwrap();
    let names: Vec<_> = schema.collections().iter().map(|one| one.name()).collect();
    assert_eq!(names, ["continent", "org", "user"]);
    assert_eq!(schema.by_id("co0"), Some(Continent::info()));
    assert_eq!(schema.by_name("nobody"), None);
}

#[test]
fn the_startup_check_reports_every_problem_with_its_place() {
    #[derive(Collection)]
    #[tyr(id = "aaa", db_name = "things", unregistered)]
    struct First {
        id: Id<First>,
    }
    #[derive(Collection)]
    #[tyr(id = "aaa", name = "first", db_name = "things", timestamps, unregistered)]
    struct Second {
        id: Id<Second>,
        created_at: String,
    }
    let line = line!() - 4;
    let error = Schema::builder().with::<First>().with::<Second>().build().unwrap_err();
    assert_eq!(error.problems().len(), 4, "{error}");
    for part in ["id \"aaa\"", "name \"first\"", "db_name \"things\"", "must be a date"] {
        assert!(error.to_string().contains(part), "{error}");
    }
    assert!(error.to_string().contains(&format!("{}:{line}", file!())), "{error}");
}

#[tokio::test]
async fn a_collection_outside_the_schema_is_refused() {
    let db = open!(Product);
    let error = db.find::<User>().await.unwrap_err().to_string();
    assert!(error.contains("not in this database's schema"), "{error}");
}

#[tokio::test]
async fn a_link_reaches_another_crate() {
    #[derive(Collection)]
    struct Order {
        id: Id<Order>,
        product: Link<Product>,
    }
    let db = open!(Order);
    db.seed::<Product>([doc! { "_id": 1, "successor": 2 }, doc! { "_id": 2, "title": "New" }])
        .await;
    let id = db.insert(Order { id: Id::new(), product: Link::to(1) }).await.unwrap().id;
    let order = db.by_id(id).populate(Order::path().product().successor()).await.unwrap().unwrap();
    let product = order.product.get().unwrap();
    assert_eq!(product.name, "unnamed");
    assert_eq!(product.successor.as_ref().unwrap().get().unwrap().name, "New");
}

#[test]
fn a_field_may_have_any_name() {
    #[derive(Collection)]
    struct Odd {
        id: Id<Odd>,
        r#type: i32,
        path: i32,
        info: i32,
        inner: Inner,
        list: Vec<Inner>,
    }
    #[derive(Embedded)]
    struct Inner {
        name: i32,
        eq: i32,
        len: i32,
        each: i32,
        clone: i32,
        into: i32,
        set: i32,
        deref: i32,
    }
    let (o, inner) = (Odd::path(), || Odd::path().inner());
    let filter = Filter::all([
        o.r#type().eq(1) & o.path().eq(2) & o.info().eq(3) & o.list().each().each().eq(4),
        inner().name().eq(1) & inner().eq().eq(2) & inner().len().eq(3) & inner().clone().eq(4),
        inner().into().eq(5) & inner().set().eq(6) & inner().deref().eq(7),
    ]);
    let keys: Vec<_> = filter.to_document().unwrap().keys().cloned().collect();
    let expected = "type path info list.each inner.name inner.eq inner.len inner.clone inner.into inner.set inner.deref";
    assert_eq!(keys.join(" "), expected);
}
