//! Finding, counting and streaming.

use futures_util::StreamExt;
use tyr::Error;
use tyr::prelude::*;

use crate::model::*;
use crate::support::TestDb;

async fn users(count: i32) -> TestDb {
    let db = open!(User);
    let row = |id| doc! { "_id": id, "name": format!("u{id}"), "age": id % 3, "tags": [format!("t{}", id % 2)] };
    db.seed::<User>((1..=count).map(row)).await;
    db
}

#[tokio::test]
async fn a_query_filters_sorts_skips_and_limits() {
    let (db, u) = (users(9).await, User::path());
    let query = db.find::<User>().filter(u.age().gt(0)).sort(u.age().desc().then(u.id().asc()));
    assert_eq!(ids(&query.clone().await.unwrap()), [2, 5, 8, 1, 4, 7]);
    assert_eq!(ids(&query.clone().skip(2).limit(2).await.unwrap()), [8, 1]);
    assert_eq!(query.clone().limit(0).await.unwrap(), []);
    assert_eq!(query.clone().one().await.unwrap().unwrap().name, "u2");
    assert_eq!(query.clone().skip(4).count().await.unwrap(), 2);
    assert!(query.clone().exists().await.unwrap());
    assert!(!query.filter(u.name().eq("u3")).exists().await.unwrap());
}

#[tokio::test]
async fn pages_do_not_overlap_and_know_the_total() {
    let db = users(7).await;
    let mut seen = Vec::new();
    for index in 0..4 {
        let page = db.find::<User>().sort(User::path().age().asc()).page(index, 3).await.unwrap();
        assert_eq!(page.total, 7);
        seen.push(ids(&page.items));
    }
    assert_eq!(seen, [vec![3, 6, 1], vec![4, 7, 2], vec![5], vec![]]);
}

#[tokio::test]
async fn by_ids_answers_in_the_order_asked_with_one_query() {
    let db = users(3).await;
    let found = db.by_ids::<User>([3, 9, 1, 3]).await.unwrap();
    let names: Vec<_> = found.iter().map(|user| Some(user.as_ref()?.name.as_str())).collect();
    assert_eq!(names, [Some("u3"), None, Some("u1"), Some("u3")]);
    assert_eq!(db.sent_names(), ["find user"]);
}

#[tokio::test]
async fn distinct_and_aggregate_are_typed() {
    #[derive(Embedded, Debug, PartialEq)]
    struct Total {
        sum: i64,
    }
    let (db, u) = (users(5).await, User::path());
    assert_eq!(db.find::<User>().distinct(u.age()).await.unwrap(), [0, 1, 2]);
    assert_eq!(db.find::<User>().distinct(u.tags().each()).await.unwrap(), ["t0", "t1"]);
    let sum = doc! { "$group": { "_id": null, "sum": { "$sum": "$age" } } };
    let totals = db.find::<User>().filter(u.id().lt(3)).aggregate::<Total>([sum]).await.unwrap();
    assert_eq!(totals, [Total { sum: 3 }]);
}

#[tokio::test]
async fn an_enum_is_read_like_a_collection_without_a_query() {
    let (db, c) = (open!(Continent), Continent::path());
    let found = db.find::<Continent>().filter(c.code().starts_with("N")).await.unwrap();
    assert_eq!(*found[0], Continent::NorthAmerica);
    assert_eq!(db.by_id::<Continent>(1).await.unwrap().unwrap().label(), "Europe");
    assert_eq!(ids(&db.find::<Continent>().sort(c.name().desc()).await.unwrap()), [2, 1]);
    assert_eq!(db.sent(), []);
}

#[tokio::test]
async fn a_document_that_does_not_fit_is_named_with_its_path_and_types() {
    let db = users(1).await;
    let jobs = [doc! { "title": "a", "months": 1 }, doc! { "title": "b", "months": "six" }];
    db.seed::<User>([
        doc! { "_id": 2, "name": "x", "jobs": jobs.to_vec() },
        doc! { "_id": 3, "name": "y" },
    ])
    .await;
    let error = db.find::<User>().await.unwrap_err();
    assert!(matches!(error, Error::Decode { .. }));
    assert_eq!(
        error.to_string(),
        "cannot read user 2: at `jobs.1.months`: expected i32, found string"
    );
    let fits: Vec<_> = db.find::<User>().stream().map(|user| user.is_ok()).collect().await;
    assert_eq!(fits, [true, false, true]);
    db.seed::<User>([doc! { "_id": 4 }]).await;
    let error = db.by_id::<User>(4).await.unwrap_err().to_string();
    assert!(error.contains("at `name`") && error.contains("needs an `Option` or a default"));
}

#[tokio::test]
async fn a_stream_spans_batches_and_closes_its_cursor_when_dropped() {
    let db = users(25_000).await;
    assert_eq!(db.find::<User>().stream().count().await, 25_000);
    db.sent();
    let mut stream = db.find::<User>().stream();
    stream.try_next().await.unwrap().unwrap();
    drop(stream);
    let mut sent = Vec::new();
    let killed = async {
        while !sent.contains(&"killCursors user".to_owned()) {
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
            sent.extend(db.sent_names());
        }
    };
    tokio::time::timeout(std::time::Duration::from_secs(60), killed).await.unwrap();
    assert_eq!(sent, ["find user", "getMore", "killCursors user"]);
}

#[tokio::test]
async fn a_small_limit_reads_no_further_and_one_id_needs_no_plan() {
    let db = users(9000).await;
    db.sent();
    assert_eq!(db.find::<User>().limit(3).stream().count().await, 3);
    db.by_id::<User>(7).await.unwrap().unwrap();
    let [limited, by_id] = <[_; 2]>::try_from(db.sent()).unwrap();
    assert_eq!(limited.get_i64("limit").unwrap(), 3);
    assert_eq!(by_id.get_document("filter").unwrap(), &doc! { "_id": 7 });
}
