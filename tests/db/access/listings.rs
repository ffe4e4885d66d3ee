//! A listing that is repeated asks its questions together, and is never answered from the past.

use std::time::Duration;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tyr::access::graph::{Graph, Verb};
use tyr::bson::{Bson, Document, Uuid};
use tyr::event::{Event, On};
use tyr::legacy::{AnyKey, HexLink};
use tyr::mongodb::options::{ReadConcern, ReadPreference};
use tyr::prelude::*;

use super::press::{Blog, Note, Org, Post, Press, Team, User, view};
use crate::support::TestDb;

/// The same database as another process has it, which has listed nothing yet.
async fn elsewhere(db: &TestDb) -> Graph {
    Graph::open(&Db::with_schema(db.database.clone(), db.schema().clone())).await.unwrap()
}

async fn rights<T: Collection>(graph: &Graph, subject: &str) -> Document {
    graph.filter::<T>(Some(subject), Verb::VIEW).await.unwrap().to_document().unwrap()
}

async fn count<T: Collection>(db: &Db, graph: &Graph, subject: &str) -> u64 {
    let filter = graph.filter::<T>(Some(subject), Verb::VIEW).await.unwrap();
    db.find::<T>().filter(filter).count().await.unwrap()
}

/// User 1 sees notes 1 and 2 through a team, and has listed them twice.
async fn accustomed() -> Press {
    let press = Press::small().await;
    press.set("Te01", &[(view(), true)], "Or01").await;
    for _ in 0..2 {
        assert_eq!(count::<Note>(&press.db, &press.graph, "Us01").await, 2);
    }
    press.db.sent();
    press
}

fn sorted(mut names: Vec<String>) -> Vec<String> {
    names.sort();
    names
}

#[tokio::test]
async fn the_first_listing_reads_each_level_and_the_next_sends_two_commands() {
    let press = Press::small().await;
    press.set("Te01", &[(view(), true)], "Or01").await;
    press.db.sent();
    let first = rights::<Note>(&press.graph, "Us01").await;
    let levels = ["blog", "graclPermissions", "org", "org", "post", "team", "user"];
    assert_eq!(sorted(press.db.sent_names()), levels.map(|name| format!("find {name}")));

    assert_eq!(rights::<Note>(&press.graph, "Us01").await, first);
    press.db.sent();
    assert_eq!(rights::<Note>(&press.graph, "Us01").await, first);
    let sent = press.db.sent();
    assert!(sent.len() == 2 && sent.iter().all(|one| one.contains_key("aggregate")), "{sent:?}");
}

#[tokio::test]
async fn rights_are_read_from_the_primary_within_the_time_limit() {
    let schema = tyr::Schema::builder().with::<User>().with::<Note>();
    let db = TestDb::open_with(schema, |options| {
        let secondary = ReadPreference::SecondaryPreferred { options: None };
        options.selection_criteria = Some(secondary.into());
        options.read_concern = Some(ReadConcern::majority());
    })
    .await;
    let graph = Graph::open(&db).await.unwrap();
    db.seed::<Org>([doc! { "_id": 1 }]).await;
    db.seed::<User>([doc! { "_id": 1, "org": 1 }]).await;
    graph.allow("Or01", [view()], "Or01").await.unwrap();
    let user = db.by_id::<User>(1).await.unwrap().unwrap();
    let user = db.with_time_limit(Duration::from_secs(77)).with_policy(graph).as_user(&user);
    for _ in 0..3 {
        db.sent();
        user.find::<Note>().await.unwrap();
    }
    let sent = db.sent();
    let [rights @ .., own] = &sent[..] else { panic!("nothing was sent") };
    assert_eq!((rights.len(), own.get_str("find").unwrap()), (2, "note"));
    for command in rights {
        let mode = command.get_document("$readPreference").and_then(|own| own.get_str("mode"));
        assert!(mode.unwrap_or("primary").starts_with("primary"), "{command}");
        assert_eq!(command.get_document("readConcern").unwrap(), &doc! { "level": "local" });
        assert_eq!(command.get("maxTimeMS").unwrap().to_string(), "77000");
    }
}

#[tokio::test]
async fn a_repeated_listing_keeps_its_deadline() {
    let press = accustomed().await;
    let late = press.graph.within(&press.db.with_deadline(Duration::ZERO));
    let refused = late.filter::<Note>(Some("Us01"), Verb::VIEW).await.map(drop);
    assert!(matches!(refused.map_err(Into::into), Err(tyr::Error::DeadlineExceeded { .. })));
    assert!(press.db.sent().is_empty());
}

#[tokio::test]
async fn only_the_questions_that_have_changed_are_asked_afterwards() {
    let press = accustomed().await;
    let moved = doc! { "$set": { "org": 1 } };
    press.db.raw::<Blog>().update_one(doc! { "_id": 3 }, moved).await.unwrap();
    let filter = press.graph.filter::<Note>(Some("Us01"), Verb::VIEW).await.unwrap();
    assert_eq!(press.db.sent_names()[2..], ["find post"]);
    assert_eq!(press.db.find::<Note>().filter(filter).count().await.unwrap(), 3);
}

#[tokio::test]
async fn whatever_another_program_changes_holds_from_the_next_listing() {
    let (press, rng) =
        (accustomed().await, &mut TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]));
    let (other, mut filters) = (elsewhere(&press.db).await, Vec::new());
    for step in 0..60 {
        let [id, a, b] = [(); 3].map(|()| rng.random_range(1..=3));
        let (name, document) = match rng.random_range(0..8) {
            0 => ("user", doc! { "_id": 1, "teams": [a, b] }),
            1 => ("team", doc! { "_id": id, "org": a }),
            2 => ("org", doc! { "_id": id }),
            3 => ("blog", doc! { "_id": id, "org": a }),
            4 => ("post", doc! { "_id": id, "blogs": [a, b] }),
            _ => {
                let subject = [format!("Te0{a}"), format!("Or0{a}"), "Us01".to_owned()];
                let resource = ["Or0", "Bl0", "Po0", "No0"][rng.random_range(0..4)];
                let access = [Some(true), Some(true), Some(false), None][rng.random_range(0..4)];
                let (subject, resource) =
                    (&subject[rng.random_range(0..3)], format!("{resource}{b}"));
                other.update_permissions(subject, [(view(), access)], resource).await.unwrap();
                ("note", doc! { "_id": id, "post": a })
            }
        };
        let collection = press.db.database.collection::<Document>(name);
        let this = doc! { "_id": document.get("_id") };
        if name != "user" && rng.random_bool(0.25) {
            collection.delete_one(this).await.unwrap();
        } else {
            collection.replace_one(this, document).upsert(true).await.unwrap();
        }
        let expected = rights::<Note>(&elsewhere(&press.db).await, "Us01").await;
        assert_eq!(rights::<Note>(&press.graph, "Us01").await, expected, "step {step}");
        filters.push(expected);
    }
    filters.dedup();
    assert!(filters.len() > 10, "the rights changed only {} times", filters.len());
}

#[tokio::test]
async fn a_transaction_reads_level_by_level_and_sees_its_own_revocation() {
    let press = accustomed().await;
    let user = press.as_user(1).await;
    let graph = press.graph.clone();
    let counts = user.transaction(async |tx| {
        let before = tx.find::<Note>().await?.len();
        graph.within(&tx).revoke("Te01", [view()], "Or01").await?;
        Ok((before, tx.find::<Note>().await?.len()))
    });
    assert_eq!(counts.await.unwrap(), (2, 0));
    assert!(press.db.sent().iter().all(|command| !command.contains_key("aggregate")));
}

#[tokio::test]
async fn an_answer_that_has_grown_long_is_read_whole_and_no_longer_ahead() {
    let press = accustomed().await;
    press.db.seed::<Post>((10..3010).map(|n| doc! { "_id": n, "blogs": [1] })).await;
    press.db.seed::<Note>((10..3010).map(|n| doc! { "_id": n, "post": n })).await;
    assert_eq!(count::<Note>(&press.db, &press.graph, "Us01").await, 3002);
    press.db.sent();
    rights::<Note>(&press.graph, "Us01").await;
    let sent = press.db.sent();
    assert_eq!((sent.len(), sent[2].get_str("find").unwrap()), (3, "post"));
    assert!(sent[..2].iter().all(|command| !command.to_string().contains("\"blogs\"")));
}

#[tokio::test]
async fn find_handlers_still_see_what_a_listing_reads() {
    let press = accustomed().await;
    press.db.on(On::find().post(), async |_: Event<Team>| Err(tyr::Error::user("seen")));
    let refused = press.graph.filter::<Note>(Some("Us01"), Verb::VIEW).await.map(drop);
    assert!(refused.unwrap_err().to_string().contains("seen"));
}

#[tokio::test]
async fn a_command_that_the_server_refuses_leaves_the_walk_to_ask() {
    let press = accustomed().await;
    // A view cannot be read under another collation than its own.
    let database = &press.db.database;
    database.collection::<Document>("blog").drop().await.unwrap();
    database.collection("source").insert_one(doc! { "_id": 2, "org": 1 }).await.unwrap();
    let view = doc! { "create": "blog", "viewOn": "source", "collation": { "locale": "en" } };
    database.run_command(view).await.unwrap();
    assert_eq!(count::<Note>(&press.db, &press.graph, "Us01").await, 1);
    assert!(press.db.sent_names().contains(&"find blog".to_owned()));
}

#[derive(Collection, Clone)]
#[tyr(id = "Gu0", key = String, unregistered)]
struct Guild {
    id: Id<Guild>,
}

#[derive(Collection, Clone)]
#[tyr(id = "Sm0", key = Uuid, unregistered)]
struct Smith {
    id: Id<Smith>,
    #[tyr(relate = "owned_by", subject)]
    guild: Link<Guild>,
}

#[derive(Collection, Clone)]
#[tyr(id = "Fo0", key = AnyKey, unregistered)]
struct Forge {
    id: Id<Forge>,
    #[tyr(relate = "owned_by", resource)]
    guild: Link<Guild>,
}

#[derive(Collection, Clone)]
#[tyr(id = "Ra0", unregistered)]
struct Rack {
    id: Id<Rack>,
    #[tyr(relate = "owned_by", resource)]
    forge: Link<Forge>,
}

#[derive(Collection, Clone)]
#[tyr(id = "To0", key = i64, unregistered)]
struct Tool {
    id: Id<Tool>,
    #[tyr(relate = "owned_by", resource)]
    rack: Link<Rack>,
}

#[derive(Collection, Clone)]
#[tyr(id = "Bi0", unregistered)]
struct Bit {
    id: Id<Bit>,
    #[tyr(relate = "owned_by", resource)]
    tool: Option<Link<Tool>>,
    rack: Option<HexLink<Rack>>,
}

#[tokio::test]
async fn every_type_of_key_lists_alike_each_time_with_or_without_a_collation() {
    for collated in [&[][..], &["guild"], &["smith", "rack"], &["forge", "graclPermissions"]] {
        let db = open!(Smith, Bit);
        for name in collated {
            let create = doc! { "create": name, "collation": { "locale": "en", "strength": 2 } };
            db.database.run_command(create).await.unwrap();
        }
        let (graph, smith) = (Graph::open(&db).await.unwrap(), Uuid::new());
        let forges = [Bson::from(DateTime::from_millis(5)), "$north".into(), 7.into()];
        let racks = [(); 3].map(|()| ObjectId::new());
        db.seed::<Guild>([doc! { "_id": "iron" }]).await;
        db.seed::<Smith>([doc! { "_id": smith, "guild": "iron" }]).await;
        for (at, guild) in ["iron", "iron", "IRON"].into_iter().enumerate() {
            db.seed::<Forge>([doc! { "_id": &forges[at], "guild": guild }]).await;
            db.seed::<Rack>([doc! { "_id": racks[at], "forge": &forges[at] }]).await;
            db.seed::<Tool>([doc! { "_id": at as i64, "rack": racks[at] }]).await;
            db.seed::<Bit>([doc! { "tool": at as i64 }, doc! { "rack": racks[at].to_hex() }]).await;
        }
        graph.allow("Gu0iron", [Verb::VIEW.of::<Bit>()], "Gu0iron").await.unwrap();

        let smith = format!("Sm0{smith}");
        let first = rights::<Bit>(&graph, &smith).await;
        for _ in 0..2 {
            db.sent();
            assert_eq!(rights::<Bit>(&graph, &smith).await, first, "{collated:?}");
        }
        // Only a query that compares text under a collation goes by itself.
        let sent = db.sent_names();
        let alone = Vec::from_iter(sent[2..].iter().map(|name| name.trim_start_matches("find ")));
        let expected: &[_] = match collated {
            ["guild"] => &["guild", "guild"],
            ["smith", _] => &["rack"],
            ["forge", _] => &["graclPermissions", "forge"],
            _ => &[],
        };
        assert_eq!(alone, expected);
        assert_eq!(count::<Bit>(&db, &graph, &smith).await, 4);
    }
}

#[tokio::test]
async fn the_questions_of_a_listing_that_is_not_repeated_are_forgotten() {
    let db = open!(Smith, Bit);
    let graph = Graph::open(&db).await.unwrap();
    let guild = |n: u32| format!("Gu0{n:>10000}");
    let is_known = async |n| {
        db.sent();
        rights::<Bit>(&graph, &guild(n)).await;
        db.sent().iter().any(|command| command.contains_key("limit"))
    };
    assert_eq!([is_known(0).await, is_known(0).await], [false, true]);
    for n in 1..400 {
        assert!(!is_known(n).await);
    }
    assert_eq!([is_known(399).await, is_known(0).await], [true, false]);
}
