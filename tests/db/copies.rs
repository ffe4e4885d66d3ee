//! Denormalised copies.

use std::collections::BTreeMap;

use tyr::bson::Bson;
use tyr::prelude::*;

use crate::support::TestDb;
use crate::support::assert_fails;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32)]
struct Club {
    id: Id<Club>,
    name: String,
    size: i32,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, rename_all = "camelCase", omit_none)]
struct Player {
    id: Id<Player>,
    #[tyr(denormal(name))]
    club_id: Option<Link<Club>>,
    #[tyr(denormal(size))]
    former: Vec<Link<Club>>,
    loans: Vec<Loan>,
    offers: BTreeMap<String, Loan>,
}

#[derive(Embedded, Clone, Debug)]
struct Loan {
    #[tyr(denormal(name))]
    club: Link<Club>,
}

fn player(id: i32, club: i32) -> Player {
    let loan = Loan { club: Link::to(club) };
    Player {
        id: Id::of(id),
        club_id: Some(Link::to(club)),
        former: vec![Link::to(club), Link::to(9)],
        loans: vec![loan.clone()],
        offers: [("x".into(), loan)].into(),
    }
}

async fn clubs() -> TestDb {
    let db = open!(Player);
    db.insert_many([(1, "A"), (2, "B")].map(|(id, name)| Club {
        id: Id::of(id),
        name: name.into(),
        size: 10,
    }))
    .await
    .unwrap();
    db
}

#[tokio::test]
async fn each_link_has_its_own_copy_which_follows_the_target() {
    let db = clubs().await;
    db.insert(player(1, 1)).await.unwrap();
    let expected = |named: Bson, sized: Bson| {
        let loan = doc! { "club": 1, "club_": &named };
        [
            doc! { "_id": 1, "clubId": 1, "club_": named, "former": [1, 9], "former_": [sized, null], "loans": [&loan], "offers": { "x": loan } },
        ]
    };
    assert_eq!(
        db.stored::<Player>().await,
        expected(doc! { "_id": 1, "name": "A" }.into(), doc! { "_id": 1, "size": 10 }.into())
    );
    db.update::<Club>(1, Club::path().name().set("Z") & Club::path().size().inc(1)).await.unwrap();
    assert_eq!(
        db.stored::<Player>().await,
        expected(doc! { "_id": 1, "name": "Z" }.into(), doc! { "_id": 1, "size": 11 }.into())
    );
    db.remove::<Club>(1).await.unwrap();
    assert_eq!(db.stored::<Player>().await, expected(Bson::Null, Bson::Null));
    db.insert(Club { id: Id::of(1), name: "N".into(), size: 0 }).await.unwrap();
    assert_eq!(
        db.stored::<Player>().await,
        expected(doc! { "_id": 1, "name": "N" }.into(), doc! { "_id": 1, "size": 0 }.into())
    );
}

#[tokio::test]
async fn a_refresh_is_no_conflict_and_no_obstacle_to_pull() {
    let (db, p) = (clubs().await, Player::path());
    let mut doc = db.insert(player(1, 1)).await.unwrap();
    db.update::<Club>(1, Club::path().name().set("Z")).await.unwrap();
    doc.loans.insert(0, Loan { club: Link::to(2) });
    doc.club_id = None;
    db.save(&mut doc).await.unwrap();
    db.update(&doc, p.loans().pull(Loan { club: Link::to(2) })).await.unwrap();
    let stored = db.stored::<Player>().await.remove(0);
    assert_eq!(stored.get("club_"), Some(&Bson::Null));
    assert_eq!(
        stored.get_array("loans").unwrap(),
        &[doc! { "club": 1, "club_": { "_id": 1, "name": "Z" } }.into()]
    );
}

#[tokio::test]
async fn filters_and_sorts_use_the_copy() {
    let (db, p) = (clubs().await, Player::path());
    db.insert_many([player(1, 1), player(2, 2)]).await.unwrap();
    db.sent();
    let filter = p.club_id().name().gte("A") & p.loans().any(|loan| loan.club().name().ne("X"));
    let found =
        db.find::<Player>().filter(filter).sort(p.club_id().name().copied().desc()).await.unwrap();
    assert_eq!(
        (crate::model::ids(&found), db.sent_names()),
        (vec![2, 1], vec!["find player".into()])
    );
    assert_eq!(db.find::<Player>().filter(p.club_id().size().eq(10)).count().await.unwrap(), 2);
    assert_fails(
        db.find::<Player>().sort(p.club_id().size().copied().asc()).await,
        "cannot sort by `clubId.size`",
    );
}

#[tokio::test]
async fn a_filter_through_an_array_finds_documents_that_have_no_copy_of_it() {
    let (db, p) = (clubs().await, Player::path());
    db.insert(player(1, 1)).await.unwrap();
    db.seed::<Player>([doc! { "_id": 2, "former": [2, 1] }, doc! { "_id": 3, "former": [2] }])
        .await;
    let played = || p.former().each().name().eq("A") & p.former().each().size().eq(10);
    let ids = async |filter| {
        crate::model::ids(&db.find::<Player>().filter(filter).sort(p.id().asc()).await.unwrap())
    };
    assert_eq!((ids(played()).await, ids(!played()).await), (vec![1, 2], vec![3]));
    db.update::<Club>(2, Club::path().size().set(20)).await.unwrap();
    db.seed::<Player>([doc! { "_id": 4, "former": [2] }]).await;
    assert_eq!(ids(p.former().each().size().gt(10)).await, [2, 3, 4]);
    assert_eq!(db.remove_many(p.former().each().size().gt(10)).await.unwrap(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn writes_of_a_link_and_its_target_at_once_leave_no_stale_copy() {
    let db = clubs().await;
    for round in 0..6 {
        let writers = (0..6).map(|writer| {
            let (db, id) = (db.clone(), round * 6 + writer);
            tokio::spawn(async move {
                match writer % 3 {
                    0 => db
                        .update::<Club>(1, Club::path().name().set(id.to_string()))
                        .await
                        .map(drop),
                    _ => db.insert(Player { former: vec![], ..player(id, 1) }).await.map(drop),
                }
            })
        });
        futures_util::future::try_join_all(writers)
            .await
            .unwrap()
            .into_iter()
            .for_each(Result::unwrap);
        assert_eq!(db.check().await.unwrap(), []);
    }
}
