//! Text and partial indexes, and syncs over a database that is not as declared.

use tyr::Error;
use tyr::bson::{Document, Uuid};
use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Collection, Debug, Default)]
#[tyr(unregistered, db_name = "repos")]
#[tyr(index = |p| Index::new().asc(p.owner()).unique().partial(p.code().is_some() & p.stars().gte(0)))]
struct Repo {
    id: Id<Repo>,
    #[tyr(text_index)]
    title: String,
    language: String,
    owner: i32,
    stars: i32,
    #[tyr(unique)]
    code: Option<String>,
    #[tyr(unique)]
    key: Option<Uuid>,
    #[tyr(unique)]
    slot: Option<Slot>,
    #[tyr(unique, serde)]
    legacy: Option<ObjectId>,
}

#[derive(Embedded, Debug)]
enum Slot {
    First,
    Second,
}

async fn create(db: &TestDb, index: Document) {
    db.database.run_command(doc! { "createIndexes": "repos", "indexes": [index] }).await.unwrap();
}

async fn plan(db: &Db) -> String {
    db.plan_indexes().await.unwrap().to_string()
}

#[tokio::test]
async fn a_field_called_language_is_just_a_field_and_partial_takes_is_some() {
    let db = open!(Repo);
    db.sync_indexes().await.unwrap();
    assert_eq!(plan(&db).await, "");
    let repo = |code: Option<&str>| {
        db.insert(Repo { language: "Rust".into(), code: code.map(Into::into), ..Repo::default() })
    };
    for code in [None, None, Some("")] {
        repo(code).await.unwrap();
    }
    assert!(matches!(repo(Some("b")).await, Err(Error::DuplicateKey { .. })));
}

#[tokio::test]
async fn an_optional_unique_field_of_any_type_is_enforced_and_found_by_its_index() {
    let (db, p, key, id) = (open!(Repo), Repo::path(), Uuid::new(), ObjectId::new());
    db.sync_indexes().await.unwrap();
    for filter in [
        p.code().eq("a"),
        p.code().is_in(["a", "b"]),
        p.key().eq(key),
        p.slot().eq(Slot::Second),
        p.legacy().eq(Some(id)),
    ] {
        let filter = filter.to_document().unwrap();
        let explained = db
            .database
            .run_command(doc! { "explain": { "find": "repos", "filter": &filter } })
            .await
            .unwrap();
        assert!(explained.get("queryPlanner").unwrap().to_string().contains("IXSCAN"), "{filter}");
    }
    let repos: [&dyn Fn() -> Repo; 3] = [
        &|| Repo { key: Some(key), ..Repo::default() },
        &|| Repo { slot: Some(Slot::First), ..Repo::default() },
        &|| Repo { legacy: Some(id), ..Repo::default() },
    ];
    for repo in repos {
        db.insert(repo()).await.unwrap();
        assert!(matches!(db.insert(repo()).await, Err(Error::DuplicateKey { .. })));
    }
}

#[tokio::test]
async fn indexes_as_the_first_release_made_them_need_no_rebuild() {
    let db = open!(Repo);
    create(&db, doc! { "name": "title_text", "key": { "title": "text" } }).await;
    for key in ["key", "slot"] {
        let partial = doc! { key: { "$type": ["binData", "object", "string", "number"] } };
        create(&db, doc! { "name": format!("{key}_1"), "key": { key: 1 }, "unique": true, "partialFilterExpression": partial }).await;
    }
    assert_eq!(db.sync_indexes().await.unwrap().different, []);
    let error = db
        .insert(Repo { language: "Rust".into(), ..Repo::default() })
        .await
        .unwrap_err()
        .to_string();
    assert!(error.contains("drop the index and run `sync_indexes`"), "{error}");
}

#[tokio::test]
async fn a_text_index_is_rebuilt_for_new_fields_weights_and_languages() {
    #[derive(Collection)]
    #[tyr(unregistered, db_name = "repos", index = |p| Index::new().weighted_text(p.title(), 10).language("french").language_field(p.tongue()))]
    struct Later {
        id: Id<Later>,
        title: String,
        #[tyr(text_index)]
        body: String,
        tongue: Option<String>,
    }

    let db = open!(Later);
    create(&db, doc! { "name": "title_text", "key": { "title": "text" } }).await;
    assert_eq!(db.sync_indexes().await.unwrap().to_string(), "different: repos.title_text\n");
    db.sync_indexes().rebuild_different().await.unwrap();
    assert_eq!(plan(&db).await, "");
    db.seed::<Later>([doc! { "title": "", "body": "chevaux" }]).await;
    assert!(db.find::<Later>().filter(Filter::text("cheval")).exists().await.unwrap());

    db.raw::<Later>().drop_indexes().await.unwrap();
    create(&db, doc! { "name": "even", "key": { "title": "text", "body": "text" }, "default_language": "french", "language_override": "tongue" }).await;
    assert_eq!(plan(&db).await, "different: repos.even\n");
}

#[tokio::test]
async fn a_rebuild_that_meets_duplicates_names_them_and_leaves_the_old_index() {
    #[derive(Collection)]
    #[tyr(unregistered, db_name = "repos")]
    struct Tagged {
        id: Id<Tagged>,
        #[tyr(unique)]
        tags: Vec<String>,
    }

    for second in [vec!["twice"], vec!["other", "twice"]] {
        let db = open!(Tagged);
        db.seed::<Tagged>([doc! { "tags": ["twice"] }, doc! { "tags": second }, doc! {}, doc! {}])
            .await;
        let missing = db.sync_indexes().await.unwrap_err();
        create(&db, doc! { "name": "old", "key": { "tags": 1 } }).await;
        for error in [missing, db.sync_indexes().rebuild_different().await.unwrap_err()] {
            assert!(
                matches!(error, Error::Duplicates { .. }) && error.to_string().contains("twice"),
                "{error}"
            );
        }
        assert_eq!(db.raw::<Tagged>().list_index_names().await.unwrap(), ["_id_", "old"]);
    }
}

#[tokio::test]
async fn a_plan_notices_collations_and_hidden_indexes_and_passes_over_views() {
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Digest {
        id: Id<Digest>,
        #[tyr(index)]
        title: String,
    }

    let db = open!(Repo, Digest);
    db.database
        .run_command(doc! { "create": "repos", "collation": { "locale": "en", "strength": 2 } })
        .await
        .unwrap();
    db.database.run_command(doc! { "create": "digest", "viewOn": "repos", "pipeline": [], "collation": { "locale": "en", "strength": 2 } }).await.unwrap();
    db.sync_indexes().await.unwrap();
    assert_eq!(plan(&db).await, "");

    db.database
        .run_command(doc! { "collMod": "repos", "index": { "name": "key_1", "hidden": true } })
        .await
        .unwrap();
    db.raw::<Repo>().drop_index("code_1").await.unwrap();
    let partial = doc! { "code": { "$gte": "" } };
    create(&db, doc! { "name": "code_1", "key": { "code": 1 }, "unique": true, "partialFilterExpression": partial, "collation": { "locale": "simple" } }).await;
    assert_eq!(
        db.sync_indexes().rebuild_different().await.unwrap().to_string(),
        "different: repos.code_1\ndifferent: repos.key_1\n"
    );
    assert_eq!(plan(&db).await, "");
}

#[test]
fn what_the_server_would_refuse_or_get_wrong_is_found_at_startup() {
    #[derive(Embedded)]
    struct Line {
        #[tyr(unique)]
        serial: Option<String>,
    }
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Order {
        id: Id<Order>,
        lines: Vec<Line>,
    }
    #[derive(Collection)]
    #[tyr(unregistered, index = |p| Index::new().asc(p.name()).partial(p.name().ne("x")))]
    struct Negated {
        id: Id<Negated>,
        name: String,
    }
    #[derive(Collection)]
    #[tyr(unregistered, index = |p| Index::new().text(p.name()), index = |p| Index::new().text(p.bio()))]
    struct Wordy {
        id: Id<Wordy>,
        name: String,
        bio: String,
    }

    let error = Schema::builder()
        .with::<Order>()
        .with::<Negated>()
        .with::<Wordy>()
        .build()
        .unwrap_err()
        .to_string();
    for part in ["`lines._.serial` cannot be `unique`", "needs `$ne`", "only one text index"] {
        assert!(error.contains(part), "{error}");
    }
}
