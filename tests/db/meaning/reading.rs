//! Comparisons, sorts and computed values that the server alone would get wrong.

use tyr::Error;
use tyr::aggregate::*;
use tyr::prelude::*;

use super::{Level, ids};
use crate::support::{TestDb, violations};

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
#[tyr(unregistered)]
enum Tier {
    #[tyr(id = 9)]
    Free,
    #[tyr(id = 1)]
    Paid,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Ticket {
    id: Id<Ticket>,
    #[tyr(default = Level::Medium)]
    level: Level,
    tier: Option<Tier>,
    #[tyr(range = Level::Medium..)]
    alarm: Option<Level>,
}

async fn tickets() -> TestDb {
    let db = open!(Ticket);
    let levels = ["High", "Low", "Medium", "odd", "odder"].into_iter().zip(1..);
    db.seed::<Ticket>(
        levels.map(
            |(level, id)| doc! { "_id": id, "level": level, "tier": if id < 3 { 9 } else { 1 } },
        ),
    )
    .await;
    db
}

#[tokio::test]
async fn variants_compare_in_the_order_declared() {
    let (db, t) = (tickets().await, Ticket::path());
    let matching = |filter: Filter<Ticket>| ids(db.find::<Ticket>().filter(filter));
    assert_eq!(matching(t.level().gte(Level::Medium)).await, [1, 3, 4, 5]);
    assert_eq!(matching(t.level().lt(Level::High)).await, [2, 3]);
    assert_eq!(matching(t.level().eq(Level::Unknown)).await, [4, 5]);
    assert_eq!(matching(t.level().not_in([Level::Unknown, Level::Low])).await, [1, 3]);
    assert_eq!(matching(t.tier().gt(Tier::Free)).await, [3, 4, 5]);
    let levels = db.find::<Ticket>().distinct(t.level()).await.unwrap();
    assert_eq!(levels, [Level::Low, Level::Medium, Level::High, Level::Unknown]);

    db.update_many(t.id().lte(3), t.level().max(Level::Medium) & t.alarm().set(Level::High))
        .await
        .unwrap();
    assert_eq!(matching(t.level().eq(Level::Medium)).await, [2, 3]);
    assert_eq!(
        violations(db.update::<Ticket>(1, t.alarm().set(Level::Low)).await),
        ["alarm:range"]
    );
}

#[tokio::test]
async fn a_sort_is_by_stored_names_unless_it_asks_for_the_declared_order() {
    #[derive(View)]
    #[tyr(of = Ticket)]
    struct Brief {
        id: Id<Ticket>,
    }
    let (db, t) = (tickets().await, Ticket::path());
    db.seed::<Ticket>([doc! { "_id": 6 }]).await;
    let sorted = |sort: Sort<Ticket>| db.find::<Ticket>().sort(sort.then(t.id().asc()));
    let keys = |all: Vec<Doc<Ticket>>| Vec::from_iter(all.iter().map(|one| *one.id.key()));
    assert_eq!(keys(sorted(t.level().asc()).await.unwrap()), [6, 1, 2, 3, 4, 5]);
    assert_eq!(keys(sorted(t.level().asc_declared()).await.unwrap()), [2, 3, 6, 1, 4, 5]);
    assert_eq!(keys(sorted(t.level().desc_declared()).page(1, 2).await.unwrap().items), [1, 3]);
    let rows =
        db.find::<Ticket>().pipeline().sort(|row| row.level().asc_declared().then(row.id().asc()));
    assert_eq!(
        Vec::from_iter(rows.await.unwrap().iter().map(|one| *one.id.key())),
        [2, 3, 6, 1, 4, 5]
    );

    let first = sorted(t.level().asc_declared()).view_page_after::<Brief>(None, 2).await.unwrap();
    let second = sorted(t.level().asc_declared())
        .view_page_after::<Brief>(first.next.as_ref(), 2)
        .await
        .unwrap();
    let back = sorted(t.level().asc_declared())
        .view_page_before::<Brief>(second.previous.as_ref(), 2)
        .await
        .unwrap();
    let met = [first, second, back]
        .map(|page| Vec::from_iter(page.items.iter().map(|one| *one.id.key())));
    assert_eq!(met, [[2, 3], [6, 1], [2, 3]]);
}

#[tokio::test]
async fn two_fields_are_compared_also_through_a_link_and_by_a_caller() {
    #[derive(Collection, Clone)]
    #[tyr(key = i32, unregistered, public)]
    struct Route {
        id: Id<Route>,
        days: i32,
        limit: i32,
    }
    #[derive(Collection, Clone)]
    #[tyr(key = i32, unregistered, public)]
    struct Parcel {
        id: Id<Parcel>,
        taken: Option<i64>,
        due: i32,
        #[tyr(denormal(days))]
        route: Link<Route>,
    }
    let (db, p) = (open!(Parcel), Parcel::path());
    db.insert_many([1, 2].map(|id| Route { id: Id::of(id), days: id * 3, limit: id * 3 }))
        .await
        .unwrap();
    let parcels = [(1, Some(5), 4, 1), (2, Some(5), 5, 2), (3, None, 1, 1), (4, Some(9), 9, 99)];
    let parcel =
        |(id, taken, due, route)| Parcel { id: Id::of(id), taken, due, route: Link::to(route) };
    db.insert_many(parcels.map(parcel)).await.unwrap();
    for db in [Db::clone(&db), db.as_anonymous()] {
        let matching = |filter: Option<Filter<Parcel>>| ids(db.find::<Parcel>().filter(filter));
        assert_eq!(matching(None).await, [1, 2, 3, 4]);
        assert_eq!(matching(Some(p.taken().gt(p.due()))).await, [1]);
        assert_eq!(matching(Some(p.taken().ne(p.due()))).await, [1, 3]);
        assert_eq!(matching(Some(p.taken().gt(p.route().days()))).await, [1]);
        assert_eq!(matching(Some(p.route().limit().gte(p.due()))).await, [2, 3]);
    }
    assert_eq!(db.remove_many(p.taken().eq(p.due())).await.unwrap(), 2);
}

#[derive(Collection, Clone)]
#[tyr(key = i32, unregistered)]
struct Reading {
    id: Id<Reading>,
    #[tyr(default)]
    number: f64,
    #[tyr(default)]
    small: f32,
    #[tyr(default)]
    whole: i64,
    #[tyr(default)]
    text: String,
    heat: Option<U!("degC")>,
}

#[derive(Embedded)]
struct Text {
    text: String,
}

#[derive(Embedded)]
struct Number {
    number: Option<f64>,
}

#[tokio::test]
async fn a_float_is_printed_as_rust_prints_it() {
    let db = open!(Reading);
    let mut numbers = vec![
        12345.67,
        0.1 + 0.2,
        -1.0,
        0.0,
        1e21,
        1.5e-7,
        100.0,
        1000.0,
        0.001,
        f64::MAX,
        f64::MIN_POSITIVE,
    ];
    numbers.extend(
        [f64::NAN, f64::NEG_INFINITY]
            .into_iter()
            .chain((1..200).map(|n| f64::from(n).sqrt().powi(n % 31 - 15))),
    );
    let small = |number: f64| (number as f32).clamp(1e-30, 1e30);
    let stored =
        |(number, id): (&f64, i32)| doc! { "_id": id, "number": number, "small": small(*number) };
    db.seed::<Reading>(numbers.iter().zip(0..).map(stored)).await;
    let rows = db.find::<Reading>().sort(Reading::path().id().asc()).pipeline();
    let texts = rows.map(|row| {
        row!(Text { text: row.number().to_text().concat(" ").concat(row.small().to_text()) })
    });
    let expected = numbers.iter().map(|number| format!("{number} {}", small(*number)));
    for (found, expected) in texts.await.unwrap().into_iter().zip(expected) {
        assert_eq!(found.text, expected);
    }
}

#[tokio::test]
async fn arithmetic_and_text_give_what_rust_would() {
    let db = open!(Reading);
    db.seed::<Reading>([
        doc! { "_id": 1, "whole": i64::MAX, "number": -2.675, "text": "å,b", "heat": 100.0 },
    ])
    .await;
    let rows = || db.find::<Reading>().pipeline();
    let overflowed = rows().map(|row| row!(Number { number: row.whole() * 3 % 1000 })).await;
    assert!(matches!(overflowed, Err(Error::Query(error)) if error.to_string().contains("`i64`")));

    macro_rules! first {
        ($made:ident.$field:ident: |$row:ident| $value:expr) => {
            rows().map(|$row| row!($made { $field: $value })).await.unwrap().remove(0).$field
        };
    }
    assert_eq!(first!(Number.number: |row| row.heat().number_in(U!("degF"))), Some(212.0));
    assert_eq!(
        first!(Number.number: |row| row.heat().to(U!("degF")).number_in(U!("degC"))),
        Some(100.0)
    );
    assert_eq!(first!(Number.number: |row| row.heat().number_in(U!("K"))), Some(373.15));
    assert_eq!(first!(Number.number: |row| row.number().round_half_up(2)), Some(-2.68));
    assert_eq!(first!(Number.number: |row| -row.number()), Some(2.675));
    assert_eq!(first!(Text.text: |row| row.text().replace("", "-")), "å,b".replace("", "-"));
    assert_eq!(first!(Text.text: |row| row.text().split(",").nth(-1).or("")), "b");
}
