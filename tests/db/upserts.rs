//! What an upsert's filter contributes, and what an operand brings, goes through every stage.

use tyr::Error;
use tyr::bson::doc;
use tyr::prelude::*;

use crate::support::violations;

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Size {
    #[tyr(range = 0..=10)]
    width: i32,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(tag = "kind")]
enum Finish {
    Painted { coats: i32 },
    Oiled { layers: i32 },
}

#[derive(Collection, Debug)]
#[tyr(unregistered)]
struct Review {
    id: Id<Review>,
    tags: Vec<String>,
    #[tyr(range = 0..=5)]
    stars: Option<i32>,
    size: Option<Size>,
    boxes: Vec<Size>,
    finish: Option<Finish>,
    #[tyr(default = Some(3))]
    rank: Option<i32>,
    views: Option<i64>,
}

#[tokio::test]
async fn an_upsert_stores_what_its_filter_implies_and_then_matches_it() {
    let (db, r) = (open!(Review), Review::path());
    let cases = [
        (r.tags().contains("new"), doc! { "tags": ["new"] }),
        (r.tags().contains("a") & r.tags().contains("b"), doc! { "tags": ["a", "b"] }),
        (r.tags().contains_all(["a", "b"]), doc! { "tags": ["a", "b"] }),
        (r.stars().is_in([4]), doc! { "stars": 4 }),
        (r.size().width().eq(2), doc! { "size": { "width": 2 } }),
        (r.boxes().each().width().eq(2), doc! { "boxes": [{ "width": 2 }] }),
        (
            r.boxes().any(|one| one.width().eq(2) & one.width().gt(1)),
            doc! { "boxes": [{ "width": 2 }] },
        ),
        (r.finish().painted().coats().eq(2), doc! { "finish": { "kind": "Painted", "coats": 2 } }),
        (r.rank().is_none(), doc! { "rank": null }),
        (
            Filter::raw(doc! { "tags": "new", "stars": { "$in": [1] } }),
            doc! { "tags": ["new"], "stars": 1 },
        ),
    ];
    for (filter, implied) in cases {
        let shown = filter.to_document().unwrap();
        for inserted in [true, false] {
            assert_eq!(
                db.upsert(filter.clone(), r.views().inc(1)).await.unwrap().inserted,
                inserted,
                "{shown}"
            );
        }
        let [stored] = <[_; 1]>::try_from(db.stored::<Review>().await).unwrap();
        assert!(
            implied.iter().all(|(key, value)| stored.get(key) == Some(value)),
            "{shown} stored {stored}"
        );
        db.remove_all::<Review>().await.unwrap();
    }
}

#[tokio::test]
async fn the_server_adds_nothing_to_an_upsert() {
    let (db, r) = (open!(Review), Review::path());
    let filter = r.stars().is_none()
        & r.tags().at(2).eq("x")
        & (r.size().width().eq(1) | r.size().width().eq(1));
    let made = db.upsert(filter, r.views().inc(1)).await.unwrap();
    assert_eq!(
        db.stored_bytes::<Review>().await[0].iter().count(),
        made.doc.stored().unwrap().iter().count()
    );
    assert_eq!((&made.doc.tags, &made.doc.size), (&vec![], &None));
}

#[tokio::test]
async fn neither_a_filter_nor_an_operand_gets_around_a_rule() {
    let (db, r) = (open!(Review), Review::path());
    for filter in [
        r.stars().is_in([999]),
        r.stars().eq(999),
        Filter::raw(doc! { "$and": [{ "stars": 999 }] }),
    ] {
        assert_eq!(violations(db.upsert(filter, r.views().inc(1)).await), ["stars:range"]);
    }
    assert_eq!(
        violations(db.upsert(r.boxes().each().width().eq(99), r.views().inc(1)).await),
        ["boxes.0.width:range"]
    );
    assert_eq!(db.stored::<Review>().await, []);

    db.upsert(r.size().width().eq(5), r.views().inc(1)).await.unwrap();
    assert_eq!(
        violations(db.update_all(r.size().max(Size { width: 99 })).await),
        ["size.width:range"]
    );
    assert_eq!(db.update_all(r.size().min(Size { width: 99 })).await.unwrap().modified, 0);
    assert_eq!(db.update_all(r.size().max(Size { width: 7 })).await.unwrap().modified, 1);
}

#[cfg(feature = "access")]
#[tokio::test]
async fn a_filter_cannot_set_a_field_that_the_caller_may_not_write() {
    use tyr::access::roles::{Grant, Roles};
    use tyr::secure::Action::{Create, Read, Update};

    let (db, r) = (open!(Review), Review::path());
    let roles = Roles::builder()
        .grant((), Grant::any::<Review>(Read))
        .grant((), Grant::any::<Review>(Update));
    let roles = roles.grant((), Grant::any::<Review>(Create).attributes(["views"]));
    let guest = db.with_policy(roles.build(|_| [()]).unwrap()).as_anonymous();
    for filter in [r.stars().is_in([5]), r.tags().contains("staff pick")] {
        assert!(matches!(guest.upsert(filter, r.views().inc(1)).await, Err(Error::Forbidden(_))));
    }
    assert!(guest.upsert(r.stars().gt(4), r.views().inc(1)).await.unwrap().inserted);
}
