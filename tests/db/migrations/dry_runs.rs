//! What a dry run finds and points out.

use tyr::migrate::Step;
use tyr::prelude::*;

use super::functions::Firm;
use super::{bare, only, put, release};

#[tokio::test]
async fn copies_of_what_earlier_steps_write_are_not_shown_emptied() {
    let db = bare().await;
    put(&db, "depot", [doc! { "_id": 2 }]).await;
    put(&db, "firm", [doc! { "_id": 1, "depot": 2 }]).await;
    let steps = [
        Step::map("depot", |one| Ok(_ = one.insert("name", "North"))),
        Step::refresh_copies("firm"),
    ];
    let report = release!(db, Firm).migrate(&only(steps)).dry_run().await.unwrap();
    assert_eq!(report.steps[1].samples, []);
    assert!(report.steps[1].warnings[0].contains("not tried"), "{report}");
}

#[tokio::test]
async fn a_result_that_is_too_large_is_refused() {
    let db = bare().await;
    put(&db, "t", [doc! { "_id": 1, "a": "a".repeat(15 << 20) }]).await;
    let report =
        db.migrate(&only([Step::backfill("t", "b", "b".repeat(2 << 20))])).dry_run().await.unwrap();
    assert!(!report.would_succeed() && report.steps[0].refusals[0].contains("16 MiB"));
}

#[tokio::test]
async fn a_result_that_the_structs_lack_is_pointed_out() {
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct T {
        id: Id<T>,
        surname: String,
        states: Vec<State>,
    }
    #[derive(Embedded)]
    enum State {
        Shipped,
    }
    let db = bare().await;
    let steps = [
        Step::rename("t", "last", "surnme"),
        Step::rename_variant("t", "states", "Sent", "Shiped"),
        Step::rename("t", "family", "between"),
        Step::rename("t", "between", "surname"),
    ];
    let report = release!(db, T).migrate(&only(steps)).dry_run().await.unwrap();
    let expected = [
        "today's structs have no `surnme`; did you mean `surname`?",
        "today's `states` has no variant `Shiped`; did you mean `Shipped`?",
    ];
    assert_eq!(Vec::from_iter(report.steps.iter().flat_map(|step| &step.warnings)), expected);
}
