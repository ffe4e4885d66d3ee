//! Async steps, links that a step sets, and renamed collections.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

use super::{all, bare, failure, only, put, release};
use crate::support::pause;

#[derive(Collection)]
#[tyr(unregistered, key = i32)]
pub struct Depot {
    id: Id<Depot>,
    name: String,
}

#[derive(Collection)]
#[tyr(unregistered, key = i32)]
pub struct Firm {
    id: Id<Firm>,
    #[tyr(denormal(name))]
    depot: Link<Depot>,
}

#[tokio::test]
async fn a_link_that_a_step_sets_gets_its_copy() {
    for step in [
        Step::backfill("firm", "depot", 2),
        Step::map("firm", |firm| Ok(_ = firm.insert("depot", 2))),
    ] {
        let db = bare().await;
        put(&db, "depot", [doc! { "_id": 2, "name": "North" }]).await;
        put(&db, "firm", [doc! { "_id": 1 }]).await;
        release!(db, Firm).migrate(&only([step])).await.unwrap();
        assert_eq!(
            all(&db, "firm").await,
            [doc! { "_id": 1, "depot": 2, "depot_": { "_id": 2, "name": "North" } }]
        );
    }
}

#[tokio::test]
async fn an_async_step_that_stops_halfway_goes_on_with_nothing_done_twice() {
    let (db, has_failed) = (bare().await, Arc::new(AtomicBool::new(false)));
    put(&db, "firm", (0..100).map(|id| doc! { "_id": id })).await;
    let depots = Step::for_each("firm", move |batch, firm| {
        let has_failed = Arc::clone(&has_failed);
        async move {
            let id = firm.get_i32("_id")?;
            assert_eq!(batch.find_one("depot", doc! { "_id": id }).await?, None);
            batch.db().insert(Depot { id: Id::of(id), name: "Main".into() }).await?;
            assert_eq!(
                batch.update("firm", doc! { "_id": id }, doc! { "$set": { "depot": id } }).await?,
                1
            );
            match id == 70 && !has_failed.swap(true, Ordering::Relaxed) {
                true => Err("no room".into()),
                false => Ok(()),
            }
        }
    });
    let (app, migrations) = (release!(db, Firm), only([depots]));
    assert!(app.migrate(&migrations).dry_run().await.unwrap().to_string().contains("not tried"));
    assert!(failure(app.migrate(&migrations).await).contains("in the document 70, no room"));
    assert!((1..70).contains(&all(&db, "depot").await.len()));
    app.migrate(&migrations).await.unwrap();
    assert_eq!(
        app.find().filter(Firm::path().depot().name().eq("Main")).count().await.unwrap(),
        100
    );
    assert_eq!(app.check().await.unwrap(), []);
    assert!(failure(app.migrate(&migrations).down().await).contains("has no way down"));
}

#[tokio::test]
async fn a_collection_is_renamed_with_its_history_and_back() {
    #[derive(Collection)]
    #[tyr(unregistered, key = i32, historical = "document")]
    struct Client {
        id: Id<Client>,
        #[tyr(historical, unique)]
        name: String,
    }
    #[derive(Collection)]
    #[tyr(unregistered, key = i32, historical = "document")]
    struct Customer {
        id: Id<Customer>,
        #[tyr(historical, unique)]
        title: String,
    }
    let db = bare().await;
    let (old, new) = (release!(db, Client), release!(db, Customer));
    old.sync_indexes().await.unwrap();
    old.insert(Client { id: Id::of(1), name: "Ada".into() }).await.unwrap();
    pause().await;
    let then = DateTime::now();
    pause().await;
    old.update::<Client>(1, Client::path().name().set("Bo")).await.unwrap();
    let migrations = [Migration::new("customers")
        .step(Step::rename_collection("client", "customer"))
        .step(Step::rename("customer", "name", "title"))];

    put(&db, "customer", [doc! { "_id": 9 }]).await;
    assert!(!new.migrate(&migrations).dry_run().await.unwrap().would_succeed());
    assert!(failure(new.migrate(&migrations).await).contains("both have documents"));
    db.database.collection::<tyr::bson::Document>("customer").delete_many(doc! {}).await.unwrap();
    let tried = new.migrate(&migrations).dry_run().await.unwrap();
    assert_eq!((tried.steps[1].documents, tried.steps[1].history_rows), (1, 2), "{tried}");
    new.migrate(&migrations).await.unwrap();
    assert_eq!(new.find::<Customer>().as_of(then).await.unwrap()[0].title, "Ada");
    assert!(new.plan_indexes().await.unwrap().missing.is_empty());
    new.migrate(&migrations).down().await.unwrap();
    assert_eq!(old.find::<Client>().as_of(then).await.unwrap()[0].name, "Ada");
}
