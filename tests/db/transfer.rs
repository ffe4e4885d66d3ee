//! Import and export.

use tyr::prelude::*;
use tyr::{Error, TransferError};

use crate::model::*;

const CLEAN: &str =
    "{\"_id\":1,\"name\":\"Å 😀\",\"x\":{\"$numberLong\":\"5\"}}\n{\"_id\":2,\"name\":\"}\\\"\"}\n";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[tokio::test]
async fn a_file_reads_the_same_however_it_was_saved() {
    let db = open!(User);
    let marked = format!("\u{feff}{CLEAN}");
    let variants = [
        CLEAN.into(),
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.replace('\n', "\r\n\r\n  \r\n").into_bytes(),
        format!("[\n{}\n]", CLEAN.trim().replace('\n', ",\n")).into_bytes(),
    ];
    for bytes in variants {
        assert_eq!(db.import_from::<User>("users", &bytes[..]).await.unwrap(), 2);
        let expected =
            [doc! { "_id": 1, "name": "Å 😀", "x": 5_i64 }, doc! { "_id": 2, "name": "}\"" }];
        assert_eq!(db.stored::<User>().await, expected);
        db.remove_all::<User>().await.unwrap();
    }
}

#[tokio::test]
async fn a_bad_document_names_its_place_and_what_was_written() {
    let db = open!(User);
    let faults = [
        (r#"{"_id":0,"name":"a","jobs":[{"title":1}]}"#, Some("jobs.0.title")),
        (r#"{"_id":0,"name":"a","when":{"$date":"soon"}}"#, Some("when")),
        (r#"{"_id":7,"name":"again"}"#, Some("_id")),
        (r#"{"_id":0,"name":"a",}"#, None),
        (r#"{"_id":0,"name":"cut"#, None),
        ("42", None),
    ];
    for (fault, path) in faults {
        let good: String =
            (1..=1500).map(|id| format!("{{\"_id\":{id},\"name\":\"a\"}}\n")).collect();
        let text = format!("{good}{fault}\n{{\"_id\":-1,\"name\":\"late\"}}\n");
        let Err(Error::Transfer(error)) =
            db.import_from::<User>("users.jsonl", text.as_bytes()).await
        else {
            panic!("{fault} was accepted");
        };
        let error: &TransferError = &error;
        assert_eq!(
            (error.file(), error.line(), error.path()),
            ("users.jsonl", Some(1501), path),
            "{error}"
        );
        assert_eq!(
            (error.written(), db.remove_all::<User>().await.unwrap()),
            (1500, 1500),
            "{error}"
        );
    }
    let error = db.import::<User>("no/such/file").await.unwrap_err();
    assert!(error.to_string().starts_with("no/such/file: "), "{error}");
}

#[tokio::test]
async fn an_export_imports_back_to_the_same_bytes() {
    let (db, dir) = (open!(User), tempfile::tempdir().unwrap());
    let decimal: tyr::bson::Decimal128 = "1.50".parse().unwrap();
    let row = |id| doc! { "_id": id, "name": "a", "x": [1.0, decimal, DateTime::from_millis(-1), ObjectId::new()] };
    db.seed::<User>((0..2500).map(row)).await;
    let (before, file) = (db.stored_bytes::<User>().await, dir.path().join("users.json"));
    for relaxed in [false, true] {
        let export = db.find::<User>().export(&file);
        assert_eq!(if relaxed { export.relaxed().as_array() } else { export }.await.unwrap(), 2500);
        db.remove_all::<User>().await.unwrap();
        let mut reports = Vec::new();
        db.import::<User>(&file)
            .on_progress(|progress| reports.push(progress.documents))
            .await
            .unwrap();
        assert_eq!(reports, [1000, 2000, 2500]);
        assert_eq!(db.stored_bytes::<User>().await, before);
    }
}
