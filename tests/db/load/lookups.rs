//! Many reads by id at once, which leave together when they would wait for a connection.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use futures_util::poll;
use tyr::bson::{Bson, Decimal128, Document, doc};
use tyr::mongodb::options::ReadPreference;
use tyr::prelude::*;
use tyr::{Error, KeyValue};

use super::{Counter, Patched, Plain, at_once, count_of, without_hanging};
use crate::support::{TestDb, pause};

/// A database with a pool of two connections.
async fn narrow<T: Collection>() -> TestDb {
    let schema = tyr::Schema::builder().with::<T>();
    TestDb::open_with(schema, |options| options.max_pool_size = Some(2)).await
}

/// The documents 0 to 199, each with ten times its id as its count.
async fn counters<T: Counter>() -> TestDb {
    let db = narrow::<T>().await;
    db.insert_many((0..200).map(|id| T::new(id, i64::from(id) * 10))).await.unwrap();
    db.sent();
    db
}

/// Starts every read before any can end.
async fn together<F: IntoFuture>(reads: impl IntoIterator<Item = F>) -> Vec<F::Output> {
    let all = join_all(reads.into_iter().map(IntoFuture::into_future));
    without_hanging(tokio::task::unconstrained(all)).await
}

fn ids_in(find: &Document) -> Vec<Bson> {
    match find.get_document("filter").unwrap().get("_id").unwrap() {
        Bson::Document(test) => test
            .get_array("$in")
            .cloned()
            .unwrap_or_else(|_| vec![test.get("$eq").unwrap().clone()]),
        id => vec![id.clone()],
    }
}

/// How many ids each find has asked for, least first.
fn sizes(db: &TestDb) -> Vec<usize> {
    let finds = db.sent().into_iter().filter(|command| command.contains_key("find"));
    let mut sizes = Vec::from_iter(finds.map(|find| ids_in(&find).len()));
    sizes.sort_unstable();
    sizes
}

#[tokio::test]
async fn a_read_that_finds_a_connection_free_is_sent_as_it_is() {
    let db = counters::<Plain>().await;
    for _ in 0..3 {
        assert_eq!(together([1, 2].map(|id| count_of::<Plain>(&db, id))).await, [10, 20]);
        let filters = db.sent().into_iter().map(|find| find.get("filter").unwrap().to_string());
        assert_eq!(
            BTreeSet::from_iter(filters),
            BTreeSet::from([1, 2].map(|id| doc! { "_id": id }.to_string()))
        );
    }
}

#[tokio::test]
async fn waiting_reads_share_a_command_and_each_gets_its_own_document() {
    let db = counters::<Plain>().await;
    let ids = Vec::from_iter((150..250).chain(160..170));
    let found = together(ids.iter().map(|id| db.by_id::<Plain>(*id))).await;
    for (id, found) in ids.iter().zip(found) {
        assert_eq!(found.unwrap().map(|one| one.count), (*id < 200).then(|| i64::from(*id) * 10));
    }
    assert_eq!(sizes(&db), [1, 1, 98]);
    together((0..600).map(|id| db.by_id::<Plain>(id))).await;
    assert_eq!(sizes(&db), [1, 1, 86, 256, 256]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_read_sees_every_write_that_ended_before_it_began() {
    const WRITES: i64 = 40;
    let db = counters::<Plain>().await;
    let written = Arc::new(AtomicI64::new(0));
    let tasks = at_once(128, |task| {
        let (db, written, mut reads) = (db.clone(), Arc::clone(&written), 0);
        async move {
            for _ in (0..WRITES / 4).filter(|_| task < 4) {
                db.update::<Plain>(0, Plain::add(1)).await.unwrap();
                let least = written.fetch_add(1, Ordering::SeqCst) + 1;
                assert!(count_of::<Plain>(&db, 0).await >= least);
            }
            while let least @ ..WRITES = written.load(Ordering::SeqCst) {
                assert!(count_of::<Plain>(&db, 0).await >= least);
                reads += 1;
            }
            reads
        }
    });
    let reads: usize = without_hanging(tasks).await.into_iter().sum();
    let finds = sizes(&db).len();
    assert!(finds < reads / 2, "{reads} reads took {finds} finds");
}

#[tokio::test]
async fn reads_share_a_command_only_if_it_suits_each_handle() {
    let db = counters::<Plain>().await;
    let handles = [
        db.clone(),
        db.with_deadline(Duration::from_secs(60)),
        db.with_deadline(Duration::from_secs(61)),
        db.with_time_limit(Duration::from_secs(62)),
    ];
    let counts =
        together((0..200).map(|id| count_of::<Plain>(&handles[id as usize % 4], id))).await;
    assert_eq!(counts, Vec::from_iter((0..200).map(|id| id * 10)));
    let sent = db.sent();
    assert_eq!(sent.len(), 2 * 3);
    for find in sent {
        let has_limit = |id: &Bson| id.as_i32().unwrap() % 4 == 3;
        assert!(
            ids_in(&find).iter().all(|id| has_limit(id) == find.contains_key("maxTimeMS")),
            "{find}"
        );
    }
}

#[tokio::test]
async fn a_read_with_options_of_its_own_is_sent_alone() {
    let (db, p) = (counters::<Plain>().await, Plain::path());
    let nearest = ReadPreference::Nearest { options: None };
    let read = |id: i32| {
        let find = db.find::<Plain>().filter(p.id().eq(id));
        match id % 5 {
            0 => find,
            1 => find.read_preference(nearest.clone()),
            2 => find.comment("mine"),
            3 => find.filter(p.count().lt(0)),
            _ => find.skip(1),
        }
        .one()
    };
    for (id, found) in together((0..100).map(read)).await.into_iter().enumerate() {
        assert_eq!(found.unwrap().map(|one| one.count), (id % 5 < 3).then_some(id as i64 * 10));
    }
    assert_eq!(sizes(&db), [vec![1; 44], vec![18, 38]].concat());
}

#[tokio::test]
async fn reads_in_a_transaction_see_its_writes_and_no_other_read_does() {
    let db = counters::<Plain>().await;
    let outside = db.clone();
    let counts = db.transaction(async |tx| {
        tx.update_all(Plain::add(1)).await?;
        db.sent();
        let handles = [&tx, &outside];
        let reads =
            Vec::from_iter((0..128).map(|id| count_of::<Plain>(handles[id as usize % 2], id)));
        Ok(join_all(reads).await)
    });
    assert_eq!(counts.await.unwrap(), Vec::from_iter((0..128).map(|id| id * 10 + 1 - id % 2)));
    let finds = db.sent().into_iter().filter(|command| command.contains_key("find"));
    let (inside, others): (Vec<_>, Vec<_>) = finds.partition(|find| find.contains_key("txnNumber"));
    assert_eq!(inside.len(), 64);
    assert!(others.len() < 16, "{} finds", others.len());
}

#[cfg(feature = "access")]
#[tokio::test]
async fn each_caller_is_held_to_its_own_grant() {
    use tyr::access::roles::{Grant, Roles};
    use tyr::secure::Action;

    let db = counters::<Plain>().await;
    let below = |limit: i64| {
        let grant = Grant::own_where(Action::Read, move |_| Plain::path().count().lt(limit));
        let roles = Roles::builder().grant((), grant).build(|_| [()]).unwrap();
        db.with_policy(roles).as_anonymous()
    };
    let handles = [(below(100), 10), (below(300), 30), (db.clone(), 64)];
    let asked = || (0..64).flat_map(|id| handles.iter().map(move |(db, end)| (db, id, id < *end)));
    let found = together(asked().map(|(db, id, _)| db.by_id::<Plain>(id))).await;
    for ((_, id, is_allowed), found) in asked().zip(found) {
        assert_eq!(found.unwrap().is_some(), is_allowed, "{id}");
    }
    assert_eq!(sizes(&db), [1, 1, 64]);
}

#[tokio::test]
async fn a_document_that_does_not_fit_fails_only_its_own_read() {
    let db = counters::<Plain>().await;
    let spoil = doc! { "$set": { "count": "many" } };
    db.raw::<Plain>().update_one(doc! { "_id": 40 }, spoil).await.unwrap();
    for (id, found) in (0..).zip(together((0..64).map(|id| db.by_id::<Plain>(id))).await) {
        match found {
            Err(Error::Decode { .. }) => assert_eq!(id, 40),
            found => assert_eq!(found.unwrap().unwrap().count, id * 10),
        }
    }
    assert_eq!(sizes(&db), [1, 1, 62]);
}

/// Makes the collection of `Plain` a view of these rows.
async fn view(rows: impl IntoIterator<Item = Document>, stage: Document) -> TestDb {
    let db = narrow::<Plain>().await;
    db.database.collection("rows").insert_many(rows).await.unwrap();
    let create = doc! { "create": Plain::info().db_name(), "viewOn": "rows", "pipeline": [stage] };
    db.database.run_command(create).await.unwrap();
    db
}

#[tokio::test]
async fn a_document_that_the_server_fails_on_fails_only_its_own_read() {
    let rows = (0..64).map(|id| doc! { "_id": id, "divisor": i32::from(id != 40) });
    let db = view(rows, doc! { "$set": { "count": { "$divide": ["$_id", "$divisor"] } } }).await;
    for (id, found) in (0..).zip(together((0..64).map(|id| db.by_id::<Plain>(id))).await) {
        match found {
            Err(Error::Driver(_)) => assert_eq!(id, 40),
            found => assert_eq!(found.unwrap().unwrap().count, id),
        }
    }
    assert_eq!(sizes(&db), [vec![1; 64], vec![62]].concat());
}

#[tokio::test]
async fn rows_of_a_view_with_one_id_crowd_out_no_other() {
    let rows = (0..64).map(|id| doc! { "_id": id, "count": vec![id; 10] });
    let db = view(rows, doc! { "$unwind": "$count" }).await;
    let counts = together((0..64).map(|id| count_of::<Plain>(&db, id))).await;
    assert_eq!(counts, Vec::from_iter(0..64));
}

#[tokio::test]
async fn a_number_finds_its_document_in_any_width() {
    let db = narrow::<Plain>().await;
    let decimal: Decimal128 = "13".parse().unwrap();
    let ids = [Bson::Int32(10), Bson::Int64(11), Bson::Double(12.0), decimal.into()];
    db.seed::<Plain>(ids.map(|id| doc! { "_id": id, "count": 1 })).await;
    let outcome = |found: tyr::Result<Option<Doc<Plain>>>| {
        found.map(|found| found.map(|one| one.id)).map_err(|error| error.to_string())
    };
    let mut alone = Vec::new();
    for id in 0..64 {
        alone.push(outcome(db.by_id::<Plain>(id).await));
    }
    assert_eq!(alone.iter().filter(|found| **found != Ok(None)).count(), 4);
    let joined = together((0..64).map(|id| db.by_id::<Plain>(id))).await;
    assert_eq!(Vec::from_iter(joined.into_iter().map(outcome)), alone);
    assert!(sizes(&db).contains(&62));
}

#[derive(Collection, Debug)]
#[tyr(key = String, unregistered)]
struct Word {
    id: Id<Word>,
}

#[tokio::test]
async fn text_finds_what_the_collation_of_its_collection_equates() {
    for strength in [2, 3] {
        let db = narrow::<Word>().await;
        let collation = doc! { "locale": "en", "strength": strength };
        let create = doc! { "create": Word::info().db_name(), "collation": collation };
        db.database.run_command(create).await.unwrap();
        db.seed::<Word>((0..32).map(|n| doc! { "_id": format!("ant{n}") })).await;
        let asked = Vec::from_iter((0..32).flat_map(|n| [format!("ant{n}"), format!("ANT{n}")]));
        let found = together(asked.iter().map(|key| db.by_id::<Word>(key.as_str()))).await;
        for (key, found) in asked.iter().zip(found) {
            let stored = Some(key.to_lowercase()).filter(|stored| strength == 2 || stored == key);
            assert_eq!(found.unwrap().map(|word| word.id.to_string()), stored);
        }
        let alone = if strength == 2 { 33 } else { 2 };
        assert_eq!(sizes(&db), [vec![1; alone], vec![31, 62]].concat());
    }
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Ticket {
    #[tyr(primary_key)]
    number: Id<Ticket>,
    copy: i32,
}

#[tokio::test]
async fn a_key_that_several_documents_have_finds_the_first() {
    let db = narrow::<Ticket>().await;
    db.seed::<Ticket>(
        (0..192).rev().map(|id| doc! { "_id": id, "number": id % 64, "copy": id / 64 }),
    )
    .await;
    for (number, found) in (0..).zip(together((0..64).map(|id| db.by_id::<Ticket>(id))).await) {
        let ticket = found.unwrap().unwrap();
        assert_eq!((ticket.number, ticket.copy), (Id::of(number), 0));
    }
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Badge {
    id: Id<Badge>,
    label: String,
    counter: Link<Plain>,
}

#[tokio::test]
async fn each_read_keeps_its_own_projection_population_and_handlers() {
    let (db, b) = (narrow::<Badge>().await, Badge::path());
    db.seed::<Plain>([doc! { "_id": 1, "count": 7 }]).await;
    db.seed::<Badge>((0..64).map(|id| doc! { "_id": id, "label": "a", "counter": 1 })).await;
    let label = Projection::of(b.label());
    let partial = (0..64).map(|id| db.records(Badge::info()).by_id(KeyValue::Integer(id)));
    let partial = together(partial.map(|query| query.select(&label).one()));
    let (partial, whole) = tokio::join!(partial, together((0..64).map(|id| db.by_id::<Badge>(id))));
    for (id, (partial, whole)) in partial.into_iter().zip(whole).enumerate() {
        let shown = partial.unwrap().unwrap().to_client().unwrap();
        assert_eq!(shown, serde_json::json!({ "_id": id, "label": "a" }));
        assert_eq!(whole.unwrap().unwrap().counter.id(), Id::of(1));
    }
    assert_eq!(sizes(&db), [1, 1, 1, 1, 62, 62]);

    db.on(On::find(), |event: Event<Badge>| async move {
        let mut badges = event.documents().await?;
        assert_eq!(badges.len(), 1);
        badges[0].label.push('!');
        if badges[0].id == Id::of(5) { Err(Error::user("not this one")) } else { Ok(()) }
    });
    let read = |at: i32| match db.by_id::<Badge>(at / 2) {
        read if at % 2 == 0 => read.populate(b.counter()),
        read => read,
    };
    for (at, found) in (0..).zip(together((0..64).map(read)).await) {
        assert_eq!(found.is_err(), at / 2 == 5);
        if let Ok(found) = found {
            let badge = found.unwrap();
            assert_eq!((&*badge.label, badge.counter.get().is_ok()), ("a!", at % 2 == 0));
        }
    }
    assert!(sizes(&db).contains(&31));
}

#[tokio::test]
async fn the_past_and_the_present_are_read_side_by_side() {
    let db = counters::<Patched>().await;
    let then = pause().await;
    db.update_all(Patched::add(1)).await.unwrap();
    db.sent();
    let past = together((0..64).map(|id| db.by_id::<Patched>(id).as_of(then)));
    let (past, now) = tokio::join!(past, together((0..64).map(|id| db.by_id::<Patched>(id))));
    for (id, (past, now)) in (0..).zip(past.into_iter().zip(now)) {
        let now = now.unwrap().unwrap();
        assert_eq!((past.unwrap().unwrap().count, now.count), (id * 10, id * 10 + 1));
        assert!(now.stored().unwrap().get("_history").unwrap().is_none());
    }
    assert!(sizes(&db).contains(&62));
}

#[tokio::test]
async fn a_dropped_or_neglected_read_holds_up_no_other() {
    let db = counters::<Plain>().await;
    let mut reads = Vec::from_iter((0..64).map(|id| db.by_id::<Plain>(id).into_future()));
    for read in &mut reads {
        assert!(poll!(read).is_pending());
    }
    // The first two have the turns, and the third has started the group.
    let (awaited, _neglected) = (reads.split_off(32), reads.split_off(16));
    let _with_a_turn = reads.remove(0);
    drop(reads);
    for (id, found) in (32..).zip(together(awaited).await) {
        assert_eq!(found.unwrap().unwrap().count, id * 10);
    }
    assert_eq!(sizes(&db).last(), Some(&48));
}

#[tokio::test]
async fn a_group_whose_reads_were_all_dropped_is_not_sent() {
    let db = counters::<Plain>().await;
    let mut reads = Vec::from_iter((0..64).map(|id| db.by_id::<Plain>(id).into_future()));
    for read in &mut reads {
        assert!(poll!(read).is_pending());
    }
    drop(reads);
    assert_eq!(without_hanging(count_of::<Plain>(&db, 99)).await, 990);
    assert!(sizes(&db).iter().all(|size| *size == 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_runtime_that_stands_still_or_ends_holds_up_no_other() {
    let db = open!(Plain);
    db.insert_many((0..64).map(|id| Plain::new(id, id.into()))).await.unwrap();
    let handle = db.clone();
    let start = move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let mut reads = Vec::from_iter((0..64).map(|id| handle.by_id::<Plain>(id).into_future()));
        let mut context = std::task::Context::from_waker(std::task::Waker::noop());
        let entered = runtime.enter();
        assert!(reads.iter_mut().all(|read| read.as_mut().poll(&mut context).is_pending()));
        drop(entered);
        // Those that are sent alone would keep the connections.
        (runtime, reads.split_off(10))
    };
    let (idle, stranded) = tokio::task::spawn_blocking(start).await.unwrap();
    let counts = together((0..64).map(|id| count_of::<Plain>(&db, id))).await;
    assert_eq!(counts, Vec::from_iter(0..64));
    idle.shutdown_background();
    for (id, found) in (10..).zip(together(stranded).await) {
        assert_eq!(found.unwrap().unwrap().count, id);
    }
}
