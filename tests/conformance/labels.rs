//! Generated labels and constants.

use tyr::prelude::*;

use crate::data;
use crate::tyranid::{Grade, normal};

/// The derives and the runtime both name things with these two functions.
#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn labels_and_constants_are_tyranids() {
    for row in data::rows("tyranid/labels.jsonl") {
        let name = row["name"].as_str().unwrap();
        assert_eq!(tyr_labels::from_name(name), row["label"], "{name}");
        assert_eq!(tyr_labels::constant(name), row["constant"], "{name}");
    }
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn the_enum_has_the_rows_of_tyranids() {
    let db = open!(Grade);
    for row in data::documents("tyranid/grade.jsonl") {
        let grade = db.by_label::<Grade>(row.get_str("name").unwrap()).await.unwrap().unwrap();
        assert_eq!(normal(grade.to_record().unwrap().fields()), normal(row));
    }
    assert_eq!(Grade::HEAD_OF_R_D.id(), Id::of(4));
}
