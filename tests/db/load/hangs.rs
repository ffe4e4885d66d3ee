//! Waiting that must end: for a connection, for a transaction, and past a deadline.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tyr::Delta;
use tyr::Error;
use tyr::bson::{Document, doc};
use tyr::prelude::*;

use crate::support::assert_fails;

use super::{
    Checked, Counter, Plain, Rowed, at_once, count_of, hold, with_each_rule, without_hanging,
};

#[tokio::test(flavor = "multi_thread")]
async fn writers_that_wait_for_a_transaction_leave_it_a_connection() {
    async fn wait<T: Counter>() {
        let db = open!(T);
        db.sync_indexes().await.unwrap();
        db.insert_many([T::new(1, 0), T::new(2, 0)]).await.unwrap();
        // Each was opened on its own, and they share only the client.
        let handles = [(); 3]
            .map(|()| Db::with_schema(db.driver_database().unwrap().clone(), db.schema().clone()));
        let (release, holder) = hold::<T>(&db, 1).await;
        let waiting = at_once(24, |at| handles[at % 3].update(Id::<T>::of(1), T::add(1)));
        let working = async {
            tokio::time::sleep(Duration::from_millis(300)).await;
            db.update(Id::<T>::of(2), T::add(1)).await.unwrap();
            drop(release);
            holder.await.unwrap();
        };
        let (results, ()) = without_hanging(async { tokio::join!(waiting, working) }).await;
        assert!(results.iter().all(Result::is_ok), "{results:?}");
        assert_eq!((count_of::<T>(&db, 1).await, count_of::<T>(&db, 2).await), (1024, 1));
    }
    wait::<Plain>().await;
    with_each_rule!(wait);
}

macro_rules! channels {
    ($db:ident: $($name:ident)*) => {{
        $(
            #[derive(Collection, Debug)]
            #[tyr(key = i32, unregistered)]
            struct $name { id: Id<$name> }
        )*
        $db = open!(Plain $(, $name)*);
        let mut checks: Vec<futures_util::future::LocalBoxFuture<'_, ()>> = Vec::new();
        $(
            let (mut live, db) = ($db.find::<$name>().subscribe().await.unwrap(), &$db);
            checks.push(Box::pin(async move {
                db.insert($name { id: Id::of(1) }).await.unwrap();
                assert!(matches!(live.changes.try_next().await.unwrap(), Some(Delta::Added(_))));
                db.raw::<$name>().drop().await.unwrap();
                assert!(matches!(live.changes.try_next().await.unwrap(), Some(Delta::Removed(_))));
            }));
        )*
        checks
    }};
}

#[tokio::test(flavor = "multi_thread")]
async fn subscriptions_to_many_collections_share_one_stream() {
    let db;
    let checks = channels!(db: A B C D E F G H I J K L);
    db.sent();
    tokio::time::sleep(Duration::from_millis(1500)).await;
    let polls = db.sent().into_iter().filter_map(|command| command.get_i64("getMore").ok());
    assert_eq!(std::collections::BTreeSet::from_iter(polls).len(), 1);
    for check in checks {
        without_hanging(check).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_streams_of_many_handles_keep_few_connections_waiting() {
    let (db, mut subscriptions) = (open!(Plain), Vec::new());
    for _ in 0..12 {
        let own = Db::with_schema(db.driver_database().unwrap().clone(), db.schema().clone());
        subscriptions.push(own.find::<Plain>().subscribe().await.unwrap());
    }
    tokio::time::sleep(Duration::from_millis(300)).await;
    let waits = |command: &Document| !command.contains_key("maxTimeMS");
    let waiting =
        db.sent().into_iter().filter(waits).filter_map(|command| command.get_i64("getMore").ok());
    assert!(std::collections::BTreeSet::from_iter(waiting).len() <= 2);
    db.insert(Plain::new(1, 0)).await.unwrap();
    for live in &mut subscriptions {
        assert!(matches!(
            without_hanging(live.changes.try_next()).await.unwrap(),
            Some(Delta::Added(_))
        ));
    }
}

#[tokio::test]
async fn a_handled_duplicate_ends_its_transaction_at_once() {
    let (db, tries) = (open!(Plain), AtomicUsize::new(0));
    db.insert(Plain::new(1, 0)).await.unwrap();
    let result = db.transaction(async |tx| {
        tries.fetch_add(1, Ordering::Relaxed);
        assert_fails(tx.insert(Plain::new(1, 0)).await, "already has the same");
        tx.by_id::<Plain>(1).await
    });
    let result = without_hanging(result).await;
    assert!(matches!(result, Err(Error::DuplicateKey { .. })), "{result:?}");
    assert_eq!(tries.into_inner(), 1);
}

#[track_caller]
fn may_be_stored<T: std::fmt::Debug>(result: tyr::Result<T>) -> bool {
    match result {
        Err(Error::DeadlineExceeded { may_be_stored, .. }) => may_be_stored,
        other => panic!("{other:?}"),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deadline_ends_the_wait_and_says_whether_the_write_may_be_stored() {
    let db = open!(Plain, Rowed, Checked);
    db.sync_indexes().await.unwrap();
    db.insert(Plain::new(1, 0)).await.unwrap();
    db.insert(Rowed::new(1, 0)).await.unwrap();
    db.insert(Checked::new(1, 0)).await.unwrap();
    let holders =
        [hold::<Plain>(&db, 1).await, hold::<Rowed>(&db, 1).await, hold::<Checked>(&db, 1).await];
    // Otherwise the first write may spend all its time waiting for the pool to be measured.
    let hasty = db.with_pool_size(10).with_deadline(Duration::from_millis(700));
    assert!(may_be_stored(hasty.update::<Plain>(1, Plain::add(1)).await));
    assert!(!may_be_stored(hasty.update::<Rowed>(1, Rowed::add(1)).await));
    assert!(!may_be_stored(
        hasty.transaction(async |tx| tx.update::<Plain>(1, Plain::add(100)).await).await
    ));
    let crowd = at_once(32, |_| hasty.update::<Checked>(1, Checked::add(1))).await;
    let in_doubt = crowd.into_iter().map(may_be_stored).filter(|may| *may).count() as i64;
    assert!(!may_be_stored(db.with_deadline(Duration::ZERO).by_id::<Plain>(1).await));
    for (release, holder) in holders {
        drop(release);
        holder.await.unwrap();
    }
    tokio::time::sleep(Duration::from_millis(300)).await;
    assert!((1000..=1001).contains(&count_of::<Plain>(&db, 1).await));
    assert!((1000..=1000 + in_doubt).contains(&count_of::<Checked>(&db, 1).await));
    assert_eq!(count_of::<Rowed>(&db, 1).await, 1000);
    db.with_deadline(Duration::MAX).update::<Rowed>(1, Rowed::add(1)).await.unwrap();
}

#[derive(Debug, PartialEq)]
enum AppError {
    Database(String),
    SoldOut,
}

impl From<Error> for AppError {
    fn from(error: Error) -> Self {
        Self::Database(error.to_string())
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_transaction_with_its_own_error_type_and_a_driver_call_still_retries() {
    let db = open!(Plain);
    db.insert(Plain::new(1, 12)).await.unwrap();
    db.database.create_collection("log").await.unwrap();
    let log = db.driver_database().unwrap().collection::<Document>("log");
    let results = at_once(16, |_| {
        let (db, log) = (Db::clone(&db), log.clone());
        async move {
            db.try_transaction(async |tx| {
                tx.with_session(async |session| log.insert_one(doc! {}).session(session).await)
                    .await?;
                let mut stock = tx
                    .by_id::<Plain>(1)
                    .await?
                    .filter(|one| one.count > 0)
                    .ok_or(AppError::SoldOut)?;
                stock.count -= 1;
                Ok(tx.save(&mut stock).await?)
            })
            .await
        }
    })
    .await;
    assert_eq!(
        Vec::from_iter(results.into_iter().filter_map(Result::<(), AppError>::err)),
        [(); 4].map(|()| AppError::SoldOut)
    );
    assert_eq!(log.count_documents(doc! {}).await.unwrap(), 12);
    let guarded = db.as_anonymous().with_session(async |_| Ok(())).await;
    assert!(matches!(guarded, Err(Error::Forbidden(_))));
}
