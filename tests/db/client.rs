//! Client JSON.

use serde_json::json;
use tyr::bson::Decimal128;
use tyr::prelude::*;
use tyr::schema::Exposure;

use crate::model::{Continent, Org};
use crate::support::violations;

#[derive(Collection, Clone, Debug)]
#[tyr(timestamps, omit_none)]
struct Account {
    id: Id<Account>,
    email: Email,
    password: Option<Password>,
    ssn: Option<Ssn>,
    #[tyr(read_only, default = "member")]
    role: String,
    #[tyr(hidden)]
    token: Option<String>,
    #[tyr(client_if = |account| account.role == "admin")]
    note: Option<String>,
    big: Option<i64>,
    price: Option<Decimal128>,
    born: Option<DateTime>,
    continent: Option<Continent>,
    org: Option<Link<Org>>,
    cards: Vec<Card>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(omit_none)]
struct Card {
    name: String,
    #[tyr(hidden)]
    pin: Option<i32>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(custom)]
struct Ssn(String);

impl tyr::CustomType for Ssn {
    const NAME: &str = "ssn";
    const EXPOSURE: Exposure = Exposure::WriteOnly;

    fn validate(&self) -> Result<(), tyr::Invalid> {
        if self.0.len() == 11 {
            Ok(())
        } else {
            Err(tyr::Invalid::new("ssn", "is not a valid SSN"))
        }
    }
}

#[tokio::test]
async fn json_loses_no_precision_and_shows_no_secret() {
    let db = open!(Account);
    db.seed::<Org>([doc! { "_id": 1, "name": "Acme" }]).await;
    let given = json!({
        "email": "a@example.com", "password": "hunter2", "ssn": "123-45-6789", "note": "hunter2", "big": "9007199254740993",
        "price": "1.10", "born": "1815-12-10", "continent": 1, "org": "1", "cards": [{ "name": "a" }],
    });
    let mut account = Doc::<Account>::from_client(&given).unwrap();
    (account.token, account.cards[0].pin) = (Some("t".into()), Some(1234));
    db.save(&mut account).await.unwrap();
    db.populate(&mut account, Account::path().org()).await.unwrap();
    let stamp = account.created_at().unwrap().try_to_rfc3339_string().unwrap();
    let expected = json!({
        "_id": account.id.to_string(), "createdAt": stamp, "updatedAt": stamp, "email": "a@example.com", "role": "member",
        "big": "9007199254740993", "price": "1.10", "born": "1815-12-10T00:00:00Z", "continent": 1,
        "org": { "_id": 1, "name": "Acme" }, "cards": [{ "name": "a" }],
    });
    assert_eq!(account.to_client().unwrap(), expected);
    assert!(
        !format!("{:?} {:?}", account.password, account.to_record().unwrap()).contains("hunter2")
    );
    account.apply_client(&expected).unwrap();
    assert!(account.changed_paths().unwrap().is_empty());
    account.role = "admin".into();
    assert_eq!(account.to_client().unwrap()["note"], "hunter2");
}

#[test]
fn a_client_cannot_set_what_is_not_its_own() {
    let given = json!({
        "_id": ObjectId::new().to_hex(), "createdAt": "2020-01-01", "role": "admin", "token": "x", "extra": 1, "ssn": "1",
        "password": { "$ne": null }, "big": 1.5, "continent": 9, "cards": [{ "pin": 1 }],
    });
    let expected = [
        "_id:read_only",
        "createdAt:read_only",
        "role:read_only",
        "token:unknown",
        "extra:unknown",
        "password:type",
        "big:type",
        "continent:type",
        "cards.0.pin:unknown",
        "cards.0.name:required",
        "email:required",
        "ssn:ssn",
    ];
    assert_eq!(violations(Doc::<Account>::from_client(&given)), expected);
}

#[test]
fn what_a_client_cannot_see_moves_with_its_element() {
    let mut account = Doc::<Account>::from_client(&json!({ "email": "a@example.com" })).unwrap();
    account.cards =
        vec![Card { name: "a".into(), pin: Some(1) }, Card { name: "b".into(), pin: Some(2) }];
    account.apply_client(&json!({ "cards": [{ "name": "b" }, { "name": "c" }] })).unwrap();
    let cards: Vec<_> = account.cards.iter().map(|card| (card.name.as_str(), card.pin)).collect();
    assert_eq!(cards, [("b", Some(2)), ("c", None)]);
}

#[tokio::test]
async fn client_json_is_what_to_client_gives() {
    #[derive(Collection, Clone, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Member {
        id: Id<Member>,
        #[tyr(default = 2.5)]
        share: f64,
        password: Option<Password>,
        friend: Option<Link<Member>>,
        token: Option<ObjectId>,
    }
    #[derive(Embedded)]
    struct Line {
        id: Id<Member>,
        password: Option<Password>,
    }
    fn text(value: &impl tyr::ToClient) -> String {
        serde_json::to_string(&tyr::ClientJson(value)).unwrap()
    }
    let (db, m, token) = (open!(Member), Member::path(), ObjectId::new());
    db.seed::<Member>([doc! { "_id": 1, "password": "SECRET", "friend": 1, "token": token, "undeclared": "SECRET" }]).await;
    let mut member = db.by_id::<Member>(1).await.unwrap().unwrap();
    let plain = json!({ "_id": 1, "share": 2.5, "friend": 1, "token": token.to_hex() });
    assert_eq!(text(&member), plain.to_string());
    assert_eq!(text(&member.to_record().unwrap()), plain.to_string());
    assert_eq!(text(&db.find::<Member>().pipeline().await.unwrap()), json!([plain]).to_string());
    assert_eq!(
        text(&db.find::<Member>().page(0, 5).await.unwrap()),
        json!({ "items": [plain], "total": 1 }).to_string()
    );
    let page = db.find::<Member>().page_after(None, 5).await.unwrap();
    assert_eq!(
        text(&page),
        json!({ "items": [plain], "next": null, "previous": null }).to_string()
    );
    let lines = db
        .find::<Member>()
        .pipeline()
        .map(|one| tyr::aggregate::row!(Line { id: one.id(), password: one.password() }));
    assert_eq!(text(&lines.one().await.unwrap()), r#"{"id":1}"#);

    let mut populated = member.clone();
    db.populate(&mut populated, m.friend()).await.unwrap();
    member.share = 4.0;
    for (changed, key, value) in [(populated, "friend", plain), (member, "share", json!(4.0))] {
        let expected = changed.to_client().unwrap();
        assert_eq!((text(&changed), &expected[key]), (expected.to_string(), &value));
    }
}
