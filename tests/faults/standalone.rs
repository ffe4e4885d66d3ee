//! A server that is no replica set.

use tyr::Error;
use tyr::prelude::*;

use crate::servers::Mongod;

#[derive(Collection, Debug)]
#[tyr(key = i32, historical = "patch")]
struct Shelf {
    id: Id<Shelf>,
    #[tyr(historical)]
    name: String,
}

#[derive(Collection, Debug)]
#[tyr(key = i32)]
struct Jar {
    id: Id<Jar>,
    #[tyr(denormal(name), on_delete = "cascade")]
    shelf: Link<Shelf>,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, historical = "document")]
struct Label {
    id: Id<Label>,
    #[tyr(historical)]
    text: String,
}

#[tokio::test]
async fn a_standalone_server_refuses_only_what_needs_a_replica_set() {
    let (_turn, server) = (crate::MACHINE.lock().await, Mongod::start(&[]).await);
    let db = Db::connect(format!("mongodb://{}/alone", server.host()));
    let db =
        db.schema(Schema::builder().with::<Jar>().with::<Label>().build().unwrap()).await.unwrap();
    let shelf = db.insert(Shelf { id: Id::of(1), name: "top".into() }).await.unwrap();
    db.insert(Jar { id: Id::of(1), shelf: Link::to(&shelf) }).await.unwrap();
    db.update(&shelf, Shelf::path().name().set("bottom")).await.unwrap();
    assert_eq!(db.revisions(&shelf).await.unwrap().len(), 2);

    let refusals = [
        db.transaction(async |_| Ok(())).await.err(),
        db.find::<Jar>().subscribe().await.err(),
        db.join_cluster().await.err(),
        db.migrate_history::<Label>().await.err(),
        db.migrate(&[tyr::migrate::Migration::new("first")]).await.err(),
        db.insert(Label { id: Id::of(1), text: "jam".into() }).await.err(),
        db.remove(&shelf).await.err(),
    ];
    assert!(
        refusals.iter().all(|one| matches!(one, Some(Error::NeedsReplicaSet(_)))),
        "{refusals:?}"
    );
    assert_eq!(db.find::<Label>().count().await.unwrap(), 0);
    assert!(db.check().await.unwrap().is_empty());
}
