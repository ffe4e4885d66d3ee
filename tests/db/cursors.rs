//! Pages that start at a cursor.

use std::collections::BTreeSet;

use base64::Engine;
use futures_util::future::try_join_all;
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tyr::action::Find;
use tyr::bson::{Bson, bson};
use tyr::prelude::*;
use tyr::secure::Scope;
use tyr::{Collation, PageCursor};

use crate::grants::{all_but, assert_forbidden, fault, granted};
use crate::model::{Continent, ids};
use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, index = |e| Index::new().desc(e.rank()).desc(e.id()))]
struct Entry {
    id: Id<Entry>,
    rank: Option<i32>,
    score: Option<f64>,
    name: Option<String>,
    any: Option<Bson>,
    marks: Vec<i32>,
    parts: Vec<Part>,
    #[tyr(denormal(name))]
    parent: Option<Link<Entry>>,
}

#[derive(Embedded, Clone, Debug)]
struct Part {
    size: Option<i32>,
}

async fn entries(count: i32) -> TestDb {
    let (db, dice) = (open!(Entry), &mut TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let choices = [
        ("rank", bson!([1, 2, 2_i64, 3, null])),
        ("score", bson!([f64::NAN, f64::NEG_INFINITY, -0.0, 0, 1.5, null])),
        ("name", bson!(["a", "A", "b", "$rank", "", null])),
        (
            "any",
            bson!([1, "1", true, { "a": 1 }, [2, "x"], DateTime::from_millis(5), ObjectId::new(), null]),
        ),
        ("marks", bson!([[], [1], [1, 9], [5, 2]])),
        ("parts", bson!([[{ "size": 1 }, { "size": 4 }], [{ "size": 2 }, {}], [{ "size": 3 }]])),
        ("parent_", bson!([{ "name": "x" }, { "name": "y" }])),
    ];
    let entry = |id| {
        let mut row = doc! { "_id": id };
        for (key, values) in &choices {
            let values = values.as_array().unwrap();
            row.extend(
                values
                    .get(dice.random_range(0..=values.len()))
                    .map(|value| (key.to_string(), value.clone())),
            );
        }
        row
    };
    db.seed::<Entry>(Vec::from_iter((0..count).map(entry))).await;
    db.sync_indexes().await.unwrap();
    db
}

/// As a client would pass it on.
fn sent_on(cursor: Option<PageCursor>) -> Option<PageCursor> {
    cursor.map(|cursor| serde_json::from_value(cursor.to_string().into()).unwrap())
}

/// Every page forwards, which has to be every page backwards too.
async fn walk<T: Collection<Key = i32>>(query: Find<T>, size: u64) -> Vec<i32> {
    let (mut pages, mut cursor) = (Vec::<Vec<i32>>::new(), None);
    loop {
        let page = query.clone().page_after(cursor.as_ref(), size).await.unwrap();
        match (sent_on(page.previous), pages.last()) {
            (Some(previous), Some(last)) => {
                let back = query.clone().page_before(Some(&previous), size).await.unwrap();
                assert_eq!((&ids(&back.items), back.previous.is_some()), (last, pages.len() > 1));
                let again = query.clone().page_after(back.next.as_ref(), size).await.unwrap();
                assert_eq!(ids(&again.items), ids(&page.items));
                let same = query.clone().page_after(Some(&previous), size).await.unwrap();
                assert_eq!(ids(&same.items), ids(&page.items));
            }
            (previous, last) => assert!(previous.is_none() && last.is_none()),
        }
        pages.push(ids(&page.items));
        cursor = sent_on(page.next);
        if cursor.is_none() {
            let (all, end) = (pages.concat(), query.page_before(None, size).await.unwrap());
            assert!(all.ends_with(&ids(&end.items)) && end.next.is_none());
            return all;
        }
    }
}

#[tokio::test]
async fn any_sort_is_paged_in_the_order_of_the_whole() {
    let (db, e) = (entries(40).await, Entry::path());
    let sorts = [
        e.id().desc(),
        e.rank().desc(),
        e.rank().asc().then(e.name().desc()),
        e.name().desc().then(e.score().asc()).then(e.name().asc()),
        e.score().desc().then(e.id().asc()).then(e.rank().asc()),
        e.any().asc(),
        e.any().desc(),
        e.marks().asc().then(e.rank().desc()),
        e.marks().desc(),
        e.marks().at(1).desc(),
        e.parts().each().size().asc(),
        e.parts().each().size().desc(),
        e.parent().name().copied().desc(),
    ];
    let collated = db.find().sort(e.name().asc()).collation(Collation::of("en").ignore_case());
    let queries = sorts.into_iter().map(|sort| db.find().sort(sort)).chain([db.find(), collated]);
    for (number, query) in queries.enumerate() {
        println!("query {number}");
        let query = query.filter(e.id().ne(7));
        let whole = ids(&query.clone().page(0, 100).await.unwrap().items);
        assert_eq!(walk(query, 6).await, whole);
    }
    assert_eq!(walk(db.find::<Continent>().sort(Continent::path().code().desc()), 1).await, [2, 1]);
}

#[tokio::test]
async fn a_far_page_among_many_ties_examines_only_its_own_documents() {
    let (db, e) = (entries(3000).await, Entry::path());
    let query = db.find::<Entry>().sort(e.rank().desc());
    for (skipped, is_backwards) in [(700, false), (700, true), (2900, false), (2900, true)] {
        let cursor = query.clone().page_after(None, skipped).await.unwrap().next;
        let page = if is_backwards { Find::page_before } else { Find::page_after };
        assert_eq!(page(query.clone(), cursor.as_ref(), 10).await.unwrap().items.len(), 10);
        let stages = db.sent().pop().unwrap().get_array("pipeline").unwrap().clone();
        let explain = doc! { "explain": { "aggregate": "entry", "pipeline": stages, "cursor": {} }, "verbosity": "executionStats" };
        let plan = db.database.run_command(explain).await.unwrap();
        let first = plan.get_array("stages").map_or(&plan, |stages| {
            stages[0].as_document().unwrap().get_document("$cursor").unwrap()
        });
        let examined =
            first.get_document("executionStats").unwrap().get_i32("totalKeysExamined").unwrap();
        assert!((10..30).contains(&examined), "{skipped} {is_backwards}: {first}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn inserts_and_removals_meanwhile_neither_repeat_nor_hide_a_document() {
    let (db, e) = (entries(200).await, Entry::path());
    let reader = |number: i32| {
        let db = Db::with_schema(db.database.clone(), db.schema().clone());
        let query = db.find::<Entry>().sort(e.rank().desc());
        tokio::spawn(async move {
            let (mut seen, mut cursor, mut own) = (Vec::new(), None, 1000 * (number + 1));
            loop {
                let page = query.clone().page_after(cursor.as_ref(), 90).await?;
                seen.extend(ids(&page.items));
                db.remove(Id::<Entry>::of(own)).await?;
                own += 1;
                db.driver_collection::<Entry>()?
                    .insert_one(doc! { "_id": own, "rank": own % 4 })
                    .await?;
                cursor = page.next;
                if cursor.is_none() {
                    return Ok::<_, tyr::Error>(seen);
                }
            }
        })
    };
    for seen in try_join_all((0..64).map(reader)).await.unwrap() {
        let seen = seen.unwrap();
        assert_eq!(BTreeSet::from_iter(&seen).len(), seen.len());
        assert_eq!(seen.iter().filter(|id| **id < 200).count(), 200);
    }
    assert_eq!(
        db.database.collection::<()>("tyrSecret").count_documents(doc! {}).await.unwrap(),
        1
    );

    let by_id = db.find::<Entry>().filter(e.id().lt(4));
    let cursor = by_id.clone().page_after(None, 2).await.unwrap().next;
    db.remove_many(e.id().is_in([1, 2, 3])).await.unwrap();
    let empty = by_id.clone().page_after(cursor.as_ref(), 2).await.unwrap();
    assert!(empty.items.is_empty() && empty.next.is_none());
    assert_eq!(ids(&by_id.page_before(empty.previous.as_ref(), 2).await.unwrap().items), [0]);
}

#[tokio::test]
async fn a_cursor_cannot_be_read_altered_or_used_elsewhere() {
    let (db, e) = (open!(Entry), Entry::path());
    db.seed::<Entry>([
        doc! { "_id": 1, "name": "SECRET" },
        doc! { "_id": 2, "name": "SECRET and longer" },
        doc! { "_id": 3, "name": "Z" },
    ])
    .await;
    let by_name = |db: &Db| db.find::<Entry>().sort(e.name().asc());
    let cursor = by_name(&db).page_after(None, 1).await.unwrap().next.unwrap();
    let text = cursor.to_string();
    let bytes = base64::engine::general_purpose::URL_SAFE_NO_PAD.decode(&text).unwrap();
    assert!(!bytes.windows(3).any(|part| part == b"SEC"));
    assert_eq!(
        by_name(&db).page_after(None, 2).await.unwrap().next.unwrap().to_string().len(),
        text.len()
    );

    for bad in ["", "start", &text[..60], &text[1..], &"A".repeat(1 << 20), "{\"$gt\":1}"] {
        assert!(bad.parse::<PageCursor>().unwrap_err().to_string().contains("not a page cursor"));
    }
    let altered =
        format!("{}{}{}", &text[..40], if &text[40..41] == "A" { "B" } else { "A" }, &text[41..]);
    let elsewhere = [
        by_name(&db).page_after(Some(&altered.parse().unwrap()), 1),
        db.find::<Entry>().sort(e.name().desc()).page_after(Some(&cursor), 1),
        by_name(&db).collation(Collation::of("en")).page_after(Some(&cursor), 1),
        by_name(&db.with_cursor_secret("another")).page_after(Some(&cursor), 1),
    ];
    for page in elsewhere {
        assert!(fault(page.await).contains("of another collection or sort, or has been altered"));
    }
    let other_process = Db::with_schema(db.database.clone(), db.schema().clone());
    assert_eq!(
        ids(&by_name(&other_process).page_after(Some(&cursor), 1).await.unwrap().items),
        [2]
    );

    let own = open!(Entry);
    assert!(
        by_name(&own.with_cursor_secret("mine"))
            .page_after(None, 1)
            .await
            .unwrap()
            .items
            .is_empty()
    );
    assert_eq!(own.sent_names(), ["aggregate entry"]);
}

#[tokio::test]
async fn it_works_with_a_caller_a_projection_links_and_a_transaction() {
    let (db, e) = (entries(30).await, Entry::path());
    let scope = all_but(e.name()).grant(e.id().lt(10).untyped(), Projection::all(Entry::info()));
    let caller = granted(&db, move |_| scope.clone());
    let mut named = walk(caller.find::<Entry>().sort(e.name().desc()), 4).await;
    named.sort_unstable();
    assert_eq!(named, Vec::from_iter(0..10));
    let end = caller.find::<Entry>().page_before(None, 20).await.unwrap();
    assert!(end.items.iter().all(|entry| entry.name.is_none()
        && !entry.stored().unwrap().iter().any(|field| field.unwrap().0.as_str().contains("tyr"))));
    let hidden = all_but(e.name());
    assert_forbidden(
        granted(&db, move |_| hidden.clone())
            .find::<Entry>()
            .sort(e.name().asc())
            .page_after(None, 1)
            .await,
    );
    assert!(
        granted(&db, |_| Scope::nothing())
            .find::<Entry>()
            .page_after(None, 1)
            .await
            .unwrap()
            .items
            .is_empty()
    );

    let ranks =
        db.records(Entry::info()).sort(e.score().asc().untyped()).select(&Projection::of(e.rank()));
    let second = ranks
        .clone()
        .page_after(ranks.page_after(None, 3).await.unwrap().next.as_ref(), 3)
        .await
        .unwrap();
    let expected = db.find::<Entry>().sort(e.score().asc()).page(1, 3).await.unwrap().items;
    assert!(
        second
            .items
            .iter()
            .zip(ids(&expected))
            .all(|(record, id)| record.id() == Some(tyr::KeyValue::Integer(id.into()))
                && !record.fields().contains_key("score"))
    );

    let parent = db.transaction(async |tx| {
        tx.update(Id::<Entry>::of(29), e.parent().set(0)).await?;
        let last = tx.find::<Entry>().populate(e.parent()).page_before(None, 1).await?;
        Ok(last.items[0].parent.as_ref().unwrap().get()?.id)
    });
    assert_eq!(parent.await.unwrap(), Id::of(0));
}
