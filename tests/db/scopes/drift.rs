//! Adding the options to a collection that has data.

use tyr::migrate::{Migration, Snapshot, Step};

use super::*;

mod old {
    use tyr::prelude::*;

    #[derive(Collection)]
    #[tyr(key = i32, unregistered, historical = "document")]
    pub struct Tag {
        pub id: Id<Tag>,
        #[tyr(unique, historical)]
        pub name: String,
        pub parent: Option<Link<Tag>>,
    }
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, historical = "document", soft_delete)]
struct Tag {
    id: Id<Tag>,
    #[tyr(tenant)]
    site: String,
    #[tyr(unique, historical, lowercase)]
    name: String,
    #[tyr(foreign_key)]
    parent: Option<Link<Tag>>,
}

#[tokio::test]
async fn each_option_is_drift_whose_steps_work() {
    let before = open!(old::Tag);
    before.sync_indexes().await.unwrap();
    before.insert(old::Tag { id: Id::of(1), name: "Rust".into(), parent: None }).await.unwrap();
    let db =
        Db::with_schema(before.database.clone(), Schema::builder().with::<Tag>().build().unwrap());
    let drift = Snapshot::of(before.schema()).drift(&Snapshot::of(db.schema())).to_string();
    let parts = [
        "now has tenants",
        "now has a trash",
        "now a foreign key",
        "Step::backfill",
        "Step::normalize",
        "Step::sync_indexes",
    ];
    for part in parts {
        assert!(drift.contains(part), "{part}: {drift}");
    }

    let steps = [Step::backfill("tag", "site", "a"), Step::normalize("tag"), Step::sync_indexes()];
    db.migrate(&[steps.into_iter().fold(Migration::new("scopes"), Migration::step)]).await.unwrap();
    assert_eq!(db.check().await.unwrap(), []);
    let (a, tag) = (db.for_tenant("a"), |id, site: &str| Tag {
        id: Id::of(id),
        site: site.into(),
        name: "RUST".into(),
        parent: None,
    });
    assert_eq!(a.find().filter(Tag::path().name().eq("RUST")).count().await.unwrap(), 1);
    assert_eq!(a.revisions::<Tag>(1).await.unwrap()[0].value().unwrap().site, "a");
    db.for_tenant("b").insert(tag(2, "b")).await.unwrap();
    a.remove::<Tag>(1).await.unwrap();
    a.insert(tag(3, "a")).await.unwrap();
}
