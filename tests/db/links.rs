//! UIDs, links by name, constraints and the search for links.

use std::collections::BTreeMap;

use tyr::prelude::*;
use tyr_test_catalog::Product;

use crate::model::*;
use crate::support::violations;

#[tokio::test]
async fn a_uid_is_a_value_or_a_key_and_populates() {
    #[derive(Collection, Debug)]
    #[tyr(key = i32)]
    struct Pin {
        id: Id<Pin>,
        targets: Vec<Uid<(User, Org)>>,
        votes: BTreeMap<Uid<(User,)>, i32>,
    }
    let (db, p) = (open!(Pin), Pin::path());
    let ada = db.insert(user(1, "Ada")).await.unwrap();
    let targets = vec![Uid::to(&ada), Uid::to(Id::<Org>::of(5))];
    db.insert(Pin { id: Id::of(1), targets, votes: [(Uid::to(&ada), 2)].into() }).await.unwrap();
    assert_eq!(
        db.stored::<Pin>().await,
        [doc! { "_id": 1, "targets": ["us01", "or05"], "votes": { "us01": 2 } }]
    );
    let filter = p.targets().contains(&ada) & p.votes().key(ada.id).eq(2);
    let pin = db.find::<Pin>().filter(filter).populate(p.targets()).one().await.unwrap().unwrap();
    assert_eq!(pin.targets[0].get::<User>().unwrap().unwrap().name, "Ada");
    assert!(pin.targets[0].get::<Org>().unwrap().is_none());
    assert!(matches!(pin.targets[1].get::<Org>(), Err(tyr::LinkError::Missing { .. })));
    assert_eq!(pin.to_client().unwrap()["targets"][0]["name"], "Ada");
    db.seed::<Pin>([doc! { "_id": 2, "targets": ["co01"] }]).await;
    assert!(db.by_id::<Pin>(2).await.unwrap_err().to_string().contains("UID of user or org"));
}

#[tokio::test]
async fn a_link_by_name_is_resolved_pruned_or_reported() {
    #[derive(Collection)]
    struct LogLine {
        id: Id<LogLine>,
        #[tyr(link = "product?")]
        product: Option<i32>,
        #[tyr(link = "project?")]
        project: Option<ObjectId>,
    }
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Broken {
        id: Id<Broken>,
        #[tyr(link = "prodcut")]
        a: i32,
        #[tyr(link = "product")]
        b: String,
    }
    assert!(LogLine::info().field("project").is_none());
    let db = open!(LogLine);
    db.seed::<Product>([doc! { "_id": 1, "name": "Tea" }]).await;
    db.insert(LogLine { id: Id::new(), product: Some(1), project: None }).await.unwrap();
    let line = db.records(LogLine::info()).populate("product").one().await.unwrap().unwrap();
    assert_eq!(line.get("product.name").unwrap(), Some("Tea".into()));
    let error = Schema::builder().with::<Broken>().build().unwrap_err().to_string();
    assert!(
        error.contains("did you mean `product`?") && error.contains("holds string, but the key"),
        "{error}"
    );
}

#[tokio::test]
async fn constraints_are_enforced_and_list_the_choices() {
    #[derive(Collection, Clone, Debug, Default)]
    #[tyr(public_writes)]
    struct Task {
        id: Id<Task>,
        min_age: i32,
        #[tyr(where = |user| user.name().starts_with("A"))]
        watchers: Vec<Link<User>>,
        #[tyr(where = |user, this| user.age().gte(this.min_age))]
        owner: Option<Link<User>>,
        #[tyr(where = async |task, this, db| {
            let any = db.find::<Self>().exists().await? && db.caller().is_none();
            Ok(if any { task.id().ne(this.id) } else { Filter::any([]) })
        })]
        parent: Option<Link<Task>>,
    }
    let (db, t) = (open!(Task), Task::path());
    db.insert_many([
        User { age: Some(20), ..user(1, "Ada") },
        User { age: Some(40), ..user(2, "Bo") },
    ])
    .await
    .unwrap();
    let bad = Task {
        min_age: 30,
        watchers: vec![Link::to(1), Link::to(2)],
        owner: Some(Link::to(1)),
        ..Task::default()
    };
    let mut found = violations(db.insert(bad).await);
    found.sort();
    assert_eq!(found, ["owner:choice", "watchers:choice"]);

    let good = || Task { min_age: 30, owner: Some(Link::to(2)), ..Task::default() };
    db.sent();
    let tasks = db.insert_many([good(), good()]).await.unwrap();
    assert_eq!(db.sent_names(), ["find user", "insert task"]);
    assert_eq!(ids(&db.choices(&tasks[0], t.owner()).await.unwrap().await.unwrap()), [2]);
    assert_eq!(violations(db.update(&tasks[0], t.min_age().inc(20)).await), ["owner:choice"]);
    assert_eq!(
        violations(db.update(&tasks[0], t.parent().set(&tasks[0])).await),
        ["parent:choice"]
    );
    assert_eq!(
        violations(db.as_anonymous().update(&tasks[0], t.parent().set(&tasks[1])).await),
        ["parent:choice"]
    );
    db.update(&tasks[0], t.parent().set(&tasks[1])).await.unwrap();
}

#[test]
fn links_are_found_in_both_directions() {
    let schema = Schema::builder().with::<User>().build().unwrap();
    let incoming: Vec<_> =
        schema.links_to(Org::info()).map(|link| format!("{:?}", link.path())).collect();
    assert_eq!(incoming, ["user:org", "user:jobs._.org"]);
    assert_eq!(
        schema.links_from(Org::info()).map(|link| link.target()).collect::<Vec<_>>(),
        [Some(User::info())]
    );
}

macro_rules! chain {
    ($last:ident) => {
        #[derive(Collection)]
        #[tyr(unregistered)]
        struct $last {
            id: Id<$last>,
        }
    };
    ($first:ident $second:ident $($rest:ident)*) => {
        #[derive(Collection)]
        #[tyr(unregistered)]
        struct $first {
            id: Id<$first>,
            next: Option<Link<$second>>,
        }
        chain!($second $($rest)*);
    };
}

chain!(A0 A1 A2 A3 A4 A5 A6 A7 A8 A9 B0 B1 B2 B3 B4 B5 B6 B7 B8 B9 C0 C1 C2 C3 C4 C5 C6 C7 C8 C9);

#[test]
fn a_long_chain_of_linked_collections_compiles() {
    assert_eq!(Schema::builder().with::<A0>().build().unwrap().links().len(), 29);
}
