//! What each filter matches.

use tyr::bson::{Bson, Document};
use tyr::prelude::*;

use crate::model::*;
use crate::support::TestDb;

async fn people() -> TestDb {
    let db = open!(User);
    db.seed::<Org>([
        doc! { "_id": 1, "name": "Acme", "boss": 2 },
        doc! { "_id": 2, "name": "Bolt" },
    ])
    .await;
    db.seed::<User>([
        doc! {
            "_id": 1, "name": "Ada", "age": 36, "org": 1, "continent": 1, "tags": ["a", "b"],
            "homeAddress": { "city": "Oslo" }, "badges": [2, 1], "scores": { "go": 5, "chess": 1 },
            "jobs": [{ "title": "dev", "months": 3, "org": 2 }, { "title": "ops", "months": 30 }],
        },
        doc! {
            "_id": 2, "name": "a.*", "age": null, "org": 2, "continent": 2, "tags": ["b"],
            "jobs": [{ "title": "dev", "months": 24, "org": 1 }], "contacts": { "work": 1 },
        },
        doc! { "_id": 3, "name": "Cy\n", "org": 9, "friends": [1, 2] },
    ])
    .await;
    db
}

async fn check(db: &Db, cases: impl IntoIterator<Item = (Filter<User>, &[i32])>) {
    for (filter, expected) in cases {
        let find = |filter| db.find::<User>().filter(filter).sort(User::path().id().asc());
        assert_eq!(ids(&find(filter.clone()).await.unwrap()), expected, "{filter:?}");
        let others: Vec<_> = (1..=3).filter(|id| !expected.contains(id)).collect();
        assert_eq!(ids(&find(!filter.clone()).await.unwrap()), others, "not {filter:?}");
    }
}

#[tokio::test]
async fn comparisons_tell_null_from_missing() {
    let u = User::path();
    let cases = [
        (u.age().eq(36), &[1][..]),
        (u.age().lt(37) & u.age().gte(36), &[1]),
        (u.age().is_null(), &[2]),
        (u.age().is_missing(), &[3]),
        (u.age().is_none(), &[2, 3]),
        (u.age().is_some(), &[1]),
        (u.age().exists(), &[1, 2]),
        (u.id().is_in([1, 3]) | u.home_address().city().eq("Oslo"), &[1, 3]),
        (u.id().is_in([0; 0]), &[]),
        (u.continent().eq(Continent::Europe), &[1]),
        (Filter::any([]), &[]),
        (Filter::raw(doc! { "age": { "$mod": [2, 0] } }), &[1]),
    ];
    check(&*people().await, cases).await;
}

#[tokio::test]
async fn text_is_literal() {
    let name = User::path().name();
    let cases = [
        (name.contains(".*"), &[2][..]),
        (name.starts_with("A"), &[1]),
        (name.ends_with("y"), &[]),
        (name.contains_ignore_case("A"), &[1, 2]),
        (name.eq_ignore_case("ADA"), &[1]),
        (name.contains("\0"), &[]),
        (name.matches("^.d"), &[1]),
    ];
    check(&*people().await, cases).await;
}

#[tokio::test]
async fn arrays_sets_and_maps() {
    let u = User::path();
    let cases = [
        (u.tags().contains("a"), &[1][..]),
        (u.tags().contains_all(["b"]), &[1, 2]),
        (u.tags().eq(["b"]), &[2]),
        (u.tags().at(0).eq("b"), &[2]),
        (u.tags().has_len(2), &[1]),
        (u.tags().is_empty(), &[3]),
        (u.badges().eq(std::collections::BTreeSet::from([1, 2])), &[1]),
        (u.jobs().each().title().eq("dev") & u.jobs().each().months().gt(12), &[1, 2]),
        (u.jobs().any(|job| job.title().eq("dev") & job.months().gt(12)), &[2]),
        (u.jobs().each().org().is_none(), &[1]),
        (u.scores().key("go").gt(4), &[1]),
        (u.scores().each().lt(2), &[1]),
        (u.scores().is_empty(), &[2, 3]),
    ];
    check(&*people().await, cases).await;
}

#[tokio::test]
async fn a_filter_through_a_link_is_a_semi_join() {
    let (db, u) = (people().await, User::path());
    let cases = [
        (u.org().name().eq("Acme"), &[1][..]),
        (u.org().boss().name().eq("a.*"), &[1]),
        (u.friends().each().age().gt(1), &[3]),
        (u.contacts().each().name().eq("Ada"), &[2]),
        (u.jobs().any(|job| job.org().name().eq("Bolt") & job.months().eq(3)), &[1]),
        (u.continent().code().eq("NA"), &[2]),
    ];
    check(&db, cases).await;
    db.sent();
    db.find::<User>()
        .filter(u.org().name().eq("Acme") & u.continent().code().eq("EU"))
        .await
        .unwrap();
    assert_eq!(db.sent_names(), ["find org", "find user"]);
}

#[tokio::test]
async fn values_and_keys_are_never_operators() {
    #[derive(Collection)]
    struct Loose {
        id: Id<Loose>,
        any: Bson,
        extra: Option<Document>,
    }
    let (db, l) = (open!(Loose, User), Loose::path());
    db.insert(Loose { id: Id::new(), any: "secret".into(), extra: None }).await.unwrap();
    let pattern = Bson::try_from(
        serde_json::json!({ "$regularExpression": { "pattern": ".", "options": "" } }),
    );
    for attack in [doc! { "$ne": null }.into(), pattern.unwrap()] {
        for filter in [l.any().eq(&attack), l.any().is_in([&attack])] {
            assert_eq!(db.find::<Loose>().filter(filter.clone()).count().await.unwrap(), 0);
            assert_eq!(db.find::<Loose>().filter(!filter).count().await.unwrap(), 1);
        }
    }
    for key in ["$where", "a.b", ""] {
        let filter = User::path().scores().key(key).eq(1);
        let error = db.find::<User>().filter(filter).await.unwrap_err();
        assert!(error.to_string().contains("cannot be part of a path"), "{error}");
    }
}

#[tokio::test]
async fn a_path_enters_enum_variants_and_flattened_structs() {
    #[derive(Collection)]
    #[tyr(key = i32)]
    struct Drawing {
        id: Id<Drawing>,
        shapes: Vec<Figure>,
        #[tyr(flatten)]
        audit: Audit,
    }
    #[derive(Embedded)]
    #[tyr(tag = "kind")]
    enum Figure {
        Circle { size: i32 },
        Square { size: i32 },
    }
    #[derive(Embedded)]
    struct Audit {
        by: Link<User>,
    }
    let (db, d) = (open!(Drawing), Drawing::path());
    let drawing =
        |id, shapes| Drawing { id: Id::of(id), shapes, audit: Audit { by: Link::to(id) } };
    let mixed = vec![Figure::Circle { size: 1 }, Figure::Square { size: 2 }];
    db.insert_many([drawing(1, mixed), drawing(2, vec![Figure::Circle { size: 2 }])])
        .await
        .unwrap();
    db.insert(user(2, "Bo")).await.unwrap();
    let circles = db.find::<Drawing>().filter(d.shapes().each().circle().size().eq(2));
    let found =
        circles.filter(d.audit().by().name().eq("Bo")).populate(d.audit().by()).await.unwrap();
    assert_eq!(ids(&found), [2]);
    assert_eq!(found[0].audit.by.get().unwrap().name, "Bo");
}
