//! A handle that fetches each document once.

use tyr::action::BoxFuture;
use tyr::prelude::*;
use tyr::schema::CollectionInfo;
use tyr::secure::{Request, Scope, Secure};

use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Memo {
    id: Id<Memo>,
    is_open: bool,
    text: String,
}

struct OnlyOpen;

impl Secure for OnlyOpen {
    fn covers(&self, _: &CollectionInfo) -> bool {
        true
    }

    fn scope<'a>(&'a self, _: &'a Request) -> BoxFuture<'a, Scope> {
        Box::pin(async { Ok(Scope::matching(Memo::path().is_open().eq(true).untyped())) })
    }
}

async fn memos() -> (TestDb, Db) {
    let db = open!(Memo);
    db.seed::<Memo>((1..=2).map(|id| doc! { "_id": id, "is_open": id == 1, "text": "old" })).await;
    let request = db.with_policy(OnlyOpen).with_read_cache();
    (db, request)
}

async fn text(db: &Db, id: i32) -> Option<String> {
    db.by_id::<Memo>(id).await.unwrap().map(|memo| memo.text.clone())
}

#[tokio::test]
async fn each_document_is_fetched_once_and_each_caller_is_judged_alone() {
    let (db, request) = memos().await;
    let anyone = request.as_anonymous();
    for _ in 0..2 {
        assert_eq!([text(&anyone, 2).await, text(&anyone, 3).await], [None, None]);
        for (db, id) in [(&request, 2), (&request, 1), (&anyone, 1), (&anyone.unguarded(), 2)] {
            assert_eq!(text(db, id).await.as_deref(), Some("old"));
        }
    }
    // The unguarded handle needs what the primary has, so it asks once more.
    assert_eq!(db.sent_names(), ["find memo"; 4]);
}

#[tokio::test]
async fn a_write_ends_the_caching_and_a_transaction_never_uses_it() {
    let (db, request) = memos().await;
    let set = |text: &str| Memo::path().text().set(text);
    text(&request, 1).await;
    db.update::<Memo>(1, set("other")).await.unwrap();
    assert_eq!(text(&request, 1).await.unwrap(), "old");
    let within = request.transaction(async |tx| Ok(text(&tx, 1).await)).await;
    assert_eq!(within.unwrap().unwrap(), "other");
    request.transaction(async |tx| tx.update::<Memo>(2, set("own")).await).await.unwrap();
    assert_eq!(text(&request, 1).await.unwrap(), "other");
}

#[tokio::test]
async fn a_guarded_save_reads_no_more_and_holds_only_if_the_document_is_as_fetched() {
    let (db, request) = memos().await;
    let mut memo = request.as_anonymous().by_id::<Memo>(1).await.unwrap().unwrap();
    memo.text = "new".into();
    request.as_anonymous().save(&mut memo).await.unwrap();
    assert_eq!(db.sent_names(), ["find memo", "update memo"]);

    let anyone = request.with_read_cache().as_anonymous();
    let mut memo = anyone.by_id::<Memo>(1).await.unwrap().unwrap();
    db.update::<Memo>(1, Memo::path().is_open().set(false)).await.unwrap();
    memo.text = "too late".into();
    assert!(matches!(anyone.save(&mut memo).await, Err(tyr::Error::NotFound { .. })));
    assert_eq!(text(&db, 1).await.unwrap(), "new");
}
