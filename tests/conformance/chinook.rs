//! The Chinook music store.

use std::collections::{BTreeMap, BTreeSet};

use tyr::aggregate::*;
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

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn ranks_windows_and_statistics_are_those_of_plain_rust() {
    #[derive(Embedded, Debug)]
    struct Bill {
        id: Id<Invoice>,
        cents: i64,
    }
    #[derive(Embedded, Debug, PartialEq)]
    struct Placed {
        rank: i64,
        before: Option<i64>,
        of_three: i64,
        share: Option<f64>,
    }
    #[derive(Embedded)]
    struct Spread {
        median: Option<f64>,
        high: Option<f64>,
        deviation: Option<f64>,
    }
    let db = store().await;
    let invoices = db.find::<Invoice>().await.unwrap();
    let line_cents = |line: &Line| (line.unit_price * 100.0).round() as i64 * line.quantity;
    let mut cents =
        Vec::from_iter(invoices.iter().map(|one| one.lines.iter().map(line_cents).sum::<i64>()));
    cents.sort_unstable();
    let (total, count) = (cents.iter().sum::<i64>() as f64, cents.len() as f64);
    let bills = db.find::<Invoice>().pipeline().map(|invoice| {
        row!(Bill {
            id: invoice.id(),
            cents: invoice
                .lines()
                .sum_of(|line| (line.unit_price() * 100).round() * line.quantity()),
        })
    });

    let placed = bills.clone().window(
        |bill| bill.cents().asc(),
        |bill| {
            row!(Placed {
                rank: rank(),
                before: previous(bill.cents()),
                of_three: sum(bill.cents()).over(-2..=0),
                share: share(bill.cents()),
            })
        },
    );
    let expected = cents.iter().enumerate().map(|(at, own)| Placed {
        rank: 1 + cents.partition_point(|other| other < own) as i64,
        before: at.checked_sub(1).map(|at| cents[at]),
        of_three: cents[at.saturating_sub(2)..=at].iter().sum(),
        share: Some(*own as f64 / total),
    });
    assert_eq!(placed.await.unwrap(), Vec::from_iter(expected));

    let spread = bills.total(|bill| {
        row!(Spread {
            median: median(bill.cents()),
            high: percentile(bill.cents(), 97.5),
            deviation: std_dev(bill.cents()),
        })
    });
    let Spread { median, high, deviation } = spread.await.unwrap();
    let at = |part: f64| {
        let place = (count - 1.0) * part;
        let [low, high] = [place.floor(), place.ceil()].map(|at| cents[at as usize] as f64);
        low + (high - low) * place.fract()
    };
    let squares: f64 = cents.iter().map(|own| (*own as f64 - total / count).powi(2)).sum();
    for (found, expected) in
        [(median, at(0.5)), (high, at(0.975)), (deviation, (squares / (count - 1.0)).sqrt())]
    {
        assert!((found.unwrap() - expected).abs() < 1e-6, "{found:?} is not {expected}");
    }
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn unions_walks_and_split_text_are_those_of_plain_rust() {
    #[derive(Embedded)]
    struct Named {
        name: String,
        number: i64,
    }
    let sorted =
        |rows: Vec<Named>| BTreeSet::from_iter(rows.into_iter().map(|row| (row.name, row.number)));
    let db = store().await;
    let (staff, customers) =
        (db.find::<Employee>().await.unwrap(), db.find::<Customer>().await.unwrap());
    let rows = || db.find::<Employee>().pipeline();

    let buyers = db
        .find::<Customer>()
        .pipeline()
        .map(|one| row!(Named { name: one.last_name(), number: 1 }));
    let people = rows().map(|one| row!(Named { name: one.last_name(), number: 0 })).union(buyers);
    let expected = staff.iter().map(|one| (one.last_name.clone(), 0));
    let expected = expected.chain(customers.iter().map(|one| (one.last_name.clone(), 1)));
    assert_eq!(sorted(people.await.unwrap()), expected.collect());

    let boss_of =
        |one: &&Doc<Employee>| staff.iter().find(|boss| one.reports_to == Some(Link::to(*boss)));
    let chains = staff.iter().flat_map(|one| {
        let bosses = std::iter::successors(boss_of(&one), boss_of).zip(1..);
        bosses.map(move |(boss, depth)| (format!("{}<{}", one.last_name, boss.last_name), depth))
    });
    let (expected, link) = (BTreeSet::from_iter(chains), Employee::path().reports_to());
    let up = rows().walk_up(|one| one.id(), &link).map(|((one, boss), depth)| {
        row!(Named { name: one.last_name().concat("<").concat(boss.last_name()), number: depth })
    });
    let down = rows().walk_down(|boss| boss.id(), &link).map(|((boss, one), depth)| {
        row!(Named { name: one.last_name().concat("<").concat(boss.last_name()), number: depth })
    });
    assert_eq!(
        [sorted(up.await.unwrap()), sorted(down.await.unwrap())],
        [expected.clone(), expected]
    );

    let mut expected = BTreeMap::new();
    for track in db.find::<Track>().await.unwrap() {
        let first =
            track.composer.as_deref().and_then(|all| all.split(", ").next()).unwrap_or_default();
        *expected.entry(first.to_owned()).or_insert(0) += 1;
    }
    let composers = db.find::<Track>().pipeline().group(|track| {
        row!(Named { name: track.composer().split(", ").nth(0).or(""), number: count() })
    });
    assert_eq!(sorted(composers.await.unwrap()), expected.into_iter().collect());
}
