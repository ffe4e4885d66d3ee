//! Imports of many batches, of which each is read while the one before is written.

use tokio::io::AsyncWriteExt;
use tyr::bson::doc;
use tyr::prelude::*;
use tyr::{Error, TransferError};

use super::{Ranged, without_hanging};

/// The documents 1 to `count`, but for the lines in `others`.
fn lines(count: u64, others: &[(u64, &str)]) -> String {
    let line = |at| match others.iter().find(|(line, _)| *line == at) {
        Some((_, text)) => format!("{text}\n"),
        None => format!("{{\"_id\":{at},\"count\":1}}\n"),
    };
    (1..=count).map(line).collect()
}

fn failure(result: tyr::Result<u64>) -> Box<TransferError> {
    match result {
        Err(Error::Transfer(error)) => error,
        other => panic!("not an error of the import: {other:?}"),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_fault_of_the_file_is_reported_though_a_later_one_is_met_first() {
    let db = open!(Ranged);
    for refused in [r#"{"_id":7,"count":1}"#, r#"{"_id":0,"count":-1}"#] {
        for line in [1000, 1001, 1999] {
            let text = lines(4000, &[(line, refused), (line + 2, "{oops}")]);
            let error = failure(db.import_from::<Ranged>("counts", text.as_bytes()).await);
            assert_eq!((error.line(), error.written()), (Some(line), line - 1), "{error}");
            assert_eq!(db.remove_all::<Ranged>().await.unwrap(), line - 1);
        }
    }
}

#[tokio::test]
async fn a_failed_write_ends_an_import_whose_reader_is_waiting() {
    let db = open!(Ranged);
    let (mut writer, reader) = tokio::io::duplex(1 << 20);
    // Enough to tell the format by, and less than two batches.
    let text = lines(1500, &[(900, r#"{"_id":7,"count":1}"#)]) + &" ".repeat(64 << 10);
    writer.write_all(text.as_bytes()).await.unwrap();
    let error = failure(without_hanging(db.import_from::<Ranged>("pipe", reader)).await);
    assert_eq!((error.line(), error.written()), (Some(900), 899));
}

#[tokio::test]
async fn an_import_in_a_transaction_lands_whole_or_not_at_all() {
    let db = open!(Ranged);
    for (others, stored) in [(&[(2400, "{oops}")][..], 0), (&[], 2500)] {
        let text = lines(2500, others);
        let import =
            db.transaction(async |tx| tx.import_from::<Ranged>("all", text.as_bytes()).await);
        assert_eq!(import.await.ok(), (stored > 0).then_some(stored));
        assert_eq!(db.find::<Ranged>().count().await.unwrap(), stored);
    }
}

#[derive(Collection, Debug)]
#[tyr(unregistered)]
struct Note {
    id: Id<Note>,
}

#[tokio::test]
async fn a_key_that_occurs_twice_is_refused_however_wide_its_document() {
    let db = open!(Note);
    let keys: String = (0..100).map(|n| format!("k{n}: {{ k{n}: 1, k99: [{{}}] }}, ")).collect();
    let keys = keys.replace("k99: 1, ", "");
    for twice in ["k0", "k23", "k24", "k99"] {
        let text = format!("{{ {keys} '{twice}': 2 }}");
        let error = failure(db.import_from::<Note>("notes", text.as_bytes()).await);
        assert_eq!(error.path(), Some(twice), "{error}");
    }
    let text = format!("{{ {keys} k100: 2 }} {{ _id: null, \"a\\u0000\": 1 }}");
    let error = failure(db.import_from::<Note>("notes", text.as_bytes()).await);
    assert!(error.written() == 1 && error.to_string().contains("NUL"), "{error}");
    let stored = db.stored::<Note>().await.remove(0);
    assert_eq!(stored.get_document("k5").unwrap(), &doc! { "k5": 1, "k99": [{}] });
    assert!(stored.len() == 102 && stored.get_object_id("_id").is_ok());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_file_is_stored_whole_and_in_order() {
    let (db, file) = (open!(Ranged), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, lines(30_000, &[(29_000, r#"{"_id":0,"count":-1}"#)])).unwrap();
    let error = failure(db.import::<Ranged>(file.path()).await);
    assert_eq!((error.line(), error.written()), (Some(29_000), 28_999));
    let stored = db.find::<Ranged>().await.unwrap();
    assert!(stored.iter().map(|one| *one.id.key()).eq(1..29_000));
}

#[tokio::test]
async fn a_handler_is_told_of_a_thousand_documents_at_a_time() {
    let db = open!(Ranged);
    db.on(On::insert(), |event: Event<Ranged>| async move {
        // Long enough for the rest of the file to be read meanwhile.
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        assert_eq!(event.documents().await?.len(), 1000);
        Ok(())
    });
    let text = lines(4000, &[]);
    assert_eq!(db.import_from::<Ranged>("counts", text.as_bytes()).await.unwrap(), 4000);
    assert_eq!(db.sent_names(), ["insert ranged"; 4]);
}
