//! UIDs.

use tyr::KeyValue;
use tyr::prelude::*;

use crate::data;
use crate::tyranid::{self, Squad};

#[test]
#[ignore = "needs TYR_CONFORMANCE"]
fn every_uid_parses_and_prints() {
    let schema = tyranid::schema();
    for row in data::rows("tyranid/uids.jsonl") {
        let text = row["uid"].as_str().unwrap();
        let (collection, key) = schema.parse_uid(text).unwrap();
        assert_eq!(collection.name(), row["collection"]);
        assert_eq!(Some(&key), KeyValue::from_bson(&data::bson(&row["id"])).as_ref());
        assert_eq!(Uid::of(collection, &key), text.parse::<Uid>().unwrap());
    }
    for bad in ["of112x", "zz91"] {
        assert!(schema.parse_uid(bad).unwrap_err().to_string().contains(bad));
    }
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn stored_uids_populate_with_one_query_for_each_collection() {
    let db = tyranid::database().await;
    let squads = db.find::<Squad>().populate(Squad::path().watchers()).await.unwrap();
    let mut finds = db.sent_names();
    finds.remove(0);
    assert_eq!(finds.len(), finds.iter().collect::<std::collections::HashSet<_>>().len());
    let watchers: Vec<_> = squads.iter().flat_map(|squad| &squad.watchers).collect();
    for (watcher, found) in watchers.iter().zip(db.by_uids(&watchers).await.unwrap()) {
        let populated = watcher.record().unwrap().and_then(|record| record.uid());
        assert_eq!(populated, found.and_then(|record| record.uid()));
        assert!(populated.is_none_or(|uid| uid == **watcher));
    }
    assert!(watchers.iter().any(|watcher| watcher.record().unwrap().is_some()));
}
