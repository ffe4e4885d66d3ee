//! Behind a load balancer, where each open cursor and transaction has a connection to itself.

use std::time::Duration;

use futures_util::future::try_join_all;
use tyr::bson::doc;
use tyr::prelude::*;
use tyr::{Delta, Error};

use crate::in_time;
use crate::support::servers::Cluster;
use crate::support::{Setup, TestDb};

#[derive(Collection, Debug)]
#[tyr(unregistered, key = i32)]
struct Owner {
    id: Id<Owner>,
}

#[derive(Collection, Debug)]
#[tyr(unregistered, key = i32, historical = "document")]
struct Jar {
    id: Id<Jar>,
    #[tyr(historical)]
    coins: i32,
    owner: Link<Owner>,
}

async fn jars(pool: u32) -> TestDb {
    let (setup, schema) =
        (Setup::at(Cluster::shared().balanced_uri()), tyr::Schema::builder().with::<Jar>());
    let db = TestDb::open_at(&setup, schema, |options| options.max_pool_size = Some(pool)).await;
    db.sync_indexes().await.unwrap();
    db.insert(Owner { id: Id::of(1) }).await.unwrap();
    let jar = |id| Jar { id: Id::of(id), coins: id, owner: Id::of(1).into() };
    db.insert_many((0..40).map(jar)).await.unwrap();
    db
}

/// Asks on every connection, until any command that was dropped has long been answered.
async fn each_query_gets_its_own_answer(db: &Db) {
    for _ in 0..6 {
        let ask = async |id: i32| {
            let found = db.find().filter(Jar::path().coins().eq(id)).await?;
            assert_eq!(Vec::from_iter(found.iter().map(|jar| jar.id)), [Id::of(id)]);
            Ok::<_, Error>(())
        };
        in_time(try_join_all((0..20).map(ask))).await.unwrap();
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}

/// Takes the server `millis` for each document.
fn slow(millis: i32) -> tyr::bson::Document {
    doc! { "$where": format!("sleep({millis}); return true") }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "starts a cluster"]
async fn a_dropped_subscription_leaves_no_answer_behind() {
    let db = jars(10).await;
    for _ in 0..4 {
        let live = db.find::<Jar>().subscribe().await.unwrap();
        tokio::time::sleep(Duration::from_millis(50)).await;
        drop((db.find::<Owner>().subscribe().await.unwrap(), live));
    }
    each_query_gets_its_own_answer(&db).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "starts a cluster"]
async fn dropped_streams_and_transactions_leave_no_answer_behind() {
    let (db, j) = (jars(4).await, Jar::path());
    let few = || j.id().lt(6) & Filter::raw(slow(150));
    let hasty = db.with_deadline(Duration::from_millis(200));
    let mut stream = db.find().filter(few()).batch_size(1).stream();
    stream.try_next().await.unwrap();
    drop(stream);
    assert!(matches!(hasty.find().filter(few()).await, Err(Error::DeadlineExceeded { .. })));
    for lends in [false, true] {
        for is_first in [true, false] {
            let raw = db.driver_collection::<Jar>().unwrap();
            let late = hasty.transaction(async |tx| {
                if !is_first {
                    tx.update(39, j.coins().inc(1)).await?;
                    tx.find::<Jar>().batch_size(2).stream().try_next().await?;
                }
                match lends {
                    true => tx
                        .with_session(async |session| {
                            raw.find_one(slow(600)).session(session).await
                        })
                        .await
                        .map(drop),
                    false => tx.find().filter(few()).await.map(drop),
                }
            });
            assert!(matches!(
                late.await,
                Err(Error::DeadlineExceeded { may_be_stored: false, .. })
            ));
            each_query_gets_its_own_answer(&db).await;
        }
    }
    let freed = in_time(db.find_and_update(j.id().eq(39), j.coins().inc(0))).await.unwrap();
    assert_eq!(freed.unwrap().coins, 39);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "starts a cluster"]
async fn a_transaction_goes_on_after_a_stream_in_it_is_dropped() {
    let (db, j) = (jars(10).await, Jar::path());
    let work = db.transaction(async |tx| {
        for id in 0..10 {
            tx.find::<Jar>().batch_size(2).stream().try_next().await?;
            tx.update(id, j.coins().set(-1)).await?;
        }
        Ok(())
    });
    in_time(work).await.unwrap();
    assert_eq!(db.find().filter(j.coins().eq(-1)).count().await.unwrap(), 10);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "starts a cluster"]
async fn many_transactions_each_find_a_second_connection() {
    for pool in [2, 3, 10] {
        let (db, j) = (jars(pool).await, Jar::path());
        let _live = db.find::<Jar>().subscribe().await.unwrap();
        db.on(On::update().post(), async |event: Event<Jar>| {
            event.db().find::<Owner>().await.map(drop)
        });
        let double = |id: i32| {
            let (db, j) = (&db, &j);
            db.transaction(async move |tx| {
                tx.by_id::<Jar>(id).await?;
                tokio::time::sleep(Duration::from_millis(30)).await;
                tx.update(id, j.coins().set_from(|jar| jar.coins() + 100)).await?;
                db.replace_or_insert(Owner { id: Id::of(100 + id) }).await
            })
        };
        in_time(try_join_all((0..24).map(double))).await.unwrap();
        assert_eq!(db.find().filter(j.coins().gte(100)).count().await.unwrap(), 24);
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "starts a cluster"]
async fn many_open_streams_each_find_a_second_connection() {
    for pool in [1, 3, 10] {
        let (db, j) = (jars(pool).await, Jar::path());
        let find = || db.find::<Jar>().sort(j.id().asc()).populate(j.owner()).batch_size(4);
        let mut streams = Vec::from_iter((0..24).map(|_| find().stream()));
        for id in 0..40 {
            for jar in
                in_time(try_join_all(streams.iter_mut().map(|one| one.try_next()))).await.unwrap()
            {
                let jar = jar.unwrap();
                assert_eq!((jar.id, jar.owner.get().unwrap().id), (Id::of(id), Id::of(1)));
            }
            in_time(db.update(id, j.coins().inc(1))).await.unwrap();
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "starts a cluster"]
async fn more_change_streams_than_connections_all_hear() {
    let (db, mut subscriptions) = (jars(4).await, Vec::new());
    for _ in 0..6 {
        let own = Db::with_schema(db.driver_database().unwrap().clone(), db.schema().clone());
        subscriptions.push(in_time(own.find::<Owner>().subscribe()).await.unwrap());
    }
    in_time(db.insert(Owner { id: Id::of(2) })).await.unwrap();
    for live in &mut subscriptions {
        assert!(matches!(in_time(live.changes.try_next()).await.unwrap(), Some(Delta::Added(_))));
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "starts a cluster"]
async fn a_pool_of_one_refuses_what_needs_two_connections() {
    let (db, j) = (jars(1).await, Jar::path());
    in_time(db.transaction(async |tx| tx.update(1, j.coins().inc(1)).await)).await.unwrap();
    let computed =
        db.transaction(async |tx| tx.update(1, j.coins().set_from(|jar| jar.coins() * 2)).await);
    let refused = in_time(computed).await;
    assert!(matches!(refused, Err(Error::PoolExhausted { size: 1, .. })), "{refused:?}");
    assert_eq!(db.by_id::<Jar>(1).await.unwrap().unwrap().coins, 2);
}
