//! Many tasks that want one document.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use tyr::Error;
use tyr::bson::doc;
use tyr::prelude::*;

use super::{
    Checked, Counter, Rowed, at_once, count_of, counts_in_history, with_each_rule, without_hanging,
};
use crate::support::violations;

#[tokio::test(flavor = "multi_thread")]
async fn a_stock_is_sold_exactly_and_in_few_commands() {
    async fn sell<T: Counter>() {
        let db = open!(T);
        db.sync_indexes().await.unwrap();
        db.insert(T::new(1, 100)).await.unwrap();
        db.sent();
        let sales = at_once(128, |_| db.update(Id::<T>::of(1), T::add(-1))).await;
        let (name, commands) = (T::info().name(), db.sent().len());
        assert!(commands <= 3 * 128, "{name} took {commands} commands");
        let refused = sales.into_iter().map(violations).filter(|broken| !broken.is_empty()).count();
        assert_eq!((refused, count_of::<T>(&db, 1).await), (28, 0), "{name}");
        if T::info().history_format().is_some() {
            assert_eq!(
                counts_in_history::<T>(&db, 1).await,
                Vec::from_iter((0..=100).rev()),
                "{name}"
            );
        }
    }
    with_each_rule!(sell);
}

#[tokio::test(flavor = "multi_thread")]
async fn processes_that_share_no_queue_lose_no_write() {
    async fn race<T: Counter>() {
        let db = open!(T);
        db.insert(T::new(1, 150)).await.unwrap();
        let others = [(); 4].map(|()| Db::with_schema(db.database.clone(), db.schema().clone()));
        let sales = at_once(160, |at| others[at % 4].update(Id::<T>::of(1), T::add(-1))).await;
        let refused = sales.into_iter().map(violations).filter(|broken| !broken.is_empty()).count();
        assert_eq!((refused, count_of::<T>(&db, 1).await), (10, 0), "{}", T::info().name());
        if T::info().history_format().is_some() {
            assert_eq!(counts_in_history::<T>(&db, 1).await, Vec::from_iter((0..=150).rev()));
        }
    }
    with_each_rule!(race);
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, id = "s3t", timestamps, historical = "document")]
struct Seat {
    id: Id<Seat>,
    #[tyr(historical, unique)]
    code: i32,
    #[tyr(historical, range = 0..)]
    taken: i32,
    #[tyr(version)]
    version: i64,
}

#[tokio::test(flavor = "multi_thread")]
async fn each_write_of_a_crowd_keeps_its_own_result_author_and_error() {
    let (db, s) = (open!(Seat), Seat::path());
    db.sync_indexes().await.unwrap();
    db.seed::<Seat>([1, 2].map(|id| doc! { "_id": id, "code": id, "taken": 0, "version": 0_i64 }))
        .await;
    let heard = Arc::new(Mutex::new(BTreeSet::new()));
    let log = Arc::clone(&heard);
    db.on(On::update().post(), move |event: Event<Seat>| {
        let log = Arc::clone(&log);
        async move {
            let taken = event.documents().await?[0].taken;
            log.lock().unwrap().insert((taken, event.options().comment().unwrap().to_owned()));
            Ok(())
        }
    });
    let author = |at: usize| -> Uid { format!("{}{at}", Seat::info().id()).parse().unwrap() };
    let results = at_once(64, |at| {
        let update = match at {
            20 => s.code().set(2),
            40 => s.taken().dec(1000),
            _ => s.taken().inc(1),
        };
        db.find_and_update(s.id().eq(1), update).author(author(at)).comment(at.to_string())
    })
    .await;
    assert!(
        matches!(results[20], Err(Error::DuplicateKey { .. }))
            && matches!(results[40], Err(Error::Invalid(_)))
    );
    let (revisions, mut expected) =
        (db.revisions(Id::<Seat>::of(1)).await.unwrap(), BTreeSet::new());
    for (at, result) in results.iter().enumerate().filter(|(at, _)| ![20, 40].contains(at)) {
        let seat = result.as_ref().unwrap().as_ref().unwrap();
        let revision = &revisions[seat.taken as usize];
        assert_eq!(
            (revision.author(), revision.comment()),
            (Some(author(at)), Some(&*at.to_string()))
        );
        assert_eq!(seat.version, i64::from(seat.taken));
        expected.insert((seat.taken, at.to_string()));
    }
    assert_eq!((revisions.len(), &*heard.lock().unwrap()), (63, &expected));
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, historical = "document")]
struct Chore {
    id: Id<Chore>,
    rank: i32,
    #[tyr(historical)]
    state: String,
    #[tyr(range = 0..=3)]
    tries: i32,
}

#[tokio::test(flavor = "multi_thread")]
async fn workers_claim_the_first_jobs_once_each_and_in_few_commands() {
    let (db, c) = (open!(Chore), Chore::path());
    db.seed::<Chore>(
        (0..100).map(|id| doc! { "_id": id, "rank": id * 37 % 100, "state": "new", "tries": 0 }),
    )
    .await;
    let claim = |_| {
        db.find_and_update(c.state().eq("new"), c.state().set("busy") & c.tries().inc(1))
            .sort(c.rank().asc())
    };
    let claimed = at_once(64, claim).await;
    assert!(db.sent().len() <= 3 * 64);
    let ranks = BTreeSet::from_iter(claimed.into_iter().map(|one| one.unwrap().unwrap().rank));
    assert_eq!(ranks, BTreeSet::from_iter(0..64));
    let rest = at_once(64, claim).await;
    assert_eq!(rest.into_iter().filter_map(Result::unwrap).count(), 36);
    assert_eq!(db.find::<Chore>().filter(c.tries().eq(1)).count().await.unwrap(), 100);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_filter_is_tested_on_what_the_write_before_it_left() {
    let (db, r) = (open!(Rowed), Rowed::path());
    db.insert(Rowed::new(1, 0)).await.unwrap();
    let results =
        at_once(64, |_| db.update_one(r.id().eq(1) & r.count().lt(10), r.count().inc(1))).await;
    assert_eq!(results.into_iter().map(|one| one.unwrap().matched).sum::<u64>(), 10);
    assert_eq!(count_of::<Rowed>(&db, 1).await, 10);
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_that_share_a_transaction_lose_no_write() {
    async fn share<T: Counter>() {
        let db = open!(T);
        db.sync_indexes().await.unwrap();
        db.insert_many((0..3).map(|id| T::new(id, 0))).await.unwrap();
        db.transaction(async |tx| {
            let write = |at| {
                if at % 2 == 0 {
                    tx.update_all(T::add(1))
                } else {
                    tx.update(Id::<T>::of(0), T::add(1))
                }
            };
            futures_util::future::try_join_all((0..16).map(|at| write(at).into_future())).await
        })
        .await
        .unwrap();
        assert_eq!(
            (count_of::<T>(&db, 0).await, count_of::<T>(&db, 2).await),
            (16, 8),
            "{}",
            T::info().name()
        );
    }
    with_each_rule!(share);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_handler_may_write_the_document_whose_turn_it_holds() {
    let db = open!(Checked);
    db.insert(Checked::new(1, 0)).await.unwrap();
    let first = Arc::new(Mutex::new(Some(())));
    db.on(On::update(), move |event: Event<Checked>| {
        let is_first = first.lock().unwrap().take().is_some();
        async move {
            if is_first {
                event.db().update(Id::<Checked>::of(1), Checked::add(100)).await?;
            }
            Ok(())
        }
    });
    without_hanging(db.update(Id::<Checked>::of(1), Checked::add(1))).await.unwrap();
    assert_eq!(count_of::<Checked>(&db, 1).await, 101);
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Touchy {
    id: Id<Touchy>,
    #[tyr(validate = |mood| if *mood == 13 { panic!("unlucky") } else { Ok(()) })]
    mood: i32,
    #[tyr(validate = super::not_negative)]
    count: i64,
}

#[tokio::test(flavor = "multi_thread")]
async fn a_panic_or_a_dropped_call_harms_no_other_in_the_queue() {
    let (db, t) = (open!(Touchy), Touchy::path());
    db.seed::<Touchy>([doc! { "_id": 1, "mood": 0, "count": 0_i64 }]).await;
    let write = |mood: i32| {
        tokio::spawn(
            db.update::<Touchy>(1, t.count().inc(i64::from(mood < 50)) & t.mood().set(mood))
                .into_future(),
        )
    };
    let tasks = Vec::from_iter((0..50).flat_map(|mood| [(mood, write(mood)), (99, write(99))]));
    tasks.iter().filter(|(mood, _)| *mood == 99).for_each(|(_, task)| task.abort());
    for (mood, task) in tasks.into_iter().filter(|(mood, _)| *mood != 99) {
        match without_hanging(task).await {
            Ok(result) => assert!(result.unwrap().modified == 1 && mood != 13),
            Err(error) => assert!(error.is_panic() && mood == 13),
        }
    }
    assert_eq!(db.by_id::<Touchy>(1).await.unwrap().unwrap().count, 49);
}

#[cfg(feature = "access")]
#[tokio::test(flavor = "multi_thread")]
async fn each_caller_in_a_crowd_is_held_to_its_own_grant() {
    use tyr::access::roles::{Grant, Roles};
    use tyr::secure::Action;

    let (db, c) = (open!(Chore), Chore::path());
    db.seed::<Chore>([doc! { "_id": 1, "rank": 1, "state": "", "tries": 0 }]).await;
    let owning = |rank: i32| {
        let own = |action| Grant::own_where(action, move |_| Chore::path().rank().eq(rank));
        let roles = Roles::builder().grant((), own(Action::Read)).grant((), own(Action::Update));
        db.with_policy(roles.build(|_| [()]).unwrap()).as_anonymous()
    };
    let callers = [owning(0), owning(1)];
    let results =
        at_once(64, |at| callers[at % 2].update::<Chore>(1, c.state().set(at.to_string()))).await;
    for (at, result) in results.into_iter().enumerate() {
        assert_eq!(result.unwrap().matched, at as u64 % 2);
    }
    db.sent();
    assert_eq!(callers[1].update_all(c.tries().set(1)).await.unwrap().modified, 1);
    assert_eq!(db.sent_names(), ["update chore"]);
    let leaving = callers[1].update_all(c.rank().inc(1)).await;
    assert!(matches!(leaving, Err(Error::Forbidden(_))), "{leaving:?}");
}
