//! The Chinook music store.

use tyr::prelude::*;

use crate::data;
use crate::music_store::model::*;
use crate::music_store::report::{self, Report};
use crate::support::TestDb;

async fn store() -> TestDb {
    let db = open!(Invoice, Playlist);
    report::import(&db, &data::path("chinook")).await.unwrap();
    db
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn the_report_is_the_one_computed_from_the_tables() {
    let report = Report::of(&*store().await).await.unwrap();
    assert_eq!(serde_json::to_value(report).unwrap(), data::rows("chinook/report.json")[0]);
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn every_document_is_stored_as_its_file_has_it() {
    async fn check<T: Collection>(db: &TestDb) {
        let mut expected = data::documents(&format!("chinook/{}.jsonl", T::info().db_name()));
        expected.sort_by_key(|row| tyr::codec::from_bson::<i64>(row.get("_id").unwrap()).unwrap());
        assert_eq!(db.stored::<T>().await, expected);
        assert_eq!(db.find::<T>().await.unwrap().len(), expected.len());
    }
    let db = store().await;
    check::<Artist>(&db).await;
    check::<Album>(&db).await;
    check::<Genre>(&db).await;
    check::<Track>(&db).await;
    check::<Playlist>(&db).await;
    check::<Employee>(&db).await;
    check::<Customer>(&db).await;
    check::<Invoice>(&db).await;
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn saving_one_field_leaves_every_other_byte() {
    let db = store().await;
    let (before, date) = (db.stored_bytes::<Invoice>().await, DateTime::from_millis(1));
    let populated = db.find::<Invoice>().populate(Invoice::path().lines().each().track());
    for mut invoice in populated.await.unwrap() {
        invoice.invoice_date = date;
        db.save(&mut invoice).await.unwrap();
    }
    let expected: Vec<_> =
        before.iter().map(|row| data::with_field(row, "invoiceDate", date)).collect();
    assert_eq!(db.stored_bytes::<Invoice>().await, expected);
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn a_filter_through_links_finds_what_populating_does() {
    let db = store().await;
    let t = Track::path();
    let tracks = db.find::<Track>().sort(t.id().asc()).populate(t.album().artist()).await.unwrap();
    let artist_of =
        |track: &Track| track.album.as_ref()?.get().ok()?.artist.as_ref()?.get().ok()?.name.clone();
    let name = tracks.iter().find_map(|track| artist_of(track)).unwrap();
    let by_artist = tracks.iter().filter(|track| artist_of(track).as_ref() == Some(&name));
    let expected: Vec<_> = by_artist.map(|track| track.id).collect();
    let joined = db.find::<Track>().filter(t.album().artist().name().eq(&name));
    assert_eq!(joined.distinct(t.id()).await.unwrap(), expected);
}
