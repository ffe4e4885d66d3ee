//! The files under `TYR_CONFORMANCE`. One that is missing or empty fails the test.

use std::path::PathBuf;

use serde_json::Value;
use tyr::bson::{Bson, Document, RawDocumentBuf};

pub fn path(name: &str) -> PathBuf {
    let dir = std::env::var_os("TYR_CONFORMANCE").expect("TYR_CONFORMANCE names the data folder");
    let path = PathBuf::from(dir).join(name);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

/// Each JSON value in a file.
pub fn rows(name: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(path(name)).unwrap();
    let values = serde_json::Deserializer::from_str(&text).into_iter();
    let rows: Vec<Value> = values.collect::<Result<_, _>>().unwrap();
    assert!(!rows.is_empty(), "{name} is empty");
    rows
}

pub fn bson(value: &Value) -> Bson {
    Bson::try_from(value.clone()).unwrap()
}

/// Each document in a file, as the bson crate reads it.
pub fn documents(name: &str) -> Vec<Document> {
    rows(name).iter().map(|row| bson(row).as_document().unwrap().clone()).collect()
}

/// `before` with one top-level field set, byte for byte.
pub fn with_field(before: &RawDocumentBuf, name: &str, value: impl Into<Bson>) -> RawDocumentBuf {
    let mut document = Document::try_from(before.clone()).unwrap();
    document.insert(name, value);
    RawDocumentBuf::try_from(document).unwrap()
}
