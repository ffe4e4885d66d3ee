//! Writes of many documents.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tyr::Error;
use tyr::bson::doc;
use tyr::mongodb::IndexModel;
use tyr::mongodb::options::IndexOptions;
use tyr::prelude::*;

use super::{
    Checked, Counter, Plain, count_of, counts_in_history, with_each_rule, without_hanging,
};
use crate::support::{TestDb, violations};

async fn filled<T: Counter>(documents: i32) -> TestDb {
    let db = open!(T);
    db.sync_indexes().await.unwrap();
    db.seed::<T>((0..documents).map(|id| doc! { "_id": id, "count": i64::from(id) })).await;
    db.sent();
    db
}

/// How many documents have a count that is `more` than their id.
async fn raised_by<T: Counter>(db: &TestDb, more: i64) -> u64 {
    db.raw::<T>()
        .count_documents(doc! { "$expr": { "$eq": ["$count", { "$add": ["$_id", more] }] } })
        .await
        .unwrap()
}

#[tokio::test]
async fn two_thousand_documents_take_a_few_dozen_commands() {
    async fn update<T: Counter>() {
        let db = filled::<T>(2000).await;
        assert_eq!(db.update_all(T::add(1)).await.unwrap().modified, 2000);
        assert!(db.sent().len() <= 36, "{}", T::info().name());
        assert_eq!(raised_by::<T>(&db, 1).await, 2000);
        if T::info().history_format().is_some() {
            assert_eq!(counts_in_history::<T>(&db, 1999).await, [1999, 2000]);
        }
        db.sent();
        assert_eq!(db.remove_all::<T>().await.unwrap(), 2000);
        assert!(db.sent().len() <= 36, "{}", T::info().name());
    }
    with_each_rule!(update);
}

#[tokio::test]
async fn one_document_that_would_break_a_rule_stops_all_before_any_is_written() {
    async fn refuse<T: Counter>() {
        let db = filled::<T>(2500).await;
        db.raw::<T>()
            .update_one(doc! { "_id": 0 }, doc! { "$set": { "count": 5_i64 } })
            .await
            .unwrap();
        db.raw::<T>()
            .update_one(doc! { "_id": 2400 }, doc! { "$set": { "count": 0_i64 } })
            .await
            .unwrap();
        assert_eq!(violations(db.update_all(T::add(-1)).await).len(), 1);
        assert_eq!(raised_by::<T>(&db, 0).await, 2498, "{}", T::info().name());
    }
    with_each_rule!(refuse);

    let db = filled::<Plain>(3).await;
    db.seed::<Plain>([doc! { "_id": 3, "count": i64::MAX }]).await;
    assert!(matches!(db.update_all(Plain::add(1)).await, Err(Error::Query(_))));
    assert_eq!(raised_by::<Plain>(&db, 0).await, 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bulk_update_finishes_while_other_writers_keep_going() {
    async fn share<T: Counter>() {
        let (db, running) = (filled::<T>(2500).await, Arc::new(()));
        let hot = [7, 1200, 1201, 2499];
        let writers = hot.map(|id| {
            let (db, running) = (Db::clone(&db), Arc::downgrade(&running));
            tokio::spawn(async move {
                let mut added = 0;
                while running.strong_count() > 0 {
                    added += db.update(Id::<T>::of(id), T::add(10)).await.unwrap().modified as i64;
                }
                added
            })
        });
        assert_eq!(without_hanging(db.update_all(T::add(1))).await.unwrap().modified, 2500);
        drop(running);
        for (id, writer) in hot.into_iter().zip(writers) {
            let added = writer.await.unwrap();
            assert_eq!(count_of::<T>(&db, id).await, i64::from(id) + 1 + added * 10);
            if T::info().history_format().is_some() {
                assert_eq!(counts_in_history::<T>(&db, id).await.len() as i64, added + 2);
            }
        }
        assert_eq!(raised_by::<T>(&db, 1).await, 2496);
    }
    with_each_rule!(share);
}

#[tokio::test]
#[ignore = "takes a minute; `.ci/release bulk` runs it"]
async fn more_documents_than_can_be_listed_are_each_written_once() {
    let db = filled::<Checked>(100_500).await;
    db.raw::<Checked>()
        .create_index(IndexModel::builder().keys(doc! { "count": 1 }).build())
        .await
        .unwrap();
    let updated = db.update_many(Checked::path().count().gte(3), Checked::add(5000)).await.unwrap();
    assert_eq!((updated.modified, raised_by::<Checked>(&db, 5000).await), (100_497, 100_497));
}

#[tokio::test]
async fn a_handler_hears_of_a_huge_update_a_page_at_a_time() {
    let (db, sizes) =
        (filled::<Plain>(10_500).await, Arc::new([AtomicUsize::new(0), AtomicUsize::new(0)]));
    let noted = Arc::clone(&sizes);
    db.on(On::update(), move |event: Event<Plain>| {
        let noted = Arc::clone(&noted);
        async move {
            let mut documents = event.documents().await?;
            noted[0].fetch_add(documents.len(), Ordering::Relaxed);
            noted[1].fetch_max(documents.len(), Ordering::Relaxed);
            documents.iter_mut().for_each(|one| one.count += 1);
            Ok(())
        }
    });
    db.update_all(Plain::add(1)).await.unwrap();
    assert_eq!(sizes.each_ref().map(|size| size.load(Ordering::Relaxed)), [10_500, 1000]);
    assert_eq!(raised_by::<Plain>(&db, 2).await, 10_500);
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Badge {
    id: Id<Badge>,
    #[tyr(unique)]
    code: i32,
    serial: i32,
}

#[tokio::test]
async fn an_update_that_stops_at_a_duplicate_says_how_far_it_got() {
    let (db, b) = (open!(Badge), Badge::path());
    db.sync_indexes().await.unwrap();
    db.seed::<Badge>((0..40).map(|id| doc! { "_id": id, "code": id, "serial": id })).await;
    let unique = IndexOptions::builder().unique(true).build();
    db.raw::<Badge>()
        .create_index(IndexModel::builder().keys(doc! { "serial": 1 }).options(unique).build())
        .await
        .unwrap();
    for (update, is_declared) in [(b.code().set(99), true), (b.serial().set(99), false)] {
        let Err(Error::Incomplete { written, exact, cause, .. }) =
            db.update_all(update.clone()).await
        else {
            panic!("it does not say so");
        };
        assert!(matches!(*cause, Error::DuplicateKey { .. }));
        assert_eq!((written, exact), (1, is_declared));
        let at_the_first = db.update_many(b.id().gt(0), update).await;
        assert!(matches!(at_the_first, Err(Error::DuplicateKey { .. })), "{at_the_first:?}");
    }
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Shelf {
    id: Id<Shelf>,
    height: i32,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, historical = "document")]
struct Jar {
    id: Id<Jar>,
    #[tyr(historical, denormal(height), on_delete = "cascade")]
    shelf: Link<Shelf>,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Tour {
    id: Id<Tour>,
    #[tyr(denormal(height), on_delete = "unset")]
    stops: Vec<Link<Shelf>>,
}

#[tokio::test]
async fn copies_cascades_and_unsets_are_batched() {
    let (db, s) = (open!(Jar, Tour), Shelf::path());
    db.sync_indexes().await.unwrap();
    db.insert_many((0..600).map(|id| Shelf { id: Id::of(id), height: id })).await.unwrap();
    db.insert_many((0..1200).map(|id| Jar { id: Id::of(id), shelf: Link::to(id % 600) }))
        .await
        .unwrap();
    db.insert_many(
        (0..600).map(|id| Tour { id: Id::of(id), stops: vec![Link::to(id), Link::to(0)] }),
    )
    .await
    .unwrap();
    db.sent();
    db.update_all(s.height().inc(1000)).await.unwrap();
    assert!(db.sent().len() <= 36);
    for (id, jar) in db.stored::<Jar>().await.iter().enumerate() {
        assert_eq!(
            jar.get_document("shelf_").unwrap().get_i32("height").unwrap(),
            id as i32 % 600 + 1000
        );
    }
    assert!(db.check().await.unwrap().is_empty());
    db.sent();
    assert_eq!(db.remove_many(s.id().gt(0)).await.unwrap(), 599);
    assert!(db.sent().len() <= 48);
    assert_eq!(db.stored::<Jar>().await.len(), 2);
    assert!(db.revisions(Id::<Jar>::of(1199)).await.unwrap().last().unwrap().is_removal());
    assert_eq!(
        db.find::<Tour>().filter(Tour::path().stops().has_len(1)).count().await.unwrap(),
        599
    );
    assert!(db.check().await.unwrap().is_empty());
}
