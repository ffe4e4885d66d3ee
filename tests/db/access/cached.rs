//! The opt-in cache of listings, and the bound on how stale it can be.

use std::time::Duration;

use tyr::Delta;
use tyr::access::graph::Graph;
use tyr::prelude::*;

use super::press::{Note, Press, view};

/// User 1 sees two notes, and that is cached. The second graph is another process's.
async fn cached(max_age: Duration) -> (Press, Db, Graph) {
    let mut press = Press::small().await;
    press.graph = Graph::open(&press.db).cache_listings(max_age).await.unwrap();
    press.set("Te01", &[(view(), true)], "Or01").await;
    let user = press.as_user(1).await;
    assert_eq!(count(&user).await, 2);
    let other = Db::with_schema(press.db.database.clone(), press.db.schema().clone());
    press.db.sent();
    (press, user, Graph::open(&other).await.unwrap())
}

async fn count(user: &Db) -> usize {
    user.find::<Note>().await.unwrap().len()
}

const HOUR: Duration = Duration::from_secs(3600);

#[tokio::test]
async fn a_cached_listing_reads_no_rights_and_serves_no_other_subject() {
    let (press, user, _) = cached(HOUR).await;
    assert_eq!(count(&user).await, 2);
    assert_eq!(press.db.sent_names(), ["find note"]);
    assert_eq!(count(&press.as_user(2).await).await, 0);
}

#[tokio::test]
async fn a_change_of_grants_in_this_process_holds_at_once() {
    let (press, user, _) = cached(HOUR).await;
    press.graph.deny("Us01", [view()], "No01").await.unwrap();
    assert_eq!(count(&user).await, 1);
    let graph = press.graph.clone();
    let revoked = press
        .db
        .transaction(async |tx| Ok(graph.within(&tx).revoke("Te01", [view()], "Or01").await?));
    revoked.await.unwrap();
    assert_eq!(count(&user).await, 0);
    press.set("Us01", &[(view(), true)], "Or02").await;
    assert_eq!(count(&user).await, 1);
    press.graph.delete_permissions("Or02").await.unwrap();
    assert_eq!(count(&user).await, 0);
}

#[tokio::test]
async fn a_revocation_elsewhere_holds_once_the_age_has_passed() {
    let max_age = Duration::from_millis(300);
    let (_press, user, other) = cached(max_age).await;
    other.revoke("Te01", [view()], "Or01").await.unwrap();
    tokio::time::sleep(max_age).await;
    assert_eq!(count(&user).await, 0);
}

#[tokio::test]
async fn transactions_and_live_queries_read_afresh() {
    let (_press, user, other) = cached(HOUR).await;
    let mut live = user.find::<Note>().subscribe().await.unwrap();
    other.revoke("Te01", [view()], "Or01").await.unwrap();
    assert_eq!(count(&user).await, 2);
    assert_eq!(user.transaction(async |tx| tx.find::<Note>().count().await).await.unwrap(), 0);
    let mut removed = 0;
    while removed < 2 {
        let delta = tokio::time::timeout(Duration::from_secs(30), live.changes.try_next()).await;
        removed += usize::from(matches!(delta.unwrap().unwrap().unwrap(), Delta::Removed(_)));
    }
}
