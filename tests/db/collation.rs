//! Collections whose default collation ignores case.

use std::collections::BTreeSet;

use tyr::Delta;
use tyr::bson::doc;
use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(key = String, unregistered, historical = "patch")]
struct Nest {
    id: Id<Nest>,
    #[tyr(historical)]
    name: String,
    kinds: BTreeSet<String>,
    #[tyr(historical)]
    motto: Option<String>,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Trail {
    id: Id<Trail>,
    #[tyr(denormal(name), on_delete = "cascade")]
    nest: Link<Nest>,
    kinds: BTreeSet<String>,
}

async fn ignoring_case(names: &[&str]) -> TestDb {
    let db = open!(Trail);
    for name in names {
        db.database
            .run_command(doc! { "create": name, "collation": { "locale": "en", "strength": 2 } })
            .await
            .unwrap();
    }
    db
}

fn set(members: &[&str]) -> BTreeSet<String> {
    members.iter().map(|one| (*one).to_owned()).collect()
}

fn nest(id: &str) -> Nest {
    Nest {
        id: Id::of(id.to_owned()),
        name: id.to_owned(),
        kinds: set(&["ant"]),
        motto: Some("dig".into()),
    }
}

fn trail(id: i32, nest: &str) -> Trail {
    Trail { id: Id::of(id), nest: Link::to(nest.to_owned()), kinds: set(&["ant"]) }
}

#[tokio::test]
async fn filters_follow_the_collation_and_edits_are_exact() {
    let (db, n, t) = (ignoring_case(&["nest", "trail"]).await, Nest::path(), Trail::path());
    let mut hill = db.insert(nest("hill")).await.unwrap();
    hill.kinds.insert("Ant".into());
    db.save(&mut hill).await.unwrap();
    db.update_many(n.name().eq("HILL"), n.kinds().add_to_set("ANT")).await.unwrap();
    db.update(&hill, n.kinds().pull("ant")).await.unwrap();
    db.update(&hill, n.motto().set("DIG")).await.unwrap();
    assert_eq!(db.by_id(&hill).await.unwrap().unwrap().kinds, set(&["ANT", "Ant"]));
    let mottos = db
        .revisions(&hill)
        .await
        .unwrap()
        .iter()
        .map(|one| one.value().unwrap().motto.clone().unwrap())
        .collect::<Vec<_>>();
    assert_eq!(mottos, ["dig", "DIG"]);

    let mut path = db.insert(trail(1, "hill")).await.unwrap();
    path.kinds.insert("Ant".into());
    db.save(&mut path).await.unwrap();
    db.update_all(t.kinds().add_to_set("ANT")).await.unwrap();
    db.update::<Trail>(1, t.kinds().pull("Ant")).await.unwrap();
    assert_eq!(db.by_id::<Trail>(1).await.unwrap().unwrap().kinds, set(&["ANT", "ant"]));

    db.update(&hill, n.name().set("Hill")).await.unwrap();
    assert_eq!(
        db.stored::<Trail>().await[0].get_document("nest_").unwrap().get_str("name").unwrap(),
        "Hill"
    );
}

#[tokio::test]
async fn ids_and_live_queries_match_as_the_server_does() {
    let (db, n) = (ignoring_case(&["nest"]).await, Nest::path());
    let mut live = db.find::<Nest>().filter(n.name().eq("HILL")).subscribe().await.unwrap();
    db.insert(nest("hill")).await.unwrap();
    assert!(matches!(live.changes.try_next().await.unwrap(), Some(Delta::Added(_))));
    for keys in [&["HILL", "dale"][..], &["Hill", "dale", "hill"]] {
        let found =
            db.by_ids::<Nest>(keys.iter().map(|key| Id::of((*key).to_owned()))).await.unwrap();
        assert!(keys.iter().zip(found).all(|(key, found)| found.is_some() == (*key != "dale")));
    }
}

#[tokio::test]
async fn a_referrer_that_ignores_case_keeps_its_targets_apart() {
    let db = ignoring_case(&["trail"]).await;
    let nests = db.insert_many([nest("hill"), nest("HILL")]).await.unwrap();
    db.insert_many([trail(1, "hill"), trail(2, "HILL")]).await.unwrap();
    db.update(&nests[0], Nest::path().name().set("mound")).await.unwrap();
    assert!(db.check().await.unwrap().is_empty());
    db.remove(&nests[0]).await.unwrap();
    assert_eq!(
        db.find::<Trail>().await.unwrap().iter().map(|one| *one.id.key()).collect::<Vec<_>>(),
        [2]
    );
}

#[tokio::test]
async fn a_regular_expression_finds_in_memory_what_it_finds_on_the_server() {
    let (db, n) = (open!(Nest), Nest::path());
    let names = [
        "é", "e", "e\n", "٣", "3", "a\u{a0}b", "a b", "éa", "[", "&", "]", "<", "\u{212a}",
        "a\u{b}",
    ];
    let rows = names.map(|name| doc! { "_id": name, "name": name });
    db.seed::<Nest>(rows.clone()).await;
    let patterns = [
        r"^\w$",
        r"^\W$",
        r"\d",
        r"^\D$",
        r"a\sb",
        r"\S\S\S",
        r"\ba",
        r"\Ba",
        r"^[\w&]$",
        r"^[^\d]$",
        r"e$",
        r"e\z",
        r"e\Z",
        r"[[]",
        r"[]&]",
        r"[a&&e]",
        r"\<",
        r"(?i)^\w$",
        r"[[:alpha:]]$",
        r"(?m)^e$",
        r"a\v",
    ];
    for pattern in patterns {
        let filter = n.name().matches(pattern);
        let found = db.find::<Nest>().filter(filter.clone()).await.unwrap();
        let in_memory = rows
            .iter()
            .filter(|row| filter.matches(row).unwrap())
            .map(|row| row.get_str("name").unwrap());
        assert_eq!(
            BTreeSet::from_iter(in_memory),
            found.iter().map(|one| &*one.name).collect(),
            "{pattern}"
        );
    }
}
