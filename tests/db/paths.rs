//! Paths, filters, sorts and updates from run-time text.

use serde_json::json;
use tyr::prelude::*;
use tyr::{Missing, Path};

use crate::model::*;
use crate::support::assert_fails;

fn path(text: &str) -> Path {
    Path::parse(User::info(), text).unwrap()
}

#[test]
fn a_typed_path_is_the_one_that_its_text_parses_to() {
    let typed = User::path().jobs().each().org().name();
    assert_eq!(typed.as_path().name(), "jobs._.org.name");
    assert_eq!(path("jobs.org.name").steps(), typed.as_path().steps());
    assert_eq!(path("jobs").walk("0.title").unwrap().spath_with_indexes(), "jobs.0.title");
    assert_eq!(path("tags").detail().to_string(), "string");
    assert_eq!(path("org|name").group_range(0), Some(0..1));
    assert_eq!(
        path("homeAddress").relative("city").unwrap().get(&doc! { "city": "Oslo" }),
        Some("Oslo".into())
    );
    assert!(Path::resolve(User::info(), None, None).unwrap().is_none());
    assert_eq!(Path::decode(&Path::encode("a.b.c")), "a.b.c");
}

#[test]
fn a_bad_path_says_why() {
    let error = |text: &str| Path::parse(User::info(), text).unwrap_err().to_string();
    assert!(error("org.nmae").contains("did you mean `name`?"));
    assert!(error("age.x").contains("`age` is integer"));
    assert!(error("").contains("empty"));
    assert!(error(&"manager.".repeat(100)).contains("at most"));
}

#[test]
fn set_creates_ignores_or_refuses_what_is_missing() {
    let (city, mut document) =
        (path("homeAddress.city"), doc! { "jobs": [{ "months": 1 }, { "months": 1.0 }] });
    assert_fails(city.set(&mut document, "Oslo", Missing::Refuse), "on the way to it is missing");
    city.set(&mut document, "Oslo", Missing::Ignore).unwrap();
    assert!(!document.contains_key("homeAddress"));
    city.set(&mut document, "Oslo", Missing::Create).unwrap();
    assert_eq!(city.get(&document), Some("Oslo".into()));
    assert_eq!(path("jobs.months").uniq(&document), [1.into()]);
    path("jobs._.title").set(&mut document, "x", Missing::Refuse).unwrap();
    assert_eq!(path("jobs.title").get(&document), Some(vec!["x", "x"].into()));
    assert_fails(
        path("tags.999999999").set(&mut document, "x", Missing::Create),
        "too far past the end",
    );
}

#[tokio::test]
async fn a_parsed_filter_converts_values_and_follows_links() {
    let db = open!(User);
    db.seed::<Org>([doc! { "_id": 1, "name": "Acme" }]).await;
    db.seed::<User>([
        doc! { "_id": 1, "name": "Ada", "age": 3, "org": 1, "continent": 1, "tags": ["a"], "jobs": [{ "title": "x", "months": 9 }] },
        doc! { "_id": 2, "name": "Bo", "age": 4, "scores": { "go": 1 } },
    ])
    .await;
    for (filter, expected) in [
        (json!({ "age": "3" }), &[1][..]),
        (json!({ "age": { "$gt": 3.5 } }), &[2]),
        (json!({ "org.name": { "$regex": "^ac", "$options": "i" } }), &[1]),
        (json!({ "continent": "Europe" }), &[1]),
        (json!({ "tags": "a", "scores.go": null }), &[1]),
        (json!({ "tags": { "$nin": ["a"] } }), &[2]),
        (
            json!({ "jobs": { "$elemMatch": { "title": "x", "months": { "$not": { "$lt": 5 } } } } }),
            &[1],
        ),
        (json!({ "$or": [{ "org": { "$exists": false } }, { "tags": { "$size": 1 } }] }), &[2, 1]),
    ] {
        let parsed = Filter::parse(User::info(), &filter).unwrap().typed();
        let found = db
            .find::<User>()
            .filter(parsed)
            .sort(Sort::parse(User::info(), "-age").unwrap().typed())
            .populate(&path("org"));
        assert_eq!(ids(&found.await.unwrap()), expected, "{filter}");
    }
    for (bad, cause) in [
        (json!({ "nope": 1 }), "nope"),
        (json!({ "$where": "1" }), "$where"),
        (json!({ "age": "x" }), "the value for `age`"),
        (json!({ "name": { "$function": 1 } }), "$function"),
        (json!([]), "must be an object"),
    ] {
        crate::support::assert_fails(Filter::parse(User::info(), &bad), cause);
    }
    let foreign = Filter::parse(Org::info(), &json!({ "name": "Ada" })).unwrap().typed();
    assert!(
        db.find::<User>()
            .filter(foreign)
            .await
            .unwrap_err()
            .to_string()
            .contains("a path of `org`")
    );

    let update = Update::parse(
        User::info(),
        &json!({ "$inc": { "age": "2" }, "$push": { "tags": { "$each": ["b"] } } }),
    );
    db.update_records(User::info(), User::path().id().eq(1).untyped(), update.unwrap())
        .await
        .unwrap();
    let ada = db.by_id::<User>(1).await.unwrap().unwrap();
    assert_eq!((ada.age, ada.tags.join("")), (Some(5), "ab".into()));
    assert_fails(
        Update::parse(User::info(), &json!({ "$unset": { "name": 1 } })),
        "needs an optional field",
    );
}

#[tokio::test]
async fn a_path_can_start_in_a_singleton() {
    #[derive(Collection)]
    #[tyr(singleton)]
    struct SiteSettings {
        id: Id<SiteSettings>,
        owner: Link<User>,
    }
    let db = open!(SiteSettings);
    db.sync_indexes().await.unwrap();
    let owner = db.insert(user(1, "Ada")).await.unwrap();
    let settings = || db.insert(SiteSettings { id: Id::new(), owner: Link::to(&owner) });
    settings().await.unwrap();
    assert!(matches!(settings().await, Err(tyr::Error::DuplicateKey { .. })));
    assert_eq!(
        db.singleton_value(&path("siteSettings:owner.name")).await.unwrap(),
        Some("Ada".into())
    );
}
