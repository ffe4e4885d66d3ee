//! Text scores, collations, and how the server runs a query.

use std::time::Duration;

use tyr::mongodb::options::ReadPreference;
use tyr::prelude::*;
use tyr::secure::Scope;
use tyr::{Collation, Error};

use crate::grants::{all_but, assert_forbidden, fault, granted};
use crate::log::Log;
use crate::model::{Continent, User, ids};
use crate::support::TestDb;

const ANY_CASE: Collation = Collation::of("en").ignore_case();

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, index = |b| Index::new().asc(b.name()).unique().collation(ANY_CASE))]
struct Book {
    id: Id<Book>,
    name: String,
    #[tyr(text_index)]
    blurb: Option<String>,
    #[tyr(index)]
    year: Option<i32>,
    sequel: Option<Link<Book>>,
}

async fn books() -> TestDb {
    let db = open!(Book);
    db.sync_indexes().await.unwrap();
    db.seed::<Book>([
        doc! { "_id": 1, "name": "Émile 10", "blurb": "A whale, and many other things at sea", "year": 3, "sequel": 2 },
        doc! { "_id": 2, "name": "emile 9", "blurb": "Whales", "year": 2 },
        doc! { "_id": 3, "name": "Zoo", "blurb": "Whales", "year": 1 },
        doc! { "_id": 4, "name": "apple", "blurb": "Fruit", "year": 3 },
    ])
    .await;
    db.sent();
    db
}

#[tokio::test]
async fn a_search_gives_scores_and_is_ordered_by_them() {
    let (db, b) = (books().await, Book::path());
    let ranked =
        |found: &[(Doc<Book>, f64)]| Vec::from_iter(found.iter().map(|(book, _)| *book.id.key()));
    let found = db.find::<Book>().search("whale").sort(b.year().asc()).await.unwrap();
    assert_eq!(ranked(&found), [3, 2, 1]);
    assert!(found[0].1 == found[1].1 && found[1].1 > found[2].1 && found[2].1 > 0.0);
    assert_eq!(
        ranked(&db.find::<Book>().sort(b.year().desc()).search("whale fruit").await.unwrap()),
        [4, 1, 2, 3]
    );
    let page = db.find::<Book>().search("whale").page(1, 1).await.unwrap();
    assert_eq!((ranked(&page.items), page.total), (vec![3], 3));

    let (old, hidden) = (Scope::matching(b.year().gte(2).untyped()), all_but(b.blurb()));
    assert_eq!(
        ranked(&granted(&db, move |_| old.clone()).find::<Book>().search("whale").await.unwrap()),
        [2, 1]
    );
    assert_forbidden(granted(&db, move |_| hidden.clone()).find::<Book>().search("whale").await);
    db.raw::<Book>().drop_indexes().await.unwrap();
    assert!(
        fault(db.find::<Book>().search("whale").await).contains("needs a text index on `book`")
    );
}

#[tokio::test]
async fn a_unique_name_in_any_case_and_its_lookup_use_one_index() {
    let (db, b) = (books().await, Book::path());
    let twin = db
        .insert(Book { id: Id::of(9), name: "ZOO".into(), blurb: None, year: None, sequel: None })
        .await;
    assert!(matches!(twin, Err(Error::DuplicateKey { fields, .. }) if fields == ["name"]));
    let lookup = db.find::<Book>().filter(b.name().eq("zOO"));
    assert_eq!(ids(&lookup.clone().collation(ANY_CASE).await.unwrap()), [3]);
    assert_eq!(
        (
            lookup.clone().collation(ANY_CASE).count().await.unwrap(),
            lookup.clone().count().await.unwrap()
        ),
        (1, 0)
    );
    let explained = lookup.clone().collation(ANY_CASE).explain().await.unwrap();
    assert_eq!(explained.to_string(), "index name_1: examined 1 keys and 1 documents, returned 1");
    let scan = lookup.sort(b.blurb().asc()).explain().await.unwrap();
    assert_eq!(
        scan.to_string(),
        "no index: examined 0 keys and 4 documents, returned 0, sorted in memory"
    );
    assert_eq!(db.find::<Book>().filter(b.id().eq(1)).explain().await.unwrap().indexes, ["_id_"]);

    assert_eq!(db.sync_indexes().await.unwrap().to_string(), "");
    db.raw::<Book>().drop_index("name_1").await.unwrap();
    let other = doc! { "name": "name_1", "key": { "name": 1 }, "unique": true, "collation": { "locale": "en" } };
    db.database.run_command(doc! { "createIndexes": "book", "indexes": [other] }).await.unwrap();
    assert_eq!(
        db.sync_indexes().rebuild_different().await.unwrap().to_string(),
        "different: book.name_1\n"
    );
    assert_eq!(db.sync_indexes().await.unwrap().to_string(), "");
}

#[tokio::test]
async fn a_collation_holds_in_sorts_links_and_live_queries_but_not_in_policies() {
    let (db, b) = (books().await, Book::path());
    let sorted = async |collation| {
        ids(&db.find::<Book>().sort(b.name().asc()).collation(collation).await.unwrap())
    };
    assert_eq!(sorted(ANY_CASE.ignore_accents()).await, [4, 1, 2, 3]);
    assert_eq!(sorted(ANY_CASE.ignore_accents().numeric()).await, [4, 2, 1, 3]);
    let named = async |name, collation| {
        db.find().filter(b.name().eq(name)).collation(collation).count().await.unwrap()
    };
    let no_accents = Collation::of("en").ignore_accents();
    assert_eq!(
        [
            named("Emile 10", no_accents).await,
            named("emile 10", no_accents).await,
            named("Emile 10", ANY_CASE).await
        ],
        [1, 0, 0]
    );
    assert_eq!(
        ids(&db.find().filter(b.sequel().name().eq("EMILE 9")).collation(ANY_CASE).await.unwrap()),
        [1]
    );
    assert!(
        fault(db.find().filter(Continent::path().code().eq("eu")).collation(ANY_CASE).await)
            .contains("static")
    );

    let mut live =
        db.find().filter(b.name().eq("pear")).collation(ANY_CASE).subscribe().await.unwrap();
    db.update(Id::of(4), b.name().set("PEAR")).await.unwrap();
    assert!(matches!(live.changes.try_next().await.unwrap(), Some(tyr::Delta::Added { .. })));

    let seen = async |policy: Filter<Book>| {
        let caller = granted(&db, move |_| Scope::matching(policy.clone().untyped()));
        caller.find::<Book>().sort(Book::path().id().asc()).collation(ANY_CASE).await
    };
    assert_eq!(ids(&seen(b.name().is_in(["zoo", "PEAR"])).await.unwrap()), [4]);
    assert_eq!(ids(&seen(b.name().ne("zoo") & b.year().lt(3)).await.unwrap()), [2, 3]);
    assert_forbidden(seen(b.name().gte("a")).await);
}

#[tokio::test]
async fn options_reach_the_server() {
    let (db, b) = (books().await, Book::path());
    let by_year = || Index::new().asc(b.year());
    let query = db
        .find::<Book>()
        .batch_size(3)
        .hint(by_year())
        .comment("report")
        .read_preference(ReadPreference::Nearest { options: None });
    assert_eq!(ids(&query.clone().populate(b.sequel()).await.unwrap()), [3, 2, 1, 4]);
    query.clone().count().await.unwrap();
    query.clone().pipeline().count().await.unwrap();
    let sent =
        Vec::from_iter(db.sent().into_iter().filter(|command| !command.contains_key("getMore")));
    assert_eq!((sent.len(), sent[0].get_i32("batchSize").unwrap()), (4, 3));
    for (at, command) in sent.iter().enumerate() {
        assert_eq!(command.get_str("comment").unwrap(), "report");
        assert_eq!(command.get_document("$readPreference").unwrap(), &doc! { "mode": "nearest" });
        assert_eq!(command.get_document("hint").ok(), (at != 1).then_some(&doc! { "year": 1 }));
    }
    let in_transaction = db.transaction(async |tx| {
        tx.find::<Book>().read_preference(ReadPreference::Secondary { options: None }).count().await
    });
    assert_eq!(in_transaction.await.unwrap(), 4);
    assert_eq!(
        db.records(Book::info()).hint(Index::new().name("year_1")).explain().await.unwrap().indexes,
        ["year_1"]
    );
    assert!(fault(db.find::<Book>().hint(Index::new()).await).contains("needs a key"));

    // An index gives its order away.
    let (hidden, other) = (all_but(b.year()), all_but(b.blurb()));
    assert_forbidden(
        granted(&db, move |_| hidden.clone())
            .find::<Book>()
            .hint(Index::new().name("year_1"))
            .await,
    );
    let caller = granted(&db, move |_| other.clone());
    assert_eq!(ids(&caller.find::<Book>().hint(by_year()).await.unwrap()), [3, 2, 1, 4]);
    assert_forbidden(caller.find::<Book>().hint(Index::new().name("undeclared")).await);
    assert_forbidden(caller.find::<Book>().explain().await);
}

#[tokio::test]
async fn the_slow_log_has_shapes_and_no_values() {
    let (db, u) = (open!(User), User::path());
    let log = Log::of(|event| event.target() == "tyr::slow", &["millis", "message"]);
    let filter = || {
        u.name().is_in(["SECRET", "SECRET"])
            & u.scores().key("SECRET").gt(42)
            & u.home_address().city().starts_with("SECRET")
    };
    db.with_slow_log(Duration::from_secs(60)).find().filter(filter()).await.unwrap();
    let db = db.with_slow_log(Duration::ZERO);
    db.find().filter(filter()).sort(u.age().desc()).comment("SECRET").await.unwrap();
    db.find::<User>()
        .filter(Filter::raw(doc! { "SECRET": { "name": "SECRET" } }))
        .pipeline()
        .limit(42)
        .count()
        .await
        .unwrap();
    db.update(Id::of(42), u.name().set("SECRET")).await.unwrap();
    assert_eq!(
        log.take(),
        [
            "find user {filter: {name: {$in: ?}, scores.?: {$gt: ?}, homeAddress.city: {$regex: ?, $options: ?}}, sort: {age: ?}}",
            "aggregate user [{$match: {$and: [{?: {name: ?}}]}}, {$limit: ?}, {$count: ?}]",
            "update user {filter: {_id: {$eq: ?}}}",
        ]
    );
}
