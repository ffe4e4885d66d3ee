//! Links to so many different targets that several queries fetch them at once.

use tyr::bson::doc;
use tyr::prelude::*;

use super::Plain;
use crate::support::TestDb;

const LINKS: i32 = 17_000;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Pointer {
    id: Id<Pointer>,
    target: Link<Plain>,
}

/// Every tenth link dangles.
async fn pointers() -> (TestDb, Vec<Doc<Pointer>>) {
    let db = open!(Pointer);
    db.seed::<Plain>((0..LINKS).filter(|id| id % 10 > 0).map(|id| doc! { "_id": id, "count": id }))
        .await;
    let pointer = |id| Doc::new(Pointer { id: Id::of(id), target: Link::to(id * 7919 % LINKS) });
    (db, (0..LINKS).map(pointer).collect())
}

fn assert_filled(pointers: &[Doc<Pointer>]) {
    for Pointer { target, .. } in pointers.iter().map(|pointer| &**pointer) {
        let id = *target.id().key();
        assert_eq!(
            target.found().unwrap().map(|one| one.count),
            (id % 10 > 0).then_some(id.into())
        );
    }
}

/// The ids of each find, in the order of their first.
fn asked(db: &TestDb) -> Vec<Vec<i32>> {
    let ids = |command: &tyr::bson::Document| {
        let test = command.get_document("filter").ok()?.get_document("_id").ok()?;
        test.get_array("$in").ok()?.iter().map(|id| id.as_i32()).collect()
    };
    let mut asked: Vec<Vec<_>> = db.sent().iter().filter_map(ids).collect();
    asked.sort();
    asked
}

#[tokio::test]
async fn many_targets_are_split_by_range_and_each_is_asked_for_once() {
    let (db, mut pointers) = pointers().await;
    db.populate(&mut pointers, Pointer::path().target()).await.unwrap();
    assert_filled(&pointers);
    assert_eq!(asked(&db), [Vec::from_iter(0..LINKS / 2), Vec::from_iter(LINKS / 2..LINKS)]);
}

#[tokio::test]
async fn a_transaction_asks_for_them_in_one_query() {
    let (db, mut pointers) = pointers().await;
    let link = Pointer::path().target();
    db.transaction(async |tx| tx.populate(&mut pointers, link.clone()).await).await.unwrap();
    assert_filled(&pointers);
    assert_eq!(asked(&db), [Vec::from_iter(0..LINKS)]);
}
