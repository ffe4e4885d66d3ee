//! Personal data: encryption, export, erasure, the upkeep of history, and fakes.

mod encryption;
mod erasure;
mod fakes;
mod history;
mod keys;

use futures_util::TryStreamExt;
use tyr::bson::{Bson, Document, RawDocumentBuf};
use tyr::prelude::*;
use tyr::{EncryptionError, Error};

use crate::support::TestDb;

const KEY: [u8; 96] = [7; 96];
/// Every value that must not be found has this in it.
const MARK: &str = "SECRET";

fn is_marked(bytes: &[u8]) -> bool {
    bytes.windows(MARK.len()).any(|some| some.eq_ignore_ascii_case(MARK.as_bytes()))
}

/// Each stored document that has the mark in any of its bytes.
async fn marked(db: &TestDb) -> Vec<String> {
    let mut found = Vec::new();
    for name in db.database.list_collection_names().await.unwrap() {
        let rows: Vec<RawDocumentBuf> =
            db.database.collection(&name).find(doc! {}).await.unwrap().try_collect().await.unwrap();
        let rows = rows.into_iter().filter(|row| is_marked(row.as_bytes()));
        found.extend(rows.map(|row| format!("{name}: {}", Document::try_from(row).unwrap())));
    }
    found
}

async fn assert_unmarked(db: &TestDb) {
    let sent = db.sent().into_iter().filter(|command| is_marked(&command.to_vec().unwrap()));
    assert_eq!(Vec::from_iter(sent.map(|command| command.to_string())), [""; 0]);
    assert_eq!(marked(db).await, [""; 0]);
}

#[track_caller]
fn cause<T>(result: tyr::Result<T>) -> EncryptionError {
    match result.map(drop) {
        Err(Error::Encryption(error)) => error.cause().clone(),
        other => panic!("{other:?}"),
    }
}

fn reopened(db: &TestDb, schema: tyr::schema::SchemaBuilder) -> Db {
    Db::with_schema(db.database.clone(), schema.build().unwrap())
}
