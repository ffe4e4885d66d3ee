//! What one stall, one rival or one long filter costs in commands.

use std::time::Duration;

use tyr::Error;
use tyr::bson::Decimal128;
use tyr::prelude::*;

use super::{
    Checked, Counter, Plain, Rowed, at_once, count_of, counts_in_history, hold, without_hanging,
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
    assert!(sent < 250, "{sent} commands");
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
