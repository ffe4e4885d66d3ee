//! No committed state has a dangling foreign key.

use futures_util::future::try_join_all;
use tyr::Error;

use super::*;
use crate::support::violations;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, timestamps, historical = "patch")]
struct Shelf {
    id: Id<Shelf>,
    #[tyr(historical, default)]
    height: i32,
    #[tyr(version)]
    version: i64,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Jar {
    id: Id<Jar>,
    #[tyr(foreign_key)]
    shelf: Link<Shelf>,
    moves: Vec<Move>,
}

#[derive(Embedded, Clone, Debug)]
struct Move {
    #[tyr(foreign_key, on_delete = "unset")]
    from: Option<Link<Shelf>>,
}

fn shelf(id: i32) -> Shelf {
    Shelf { id: Id::of(id), height: 0, version: 0 }
}

fn jar(id: i32, shelf: i32) -> Jar {
    Jar { id: Id::of(id), shelf: Link::to(shelf), moves: Vec::new() }
}

#[tokio::test]
async fn a_missing_target_is_invalid_and_a_linked_one_is_untouched() {
    let db = open!(Jar);
    db.insert(shelf(1)).await.unwrap();
    let (j, before) = (Jar::path(), db.stored_bytes::<Shelf>().await);
    db.insert(jar(1, 1)).await.unwrap();
    assert_eq!(violations(db.insert(jar(2, 9)).await).len(), 1);
    assert_eq!(violations(db.insert_many([jar(2, 1), jar(3, 9)]).await).len(), 1);
    assert_eq!(
        violations(db.update_all(j.moves().push(Move { from: Some(Link::to(9)) })).await).len(),
        1
    );
    let written = db.upsert_many(j.id(), [jar(1, 9), jar(2, 1)]).await.unwrap();
    assert_eq!((written.inserted, written.failed.len()), (1, 1));
    db.transaction(async |tx| {
        assert_eq!(violations(tx.insert(jar(3, 9)).await).len(), 1);
        tx.insert(jar(3, 1)).await
    })
    .await
    .unwrap();
    assert!(matches!(db.remove::<Shelf>(1).await, Err(Error::Restricted { .. })));
    assert_eq!((all::<Jar>(&db).await, db.stored_bytes::<Shelf>().await), (vec![1, 2, 3], before));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn of_a_link_and_a_removal_that_race_exactly_one_wins() {
    let db = open!(Jar);
    db.sync_indexes().await.unwrap();
    let other = Db::with_schema(db.database.clone(), db.schema().clone());
    db.insert_many((0..60).map(shelf)).await.unwrap();
    for id in 0..60 {
        match tokio::join!(db.insert(jar(id, id)), other.remove::<Shelf>(id)) {
            (Ok(_), Err(Error::Restricted { .. })) | (Err(Error::Invalid(_)), Ok(true)) => {}
            both => panic!("{id}: {both:?}"),
        }
    }
    assert_eq!(db.check().await.unwrap(), []);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_crowd_that_races_a_cascade_leaves_no_card_without_its_board() {
    let (db, north, south) = two_firms().await;
    let insert = |id: i32| {
        let own = if id < 200 { north.clone() } else { south.clone() };
        tokio::spawn(async move { (id, own.insert(card(id, id / 100, &format!("c{id}"))).await) })
    };
    let crowd = try_join_all((102..166).flat_map(|id| [id, id + 100]).map(insert));
    let (results, removed) = tokio::join!(crowd, north.remove::<Board>(NORTH));
    assert!(removed.unwrap());
    for (id, result) in results.unwrap() {
        assert!(
            result.is_ok() || id < 200 && matches!(result, Err(Error::Invalid(_))),
            "{id}: {result:?}"
        );
    }
    assert_eq!((all::<Card>(&north).await.len(), all::<Card>(&south).await.len()), (0, 66));
    assert_eq!(db.check().await.unwrap(), []);
}
