//! Windows, statistics, unions and walks.

use std::time::Duration;

use tyr::Error;
use tyr::aggregate::*;
use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Embedded, Clone, Debug)]
#[tyr(tag = "kind")]
enum Job {
    #[tyr(alias = "Lead")]
    Manager {
        bonus: i32,
    },
    Clerk,
}

#[derive(Embedded, Clone, Debug)]
struct Shift {
    length: Duration,
    rate: i32,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Worker {
    id: Id<Worker>,
    team: String,
    pay: i32,
    hired: Option<DateTime>,
    boss: Option<Link<Worker>>,
    #[tyr(flatten)]
    job: Job,
    shifts: Vec<Shift>,
}

/// 1 and 2 manage each other.
async fn staff() -> TestDb {
    let db = open!(Worker);
    let rows = [
        (1, "a", 40, 2, "Lead"),
        (2, "a", 40, 1, "Manager"),
        (3, "a", 10, 2, "Clerk"),
        (4, "b", 10, 3, "Clerk"),
    ];
    db.seed::<Worker>(rows.map(|(id, team, pay, boss, kind)| {
        let shift = doc! { "length": { "secs": id, "nanos": 600_000_000 }, "rate": id };
        let hired = (id < 4).then(|| DateTime::from_millis(i64::from(id) * 86_400_000));
        doc! { "_id": id, "team": team, "pay": pay, "hired": hired, "boss": boss, "kind": kind, "bonus": 1, "shifts": [&shift, &shift] }
    }))
    .await;
    db
}

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Tally {
    name: String,
    count: i64,
}

fn pairs(rows: &[Tally]) -> Vec<(&str, i64)> {
    rows.iter().map(|row| (row.name.as_str(), row.count)).collect()
}

#[tokio::test]
async fn a_row_is_given_values_from_those_around_it() {
    #[derive(Embedded)]
    struct Ranked {
        ranks: String,
        share: Option<f64>,
        top: i32,
    }
    #[derive(Embedded)]
    struct Moving {
        change: Option<i64>,
        next: Option<i32>,
        mean: Option<f64>,
        recent: i64,
    }
    let db = staff().await;
    let rows = || db.find::<Worker>().pipeline();
    let ranked = rows().window(
        |w| w.pay().desc().then(w.team().asc()),
        |w| {
            row!(Ranked {
                ranks: row_number()
                    .to_text()
                    .concat(rank().to_text())
                    .concat(dense_rank().to_text()),
                share: share(w.pay()),
                top: max(w.pay()).overall(),
            })
        },
    );
    let ranked = ranked.await.unwrap();
    let found =
        Vec::from_iter(ranked.iter().map(|row| (row.ranks.as_str(), row.share.unwrap(), row.top)));
    assert_eq!(found, [("111", 0.4, 40), ("211", 0.4, 40), ("332", 0.1, 40), ("443", 0.1, 40)]);

    let moving = rows().window_per(
        |w| w.team(),
        |w| w.id().asc(),
        |w| {
            row!(Moving {
                change: w.pay() - previous(w.pay()),
                next: next(w.pay()),
                mean: average(w.pay()).over(-1..=0),
                recent: sum(w.pay()).over_last(w.hired(), 2.0 * U!("day")),
            })
        },
    );
    let found = Vec::from_iter(
        moving
            .await
            .unwrap()
            .iter()
            .map(|row| (row.change, row.next, row.mean.unwrap(), row.recent)),
    );
    let expected = [
        (None, Some(40), 40.0, 40),
        (Some(0), Some(10), 40.0, 80),
        (Some(-30), None, 25.0, 50),
        (None, None, 10.0, 10),
    ];
    assert_eq!(found, expected);
}

#[tokio::test]
async fn statistics_and_sums_of_arrays_and_durations() {
    #[derive(Embedded, Debug, PartialEq)]
    struct Figures {
        median: Option<f64>,
        low: Option<f64>,
        spread: Option<f64>,
        sample: Option<f64>,
        worked: Duration,
        earned: i64,
    }
    let db = staff().await;
    let figures = |filter: Filter<Worker>| {
        db.find::<Worker>().filter(filter).pipeline().total(|w| {
            row!(Figures {
                median: median(w.pay()),
                low: percentile(w.pay(), 25.0),
                spread: std_dev_of_population(w.pay()),
                sample: std_dev(w.pay()).round_to(2),
                worked: sum(w.shifts().sum_of(|shift| shift.length())),
                earned: sum(w.shifts().sum_of(|shift| if_else(
                    shift.rate().gt(1),
                    shift.rate() * w.pay(),
                    0
                ))),
            })
        })
    };
    let (worked, earned) = (Duration::from_millis(24_800), 2 * (80 + 30 + 40));
    let expected = Figures {
        median: Some(25.0),
        low: Some(10.0),
        spread: Some(15.0),
        sample: Some(17.32),
        worked,
        earned,
    };
    assert_eq!(figures(Filter::all([])).await.unwrap(), expected);
    let none = Figures {
        median: None,
        low: None,
        spread: None,
        sample: None,
        worked: Duration::ZERO,
        earned: 0,
    };
    assert_eq!(figures(Filter::any([])).await.unwrap(), none);
}

#[tokio::test]
async fn variants_are_named_and_pipelines_united() {
    let db = staff().await;
    let rows = |db: &Db| db.find::<Worker>().pipeline();
    let by_job = |db: &Db| {
        rows(db).group(|w| row!(Tally { name: w.job().variant_name(), count: sum(w.pay()) }))
    };
    let by_team = rows(&db)
        .filter(|w| (w.pay() * 2).is_in([20, 30]))
        .group(|w| row!(Tally { name: w.team(), count: count() }));
    let both = by_job(&db).union(by_team).sort(|row| (-row.count()).asc().then(row.name().asc()));
    assert_eq!(pairs(&both.await.unwrap()), [("Manager", 80), ("Clerk", 20), ("a", 1), ("b", 1)]);

    let refused = db.transaction(async |tx| by_job(&tx).union(by_job(&tx)).await).await;
    assert!(matches!(refused, Err(Error::Query(error)) if error.to_string().contains("`union`")));
}

#[tokio::test]
async fn a_walk_meets_each_document_once_and_never_its_start() {
    let (db, w) = (staff().await, Worker::path());
    let from = |id: i32| db.find::<Worker>().filter(w.id().eq(id)).pipeline();
    let met = |walk: Pipeline<((Worker, Worker), i64)>| {
        walk.map(|((_, other), depth)| {
            row!(Tally { name: other.pay().to_text().concat(other.team()), count: depth })
        })
    };
    let up = met(from(4).walk_up(|w| w.id(), w.boss())).await.unwrap();
    assert_eq!(pairs(&up), [("10a", 1), ("40a", 2), ("40a", 3)]);
    let down = met(from(2).walk_down(|w| w.id(), w.boss())).await.unwrap();
    assert_eq!(pairs(&down), [("40a", 1), ("10a", 1), ("10b", 2)]);
    assert_eq!(from(4).walk_down(|w| w.id(), w.boss()).count().await.unwrap(), 0);
}
