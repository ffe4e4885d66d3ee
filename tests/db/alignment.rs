//! Undeclared and hidden data stays with its element of an array, or the save is refused.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::json;
use tyr::bson::{Bson, Document};
use tyr::prelude::*;

use crate::support::assert_fails;
use crate::support::{TestDb, violations};

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Student {
    id: Id<Student>,
    scores: Vec<Score>,
    terms: Vec<Term>,
    notes: Vec<Note>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Score {
    points: i32,
}

#[derive(Embedded, Clone, Debug)]
struct Term {
    name: String,
    scores: Vec<Score>,
}

#[derive(Embedded, Clone, Debug)]
struct Note {
    points: i32,
    #[tyr(hidden)]
    tag: Option<i32>,
}

async fn student(db: &TestDb, mut fields: Document) -> Doc<Student> {
    fields.insert("_id", 1);
    db.raw::<Student>().replace_one(doc! { "_id": 1 }, fields).upsert(true).await.unwrap();
    db.by_id(1).await.unwrap().unwrap()
}

fn marks() -> Bson {
    tyr::bson::bson!([{ "points": 10, "kind": "exam" }, { "points": 20, "kind": "quiz" }, { "points": 30, "kind": "essay" }])
}

#[tokio::test]
async fn an_edit_in_doubt_is_refused_and_kept_and_two_saves_do_it() {
    let db = open!(Student);
    let mut ada = student(&db, doc! { "scores": marks() }).await;
    ada.scores.remove(0);
    ada.scores[0].points = 21;
    let error = db.save(&mut ada).await.unwrap_err().to_string();
    for way in ["at `scores`", "an `id`", "two saves", "operator update", "flattened `Document`"] {
        assert!(error.contains(way), "{error}");
    }
    assert_eq!(ada.to_client().unwrap()["scores"], json!([{ "points": 21 }, { "points": 30 }]));
    assert_fails(
        db.save_record(&mut ada.to_record().unwrap()).await,
        "unclear which element is which",
    );
    assert_eq!(db.stored::<Student>().await[0].get("scores"), Some(&marks()));

    ada.revert().unwrap();
    ada.scores.remove(0);
    db.save(&mut ada).await.unwrap();
    ada.scores[0].points = 21;
    db.save(&mut ada).await.unwrap();
    assert_eq!(
        db.stored::<Student>().await[0],
        doc! { "_id": 1, "scores": [{ "points": 21, "kind": "quiz" }, { "points": 30, "kind": "essay" }] }
    );
}

#[tokio::test]
async fn data_deep_in_an_element_is_at_stake_and_a_name_follows_it() {
    let db = open!(Student);
    let terms = doc! { "terms": [{ "name": "spring", "scores": [] }, { "name": "fall", "scores": marks() }] };
    let mut ada = student(&db, terms.clone()).await;
    ada.terms.remove(0);
    (ada.terms[0].name, ada.terms[0].scores[0].points) = ("autumn".into(), 11);
    assert_fails(db.save(&mut ada).await, "unclear which element is which");
    ada.terms[0].name = "fall".into();
    db.save(&mut ada).await.unwrap();
    assert!(
        db.stored::<Student>().await[0].to_string().contains(r#"{ "points": 11, "kind": "exam" }"#)
    );
}

#[tokio::test]
async fn equal_elements_cannot_be_told_apart_and_bare_ones_need_not_be() {
    let db = open!(Student);
    let mut ada = student(
        &db,
        doc! { "scores": [{ "points": 1, "kind": "exam" }, { "points": 1, "kind": "quiz" }] },
    )
    .await;
    ada.scores.remove(0);
    assert_fails(db.save(&mut ada).await, "unclear which element is which");

    let mut ada = student(&db, doc! { "scores": [{ "points": 1 }, { "points": 2 }] }).await;
    ada.scores = vec![Score { points: 3 }];
    db.save(&mut ada).await.unwrap();
    assert_eq!(db.stored::<Student>().await[0], doc! { "_id": 1, "scores": [{ "points": 3 }] });
}

#[tokio::test]
async fn an_element_that_is_edited_and_then_sorted_is_not_taken_for_a_new_one() {
    let db = open!(Student);
    let terms = doc! { "terms": [{ "name": "spring", "scores": [], "room": 1 }, { "name": "fall", "scores": [] }] };
    let mut ada = student(&db, terms).await;
    ada.terms[0].scores.push(Score { points: 1 });
    ada.terms.sort_by_key(|term| term.scores.len());
    assert_fails(db.save(&mut ada).await, "unclear which element is which");
}

#[derive(Clone, Debug)]
enum Step {
    Remove(usize),
    Insert(usize),
    Edit(usize),
    Swap(usize, usize),
}

/// The points of each element after `steps`, and the tag that it should have.
fn model(length: usize, steps: &[Step]) -> Vec<(i32, Option<i32>)> {
    let mut all = Vec::from_iter((0..length as i32).map(|at| (at, Some(at))));
    for (step, fresh) in steps.iter().zip(100..) {
        match (step, all.len()) {
            (Step::Insert(at), length) => all.insert(at % (length + 1), (fresh, None)),
            (_, 0) => {}
            (Step::Remove(at), length) => _ = all.remove(at % length),
            (Step::Edit(at), length) => all[at % length].0 = fresh,
            (Step::Swap(a, b), length) => all.swap(a % length, b % length),
        }
    }
    all
}

#[tokio::test]
async fn every_tag_ends_on_its_own_element_unless_the_edits_are_refused() {
    let (db, at) = (open!(Student), || 0..6_usize);
    let step = prop_oneof![
        at().prop_map(Step::Remove),
        at().prop_map(Step::Insert),
        at().prop_map(Step::Edit),
        (at(), at()).prop_map(|(a, b)| Step::Swap(a, b))
    ];
    let cases = (1..6_usize, prop::collection::vec(step, 1..4));
    let mut runner = TestRunner::new_with_rng(
        Config::default(),
        TestRng::deterministic_rng(RngAlgorithm::ChaCha),
    );
    let mut refusals = 0;
    for _ in 0..300 {
        let (length, steps) = cases.new_tree(&mut runner).unwrap().current();
        let mut expected = model(length, &steps);
        // The result is that of plain edits in place, so nothing could tell it from them.
        let looks_plain = expected.len() == length
            && expected.iter().zip(0..).all(|((points, _), at)| *points == at || *points >= 100);
        if looks_plain {
            expected.iter_mut().zip(0..).for_each(|((_, tag), at)| *tag = Some(at));
        }
        let is_clear = looks_plain
            || expected.iter().all(|(points, _)| *points < 100)
            || steps.iter().all(|step| matches!(step, Step::Insert(_) | Step::Swap(..)));
        // An element that is edited and moved to an end looks just like a removal and an insertion.
        let at_an_end = expected.iter().take_while(|(points, _)| *points >= 100).count();
        let after_all =
            expected.iter().rposition(|(points, _)| *points < 100).map_or(0, |last| last + 1);
        if !looks_plain && steps.iter().any(|step| matches!(step, Step::Swap(..))) {
            expected[..at_an_end].iter_mut().for_each(|(_, tag)| *tag = None);
            expected[after_all..].iter_mut().for_each(|(_, tag)| *tag = None);
        }
        let tagged = Vec::from_iter((0..length as i32).map(|at| doc! { "points": at, "tag": at }));
        for key in ["scores", "notes"] {
            let mut ada = student(&db, doc! { key: &tagged }).await;
            let points = expected.iter().map(|(points, _)| *points);
            let is_saved = if key == "scores" {
                ada.scores = points.map(|points| Score { points }).collect();
                db.save(&mut ada)
                    .await
                    .inspect_err(|error| assert!(error.to_string().contains("two saves")))
                    .is_ok()
            } else {
                let faults = violations(ada.apply_client(&json!({ key: Vec::from_iter(points.map(|points| json!({ "points": points }))) })));
                assert!(faults.is_empty() || faults == ["notes:ambiguous"]);
                db.save(&mut ada).await.unwrap();
                faults.is_empty()
            };
            let stored = db.stored::<Student>().await.remove(0);
            let stored = stored.get_array(key).unwrap().iter().filter_map(Bson::as_document);
            let stored = Vec::from_iter(
                stored.map(|one| (one.get_i32("points").unwrap(), one.get_i32("tag").ok())),
            );
            assert!(is_saved || !is_clear, "{key} {length} {steps:?}");
            assert_eq!(
                stored,
                if is_saved { expected.clone() } else { model(length, &[]) },
                "{key} {length} {steps:?}"
            );
            refusals += usize::from(!is_saved);
        }
    }
    assert!((50..300).contains(&refusals), "{refusals}");
}
