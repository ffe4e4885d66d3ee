//! What one stall, one rival or one long filter costs in commands.

use std::time::Duration;

use tyr::Error;
use tyr::bson::Decimal128;
use tyr::prelude::*;

use super::{
    Checked, Counter, Patched, Plain, Rowed, at_once, count_of, counts_in_history, hold,
    without_hanging,
};

#[tokio::test(flavor = "multi_thread")]
async fn a_queue_recovers_from_a_stall() {
    let db = open!(Rowed);
    db.sync_indexes().await.unwrap();
    db.insert(Rowed::new(1, 0)).await.unwrap();
    let (release, _holder) = hold::<Rowed>(&db, 1).await;
    db.sent();
    let writers = at_once(96, |_| {
        let db = db.clone();
        async move {
            for _ in 0..3 {
                db.update::<Rowed>(1, Rowed::add(1)).await.unwrap();
            }
        }
    });
    let stall = async {
        tokio::time::sleep(Duration::from_millis(1200)).await;
        drop(release);
    };
    without_hanging(async { tokio::join!(writers, stall) }).await;
    let sent = db.sent().len();
    assert!(sent < 160, "{sent} commands");
    assert_eq!(
        counts_in_history::<Rowed>(&db, 1).await,
        Vec::from_iter([0].into_iter().chain(1000..=1288))
    );
}

#[tokio::test]
async fn a_save_that_its_own_handler_always_beats_gives_up_after_ten_seconds() {
    let db = open!(Checked);
    let mut counter = db.insert(Checked::new(1, 0)).await.unwrap();
    db.on(On::update(), async |event: Event<Checked>| {
        if event.options().comment().is_none() {
            event.db().update::<Checked>(1, Checked::add(1)).comment("nested").await?;
        }
        Ok(())
    });
    counter.count = 1_000_000;
    let result = without_hanging(db.save(&mut counter)).await;
    assert!(matches!(result, Err(Error::Conflict { .. })), "{result:?}");
}

#[tokio::test]
async fn a_transaction_that_runs_out_of_retries_is_a_conflict() {
    let db = open!(Plain);
    db.insert(Plain::new(1, 0)).await.unwrap();
    let (release, holder) = hold::<Plain>(&db, 1).await;
    let result = db.transaction(async |tx| {
        let lost = tx.update::<Plain>(1, Plain::add(1)).await;
        tokio::time::pause();
        tokio::time::advance(Duration::from_secs(121)).await;
        tokio::time::resume();
        lost
    });
    let result = result.await;
    assert!(matches!(result, Err(Error::Conflict { collection: "plain", .. })), "{result:?}");
    drop(release);
    holder.await.unwrap();
    assert_eq!(count_of::<Plain>(&db, 1).await, 1000);
}

#[tokio::test]
async fn a_list_of_ids_is_not_sent_again_with_each_page() {
    let bytes = async |count: i32| {
        let db = open!(Checked);
        db.insert_many((0..count).map(|id| Checked::new(id, 0))).await.unwrap();
        db.sent();
        let updated = db.update_many(Checked::path().id().is_in(0..count), Checked::add(1)).await;
        assert_eq!(updated.unwrap().modified, count as u64);
        db.sent().iter().map(|command| command.to_vec().unwrap().len()).sum::<usize>()
    };
    let (few, many) = (bytes(2000).await, bytes(8000).await);
    assert!(many < 5 * few, "{few} and {many} bytes");
}

#[derive(Collection, Clone, Debug)]
#[tyr(unregistered)]
struct Article {
    id: Id<Article>,
    #[tyr(unique)]
    code: i32,
    size: Decimal128,
    price: i32,
}

fn article(code: i32, size: &str, price: i32) -> Article {
    Article { id: Id::new(), code, size: size.parse().unwrap(), price }
}

#[tokio::test(flavor = "multi_thread")]
async fn repeated_keys_and_rival_feeds_are_upserted_a_page_at_a_time() {
    let (db, a) = (open!(Article), Article::path());
    db.sync_indexes().await.unwrap();
    db.sent();
    let written =
        db.upsert_many(a.code(), (0..200).map(|at| article(at / 2, "1", at))).await.unwrap();
    assert_eq!((written.inserted, written.updated), (100, 100));
    let sent = db.sent_names();
    assert!(sent.len() < 10, "{sent:?}");
    assert!(db.find::<Article>().await.unwrap().iter().all(|one| one.price == one.code * 2 + 1));

    let feeds = at_once(2, |price| {
        db.upsert_many(a.code(), (1000..1200).map(|code| article(code, "1", price as i32)))
    });
    let written = Vec::from_iter(feeds.await.into_iter().map(|one| one.unwrap()));
    assert_eq!(
        (written[0].inserted + written[1].inserted, written[0].updated + written[1].updated),
        (200, 200)
    );
    let sent = db.sent_names();
    assert!(sent.len() < 100, "{sent:?}");
}

#[tokio::test]
async fn equal_numbers_are_one_key_however_they_are_spelled() {
    let db = open!(Article);
    let feed = [article(1, "1.5", 1), article(2, "1.50", 2), article(3, "15E-1", 3)];
    let written = db.upsert_many(Article::path().size(), feed).await.unwrap();
    assert_eq!((written.inserted, written.updated), (1, 2));
    assert_eq!(db.find::<Article>().distinct(Article::path().price()).await.unwrap(), [3]);
}

#[tokio::test]
async fn a_key_that_repeats_often_takes_no_page_for_each_time() {
    let (db, a) = (open!(Article), Article::path());
    db.sync_indexes().await.unwrap();
    db.sent();
    let feed = (0..200).map(|at| article(at % 4, "1", at.min(191)));
    let written = db.upsert_many(a.code(), feed).await.unwrap();
    assert_eq!((written.inserted, written.updated, written.unchanged), (4, 191, 5));
    let sent = db.sent_names();
    assert!(sent.len() < 10, "{sent:?}");
    assert_eq!(db.find::<Article>().distinct(a.price()).await.unwrap(), [191]);
}

#[tokio::test]
async fn no_long_list_is_sent_again_with_each_page() {
    async fn bytes<T: Counter>(count: i32, listed: impl Fn(Vec<i64>) -> Filter<T>) -> usize {
        let db = open!(T);
        db.insert_many((0..count).map(|id| T::new(id, id.into()))).await.unwrap();
        let respelled = doc! { "$set": { "count": 7.0 } };
        db.raw::<T>().update_one(doc! { "_id": 7 }, respelled).await.unwrap();
        db.sent();
        let updated = db.update_many(listed(Vec::from_iter(1..count.into())), T::add(1)).await;
        assert_eq!(updated.unwrap().modified, count as u64 - 1);
        let bytes = db.sent().iter().map(|command| command.to_vec().unwrap().len()).sum();
        assert_eq!([count_of::<T>(&db, 0).await, count_of::<T>(&db, 7).await], [0, 8]);
        bytes
    }
    let read = |all| Checked::path().count().is_in(all);
    let (few, many) = (bytes(2000, read).await, bytes(8000, read).await);
    assert!(many < 5 * few, "{few} and {many} bytes");
    let direct = |all| Patched::path().count().is_in(all) | Patched::path().count().lt(0);
    let (few, many) = (bytes(2000, direct).await, bytes(8000, direct).await);
    assert!(many < 5 * few, "{few} and {many} bytes");
}

#[tokio::test]
async fn a_write_and_its_row_of_history_are_one_command_where_the_server_can() {
    let db = open!(Rowed);
    db.sync_indexes().await.unwrap();
    db.insert(Rowed::new(1, 0)).await.unwrap();
    let hello = db.database.run_command(doc! { "hello": 1 }).await.unwrap();
    let has_bulk_write =
        hello.get_i32("maxWireVersion").unwrap() >= 25 && hello.contains_key("setName");
    db.sent();
    db.update::<Rowed>(1, Rowed::add(1)).await.unwrap();
    assert_eq!(db.sent().len(), if has_bulk_write { 4 } else { 5 });
    assert_eq!(counts_in_history::<Rowed>(&db, 1).await, [0, 1]);
}

#[tokio::test]
async fn a_cascade_refreshes_no_copies_in_what_it_removes() {
    #[derive(Collection)]
    #[tyr(key = i32, unregistered)]
    struct Shelf {
        id: Id<Shelf>,
        name: String,
    }
    #[derive(Collection)]
    #[tyr(key = i32, unregistered)]
    struct Jar {
        id: Id<Jar>,
        #[tyr(denormal(name), on_delete = "cascade")]
        shelf: Link<Shelf>,
    }
    let db = open!(Jar);
    db.insert(Shelf { id: Id::of(1), name: "top".into() }).await.unwrap();
    db.insert_many((0..3).map(|id| Jar { id: Id::of(id), shelf: Link::to(1) })).await.unwrap();
    db.sent();
    db.remove::<Shelf>(1).await.unwrap();
    let sent = Vec::from_iter(db.sent_names().into_iter().filter(|name| name != "hello"));
    assert_eq!(sent, ["find shelf", "delete shelf", "delete jar", "commitTransaction", "find jar"]);
    assert_eq!(db.stored::<Jar>().await, []);
}
