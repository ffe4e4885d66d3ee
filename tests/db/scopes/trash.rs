//! Soft deletion.

use std::time::Duration;

use tyr::Error;

use super::*;
use crate::support::violations;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, soft_delete, historical = "patch")]
struct Pin {
    id: Id<Pin>,
    #[tyr(on_delete = "cascade", historical)]
    parents: Vec<Link<Pin>>,
    #[tyr(on_delete = "restrict")]
    needs: Option<Link<Pin>>,
    #[tyr(on_delete = "unset")]
    likes: Option<Link<Pin>>,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Vote {
    id: Id<Vote>,
    #[tyr(on_delete = "cascade")]
    pin: Link<Pin>,
}

fn pin(id: i32, parents: &[i32]) -> Pin {
    Pin {
        id: Id::of(id),
        parents: parents.iter().map(|id| Link::to(*id)).collect(),
        needs: None,
        likes: None,
    }
}

#[tokio::test]
async fn a_removed_document_is_absent_until_asked_for() {
    let (_db, north, _) = two_firms().await;
    let (c, mut held) = (Card::path(), north.by_id::<Card>(100).await.unwrap().unwrap());
    assert!(north.remove::<Card>(100).await.unwrap());
    assert!(
        !north.remove::<Card>(100).await.unwrap()
            && !north.with_deleted().remove::<Card>(100).await.unwrap()
    );
    assert_eq!(all::<Card>(&north).await, [101]);
    assert_eq!(north.update_all(c.points().inc(1)).await.unwrap().matched, 1);
    held.points = 5;
    assert!(matches!(north.save(&mut held).await, Err(Error::NotFound { .. })));
    assert_eq!(ids(&north.find::<Card>().with_deleted().await.unwrap()), [100, 101]);
    let trash = north.find::<Card>().only_deleted().await.unwrap();
    assert_eq!(ids(&trash), [100]);
    assert!(
        trash[0].deleted_at().is_some() && trash[0].to_client().unwrap()["deletedAt"].is_string()
    );
    assert!(trash[0].to_client().unwrap().get("_removal").is_none());

    north.with_deleted().replace(card(100, 1, "z")).await.unwrap();
    assert_eq!(all::<Card>(&north).await, [101]);
    assert!(matches!(north.find::<Firm>().only_deleted().await, Err(Error::Query(_))));
}

#[tokio::test]
async fn a_restore_undoes_its_own_cascade_whole_or_not_at_all() {
    let (db, north, _) = two_firms().await;
    north.remove::<Card>(101).await.unwrap();
    north.remove::<Board>(NORTH).await.unwrap();
    assert_eq!(all::<Card>(&north).await, [0; 0]);
    assert_eq!(violations(north.restore::<Card>(101).await).len(), 1);
    assert_eq!(violations(north.insert(card(102, NORTH, "c")).await).len(), 1);

    north.insert(board(NORTH, 3)).await.unwrap();
    north.insert(card(102, 3, "a")).await.unwrap();
    let before = (db.stored::<Board>().await, db.stored::<Card>().await);
    assert!(matches!(north.restore::<Board>(NORTH).await, Err(Error::DuplicateKey { .. })));
    assert_eq!((db.stored::<Board>().await, db.stored::<Card>().await), before);

    north.remove::<Card>(102).await.unwrap();
    assert!(north.restore::<Board>(NORTH).await.unwrap());
    assert!(!north.restore::<Board>(NORTH).await.unwrap());
    assert_eq!(all::<Card>(&north).await, [100]);
    assert!(north.restore::<Card>(101).await.unwrap());
    let by_copy = north.find().filter(Card::path().board().name().eq("board 1"));
    assert_eq!(ids(&by_copy.await.unwrap()), [100, 101]);
    assert_eq!(db.check().await.unwrap(), []);
}

#[tokio::test]
async fn what_has_two_parents_or_is_in_a_cycle_comes_back_with_the_last() {
    let db = open!(Pin);
    db.insert_many([
        pin(1, &[]),
        pin(2, &[]),
        pin(3, &[1, 2]),
        pin(4, &[3]),
        pin(5, &[1, 6]),
        pin(6, &[5]),
    ])
    .await
    .unwrap();
    assert_eq!(db.remove_many(Pin::path().id().is_in([1, 2])).await.unwrap(), 2);
    assert_eq!(all::<Pin>(&db).await, [0; 0]);
    db.restore::<Pin>(1).await.unwrap();
    assert_eq!(all::<Pin>(&db).await, [1, 5, 6]);
    db.restore::<Pin>(2).await.unwrap();
    assert_eq!(all::<Pin>(&db).await, [1, 2, 3, 4, 5, 6]);
}

#[tokio::test]
async fn what_a_restore_would_need_waits_for_the_purge() {
    let db = open!(Vote);
    let one = Some(Link::to(1));
    let others = [Pin { likes: one.clone(), ..pin(2, &[]) }, Pin { needs: one, ..pin(3, &[]) }];
    db.insert_many([pin(1, &[]), pin(4, &[1])].into_iter().chain(others)).await.unwrap();
    db.insert(Vote { id: Id::of(1), pin: Link::to(4) }).await.unwrap();
    let likes = async || db.by_id::<Pin>(2).await.unwrap().unwrap().likes.is_some();

    assert!(matches!(db.remove::<Pin>(1).await, Err(Error::Restricted { .. })));
    db.remove::<Pin>(3).await.unwrap();
    db.remove::<Pin>(1).await.unwrap();
    assert!(likes().await && all::<Vote>(&db).await == [1]);

    assert!(matches!(db.purge::<Pin>(1).await, Err(Error::Restricted { .. })));
    assert_eq!(db.purge_older_than::<Pin>(Duration::from_secs(60)).await.unwrap(), 0);
    assert_eq!(db.purge_older_than::<Pin>(Duration::ZERO).await.unwrap(), 3);
    assert!(!likes().await && all::<Vote>(&db).await.is_empty());
    assert_eq!(all::<Pin>(&db.with_deleted()).await, [2]);
}

#[tokio::test]
async fn history_has_the_removal_and_the_restore_with_their_authors() {
    let (_db, north, _) = furnished(open!(Card, Pin)).await;
    north.insert(pin(1, &[])).await.unwrap();
    let [ada, bo] = [NORTH, SOUTH].map(|id| Doc::new(Firm { id: Id::of(id) }).uid());
    north.remove::<Board>(NORTH).author(ada.clone()).await.unwrap();
    north.remove::<Pin>(1).author(ada.clone()).await.unwrap();
    assert!(north.revisions::<Card>(100).await.unwrap()[1].is_removal());
    north.restore::<Board>(NORTH).author(bo.clone()).await.unwrap();
    north.restore::<Pin>(1).author(bo.clone()).await.unwrap();
    let expected = [(false, false, None), (true, false, Some(ada)), (false, true, Some(bo))];
    for (collection, key) in [(Card::info(), 100), (Pin::info(), 1)] {
        let all = north.record_revisions(collection, tyr::KeyValue::Integer(key)).await.unwrap();
        assert_eq!(
            Vec::from_iter(all.iter().map(|one| (
                one.is_removal(),
                one.is_restore(),
                one.author()
            ))),
            expected
        );
    }
}
