//! Many writes at once, each to a document of its own.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use tyr::Error;
use tyr::prelude::*;
use tyr::secure::{Caller, Scope};

use super::{
    Counter, Patched, Plain, Ranged, Rowed, at_once, count_of, counts_in_history, hold,
    without_hanging,
};
use crate::grants::granted;
use crate::support::{TestDb, violations};

const CROWD: usize = 200;

/// A pool of three, so that nearly every write of a crowd has to wait.
async fn narrow<T: Counter>() -> TestDb {
    let schema = tyr::Schema::builder().with::<T>();
    let db = TestDb::open_with(schema, |options| options.max_pool_size = Some(3)).await;
    db.sync_indexes().await.unwrap();
    db
}

async fn filled<T: Counter>() -> TestDb {
    let db = narrow::<T>().await;
    db.insert_many((0..CROWD as i32).map(|id| T::new(id, 0))).await.unwrap();
    db.sent();
    db
}

fn id<T: Counter>(at: usize) -> Id<T> {
    Id::of(at as i32)
}

async fn counts<T: Counter>(db: &TestDb) -> Vec<i64> {
    Vec::from_iter(db.stored::<T>().await.iter().map(|row| row.get_i64("count").unwrap()))
}

#[tokio::test]
async fn a_crowd_takes_few_commands_and_a_lone_write_takes_one() {
    async fn write<T: Counter>() {
        let db = narrow::<T>().await;
        let few = |what: &str| {
            let sent = db.sent_names();
            assert!(sent.len() < CROWD / 2, "{what} of {}: {sent:?}", T::info().name());
        };
        at_once(CROWD, |at| db.insert(T::new(at as i32, 0)))
            .await
            .into_iter()
            .for_each(|one| _ = one.unwrap());
        few("inserts");
        let updates = at_once(CROWD, |at| db.update(id::<T>(at), T::add(at as i64 + 1))).await;
        assert!(updates.into_iter().all(|one| one.unwrap().modified == 1));
        few("updates");
        assert_eq!(counts::<T>(&db).await, Vec::from_iter(1..=CROWD as i64));
        if T::info().history_format().is_some() {
            assert_eq!(counts_in_history::<T>(&db, 150).await, [0, 151]);
        }
        db.sent();
        assert!(at_once(CROWD, |at| db.remove(id::<T>(at))).await.into_iter().all(Result::unwrap));
        few("removals");
    }
    write::<Plain>().await;
    write::<Ranged>().await;
    write::<Patched>().await;
    write::<Rowed>().await;

    let db = filled::<Plain>().await;
    db.insert(Plain::new(-1, 0)).await.unwrap();
    db.update::<Plain>(-1, Plain::add(1)).await.unwrap();
    assert_eq!(db.sent_names(), ["insert plain", "update plain"]);
}

#[tokio::test]
async fn each_write_keeps_its_own_result() {
    async fn write<T: Counter>() {
        let db = filled::<T>().await;
        // A missing document, one that would be invalid, and an ordinary one.
        let target = |at: usize| if at.is_multiple_of(10) { at + CROWD } else { at };
        let amount = |at: usize| if at % 10 == 1 { -1 } else { 1 };
        let results = at_once(CROWD, |at| db.update(id::<T>(target(at)), T::add(amount(at)))).await;
        for (at, result) in results.into_iter().enumerate() {
            match at % 10 {
                0 => assert_eq!(result.unwrap().matched, 0),
                1 => assert_eq!(violations(result), ["count:range"]),
                _ => assert_eq!(result.unwrap().modified, 1),
            }
        }
        assert_eq!(
            counts::<T>(&db).await,
            Vec::from_iter((0..CROWD).map(|at| i64::from(at % 10 > 1)))
        );

        let key = |at: usize| (if at % 50 == 7 { at } else { at + CROWD }) as i32;
        for (at, result) in
            at_once(CROWD, |at| db.insert(T::new(key(at), 5))).await.into_iter().enumerate()
        {
            let is_duplicate =
                matches!(&result, Err(Error::DuplicateKey { fields, .. }) if fields == &["_id"]);
            assert!(if at % 50 == 7 { is_duplicate } else { result.is_ok() }, "{at}");
        }
        assert_eq!(counts::<T>(&db).await.len(), 2 * CROWD - 4);
    }
    write::<Ranged>().await;
    write::<Patched>().await;
    write::<Rowed>().await;

    let db = filled::<Plain>().await;
    let results =
        at_once(CROWD, |at| db.update(id::<Plain>(at), Plain::path().count().set(at as i64 % 2)))
            .await;
    let modified = Vec::from_iter(results.into_iter().map(|one| one.unwrap().modified));
    assert_eq!(modified, Vec::from_iter((0..CROWD as u64).map(|at| at % 2)));
}

#[tokio::test]
async fn each_caller_keeps_its_own_grant_author_and_handlers() {
    let (db, heard) = (filled::<Rowed>().await, Arc::new(Mutex::new(Vec::new())));
    let log = Arc::clone(&heard);
    db.on(On::update().post(), move |event: Event<Rowed>| {
        let log = Arc::clone(&log);
        async move {
            let (id, author) =
                (*event.documents().await?[0].id.key(), event.caller().unwrap().id::<Rowed>());
            log.lock().unwrap().push((id, *author.unwrap().key()));
            Ok(())
        }
    });
    let guarded = granted(&db, |request| {
        Scope::matching(Rowed::path().id().is_in(request.caller().id::<Rowed>()).untyped())
    });
    let user = |at: usize| Doc::new(Rowed::new(at as i32, 0));
    let edits = at_once(CROWD, |at| {
        let db = guarded.as_caller(Caller::user(&user(at)));
        async move {
            assert!(db.by_id(id::<Rowed>((at + 1) % CROWD)).await?.is_none());
            let mut own = db.by_id(id::<Rowed>(at)).await?.unwrap();
            own.count = 7;
            db.save(&mut own).await
        }
    });
    edits.await.into_iter().for_each(Result::unwrap);
    let sent = db.sent_names();
    assert!(sent.len() < CROWD, "{sent:?}");
    let mut heard = std::mem::take(&mut *heard.lock().unwrap());
    heard.sort_unstable();
    assert_eq!(heard, Vec::from_iter((0..CROWD as i32).map(|at| (at, at))));
    for at in [0, 77, CROWD - 1] {
        assert_eq!(db.revisions(id::<Rowed>(at)).await.unwrap()[1].author(), Some(user(at).uid()));
    }
}

#[tokio::test]
async fn a_locked_document_holds_up_only_its_own_write() {
    async fn write<T: Counter>(by_another_client: bool) {
        let db = filled::<T>().await;
        // A measurement would miss the connection of the waiting write, and leave none for the others.
        _ = db.with_pool_size(3);
        let other = Db::with_schema(db.database.clone(), db.schema().clone());
        let (release, holder) = hold::<T>(if by_another_client { &other } else { &db }, 100).await;
        let mut writes = Vec::from_iter(
            (0..CROWD).map(|at| tokio::spawn(db.update(id::<T>(at), T::add(1)).into_future())),
        );
        let waiting = writes.remove(100);
        // The transaction ends only when all the others have.
        for write in writes {
            without_hanging(write).await.unwrap().unwrap();
        }
        assert!(!waiting.is_finished());
        drop(release);
        holder.await.unwrap();
        without_hanging(waiting).await.unwrap().unwrap();
        assert_eq!(
            counts::<T>(&db).await,
            Vec::from_iter((0..CROWD).map(|at| if at == 100 { 1001 } else { 1 }))
        );
    }
    for by_another_client in [false, true] {
        write::<Plain>(by_another_client).await;
        write::<Rowed>(by_another_client).await;
    }
}

#[tokio::test]
async fn a_dropped_neglected_or_late_write_affects_no_other() {
    async fn write<T: Counter>() {
        let db = filled::<T>().await;
        let update = |db: &Db, at| db.update(id::<T>(at), T::add(1)).into_future();
        let (mut kept, mut neglected) = (Vec::new(), Vec::new());
        for at in 0..CROWD {
            let hasty = db.with_deadline(Duration::from_micros(at as u64 * 20));
            let mut write = update(if at % 4 == 3 { &hasty } else { &db }, at);
            match (at % 4, (&mut write).now_or_never()) {
                (1, None) => neglected.push(write),
                (2, None) => {}
                (_, None) => kept.push((at, write)),
                (_, Some(ended)) => kept.push((at, Box::pin(std::future::ready(ended)))),
            }
        }
        for (at, write) in kept {
            match without_hanging(write).await {
                Ok(_) => assert_eq!(count_of::<T>(&db, at as i32).await, 1),
                Err(Error::DeadlineExceeded { may_be_stored, .. }) if at % 4 == 3 => {
                    assert!(may_be_stored || count_of::<T>(&db, at as i32).await == 0);
                }
                Err(other) => panic!("{other}"),
            }
        }
        assert!(counts::<T>(&db).await.iter().all(|count| *count <= 1));
    }
    write::<Plain>().await;
    write::<Rowed>().await;
}
