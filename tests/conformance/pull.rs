//! `tyr pull` on every data set: its output compiles, and every document fits.

use tyr::bson::RawDocumentBuf;
use tyr::file::DocumentFile;

use crate::cli::{tyr, verdict};
use crate::{data, support};

/// The module for a folder, which is checked against a database of its files.
async fn pulled(name: &str) -> (String, support::TestDb) {
    let (db, folder, mut count) = (open!(), data::path(name), 0);
    for file in std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()) {
        if file.extension().is_some_and(|kind| kind == "json" || kind == "jsonl") {
            let (mut source, mut documents) =
                (DocumentFile::open(&file).await.unwrap(), Vec::new());
            while let Some(document) = source.next_document().await.unwrap() {
                documents.push(document);
            }
            let collection = db
                .database
                .collection::<RawDocumentBuf>(file.file_stem().unwrap().to_str().unwrap());
            // A file of expected answers may have several for one `_id`.
            let refused = collection.insert_many(documents).ordered(false).await.err();
            assert!(refused.is_none_or(|error| error.to_string().contains("E11000")));
            count += collection.count_documents(tyr::bson::doc! {}).await.unwrap();
        }
    }
    let (code, module, progress) = tyr(&["pull", folder.to_str().unwrap()]).await;
    assert_eq!((code, count > 0), (0, true), "{progress}");
    let verdict = verdict(&module, db.database.name());
    // A key other than `_id` implies an index.
    let lines = Vec::from_iter(verdict.lines().filter(|line| !line.starts_with("missing: ")));
    assert_eq!(lines, [count.to_string()], "{module}");
    (module, db)
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn analytics_links_by_a_key_of_its_own() {
    let (module, db) = pulled("analytics").await;
    for line in [
        "accounts: Vec<Link<Account>>",
        "account_id: Id<Account>",
        "// WARNING: \"account_id\" repeats in 1 document",
        "tier_and_details: BTreeMap<String, ",
    ] {
        assert!(module.contains(line), "{line}\n{module}");
    }
    let customers = data::documents("analytics/customers.json");
    assert!(customers.iter().all(|customer| !module.contains(customer.get_str("email").unwrap())));
    assert_eq!(tyr(&["pull", support::uri(), "--database", db.database.name()]).await.1, module);
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn chinook_has_its_links_and_no_others() {
    let module = pulled("chinook").await.0;
    let links = module
        .lines()
        .filter(|line| line.contains("Link<"))
        .map(|line| line.trim().trim_start_matches("pub "));
    let mut links = Vec::from_iter(links);
    links.sort_unstable();
    let expected = [
        "album_id: Link<Album>,",
        "artist_id: Link<Artist>,",
        "customer_id: Link<Customer>,",
        "genre_id: Link<Genre>,",
        "reports_to: Option<Link<Employee>>,",
        "support_rep_id: Link<Employee>,",
        "track_id: Link<Track>,",
        "track_ids: Vec<Link<Track>>,",
    ];
    assert_eq!(links, expected);
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn every_other_data_set_fits() {
    assert!(pulled("theaters").await.0.contains("geo: Point"));
    for name in ["tyranid", "units", "access"] {
        pulled(name).await;
    }
}
