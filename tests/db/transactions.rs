//! Transactions.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use tyr::Error;
use tyr::prelude::*;

use crate::model::*;

#[tokio::test]
async fn a_rollback_stores_nothing_and_leaves_documents_unsaved() {
    let db = open!(User);
    let (mut old, mut new) = (db.insert(user(1, "a")).await.unwrap(), Doc::new(user(2, "b")));
    let mut escaped = None;
    let result = db.transaction(async |tx| {
        for tag in ["x", "y"] {
            old.tags.push(tag.into());
            tx.save(&mut old).await?;
        }
        tx.save(&mut new).await?;
        assert_eq!(
            (tx.find::<User>().count().await?, db.find::<User>().count().await?, new.is_new()),
            (2, 1, false)
        );
        escaped = Some(tx);
        Err::<(), _>(Error::user("no"))
    });
    assert!(matches!(result.await, Err(Error::User(_))));
    assert!(new.is_new() && old.original().unwrap().unwrap().tags.is_empty());
    assert!(escaped.unwrap().find::<User>().await.unwrap_err().to_string().contains("has ended"));
    db.transaction(async |tx| tx.save(&mut old).await.and(tx.save(&mut new).await)).await.unwrap();
    assert_eq!(db.find::<User>().sort(User::path().id().asc()).await.unwrap(), [old.clone(), new]);
    db.sent();
    db.save(&mut old).await.unwrap();
    assert_eq!(db.sent(), []);
}

#[tokio::test(flavor = "multi_thread")]
async fn conflicts_are_retried_and_post_handlers_run_once_after_the_commit() {
    let (db, heard) = (open!(User), Arc::new(AtomicU32::new(0)));
    db.insert(User { age: Some(0), ..user(1, "a") }).await.unwrap();
    let counter = Arc::clone(&heard);
    db.on(On::update().post(), move |event: Event<User>| {
        counter.fetch_add(1, Ordering::Relaxed);
        async move {
            let (written, stored) =
                (event.documents().await?[0].age, event.db().by_id::<User>(1).await?.unwrap().age);
            assert!(stored >= written && !event.db().is_in_transaction());
            Ok(())
        }
    });
    let add_one = async |db: Db| {
        db.transaction(async |tx| {
            let mut user = tx.by_id::<User>(1).await?.unwrap();
            user.age = user.age.map(|age| age + 1);
            tx.save(&mut user).await
        })
        .await
    };
    for result in
        futures_util::future::try_join_all((0..8).map(|_| tokio::spawn(add_one(db.clone()))))
            .await
            .unwrap()
    {
        result.unwrap();
    }
    assert_eq!(
        (db.by_id::<User>(1).await.unwrap().unwrap().age, heard.load(Ordering::Relaxed)),
        (Some(8), 8)
    );
}

#[tokio::test]
async fn a_stream_shares_the_session_with_writes() {
    let db = open!(User);
    db.seed::<User>((0..9000).map(|id| doc! { "_id": id, "name": "a" })).await;
    let count = db.transaction(async |tx| {
        let (mut users, mut count) = (tx.find::<User>().stream(), 0);
        while let Some(user) = users.try_next().await? {
            count += 1;
            if count % 4000 == 0 {
                tx.remove(&user).await?;
            }
        }
        Ok(count)
    });
    assert_eq!((count.await.unwrap(), db.find::<User>().count().await.unwrap()), (9000, 8998));
}

#[tokio::test]
async fn an_ignored_server_error_ends_the_transaction_at_once() {
    let db = open!(User);
    db.insert(user(1, "a")).await.unwrap();
    let result = db.transaction(async |tx| Ok(tx.insert(user(1, "again")).await.is_err())).await;
    assert!(result.unwrap_err().to_string().contains("rolled back"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_closure_that_borrows_can_run_in_a_spawned_task() {
    let test = open!(User);
    let db = Db::clone(&test);
    let task = tokio::spawn(async move {
        let (mut ada, name, mut runs) = (Doc::new(user(1, "Ada")), String::from("Grace"), 0);
        db.transaction(async |tx| {
            runs += 1;
            tx.insert(user(2, &name)).await?;
            tx.transaction(async |inner| inner.save(&mut ada).await).await
        })
        .await?;
        db.transaction(async move |tx| tx.insert(user(3, &name)).await).await?;
        db.transaction(|tx: Db| tx.insert(user(4, "Joan")).into_future()).await?;
        Ok::<_, tyr::Error>((runs, ada.is_new()))
    });
    assert_eq!(task.await.unwrap().unwrap(), (1, false));
    assert_eq!(test.stored::<User>().await.len(), 4);
}
