//! Patches against Tyranid's.

use tyr::bson::Bson;
use tyr::history::patch;

use crate::data;
use crate::tyranid::normal;

/// The patch from `a` to `b`, and what `given`, or else that patch, makes of `a`.
fn run(row: &serde_json::Value, given: Option<&Bson>) -> (Bson, Bson) {
    let given = given.and_then(Bson::as_document);
    match (data::bson(&row["a"]), data::bson(&row["b"])) {
        (Bson::Document(mut a), Bson::Document(b)) => {
            let own = patch::diff(&a, &b);
            patch::apply(&mut a, given.unwrap_or(&own)).unwrap();
            (normal(own), normal(a))
        }
        (Bson::Array(mut a), Bson::Array(b)) => {
            let own = patch::diff_array(&a, &b);
            patch::apply_array(&mut a, given.unwrap_or(&own)).unwrap();
            (normal(own), normal(a))
        }
        _ => panic!("{row} is of no known kind"),
    }
}

#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn patches_are_tyranids_and_apply() {
    for row in data::rows("tyranid/diff_cases.jsonl") {
        let patch = data::bson(&row["patch"]);
        assert_eq!(
            run(&row, Some(&patch)),
            (normal(patch), normal(data::bson(&row["b"]))),
            "{row}"
        );
    }
}

#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn a_changed_date_is_not_lost() {
    for row in data::rows("tyranid/diff_defects.jsonl") {
        assert_eq!(run(&row, None).1, normal(data::bson(&row["b"])), "{row}");
    }
}
