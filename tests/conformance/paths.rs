//! Runtime paths against Tyranid's answers.

use std::collections::HashMap;

use serde_json::{Value, json};
use tyr::Path;
use tyr::bson::{Bson, Document};

use crate::data;
use crate::tyranid::{self, normal};

fn samples() -> HashMap<String, Document> {
    let sample = |row: Value| {
        (
            row["sample"].as_str().unwrap().to_owned(),
            data::bson(&row["doc"]).as_document().unwrap().clone(),
        )
    };
    data::rows("tyranid/path_samples.jsonl").into_iter().map(sample).collect()
}

fn is_suspect(row: &Value, marks: &[&str]) -> bool {
    row["suspect"]
        .as_array()
        .into_iter()
        .flatten()
        .any(|mark| marks.contains(&mark.as_str().unwrap()))
}

#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn every_path_parses_names_and_reads_as_in_tyranid() {
    let (schema, samples) = (tyranid::schema(), samples());
    for row in data::rows("tyranid/paths.jsonl") {
        let text = row["path"].as_str().unwrap();
        let parsed =
            Path::parse(schema.by_name(row["collection"].as_str().unwrap()).unwrap(), text);
        if row.get("error").is_some() {
            assert_eq!(parsed.is_ok(), is_suspect(&row, &["stored_name_rejected"]), "{text}");
            continue;
        }
        let path = parsed.unwrap();
        assert_eq!(
            json!([path.identifier(), path.group_count()]),
            json!([row["identifier"], row["groupCount"]]),
            "{text}"
        );
        if !is_suspect(&row, &["spath_not_stored_name", "spath_drops_map_key"]) {
            assert_eq!(
                json!([path.spath(), path.spath_with_indexes()]),
                json!([row["spath"], row["spathArr"]]),
                "{text}"
            );
        }
        if !is_suspect(&row, &["label_repeats_parent", "index_past_z"]) {
            let groups: Vec<_> =
                (0..path.group_count()).map(|group| path.group_label(group)).collect();
            assert_eq!(
                json!([path.label(), path.path_label(), groups]),
                json!([row["label"], row["pathLabel"], row["groupLabel"]]),
                "{text}"
            );
        }
        for (sample, expected) in row["get"]
            .as_object()
            .unwrap()
            .iter()
            .filter(|_| !is_suspect(&row, &["get_misses_value"]))
        {
            let expected = expected.get("value").map(|value| normal(data::bson(value)));
            assert_eq!(path.get(&samples[sample]).map(normal), expected, "{text} in {sample}");
        }
    }
}

#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn the_suspect_answers_are_put_right() {
    let schema = tyranid::schema();
    let path = |collection, text| Path::parse(schema.by_name(collection).unwrap(), text).unwrap();
    for (collection, text, label, spath) in [
        ("staff", "stints._.role", "Stints Role", "stints.role"),
        ("staff", "stints.99.role", "Stints CV Role", "stints.role"),
        ("staff", "profile.contact.email", "Profile Ctc Email", "profile.contact.email"),
        ("staff", "skillIds._.title", "Skills Title", "skillIds_.title"),
        ("company", "address.geo.lat", "Address Lat", "address.geo.lat"),
        ("squad", "companyId.name", "Company", "company_.name"),
        ("squad", "company_.name", "Company", "company_.name"),
        ("squad", "budgets.travel.amount", "Budgets Amount", "budgets.travel.amount"),
    ] {
        let path = path(collection, text);
        assert_eq!((path.label().as_str(), path.spath().as_str()), (label, spath));
    }
    let squads = samples().into_values().filter(|sample| sample.contains_key("seats"));
    for squad in squads {
        assert_eq!(
            path("squad", "seats.holder.alias").get(&squad),
            path("squad", "seats._.holder_.alias").get(&squad)
        );
        let copied = squad.get_document("company_").ok().and_then(|copy| copy.get("name"));
        assert_eq!(path("squad", "company_.name").get(&squad).as_ref(), copied);
    }
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn dynamic_fields_are_paths_of_the_documents_they_match() {
    let db = tyranid::database().await;
    let schemas = data::documents("tyranid/tyrSchema.jsonl");
    for squad in db.records(db.schema().by_name("squad").unwrap()).await.unwrap() {
        db.validate_record(&squad).await.unwrap();
        for schema in &schemas {
            let matches = schema
                .get_document("match")
                .unwrap()
                .iter()
                .all(|(key, value)| squad.fields().get(key) == Some(value));
            for name in schema.get_document("def").unwrap().get_document("fields").unwrap().keys() {
                let expected: Option<Option<Bson>> =
                    matches.then(|| squad.fields().get(name).cloned());
                assert_eq!(squad.get(name).ok(), expected);
            }
        }
    }
}
