//! Views.

use std::collections::BTreeMap;

use tyr::prelude::*;

use crate::model::*;
use crate::support::TestDb;

#[derive(View, Debug, PartialEq)]
#[tyr(of = Org)]
struct OrgName {
    name: String,
}

#[derive(View, Debug, PartialEq)]
#[tyr(of = User)]
struct Name {
    name: String,
}

fn name(name: &str) -> Name {
    Name { name: name.into() }
}

async fn company() -> TestDb {
    let db = open!(User);
    db.seed::<Org>([doc! { "_id": 1, "name": "Acme", "boss": 2 }]).await;
    db.seed::<User>([
        doc! {
            "_id": 1, "name": "Ada", "age": 1, "org": 1, "manager": 9, "friends": [2, 9], "continent": 2,
            "contacts": { "x": 2 }, "jobs": [{ "title": "a", "months": "unreadable", "org": 1 }],
        },
        doc! { "_id": 2, "name": "Bo", "age": 2, "org": 1, "manager": 1 },
    ])
    .await;
    db
}

#[tokio::test]
async fn the_shape_is_the_projection_and_the_population() {
    #[derive(View, Debug, PartialEq)]
    #[tyr(of = User)]
    struct Card {
        #[tyr(from = name)]
        title: String,
        org: Option<Boss>,
        manager: Option<Name>,
        friends: Vec<Option<Name>>,
        contacts: BTreeMap<String, Name>,
        jobs: Vec<Place>,
        continent: Option<Code>,
        tags: Vec<String>,
    }
    #[derive(View, Debug, PartialEq)]
    #[tyr(of = Org)]
    struct Boss {
        boss: Option<Name>,
    }
    #[derive(View, Debug, PartialEq)]
    #[tyr(of = Job)]
    struct Place {
        org: Option<OrgName>,
    }
    #[derive(View, Debug, PartialEq)]
    #[tyr(of = Continent)]
    struct Code {
        code: String,
    }
    let db = company().await;
    let expected = Card {
        title: "Ada".into(),
        org: Some(Boss { boss: Some(name("Bo")) }),
        manager: None,
        friends: vec![Some(name("Bo")), None],
        contacts: [("x".into(), name("Bo"))].into(),
        jobs: vec![Place { org: Some(OrgName { name: "Acme".into() }) }],
        continent: Some(Code { code: "NA".into() }),
        tags: vec![],
    };
    assert_eq!(db.by_id::<User>(1).view().await.unwrap(), Some(expected));
    let sent = db.sent();
    let projections: Vec<_> =
        sent.iter().map(|find| find.get_document("projection").unwrap()).collect();
    assert!(!projections[0].contains_key("age"));
    assert_eq!(
        projections[1..],
        [&doc! { "_id": 1, "boss": 1, "name": 1 }, &doc! { "_id": 1, "name": 1 }]
    );
}

#[tokio::test]
async fn a_dangling_link_is_named_unless_it_is_an_option() {
    #[derive(View, Debug)]
    #[tyr(of = User)]
    struct Friends {
        #[allow(dead_code)]
        friends: Vec<Name>,
    }
    let error = company().await.find::<User>().view::<Friends>().await.unwrap_err();
    assert_eq!(
        error.to_string(),
        "cannot read user 1: at `friends.1`: expected a link to an existing user, found one to 9, which is missing"
    );
}

#[tokio::test]
async fn a_view_follows_links_backwards() {
    #[derive(View, Debug, PartialEq)]
    #[tyr(of = Org)]
    struct Roster {
        #[tyr(referrers = |user| user.org(), sort = |user| user.age().desc(), filter = |user| user.age().gt(0))]
        staff: Vec<Lead>,
    }
    #[derive(View, Debug, PartialEq)]
    #[tyr(of = User)]
    struct Lead {
        id: Id<User>,
        #[tyr(referrers = |user| user.manager())]
        report: Option<Name>,
    }
    let page = company().await.find::<Org>().view_page::<Roster>(0, 5).await.unwrap();
    let staff = vec![
        Lead { id: Id::of(2), report: None },
        Lead { id: Id::of(1), report: Some(name("Bo")) },
    ];
    assert_eq!((page.total, page.items), (1, vec![Roster { staff }]));
}

#[tokio::test]
async fn a_view_that_contains_itself_is_refused() {
    #[derive(View, Debug)]
    #[tyr(of = User)]
    struct Endless {
        #[allow(dead_code)]
        friends: Vec<Endless>,
    }
    assert!(
        company()
            .await
            .find::<User>()
            .view::<Endless>()
            .await
            .unwrap_err()
            .to_string()
            .contains("contains itself")
    );
}
