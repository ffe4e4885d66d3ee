//! Flattened enums as subtypes, and flattened structs and maps as whole values.

use std::collections::BTreeMap;

use serde_json::json;
use tokio::task::JoinSet;
use tyr::Error;
use tyr::prelude::*;

use crate::support::{TestDb, pause, violations};

#[derive(Collection, Clone, Debug, PartialEq)]
#[tyr(key = i32, unregistered, historical = "patch", client)]
struct Member {
    id: Id<Member>,
    name: String,
    #[tyr(flatten, historical)]
    login: Login,
    #[tyr(flatten)]
    audit: Option<Audit>,
    #[tyr(flatten)]
    scores: BTreeMap<String, i32>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(tag = "kind")]
enum Login {
    Guest,
    Local {
        password: Password,
        #[tyr(range = 0..=3)]
        tries: i32,
    },
    #[tyr(alias = "Sso")]
    Remote(Remote),
}

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Remote {
    provider: String,
    #[tyr(hidden)]
    token: Option<String>,
    #[tyr(range = 0..=100, default = 1)]
    tries: i32,
    owner: Option<Link<Member>>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Audit {
    by: String,
    round: i32,
}

fn local(tries: i32) -> Login {
    Login::Local { password: "hash".into(), tries }
}

fn remote(tries: i32) -> Remote {
    Remote {
        provider: "hub".into(),
        token: Some("token".into()),
        tries,
        owner: Some(Id::of(1).into()),
    }
}

async fn club() -> TestDb {
    let db = open!(Member);
    let member = |id, login| Member {
        id: Id::of(id),
        name: "Ada".into(),
        login,
        audit: None,
        scores: BTreeMap::new(),
    };
    let (audit, scores) = (Some(Audit { by: "Bo".into(), round: 7 }), [("chess".into(), 7)].into());
    db.insert_many([
        member(1, Login::Guest),
        member(2, local(1)),
        Member { audit, scores, ..member(3, Login::Remote(remote(1))) },
    ])
    .await
    .unwrap();
    db
}

async fn ids(db: &Db, filter: Filter<Member>) -> Vec<i32> {
    let found = db.find().filter(filter).sort(Member::path().id().asc()).await.unwrap();
    found.iter().map(|one| *one.id.key()).collect()
}

async fn read(db: &Db, id: i32) -> Doc<Member> {
    db.by_id(id).await.unwrap().unwrap()
}

#[tokio::test]
async fn filters_name_a_variant_its_fields_or_the_whole() {
    let (db, p) = (club().await, Member::path());
    let parsed = |filter| Filter::parse(Member::info(), &filter).unwrap().typed();
    let cases = [
        (p.login().local().exists(), vec![2]),
        (!p.login().remote().exists(), vec![1, 2]),
        (p.login().eq(Login::Guest), vec![1]),
        (p.login().is_in([local(1), Login::Remote(remote(2))]), vec![2]),
        (p.login().remote().eq(remote(1)), vec![3]),
        (p.login().local().tries().eq(1), vec![2]),
        (p.login().remote().tries().gte(1), vec![3]),
        (p.audit().is_some(), vec![3]),
        (p.audit().is_none(), vec![1, 2]),
        (p.audit().eq(Audit { by: "Bo".into(), round: 7 }), vec![3]),
        (p.scores().key("chess").eq(7), vec![3]),
        (p.scores().each().eq(1), vec![]),
        (p.scores().any(|score| score.gt(1)), vec![3]),
        (p.scores().is_empty(), vec![1, 2]),
        (p.scores().eq(BTreeMap::from([("chess".to_owned(), 7)])), vec![3]),
        (parsed(json!({ "kind": "Local" })), vec![2]),
        (parsed(json!({ "tries": 1 })), vec![2, 3]),
        (parsed(json!({ "provider": "hub", "chess": "7" })), vec![3]),
    ];
    let stored = db.stored::<Member>().await;
    for (at, (filter, expected)) in cases.into_iter().enumerate() {
        let in_memory = stored
            .iter()
            .filter(|one| filter.matches(one).unwrap())
            .map(|one| one.get_i32("_id").unwrap());
        assert_eq!(Vec::from_iter(in_memory), expected, "case {at}");
        assert_eq!(ids(&db, filter).await, expected, "case {at}");
    }
    assert_eq!(ids(&db, p.login().remote().owner().login().eq(Login::Guest)).await, [3]);
    assert_eq!(ids(&db, p.login().remote().owner().login().local().tries().eq(1)).await, [0; 0]);
    let populated =
        db.by_id::<Member>(3).populate(p.login().remote().owner()).await.unwrap().unwrap();
    assert_eq!(populated.to_client().unwrap()["owner"]["kind"], "Guest");
    assert_eq!(db.find::<Member>().distinct(p.login().remote().provider()).await.unwrap(), ["hub"]);
    let error = db.find::<Member>().sort(p.login().asc()).await.unwrap_err().to_string();
    assert!(error.contains("name a field or a key inside it"), "{error}");
}

#[tokio::test]
async fn updates_switch_variants_whole_and_history_follows() {
    let (db, p) = (club().await, Member::path());
    let (id, before) = (Id::<Member>::of(3), pause().await);
    assert_eq!(violations(db.update(id, p.login().set(local(4))).await), ["tries:range"]);
    assert!(
        db.update(id, p.login().local().tries().inc(1))
            .await
            .unwrap_err()
            .to_string()
            .contains("another variant")
    );
    db.update(id, p.login().remote().tries().inc(49)).await.unwrap();
    let retag =
        Update::parse(Member::info(), &json!({ "$set": { "kind": "Local" } })).unwrap().typed();
    assert!(matches!(db.update(id, retag).await, Err(Error::Unfit { .. })));

    db.update(id, p.login().set(local(2)) & p.audit().unset() & p.scores().key("go").inc(1))
        .await
        .unwrap();
    let mut stored = db.stored::<Member>().await.remove(2);
    stored.remove("_history");
    let expected = json!({ "_id": 3, "name": "Ada", "kind": "Local", "tries": 2, "chess": 7, "go": 1, "password": "hash" });
    assert_eq!(tyr::to_json(&stored.into()), expected);
    assert_eq!(db.by_id(id).as_of(before).await.unwrap().unwrap().login, Login::Remote(remote(1)));

    assert!(matches!(db.update(id, p.audit().round().set(1)).await, Err(Error::Unfit { .. })));
    assert!(
        db.update(id, p.scores().key("tries").set(99))
            .await
            .unwrap_err()
            .to_string()
            .contains("belongs to a field beside it")
    );
    assert!(
        db.update(id, p.scores().set(BTreeMap::new()))
            .await
            .unwrap_err()
            .to_string()
            .contains("flattened")
    );

    let filter = p.id().eq(9) & p.name().eq("Cy") & p.login().eq(Login::Guest);
    db.upsert(filter, p.audit().set(Audit { by: "Di".into(), round: 1 })).await.unwrap();
    assert_eq!(
        (read(&db, 9).await.login.clone(), read(&db, 9).await.audit.is_some()),
        (Login::Guest, true)
    );
}

#[tokio::test]
async fn saves_never_mix_two_variants() {
    let db = open!(Member);
    db.seed::<Member>([
        doc! { "_id": 1, "name": "Ada", "kind": "Sso", "provider": "hub", "token": "token" },
    ])
    .await;
    let (mut first, mut stale) = (read(&db, 1).await, read(&db, 1).await);
    assert_eq!(
        first.to_client().unwrap(),
        json!({ "_id": 1, "name": "Ada", "kind": "Sso", "provider": "hub", "tries": 1 })
    );

    first.login = local(1);
    db.save(&mut first).await.unwrap();
    let Login::Remote(remote) = &mut stale.login else { unreachable!() };
    remote.tries = 50;
    assert!(matches!(db.save(&mut stale).await, Err(Error::Conflict { .. })));
    assert_eq!(
        (read(&db, 1).await.login.clone(), db.stored::<Member>().await[0].get("token")),
        (local(1), None)
    );

    first.scores.insert("tries".into(), 99);
    assert!(
        db.save(&mut first).await.unwrap_err().to_string().contains("belongs to a field beside it")
    );
}

#[tokio::test]
async fn a_value_is_checked_again_when_it_passes_to_another_variant() {
    let db = club().await;
    db.update(Id::<Member>::of(3), Member::path().login().remote().tries().set(50)).await.unwrap();
    let mut member = read(&db, 3).await;
    member.login = local(50);
    assert_eq!(violations(db.save(&mut member).await), ["tries:range"]);
}

#[tokio::test]
async fn a_client_switches_variants_and_must_complete_the_new_one() {
    let db = club().await;
    let mut member = read(&db, 3).await;
    assert_eq!(
        violations(member.apply_client(&json!({ "kind": "Local", "tries": 1 }))),
        ["password:required"]
    );
    assert_eq!(violations(member.apply_client(&json!({ "kind": "Royal" }))), ["kind:type"]);
    assert_eq!(
        violations(member.apply_client(&json!({ "password": "mine" }))),
        ["password:unknown"]
    );
    member.apply_client(&json!({ "kind": "Local", "password": "hash", "tries": 1 })).unwrap();
    db.save(&mut member).await.unwrap();
    assert_eq!(
        (read(&db, 3).await.login.clone(), db.stored::<Member>().await[2].get("token")),
        (local(1), None)
    );
    assert_eq!(
        violations(Doc::<Member>::from_client(&json!({ "_id": 4, "name": "Cy" }))),
        ["kind:required"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn rivals_keep_a_variants_rule() {
    let (db, mut rivals) = (club().await, JoinSet::new());
    for db in std::iter::repeat_n(Db::clone(&db), 64) {
        rivals.spawn(async move {
            violations(
                db.update(Id::<Member>::of(3), Member::path().login().remote().tries().inc(3))
                    .await,
            )
        });
    }
    assert_eq!(rivals.join_all().await.iter().filter(|faults| faults.is_empty()).count(), 33);
    assert_eq!(read(&db, 3).await.login, Login::Remote(remote(100)));
}

#[test]
fn a_projection_of_a_flattened_field_has_only_its_keys() {
    let (p, has) = (Member::path(), |fields: &Projection, key: &str| {
        fields.includes(&tyr::Path::parse(Member::info(), key).unwrap())
    });
    let each = [Projection::of(p.login()), Projection::of(p.audit()), Projection::of(p.scores())];
    let included = each.map(|fields| {
        Vec::from_iter(
            ["name", "kind", "provider", "by", "chess"].into_iter().filter(|key| has(&fields, key)),
        )
    });
    assert_eq!(included, [vec!["kind", "provider"], vec!["by"], vec!["chess"]]);
}

#[test]
fn options_on_a_flattened_field_apply_to_all_in_it() {
    #[derive(Embedded, Debug, PartialEq)]
    enum Tier {
        Free,
        Paid(i32),
    }
    #[derive(Collection)]
    #[tyr(key = i32, unregistered)]
    struct Vault {
        id: Id<Vault>,
        #[tyr(flatten, hidden)]
        login: Login,
        #[tyr(flatten)]
        tier: Tier,
        #[tyr(flatten, read_only, validate = |all: &BTreeMap<String, i32>| if all.len() < 2 { Ok(()) } else { Err(tyr::Invalid::new("many", "has many")) })]
        counts: BTreeMap<String, i32>,
    }
    let vault =
        |counts| Doc::new(Vault { id: Id::of(1), login: local(1), tier: Tier::Free, counts });
    let mut one = vault([("a".into(), 1)].into());
    assert_eq!(one.to_client().unwrap(), json!({ "_id": 1, "Free": null, "a": 1 }));
    assert_eq!(
        violations(one.apply_client(&json!({ "tries": 2, "a": 2 }))),
        ["tries:unknown", "a:read_only"]
    );
    assert!(!Vault::path().login().local().tries().as_path().is_shown_to_clients());
    one.apply_client(&json!({ "Paid": 5 })).unwrap();
    assert_eq!(one.tier, Tier::Paid(5));
    one.apply_client(&json!({ "Free": null })).unwrap();
    assert_eq!((&one.tier, &one.login), (&Tier::Free, &local(1)));
    assert_eq!(
        violations(vault([("a".into(), 1), ("b".into(), 1)].into()).apply_client(&json!({}))),
        [":many"]
    );
}

#[test]
fn what_cannot_apply_is_refused_at_startup() {
    #[derive(Collection)]
    #[tyr(unregistered, historical = "patch")]
    struct Wrong {
        id: Id<Wrong>,
        provider: String,
        #[tyr(flatten, unique, client_if = |_| true)]
        login: Login,
        #[tyr(flatten, length = ..3, historical)]
        first: BTreeMap<String, i32>,
        #[tyr(flatten, required)]
        second: BTreeMap<String, i32>,
    }
    let error = Schema::builder().with::<Wrong>().build().unwrap_err().to_string();
    for part in [
        "an index cannot",
        "`client_if` cannot",
        "`length` cannot",
        "`required` cannot",
        "two flattened maps",
        "stored as `provider`",
        "cannot be `historical`",
    ] {
        assert!(error.contains(part), "{part}: {error}");
    }
}
