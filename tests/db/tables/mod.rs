//! Tables that could be misread, and those that other programs write.

mod round_trip;
#[cfg(feature = "xlsx")]
mod workbooks;

use tyr::prelude::*;

#[derive(Collection, Clone, Debug, PartialEq)]
#[tyr(unregistered, key = i32)]
struct Track {
    id: Id<Track>,
    title: String,
    plays: i32,
    price: Option<f64>,
    sent: Option<DateTime>,
}

async fn taken(db: &Db) -> Vec<Track> {
    let found = db.find::<Track>().await.unwrap().into_iter().map(Doc::into_inner).collect();
    db.remove_all::<Track>().await.unwrap();
    found
}

fn import<'a>(db: &Db, text: &'a str) -> tyr::action::Import<'a> {
    db.import_from::<Track>("tracks.csv", text.as_bytes())
}

#[tokio::test]
async fn what_would_be_misread_is_refused_with_the_way_out() {
    let db = open!(Track);
    let quotes = "id\ttitle\tplays\n1\t\"Dawn\t10\n2\tNoon\t20\n3\t12\" mix\t30\n";
    let extra = "id,title,plays,genre\n1,a,1,pop\n";
    for (text, why) in [
        (quotes, "column B has text after its closing quote, in line 4; if quotes are plain text"),
        ("id,title,plays\n1,a,2.000\n", "may be 2000 or 2.000"),
        ("id,plays,title,price\n1,1,Da", "ends in the middle of this row"),
        (extra, "`ignore_columns`"),
        ("id,title,plays,price\n1,a,1,$1\n2,a,1,2 €\n", "is not in $"),
        (",id,title,plays\nx,1,a,1\n", "`ignore_unknown_columns`"),
    ] {
        let error = import(&db, text).await.unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
        taken(&db).await;
    }
    import(&db, quotes).without_quotes().await.unwrap();
    let titles = taken(&db).await.into_iter().map(|one| one.title);
    assert_eq!(Vec::from_iter(titles), ["\"Dawn", "Noon", "12\" mix"]);
    for import in
        [import(&db, extra).ignore_columns(["Genre"]), import(&db, extra).ignore_unknown_columns()]
    {
        assert_eq!((import.await.unwrap(), taken(&db).await[0].plays), (1, 1));
    }
}

#[tokio::test]
async fn row_numbers_currencies_and_the_dates_of_mail_are_read() {
    let db = open!(Track);
    let sent = DateTime::parse_rfc3339_str("2024-01-31T14:05:00Z").ok();
    for (price, date) in [
        ("-$12.50", "Wed, 31 Jan 2024 15:05:00 +0100"),
        ("-12,50 €", "Wed, 31 Jan 2024 09:05:00 EST"),
        ("(US$12.50)", "31 Jan 2024 14:05 GMT (UTC)"),
        ("CHF -12.50", "Wed Jan 31 2024 15:05:00 GMT+0100 (CET)"),
    ] {
        import(&db, &format!(",id,title,plays,price,sent\n0,1,a,1,\"{price}\",\"{date}\""))
            .await
            .unwrap();
        let track = taken(&db).await.remove(0);
        assert_eq!((track.price, track.sent), (Some(-12.5), sent), "{price} {date}");
    }
}

#[cfg(feature = "chrono")]
#[tokio::test]
async fn a_time_of_day_may_have_twelve_hours() {
    #[derive(Collection)]
    #[tyr(unregistered, key = i32)]
    struct Show {
        id: Id<Show>,
        at: chrono::NaiveTime,
    }
    let (db, text) = (open!(Show), "id,at\n1,9:05 PM\n2,12 a.m.\n3,9:05\n");
    db.import_from::<Show>("shows.csv", text.as_bytes()).await.unwrap();
    let times = db.find::<Show>().await.unwrap().into_iter().map(|show| show.at.to_string());
    assert_eq!(Vec::from_iter(times), ["21:05:00", "00:00:00", "09:05:00"]);
}

#[tokio::test]
async fn a_dry_run_refuses_just_what_the_unique_indexes_do() {
    use proptest::prelude::Rng;
    use proptest::test_runner::{RngAlgorithm, TestRng};
    #[derive(Collection)]
    #[tyr(unregistered, key = i32)]
    #[tyr(index = |t| Index::new().asc(t.row()).asc(t.number()).unique())]
    #[tyr(index = |t| Index::new().asc(t.owner()).unique().partial(t.row().gt(20)))]
    struct Seat {
        id: Id<Seat>,
        row: i32,
        number: Option<i32>,
        owner: i32,
        #[tyr(unique)]
        codes: Vec<i32>,
    }
    let (db, mut random) = (open!(Seat), TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]));
    db.sync_indexes().await.unwrap();
    let mut below = |count: u32| random.next_u32() % count;
    let lines = Vec::from_iter((0..80).map(|id| {
        let (number, codes) = ([None, Some(1)][below(2) as usize], Vec::from_iter((0..below(3)).map(|_| below(150))));
        serde_json::json!({ "_id": id, "row": below(40), "number": number, "owner": below(15), "codes": codes }).to_string()
    }));
    for half in lines.chunks(40) {
        let report =
            db.import_from::<Seat>("seats", half.join("\n").as_bytes()).dry_run().await.unwrap();
        let mut refused = Vec::new();
        for (text, line) in half.iter().zip(1..) {
            refused
                .extend(db.import_from::<Seat>("seats", text.as_bytes()).await.err().map(|_| line));
        }
        assert_eq!(
            Vec::from_iter(report.faults.iter().filter_map(|fault| fault.line())),
            refused,
            "{report}"
        );
        assert!((3..37).contains(&refused.len()));
    }
}
