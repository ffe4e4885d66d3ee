//! Computed values.

use std::collections::BTreeMap;

use tyr::aggregate::*;
use tyr::prelude::*;

use super::date;
use crate::grants::fault;

#[derive(Embedded, Clone, Copy, Debug, PartialEq)]
struct Cents(i64);

#[derive(Embedded, Clone, Debug)]
#[tyr(tag = "kind")]
enum Payment {
    Card { fee: i32 },
    Cash { fee: i32 },
}

#[derive(Embedded, Clone, Debug)]
struct Extra {
    #[tyr(default = 7)]
    level: i32,
    notes: Vec<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Sample {
    id: Id<Sample>,
    whole: i32,
    zero: u8,
    fraction: f64,
    absent: Option<i32>,
    text: String,
    no_text: Option<String>,
    at: DateTime,
    #[tyr(in = "g")]
    grams: i32,
    heat: U!("degC"),
    price: Cents,
    payment: Payment,
    extra: Option<Extra>,
    no_extra: Option<Extra>,
    list: Vec<i32>,
    map: BTreeMap<String, i32>,
}

#[derive(Embedded, Debug)]
struct One<V> {
    value: V,
}

#[tokio::test]
async fn each_kind_of_value() {
    let db = open!(Sample);
    db.seed::<Sample>([doc! {
        "_id": 1, "whole": 7, "zero": 0, "fraction": -2.5, "text": " Æble $whole ", "at": date("2026-03-29T00:30:00Z"),
        "grams": 1500, "heat": 100.0, "price": 250_i64, "payment": { "kind": "Cash", "fee": 3 }, "extra": {},
        "list": [4, 5], "map": { "a": 9 },
    }])
    .await;
    let rows = || db.find::<Sample>().pipeline();
    macro_rules! check {
        ($step:ident |$row:ident| $($value:expr => $ty:ty = $expected:expr;)*) => {$({
            let found = rows().$step(|$row| { _ = &$row; row!(One::<$ty> { value: $value }) }).one().await;
            assert_eq!(found.unwrap().unwrap().value, $expected, stringify!($value));
        })*};
    }
    check! { map |s|
        (s.whole() + 1) * 2 - s.zero() => i64 = 16;
        s.whole() / 2 => f64 = 3.5;
        s.whole() % 4 => u8 = 3;
        100.0 / s.zero() => Option<f64> = None;
        s.whole() % s.zero() => Option<i64> = None;
        s.absent() + 1 => Option<i64> = None;
        s.absent().or(s.whole()) => i32 = 7;
        s.absent().or(0) => i32 = 0;
        s.fraction().round() => i64 = -3;
        (s.fraction() * -1).round() => i64 = 3;
        (s.fraction() + 2.2).round() => i64 = 0;
        s.fraction().floor() - s.fraction().ceil() => i64 = -1;
        (s.fraction().abs() / 3).round_to(2) => f64 = 0.83;
        s.whole().to_text() => String = "7";
        s.text().trim().concat("$zero") => String = "Æble $whole$zero";
        s.text().substring(1, 3).to_ascii_uppercase() => String = "ÆBL";
        s.text().replace("$whole", "$x").char_count() => i64 = 9;
        s.no_text().to_ascii_lowercase() => Option<String> = None;
        s.text().concat(s.no_text()) => Option<String> = None;
        if_else(s.whole().gt(5), "many", "few") => String = "many";
        if_else(expr(s.whole()).lt(s.fraction()) | s.absent().is_some(), s.whole(), 0.5) => f64 = 0.5;
        expr(s.absent()).lt(5) => bool = false;
        expr(s.absent()).ne(5) & !expr(s.whole()).is_none() => bool = true;
        value(Some(Cents(5))) => Option<Cents> = Some(Cents(5));
        s.at().start_of_day("Europe/Oslo") => DateTime = date("2026-03-28T23:00:00Z");
        s.at().start_of_day("-02:00") => DateTime = date("2026-03-28T02:00:00Z");
        s.at().start_of_week("UTC") => DateTime = date("2026-03-23T00:00:00Z");
        s.at().start_of_quarter("UTC") => DateTime = date("2026-01-01T00:00:00Z");
        s.at().year("UTC") * 100 + s.at().month("UTC") => i64 = 202_603;
        s.at().weekday("America/New_York") => i64 = 6;
        s.at().plus(1.0 * U!("h")).hour("Europe/Oslo") => i64 = 3;
        s.at().format("%d/%m %H:%M", "Asia/Tokyo") => String = "29/03 09:30";
        s.at().since(date("2026-03-27T12:30:00Z")).number_in(U!("day")) => f64 = 1.5;
        s.grams().to(U!("kg")) => U!("kg") = 1.5 * U!("kg");
        s.grams() + 500.0 * U!("g") => U!("g") = 2000.0 * U!("g");
        s.grams() / (2.0 * U!("m")) => U!("g/m") = 750.0 * U!("g/m");
        s.heat().number_in(U!("degF")).round() => i64 = 212;
        s.price() * 2 => i64 = 500;
        s.payment().cash().fee() => Option<i32> = Some(3);
        s.payment().card().fee() => Option<i32> = None;
        s.extra().level() => Option<i32> = Some(7);
        s.no_extra().level() => Option<i32> = None;
        s.extra().notes().length() => Option<i64> = Some(0);
        s.no_extra().notes().length() => Option<i64> = None;
        s.list().at(1) + s.map().key("a") => Option<i64> = Some(14);
        s.list().at(2) => Option<i32> = None;
    }
    check! { group |s|
        sum(s.price()) => Cents = Cents(250);
        sum(s.grams()) => U!("g") = 1500.0 * U!("g");
        average(s.heat()) => Option<U!("degC")> = Some(100.0 * U!("degC"));
        average(s.absent()) => Option<f64> = None;
    }
    let by_zero = rows().map(|s| row!(One::<f64> { value: s.whole() / 0 }));
    assert!(fault(by_zero.await).contains("divides by zero"));
    let bad_key = rows().map(|s| row!(One::<Option<i32>> { value: s.map().key("a.b") }));
    assert!(fault(bad_key.await).contains("cannot be part of a path"));
    let too_large = rows().map(|s| row!(One::<u8> { value: s.whole() * 100 })).await;
    assert!(matches!(too_large, Err(tyr::Error::Decode { .. })));
    let nowhere = rows().map(|s| row!(One::<i64> { value: s.at().day("Europe/Atlantis") }));
    assert!(nowhere.await.unwrap_err().to_string().contains("Europe/Atlantis"));
}

#[cfg(all(feature = "rust_decimal", feature = "chrono"))]
#[tokio::test]
async fn decimals_stay_exact_and_other_crates_dates_have_a_calendar() {
    use chrono::{FixedOffset, NaiveDate, Utc};
    use rust_decimal::Decimal;

    #[derive(Collection)]
    #[tyr(key = i32, unregistered)]
    struct Entry {
        id: Id<Entry>,
        amount: Decimal,
        day: NaiveDate,
        at: chrono::DateTime<FixedOffset>,
    }
    #[derive(Embedded)]
    struct Month {
        month: NaiveDate,
        day: chrono::DateTime<Utc>,
        total: Decimal,
        mean: Option<Decimal>,
    }
    let (db, day) = (open!(Entry), date("2026-05-01T00:00:00Z"));
    let amounts: [tyr::bson::Bson; 3] = [super::decimal("0.1").into(), "0.2".into(), 0.7.into()];
    let entry = |(id, amount)| doc! { "_id": id, "amount": amount, "day": day, "at": { "at": day, "zone": "+02:00" } };
    db.seed::<Entry>((0..).zip(amounts).map(entry)).await;
    let months = db.find::<Entry>().pipeline().group(|entry| {
        row!(Month {
            month: entry.day().start_of_month("America/Lima"),
            day: entry.at().start_of_day("America/Lima"),
            total: sum(entry.amount()),
            mean: average(entry.amount()),
        })
    });
    let month = months.one().await.unwrap().unwrap();
    assert_eq!(
        (month.month.to_string(), month.day.to_string()),
        ("2026-05-01".into(), "2026-04-30 05:00:00 UTC".into())
    );
    assert_eq!(
        (month.total, month.mean.unwrap().to_string()),
        (Decimal::ONE, format!("0.{}", "3".repeat(27)))
    );
}
