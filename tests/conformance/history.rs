//! History that Tyranid wrote.

use serde_json::Value;
use tyr::bson::{Bson, Document};
use tyr::prelude::*;

use crate::data;
use crate::support::TestDb;
use crate::tyranid::{self, Company, Office, Skill, Staff, normal};

/// The historical fields, with null as absent.
fn historical<T: Collection>(fields: Document) -> Bson {
    let is_kept = |(key, value): &(String, Bson)| {
        *value != Bson::Null && T::info().field(key).is_some_and(|field| field.is_historical())
    };
    normal(fields.into_iter().filter(is_kept).collect::<Document>())
}

async fn check<T: Collection>(db: &TestDb, rows: &[Value]) {
    let rows: Vec<_> = rows.iter().filter(|row| row["collection"] == T::info().db_name()).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let id: Id<T> = tyr::codec::from_bson(&data::bson(&row["_id"])).unwrap();
        let past = db
            .by_id(&id)
            .as_of(*data::bson(&row["at"]).as_datetime().unwrap())
            .await
            .unwrap()
            .unwrap();
        let revisions = db.revisions(&id).await.unwrap();
        if row["recoverable"] == true {
            let expected =
                historical::<T>(data::bson(&row["expected"]).as_document().unwrap().clone());
            assert_eq!(historical::<T>(past.to_raw().try_into().unwrap()), expected, "{row}");
            let mut listed = revisions
                .iter()
                .map(|revision| revision.value().unwrap().to_raw().try_into().unwrap());
            assert!(listed.any(|fields| historical::<T>(fields) == expected), "{row}");
        }
    }
}

async fn check_all(db: &TestDb) {
    let rows = data::rows("tyranid/expected_as_of.jsonl");
    check::<Office>(db, &rows).await;
    check::<Company>(db, &rows).await;
    check::<Skill>(db, &rows).await;
    check::<Staff>(db, &rows).await;
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn every_recoverable_state_is_read_also_after_writes_of_our_own() {
    let db = tyranid::database().await;
    check_all(&db).await;
    db.update_all(Staff::path().scores().push(1) & Staff::path().alias().set("edited"))
        .await
        .unwrap();
    db.update_all(Skill::path().synonyms().set(["edited"])).await.unwrap();
    db.update_all(Office::path().desks().inc(1)).await.unwrap();
    check_all(&db).await;
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn tyranids_patches_migrate_to_rows() {
    #[derive(Collection)]
    #[tyr(id = "sk2", db_name = "skills", key = String, historical = "document", unregistered)]
    struct Migrated {
        id: Id<Migrated>,
        #[tyr(historical)]
        title: Option<String>,
        #[tyr(historical)]
        weight: Option<i32>,
        #[tyr(historical)]
        synonyms: Option<Vec<String>>,
    }
    let (db, skills) = (open!(Migrated), data::documents("tyranid/skills.jsonl"));
    db.seed::<Migrated>(skills.clone()).await;
    let patched = skills.iter().filter(|skill| skill.contains_key("_history")).count();
    assert_eq!(db.migrate_history::<Migrated>().await.unwrap(), patched as u64);
    check::<Migrated>(&db, &data::rows("tyranid/expected_as_of.jsonl")).await;
}
