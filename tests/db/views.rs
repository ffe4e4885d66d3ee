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

#[tokio::test]
async fn a_view_is_sent_as_its_document_would_be() {
    #[derive(Collection)]
    #[tyr(key = i32, rename_all = "camelCase", timestamps, unregistered)]
    struct Member {
        id: Id<Member>,
        full_name: String,
        visits: i64,
        joined: Option<DateTime>,
        password: Option<Password>,
        #[tyr(hidden)]
        risk: i32,
        cards: BTreeMap<String, Card>,
        sponsor: Option<Link<Member>>,
    }
    #[derive(Embedded)]
    struct Card {
        last: i32,
        #[tyr(write_only)]
        number: i32,
    }
    #[derive(View)]
    #[tyr(of = Card)]
    struct SeenCard {
        last: i32,
        number: i32,
    }
    #[derive(View)]
    #[tyr(of = Member)]
    struct Whole {
        id: Id<Member>,
        full_name: String,
        visits: i64,
        joined: Option<DateTime>,
        password: Option<Password>,
        risk: i32,
        cards: BTreeMap<String, SeenCard>,
        sponsor: Option<Link<Member>>,
    }
    #[derive(View)]
    #[tyr(of = Member)]
    struct Family {
        #[tyr(from = risk)]
        danger: i32,
        #[tyr(from = full_name)]
        title: String,
        sponsor: Option<Whole>,
        #[tyr(referrers = |member| member.sponsor())]
        sponsored: Vec<Whole>,
    }
    let db = open!(Member);
    db.seed::<Member>([doc! {
        "_id": 1, "fullName": "Ada", "visits": i64::MAX, "joined": DateTime::from_millis(0), "password": "hash",
        "risk": 3, "cards": { "a": { "last": 1, "number": 2 } }, "sponsor": 1,
    }])
    .await;
    let expected = db.by_id::<Member>(1).await.unwrap().unwrap().to_client().unwrap();
    let whole = db.by_id::<Member>(1).view::<Whole>().await.unwrap();
    assert_eq!(serde_json::to_string(&tyr::ClientJson(&whole)).unwrap(), expected.to_string());
    let page = db.find::<Member>().view_page::<Family>(0, 1).await.unwrap();
    let family =
        serde_json::json!({ "title": "Ada", "sponsor": expected, "sponsored": [expected] });
    assert_eq!(serde_json::to_value(tyr::ClientJson(&page)).unwrap()["items"][0], family);
}
