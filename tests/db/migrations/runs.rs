//! The order of migrations, their record, and processes that run them at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use tyr::bson::Document;
use tyr::migrate::{Migration, MigrationError, State, Step};
use tyr::prelude::*;

use super::{all, bare, failure, only, put, release};
use crate::support::TestDb;
use crate::support::assert_fails;

fn grams() -> Step {
    Step::convert_unit("t", "a", U!("kg"), U!("g"))
}

fn named(names: &[&str]) -> Vec<Migration> {
    names.iter().map(|name| Migration::new(*name).step(grams())).collect()
}

async fn filled(count: i32) -> TestDb {
    let db = bare().await;
    put(&db, "t", (0..count).map(|id| doc! { "_id": id, "a": 1.0, "n": 0 })).await;
    db
}

/// The different values of `a`.
async fn values(db: &TestDb) -> Vec<f64> {
    let values = db.database.collection::<Document>("t").distinct("a", doc! {}).await.unwrap();
    values.iter().filter_map(|value| value.as_f64()).collect()
}

async fn states(db: &Db, migrations: &[Migration]) -> Vec<State> {
    db.migrate(migrations).status().await.unwrap().migrations.iter().map(|one| one.state).collect()
}

#[tokio::test]
async fn each_migration_is_applied_once_in_order_and_undone_in_reverse() {
    let (db, migrations) = (filled(3).await, named(&["a", "b", "c"]));
    assert_eq!(db.migrate(&migrations).to("a").await.unwrap().migrations, ["a"]);
    assert_eq!(states(&db, &migrations).await, [State::Applied, State::Pending, State::Pending]);
    let report = db.migrate(&migrations).await.unwrap();
    let line = "  t: convert a from kg to g: 3 documents";
    assert_eq!(report.to_string(), format!("applied b\n{line}\napplied c\n{line}\n"));
    db.sent();
    assert_eq!(db.migrate(&migrations).await.unwrap().to_string(), "Nothing to do.\n");
    assert!(db.sent_names().iter().all(|name| name == "find tyrMigration"));
    assert_eq!(values(&db).await, [1e9]);

    assert_eq!(
        db.migrate(&migrations).down().to("a").dry_run().await.unwrap().migrations,
        ["c", "b"]
    );
    assert_eq!(db.migrate(&migrations).down().to("a").await.unwrap().migrations, ["c", "b"]);
    assert_eq!(db.migrate(&migrations).down().await.unwrap().migrations, ["a"]);
    assert_eq!(db.migrate(&migrations).down().await.unwrap().migrations, [""; 0]);
    assert_eq!(values(&db).await, [1.0]);
    assert!(failure(db.migrate(&migrations).to("d").await).contains("is not in this program"));
    assert!(failure(db.migrate(&named(&["a", "a"])).await).contains("needs a name of its own"));
}

#[tokio::test]
async fn a_program_that_disagrees_with_the_record_is_reported_and_runs_nothing() {
    use State::{Applied, Edited, Missing, OutOfOrder, Pending};
    let db = filled(1).await;
    db.migrate(&named(&["a", "b"])).await.unwrap();
    let edited =
        vec![Migration::new("a").step(grams()).step(grams()), Migration::new("b").step(grams())];
    for (program, expected, reason) in [
        (
            named(&["b", "c"]),
            vec![Applied, Pending, Missing],
            "`a` has been applied, but is not in this program",
        ),
        (named(&["a"]), vec![Applied, Missing], "`b` has been applied, but is not in this program"),
        (named(&["a", "x", "b"]), vec![Applied, OutOfOrder, Applied], "`x` is out of order"),
        (named(&["b", "a"]), vec![OutOfOrder, Applied], "`b` is out of order"),
        (edited, vec![Edited, Applied], "`a` has other steps"),
    ] {
        assert_eq!(states(&db, &program).await, expected);
        for run in
            [db.migrate(&program), db.migrate(&program).down(), db.migrate(&program).dry_run()]
        {
            let error = run.await.unwrap_err();
            assert!(error.to_string().contains(reason), "{error}");
            assert!(
                matches!(error, tyr::Error::Migration(cause) if matches!(*cause, MigrationError::Diverged { .. }))
            );
        }
    }
    assert!(db.migrate(&named(&["a"])).allow_newer().await.unwrap().migrations.is_empty());
    assert_fails(db.migrate(&named(&["b"])).allow_newer().await, "is not in this program");
    let retired = [Migration::new("a"), Migration::new("b")];
    assert!(db.migrate(&retired).status().await.unwrap().is_current());
    assert!(failure(db.migrate(&retired).down().await).contains("no longer has its steps"));
    assert_eq!(values(&db).await, [1e6]);
}

#[tokio::test]
async fn nothing_is_undone_if_any_step_has_no_way_down() {
    let db = filled(1).await;
    let migrations = [
        Migration::new("a"),
        Migration::new("b").step(Step::drop("t", "n")),
        Migration::new("c").step(grams()),
    ];
    db.migrate(&migrations).await.unwrap();
    assert_eq!(
        failure(db.migrate(&migrations).down().to("a").await),
        "the migration `b` cannot be undone: \"t: drop n\" has no way down; `undo_with` gives it one"
    );
    assert_eq!(values(&db).await, [1000.0]);
}

#[tokio::test]
async fn migrations_can_be_marked_as_applied() {
    let (db, migrations) = (filled(1).await, named(&["a", "b"]));
    db.migrate(&migrations).to("a").mark_applied().await.unwrap();
    db.migrate(&migrations).await.unwrap();
    assert_eq!(values(&db).await, [1000.0]);
}

#[tokio::test]
async fn a_dry_run_chains_the_steps_and_writes_nothing() {
    let db = filled(10).await;
    put(&db, "t", [doc! { "_id": 10, "a": "heavy" }, doc! { "_id": 11 }]).await;
    let migrations =
        only([Step::rename("t", "a", "b"), Step::convert_unit("t", "b", U!("kg"), U!("g"))]);
    let report = db.migrate(&migrations).dry_run().await.unwrap();
    let [rename, convert] = &report.steps[..] else { panic!("{report}") };
    assert_eq!(
        (rename.documents, convert.documents, convert.refused, convert.samples.len()),
        (11, 10, 1, 3)
    );
    assert_eq!(
        (&convert.samples[0].before, &convert.samples[0].after),
        (&doc! { "b": 1.0 }, &doc! { "b": 1000.0 })
    );
    assert_eq!(convert.refusals, ["in the document 10, `b` holds \"heavy\", which is no number"]);
    assert_eq!(db.database.list_collection_names().await.unwrap(), ["t"]);
}

#[tokio::test]
async fn a_step_that_failed_halfway_goes_on_or_back_from_there() {
    let (db, migrations) = (filled(500).await, only([grams(), grams()]));
    let set = async |a: tyr::bson::Bson| {
        db.database
            .collection::<Document>("t")
            .update_one(doc! { "_id": 400 }, doc! { "$set": { "a": a } })
            .await
            .unwrap()
    };
    set("heavy".into()).await;
    for goes_back in [true, false] {
        assert!(failure(db.migrate(&migrations).await).contains("in the document 400"));
        assert_eq!(
            (states(&db, &migrations).await, values(&db).await),
            (vec![State::Unfinished], vec![1.0, 1000.0])
        );
        if goes_back {
            let done = all(&db, "t")
                .await
                .iter()
                .filter(|one| one.get_f64("a").ok() == Some(1000.0))
                .count();
            assert_eq!(
                db.migrate(&migrations).down().dry_run().await.unwrap().steps[0].documents,
                done as u64
            );
            db.migrate(&migrations).down().await.unwrap();
            assert_eq!(
                (states(&db, &migrations).await, values(&db).await),
                (vec![State::Pending], vec![1.0])
            );
        }
    }
    assert_eq!(states(&db, &only([Step::drop("t", "a"), grams()])).await, [State::Edited]);
    set(1.0.into()).await;
    // The second step has not begun, and so may still change.
    let mended = only([grams(), Step::rename("t", "n", "m")]);
    let dry = db.migrate(&mended).dry_run().await.unwrap();
    let report = db.migrate(&mended).await.unwrap();
    assert_eq!((dry.steps[0].documents, dry.steps[1].documents), (report.steps[0].documents, 500));
    assert_eq!(values(&db).await, [1000.0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn of_many_processes_one_applies_each_migration_and_the_others_wait() {
    let (db, migrations) = (filled(2000).await, named(&["a", "b"]));
    let processes = (0..64).map(|_| {
        let (db, migrations) = (release!(db,), migrations.clone());
        tokio::spawn(async move {
            let report = db.migrate(&migrations).await.unwrap();
            assert!(db.migrate(&migrations).status().await.unwrap().is_current());
            report.migrations
        })
    });
    let mut applied = futures_util::future::try_join_all(processes).await.unwrap().concat();
    applied.sort();
    assert_eq!((applied, values(&db).await), (vec!["a".to_owned(), "b".to_owned()], vec![1e6]));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_process_that_has_lost_the_lease_writes_no_more() {
    let db = filled(200).await;
    let ((stalled, is_stalled), (wake, woken)) =
        (tokio::sync::oneshot::channel(), std::sync::mpsc::channel::<()>());
    let stall = std::sync::Mutex::new(Some((stalled, woken)));
    let times = |before: Box<dyn Fn(i32) + Send + Sync>| {
        only([Step::map("t", move |t| {
            before(t.get_i32("_id")?);
            Ok(_ = t.insert("a", t.get_f64("a")? * 1000.0))
        })])
    };
    let slow = times(Box::new(move |id| {
        if let Some((stalled, woken)) = stall.lock().unwrap().take_if(|_| id == 100) {
            stalled.send(()).unwrap();
            tokio::task::block_in_place(|| _ = woken.recv());
        }
    }));
    let first =
        tokio::spawn(release!(db,).migrate(&slow).lease(Duration::from_millis(300)).into_future());
    is_stalled.await.unwrap();
    assert_eq!(db.migrate(&times(Box::new(drop))).await.unwrap().migrations, ["only"]);
    db.database
        .collection::<Document>("t")
        .update_many(doc! {}, doc! { "$inc": { "a": 1.0 } })
        .await
        .unwrap();
    drop(wake);
    assert_eq!(first.await.unwrap().unwrap().migrations, [""; 0]);
    assert_eq!(values(&db).await, [1001.0]);
}

#[tokio::test]
async fn a_run_that_is_dropped_is_taken_up_where_it_was() {
    let (db, migrations, mut seen) = (filled(1000).await, named(&["a"]), Vec::new());
    loop {
        let stop = tokio::sync::Notify::new();
        let run = db.migrate(&migrations).on_progress(|progress| {
            seen.push((progress.done, progress.total));
            if seen.len() % 4 == 0 {
                stop.notify_one();
            }
        });
        tokio::select! {
            report = run => break assert_eq!(report.unwrap().migrations, ["a"]),
            () = stop.notified() => {}
        }
    }
    assert!(seen.len() > 4 && seen.is_sorted() && seen.last() == Some(&(1000, 1000)), "{seen:?}");
    assert_eq!(values(&db).await, [1000.0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_document_that_is_written_without_pause_is_migrated_and_loses_no_write() {
    let (db, stop, written) =
        (filled(20).await, Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
    let writers = Vec::from_iter((0..64).map(|_| {
        let (t, stop, written) =
            (db.database.collection::<Document>("t"), stop.clone(), written.clone());
        tokio::spawn(async move {
            while !stop.load(Ordering::Relaxed) && written.load(Ordering::Relaxed) < 200_000 {
                t.update_one(doc! { "_id": 10 }, doc! { "$inc": { "n": 1 } }).await.unwrap();
                written.fetch_add(1, Ordering::Relaxed);
            }
        })
    }));
    let double = Step::map("t", |t| Ok(_ = t.insert("a", t.get_f64("a")? * 2.0)));
    db.migrate(&only([grams(), double])).await.unwrap();
    stop.store(true, Ordering::Relaxed);
    futures_util::future::try_join_all(writers).await.unwrap();
    let written = written.load(Ordering::Relaxed) as i32;
    assert!(written < 200_000, "it waited for the writers to end");
    assert_eq!(
        (&all(&db, "t").await[10], values(&db).await),
        (&doc! { "_id": 10, "a": 2000.0, "n": written }, vec![2000.0])
    );
}

#[tokio::test]
async fn a_caller_a_transaction_and_a_capped_collection_are_refused() {
    let (db, migrations) = (filled(1).await, named(&["a"]));
    assert!(matches!(db.as_anonymous().migrate(&migrations).await, Err(tyr::Error::Forbidden(_))));
    assert!(matches!(
        db.as_anonymous().migrate(&migrations).status().await,
        Err(tyr::Error::Forbidden(_))
    ));
    let inside = db.transaction(async |tx| tx.migrate(&migrations).await).await;
    assert!(failure(inside).contains("cannot be part of a transaction"));
    db.database.run_command(doc! { "create": "log", "capped": true, "size": 4096 }).await.unwrap();
    assert!(failure(db.migrate(&only([Step::drop("log", "a")])).await).contains("capped"));
    assert_eq!(values(&db).await, [1.0]);
}

#[tokio::test]
async fn a_step_that_failed_halfway_is_taken_back_though_those_before_it_cannot_be() {
    let db = filled(100).await;
    put(&db, "t", [doc! { "_id": 100, "a": "heavy" }]).await;
    let stuck = only([Step::drop("t", "n"), grams()]);
    db.migrate(&stuck).await.unwrap_err();
    assert_eq!(db.migrate(&stuck).down().await.unwrap().migrations, [""; 0]);
    assert_eq!(
        (states(&db, &stuck).await, values(&db).await),
        (vec![State::Unfinished], vec![1.0])
    );
    assert!(failure(db.migrate(&stuck).down().await).contains("has no way down"));
    let mend = Step::map("t", |t| Ok(_ = t.insert("a", t.get_f64("a").unwrap_or(1.0))));
    db.migrate(&only([Step::drop("t", "n"), mend, grams()])).await.unwrap();
    assert_eq!(values(&db).await, [1000.0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_step_ends_while_documents_are_still_being_inserted() {
    let (db, stop) = (filled(10).await, Arc::new(AtomicBool::new(false)));
    let (t, stopped) = (db.database.collection("t"), stop.clone());
    let inserts = tokio::spawn(async move {
        for id in 10..20_000 {
            t.insert_one(doc! { "_id": id }).await.unwrap();
            if stopped.load(Ordering::Relaxed) {
                return true;
            }
        }
        false
    });
    db.migrate(&only([Step::map("t", |t| Ok(_ = t.insert("seen", true)))])).await.unwrap();
    stop.store(true, Ordering::Relaxed);
    assert!(inserts.await.unwrap(), "it waited for the inserts to end");
}

#[tokio::test]
async fn a_new_database_passes_over_a_collection_that_is_gone() {
    let db = bare().await;
    db.database.create_collection("parcel").await.unwrap();
    assert_eq!(db.migrate(&only([Step::drop("parcels", "a")])).await.unwrap().migrations, ["only"]);
}
