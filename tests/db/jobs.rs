//! Jobs, workers and schedules.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tyr::bson::Document;
use tyr::jobs::{Job, JobSnapshot, JobState, Jobs, Run, Worker};
use tyr::migrate::{Migration, Snapshot, Step};
use tyr::prelude::*;

#[derive(Embedded, Debug)]
struct Notify {
    parcel: i32,
}

impl Job for Notify {
    const NAME: &str = "notify";
}

#[derive(Embedded)]
struct Nightly;

impl Job for Nightly {
    const NAME: &str = "nightly";
}

#[derive(Collection, Clone)]
#[tyr(unregistered, id = "j0u", key = i32, historical = "document")]
struct Tally {
    id: Id<Tally>,
    #[tyr(historical)]
    count: i32,
}

type Seen = Arc<Mutex<Vec<i32>>>;

fn noting(db: &Db, seen: &Seen) -> Worker {
    let seen = Arc::clone(seen);
    Worker::new(db).concurrency(1).handle(move |job: Notify, _| {
        seen.lock().unwrap().push(job.parcel);
        async { Ok(()) }
    })
}

async fn count_one(_: Notify, run: Run) -> tyr::Result<()> {
    run.db().upsert(Tally::path().id().eq(1), Tally::path().count().inc(1)).await.map(drop)
}

async fn counted(db: &Db) -> i32 {
    db.by_id::<Tally>(1).await.unwrap().map_or(0, |tally| tally.count)
}

async fn until(mut is_so: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !is_so().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), waiting).await.expect("it never happens");
}

async fn how_many(db: &Db, state: JobState) -> usize {
    db.jobs(state, None, 10_000).await.unwrap().len()
}

#[tokio::test]
async fn jobs_run_by_priority_time_and_queue_and_commit_with_their_transaction() {
    let (db, seen, notify) = (open!(), Seen::default(), |parcel| Notify { parcel });
    db.enqueue(notify(1)).await.unwrap();
    db.enqueue(notify(2)).priority(5).await.unwrap();
    let later = db.enqueue(notify(3)).delay(Duration::from_secs(3600)).await.unwrap();
    db.enqueue(notify(4)).queue("slow").await.unwrap();
    db.enqueue(Nightly).priority(9).await.unwrap();
    let undone = db.transaction(async |tx| {
        tx.enqueue(notify(5)).await?;
        Err::<(), _>(tyr::Error::user("no"))
    });
    assert_eq!(undone.await.unwrap_err().to_string(), "no");
    assert_eq!(noting(&db, &seen).queues(["default"]).run_due().await.unwrap(), 2);
    assert!(db.retry_job(&later).await.unwrap());
    assert_eq!(noting(&db, &seen).run_due().await.unwrap(), 2);
    assert_eq!(*seen.lock().unwrap(), [2, 1, 4, 3]);
    let waiting = db.jobs(JobState::Waiting, None, 10).await.unwrap();
    assert_eq!(Vec::from_iter(waiting.iter().map(|job| job.name.as_str())), ["nightly"]);
}

#[tokio::test]
async fn a_unique_key_holds_until_its_job_is_over_and_a_failed_job_is_kept() {
    let (db, seen) = (open!(), Seen::default());
    let enqueue = |parcel| db.enqueue(Notify { parcel }).unique("$key").attempts(1).into_future();
    enqueue(1).await.unwrap();
    futures_util::future::try_join_all((2..66).map(enqueue)).await.unwrap();
    noting(&db, &seen).run_due().await.unwrap();
    enqueue(70).await.unwrap();
    let failing = Worker::new(&db).handle(async |_: Notify, _| Err(tyr::Error::user("$no")));
    failing.run_due().await.unwrap();
    enqueue(71).await.unwrap();
    let failed = db.jobs(JobState::Failed, None, 10).await.unwrap().remove(0);
    assert_eq!(
        (failed.payload_as::<Notify>().unwrap().parcel, &failed.errors[0].message[..]),
        (70, "$no")
    );
    noting(&db, &seen).run_due().await.unwrap();
    assert!(db.retry_job(&failed.id).await.unwrap());
    noting(&db, &seen).run_due().await.unwrap();
    assert_eq!(*seen.lock().unwrap(), [1, 71, 70]);
}

#[tokio::test]
async fn a_panic_a_time_limit_and_a_stale_payload_are_failed_attempts() {
    let db = open!();
    let panics = db.enqueue(Notify { parcel: 0 }).attempts(2).await.unwrap();
    let hangs = db
        .enqueue(Notify { parcel: 1 })
        .attempts(1)
        .time_limit(Duration::from_millis(20))
        .await
        .unwrap();
    let stale = db.enqueue(Notify { parcel: 2 }).queue("old").attempts(1).await.unwrap();
    let rename = |from: &str, to| {
        Step::rename("tyrJob", &format!("payload.{from}"), to).only_where("queue", "old")
    };
    let migrations = [
        Migration::new("a").step(rename("parcel", "old")),
        Migration::new("b").step(rename("old", "parcel")),
    ];
    db.migrate(&migrations).to("a").await.unwrap();
    let worker = Worker::new(&db).handle(async |job: Notify, _| match job.parcel {
        0 => panic!("at the disco"),
        1 => std::future::pending().await,
        _ => Ok(()),
    });
    let worker = worker.start().await.unwrap();
    until(async || how_many(&db, JobState::Failed).await == 3).await;
    for (id, count, why) in
        [(&panics, 2, "at the disco"), (&hangs, 1, "time limit"), (&stale, 1, "does not fit")]
    {
        let errors = db.job(id).await.unwrap().unwrap().errors;
        assert!(errors.len() == count && errors[0].message.contains(why), "{errors:?}");
    }
    db.migrate(&migrations).await.unwrap();
    assert!(db.retry_job(&stale).await.unwrap() && db.cancel_job(&hangs).await.unwrap());
    until(async || how_many(&db, JobState::Done).await == 1).await;
    worker.stop().await.unwrap();
}

#[tokio::test]
async fn workers_share_jobs_and_an_atomic_one_outlasts_its_lease_once() {
    let db = open!(Tally);
    db.sync_indexes().await.unwrap();
    let slow = async |_: Nightly, run: Run| {
        run.db().insert(Tally { id: Id::of(2), count: 0 }).await?;
        tokio::time::sleep(Duration::from_secs(7)).await;
        run.db().enqueue(Notify { parcel: 0 }).await.map(drop)
    };
    let start = || {
        Worker::new(&db)
            .lease(Duration::from_secs(3))
            .handle_atomic(count_one)
            .handle_atomic(slow)
            .start()
    };
    let workers = [start().await.unwrap(), start().await.unwrap()];
    let id = db.enqueue(Nightly).await.unwrap();
    for parcel in 0..40 {
        db.enqueue(Notify { parcel }).await.unwrap();
    }
    until(async || how_many(&db, JobState::Done).await == 42).await;
    assert_eq!((counted(&db).await, db.job(&id).await.unwrap().unwrap().failures), (41, 0));
    for worker in workers {
        worker.stop().await.unwrap();
    }
}

#[tokio::test]
async fn a_run_that_has_lost_its_job_cannot_commit_and_a_stop_gives_jobs_back() {
    let db = open!(Tally);
    db.sync_indexes().await.unwrap();
    let (id, outside) = (db.enqueue(Notify { parcel: 1 }).await.unwrap(), Db::clone(&db));
    let cancelling = Worker::new(&db).handle_atomic(move |job: Notify, run: Run| {
        let cancelled = outside.cancel_job(run.id());
        async move { count_one(job, run).await.and(cancelled.await.map(drop)) }
    });
    cancelling.run_due().await.unwrap();
    assert_eq!(
        (counted(&db).await, db.job(&id).await.unwrap().unwrap().state),
        (0, JobState::Cancelled)
    );

    db.retry_job(&id).await.unwrap();
    let hanging = Worker::new(&db)
        .grace(Duration::from_millis(50))
        .handle(async |_: Notify, _| std::future::pending().await);
    let worker = hanging.start().await.unwrap();
    until(async || how_many(&db, JobState::Running).await == 1).await;
    worker.stop().await.unwrap();
    let job = db.job(&id).await.unwrap().unwrap();
    assert_eq!((job.state, job.failures), (JobState::Waiting, 0));
}

#[tokio::test]
async fn a_job_from_an_atomic_handler_keeps_its_author() {
    let db = open!(Tally);
    db.sync_indexes().await.unwrap();
    let user = db.insert(Tally { id: Id::of(9), count: 0 }).await.unwrap();
    let handler = db.on(On::update().atomic(), async |event: Event<Tally>| {
        event.db().enqueue(Notify { parcel: 1 }).await.map(drop)
    });
    db.as_user(&user).unguarded().update::<Tally>(9, Tally::path().count().inc(1)).await.unwrap();
    db.off(handler);
    let listed = db.as_user(&user).jobs(JobState::Waiting, None, 9).await;
    assert!(matches!(listed, Err(tyr::Error::Forbidden(_))), "{listed:?}");
    assert_eq!(Worker::new(&db).handle(count_one).run_due().await.unwrap(), 1);
    let revision = db.revisions::<Tally>(1).await.unwrap().remove(0);
    assert_eq!(revision.author().map(|uid| uid.to_string()).as_deref(), Some("j0u9"));
}

#[tokio::test]
async fn each_tick_runs_once_among_workers_and_missed_ones_make_one_job() {
    let db = open!();
    let schedules = db.database.collection::<Document>("tyrSchedule");
    let until_time = async || {
        schedules
            .find_one(doc! {})
            .await
            .unwrap()
            .unwrap()
            .get_datetime("until")
            .unwrap()
            .timestamp_millis()
    };
    let ticking = |pattern| Worker::new(&db).every(pattern, "Europe/Oslo", Nightly);
    let workers =
        futures_util::future::try_join_all([0; 3].map(|_| ticking("* * * * * *").start()))
            .await
            .unwrap();
    until(async || how_many(&db, JobState::Waiting).await >= 3).await;
    futures_util::future::try_join_all(workers.into_iter().map(|worker| worker.stop()))
        .await
        .unwrap();
    let jobs = db.jobs(JobState::Waiting, None, 100).await.unwrap();
    let span = until_time().await / 1000
        - jobs.iter().filter_map(|job| job.due).min().unwrap().timestamp_millis() / 1000;
    assert!(jobs.len() as i64 <= span + 2, "{} jobs in {span} seconds", jobs.len());

    schedules.delete_many(doc! {}).await.unwrap();
    ticking("0 3 1 1 *").run_due().await.unwrap();
    schedules
        .update_one(doc! {}, doc! { "$set": { "until": DateTime::from_millis(0) } })
        .await
        .unwrap();
    let before = how_many(&db, JobState::Waiting).await;
    for _ in 0..2 {
        ticking("0 3 1 1 *").run_due().await.unwrap();
    }
    assert_eq!(how_many(&db, JobState::Waiting).await, before + 1);
    for (worker, why) in [
        (ticking("61 * * * *"), "is malformed"),
        (Worker::new(&db).every("0 3 * * *", "Oslo", Nightly), "unknown time zone"),
    ] {
        assert!(worker.start().await.unwrap_err().to_string().contains(why));
    }
}

#[tokio::test]
async fn an_idle_worker_listens_and_is_quiet() {
    let db = open!();
    let worker = noting(&db, &Seen::default()).start().await.unwrap();
    until(async || db.sent().iter().any(|command| command.contains_key("getMore"))).await;
    tokio::time::sleep(Duration::from_secs(1)).await;
    db.sent();
    let started = std::time::Instant::now();
    tokio::time::sleep(Duration::from_secs(7)).await;
    let sent = db.sent_names();
    assert!(sent.len() as u64 <= started.elapsed().as_secs(), "{sent:?}");
    worker.stop().await.unwrap();
}

#[test]
fn a_payload_that_changes_is_drift() {
    #[derive(Embedded)]
    struct Renamed {
        shipment: i32,
    }
    impl Job for Renamed {
        const NAME: &str = Notify::NAME;
    }
    let bare = Snapshot::of(&Schema::builder().build().unwrap());
    let drift = bare.clone().with_job::<Notify>().drift(&bare.with_job::<Renamed>()).to_string();
    assert!(
        drift.contains(
            r#"Step::rename("tyrJob", "payload.parcel", "shipment").only_where("name", "notify")"#
        ),
        "{drift}"
    );
}

#[tokio::test]
async fn a_job_that_is_cancelled_in_a_workers_reserve_does_not_start() {
    let (db, seen) = (open!(), Seen::default());
    for parcel in 0..100 {
        db.enqueue(Notify { parcel }).priority(-parcel).await.unwrap();
    }
    let noted = Arc::clone(&seen);
    let worker = Worker::new(&db).concurrency(1).handle(move |job: Notify, run: Run| {
        let noted = Arc::clone(&noted);
        async move {
            let (db, parcel) = (run.db(), job.parcel);
            noted.lock().unwrap().push(parcel);
            if parcel == 90 {
                for state in [JobState::Waiting, JobState::Running] {
                    for other in db.jobs(state, None, 100).await? {
                        db.cancel_job(&other.id).await?;
                    }
                }
                tokio::time::sleep(Duration::from_millis(300)).await;
            }
            Ok(())
        }
    });
    worker.run_due().await.unwrap();
    assert_eq!(*seen.lock().unwrap(), Vec::from_iter(0..=90));
}

#[tokio::test]
async fn the_span_of_an_attempt_adopts_the_trace_of_its_job() {
    static ADOPTED: Mutex<Vec<String>> = Mutex::new(Vec::new());
    tokio::task_local!(static TRACE: String);
    let adopt = |_: &tracing::Span, trace: &str| ADOPTED.lock().unwrap().push(trace.to_owned());
    assert!(tyr::jobs::propagate_traces(|_| TRACE.try_with(Clone::clone).ok(), adopt));
    let db = open!();
    TRACE.scope("00-ab-cd-01".into(), async { db.enqueue(Nightly).await }).await.unwrap();
    assert_eq!(Worker::new(&db).handle(async |_: Nightly, _| Ok(())).run_due().await.unwrap(), 1);
    assert!(ADOPTED.lock().unwrap().contains(&"00-ab-cd-01".to_owned()));
}
