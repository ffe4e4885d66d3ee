//! Everyday types order on the server as in Rust, travel to clients and back, and read what serde stored.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr};
use std::num::NonZero;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde_json::json;
use tyr::prelude::*;
use tyr::schema::Direction;

use crate::support::assert_fails;
use crate::support::violations;

/// `$values` are in rising order. `$shown` is the client JSON of the first.
macro_rules! ordered {
    ($($(#[$cfg:meta])* $name:ident: $type:ty = $values:expr, $shown:tt;)*) => {$(
        $(#[$cfg])*
        #[tokio::test]
        async fn $name() {
            #[derive(Collection, Debug)]
            #[tyr(key = i32, unregistered, db_name = "held")]
            struct Native { id: Id<Native>, value: $type }
            #[derive(Collection, Debug)]
            #[tyr(key = i32, unregistered, db_name = "held")]
            struct Adapted { id: Id<Adapted>, #[tyr(serde)] value: $type }

            let (db, p, values): (_, _, [$type; 3]) = (open!(Native), Native::path(), $values);
            assert!(values.is_sorted());
            let all = async |filter| Vec::from_iter(db.find().filter(filter).sort(p.value().asc()).await.unwrap().into_iter().map(|one| one.into_inner().value));
            let numbered = || values.iter().cloned().rev().zip(0..);
            db.insert_many(numbered().map(|(value, id)| Native { id: Id::of(id), value })).await.unwrap();
            assert_eq!(format!("{:?}", all(Filter::all([])).await), format!("{values:?}"));
            assert_eq!(all(p.value().gte(&values[1])).await, values[1..]);
            assert_eq!(all(p.value().is_in([&values[2]])).await, values[2..]);

            let first = db.by_id::<Native>(2).await.unwrap().unwrap().to_client().unwrap();
            assert_eq!(first["value"], json!($shown));
            let declared = Native::info().json_schema(Direction::ToClient)["properties"]["value"]["type"].to_string();
            assert!(declared.contains(if first["value"].is_string() { "string" } else if first["value"].is_object() { "object" } else { "integer" }));
            assert_eq!(all(Filter::parse(Native::info(), &json!({ "value": { "$gt": $shown } })).unwrap().typed()).await, values[1..]);
            for one in db.find::<Native>().await.unwrap() {
                assert_eq!(format!("{:?}", Doc::<Native>::from_client(&one.to_client().unwrap()).unwrap()), format!("{one:?}"));
            }

            db.remove_all::<Native>().await.unwrap();
            let before = Db::with_schema(db.database.clone(), Schema::builder().with::<Adapted>().build().unwrap());
            let stored = before.insert_many(numbered().map(|(value, id)| Adapted { id: Id::of(id), value })).await.unwrap();
            assert_eq!(Doc::<Adapted>::from_client(&stored[0].to_client().unwrap()).unwrap().value, values[2]);
            assert_eq!(db.by_id::<Native>(2).await.unwrap().unwrap().to_client().unwrap(), first);
            db.update_all(p.value().max(&values[1])).await.unwrap();
            let raised = db.find::<Native>().sort(p.id().desc()).await.unwrap();
            assert_eq!(Vec::from_iter(raised.iter().map(|one| &one.value)), [&values[1], &values[1], &values[2]]);
        }
    )*};
}

fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(texts: [&str; 3]) -> [T; 3] {
    texts.map(|text| text.parse().unwrap())
}

const DAYS: [&str; 3] = ["1969-12-31", "2024-02-29", "9999-12-31"];
const CLOCKS: [&str; 3] = ["09:00:00", "09:00:00.25", "23:00:00"];
const LOCAL: [&str; 3] = ["1969-12-31T23:00:00", "2024-01-31T09:00:00.5", "2024-02-01T00:00:00"];
const OFFSET: [&str; 3] =
    ["2024-01-31T12:00:00+09:00", "2024-01-31T09:00:00Z", "2024-01-31T06:00:00.5-05:30"];

#[cfg(feature = "time")]
fn of_time<T>(
    texts: [&str; 3],
    parse: fn(
        &str,
        &time::format_description::well_known::Iso8601,
    ) -> Result<T, time::error::Parse>,
) -> [T; 3] {
    texts.map(|text| parse(text, &time::format_description::well_known::Iso8601::DEFAULT).unwrap())
}

ordered! {
    duration: Duration = [Duration::new(9, 5), Duration::new(9, 600), Duration::from_secs(100)], { "secs": 9, "nanos": 5 };
    system_time: SystemTime = [0, 9, 100].map(|secs| SystemTime::UNIX_EPOCH + Duration::from_secs(secs)), "1970-01-01T00:00:00Z";
    address: IpAddr = parsed(["9.0.0.1", "100.0.0.1", "::1"]), "9.0.0.1";
    address_v4: Ipv4Addr = parsed(["9.0.0.1", "9.0.0.10", "200.0.0.1"]), "9.0.0.1";
    boxed_text: Box<str> = ["a", "b", "é"].map(Into::into), "a";
    borrowed_text: Cow<'static, str> = ["a", "b", "é"].map(Into::into), "a";
    non_zero: NonZero<i16> = parsed(["-1", "9", "100"]), (-1);
    non_zero_unsigned: NonZero<u64> = parsed(["1", "9", "9007199254740993"]), 1;

    #[cfg(feature = "rust_decimal")]
    decimal: rust_decimal::Decimal = parsed(["-9.50", "0.0000000000000000000000000001", "79228162514264337593543950335"]), "-9.50";
    #[cfg(feature = "chrono")]
    chrono_day: chrono::NaiveDate = parsed(["1969-12-31", "2024-02-29", "+12000-01-01"]), "1969-12-31";
    #[cfg(feature = "chrono")]
    chrono_clock: chrono::NaiveTime = parsed(CLOCKS), "09:00:00";
    #[cfg(feature = "chrono")]
    chrono_local: chrono::NaiveDateTime = parsed(LOCAL), "1969-12-31T23:00:00Z";
    #[cfg(feature = "chrono")]
    chrono_instant: chrono::DateTime<chrono::Utc> = parsed(OFFSET), "2024-01-31T03:00:00Z";
    #[cfg(feature = "chrono")]
    chrono_offset: chrono::DateTime<chrono::FixedOffset> = parsed(OFFSET), "2024-01-31T12:00:00+09:00";
    #[cfg(feature = "chrono")]
    chrono_span: chrono::TimeDelta = [-1500, -200, 100].map(chrono::TimeDelta::milliseconds), { "secs": -1, "nanos": -500_000_000 };
    #[cfg(feature = "jiff")]
    jiff_day: jiff::civil::Date = parsed(DAYS), "1969-12-31";
    #[cfg(feature = "jiff")]
    jiff_clock: jiff::civil::Time = parsed(CLOCKS), "09:00:00";
    #[cfg(feature = "jiff")]
    jiff_local: jiff::civil::DateTime = parsed(LOCAL), "1969-12-31T23:00:00Z";
    #[cfg(feature = "jiff")]
    jiff_zoned: jiff::Zoned = parsed(["2024-01-31T12:00[Asia/Tokyo]", "2024-01-31T09:00[UTC]", "2024-01-31T06:00[-05:30]"]), "2024-01-31T12:00:00+09:00[Asia/Tokyo]";
    #[cfg(feature = "jiff")]
    jiff_span: jiff::SignedDuration = [-1500, -200, 100].map(jiff::SignedDuration::from_millis), { "secs": -1, "nanos": -500_000_000 };
    #[cfg(feature = "time")]
    time_day: time::Date = of_time(DAYS, time::Date::parse), "1969-12-31";
    #[cfg(feature = "time")]
    time_clock: time::Time = of_time(CLOCKS, time::Time::parse), "09:00:00";
    #[cfg(feature = "time")]
    time_local: time::PrimitiveDateTime = of_time(LOCAL, time::PrimitiveDateTime::parse), "1969-12-31T23:00:00Z";
    #[cfg(feature = "time")]
    time_instant: time::UtcDateTime = of_time(OFFSET, time::UtcDateTime::parse), "2024-01-31T03:00:00Z";
    #[cfg(feature = "time")]
    time_offset: time::OffsetDateTime = of_time(OFFSET, time::OffsetDateTime::parse), "2024-01-31T12:00:00+09:00";
    #[cfg(feature = "time")]
    time_span: time::Duration = [-1500, -200, 100].map(time::Duration::milliseconds), { "secs": -1, "nanos": -500_000_000 };
}

#[tokio::test]
async fn shared_text_and_non_zero_numbers_take_plain_operands() {
    #[derive(Collection, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Crew {
        id: Id<Crew>,
        #[tyr(length = 1..)]
        name: Arc<str>,
        #[tyr(range = ..=9)]
        size: NonZero<u8>,
    }

    let (db, p) = (open!(Crew), Crew::path());
    let crew = db
        .insert(Crew { id: Id::of(1), name: "night".into(), size: NonZero::<u8>::MIN })
        .await
        .unwrap();
    assert!(
        db.find()
            .filter(p.name().eq("night") & p.name().starts_with("n") & p.size().lt(2))
            .exists()
            .await
            .unwrap()
    );
    for to_zero in [p.size().dec(1), p.size().set(0)] {
        crate::support::assert_fails(db.update(&crew, to_zero).await, "ize");
    }
    assert_eq!(violations(db.update(&crew, p.size().inc(9)).await), ["size:range"]);
    assert_eq!(
        violations(Doc::<Crew>::from_client(&json!({ "_id": 2, "name": "day", "size": 0 }))),
        ["size:type"]
    );
}

#[cfg(feature = "rust_decimal")]
#[tokio::test(flavor = "multi_thread")]
async fn decimals_add_exactly_under_a_range_and_as_text_refuse_to_be_ordered() {
    use rust_decimal::Decimal;

    #[derive(Collection, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Till {
        id: Id<Till>,
        #[tyr(range = 0..)]
        cash: Decimal,
        #[tyr(serde)]
        float: Option<Decimal>,
        #[tyr(serde)]
        name: Option<String>,
    }

    let (db, p, mut rivals) = (open!(Till), Till::path(), tokio::task::JoinSet::new());
    db.seed::<Till>([doc! { "_id": 1, "cash": "5.05", "float": "9" }]).await;
    for db in std::iter::repeat_n(Db::clone(&db), 64) {
        rivals.spawn(async move {
            violations(
                db.update(Id::<Till>::of(1), Till::path().cash().dec(Decimal::new(1, 1))).await,
            )
        });
    }
    assert_eq!(rivals.join_all().await.iter().filter(|faults| faults.is_empty()).count(), 50);
    assert_eq!(db.stored::<Till>().await[0].get_decimal128("cash").unwrap().to_string(), "0.05");

    let nine = Some(Decimal::from(9));
    assert!(db.find().filter(p.float().eq(nine)).sort(p.name().asc()).exists().await.unwrap());
    let errors = [
        db.find().filter(p.float().gte(nine)).await.err(),
        db.find().sort(p.float().asc()).await.err(),
        db.update_all(p.float().max(nine)).await.err(),
    ];
    assert!(
        errors.iter().all(|error| error
            .as_ref()
            .unwrap()
            .to_string()
            .contains("feature `rust_decimal`"))
    );

    for unfit in ["NaN", "1E+29", "0.00000000000000000000000000001"] {
        crate::support::assert_fails(
            tyr::codec::from_bson::<Decimal>(
                &unfit.parse::<tyr::bson::Decimal128>().unwrap().into(),
            ),
            "expected",
        );
    }
    assert_eq!(tyr::codec::from_bson::<Decimal>(&0.1.into()).unwrap(), Decimal::new(1, 1));
}

#[cfg(feature = "chrono")]
#[tokio::test]
async fn one_instant_is_equal_under_any_offset() {
    type Zoned = chrono::DateTime<chrono::FixedOffset>;
    #[derive(Collection, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Call {
        id: Id<Call>,
        #[tyr(unique)]
        at: Option<Zoned>,
        moved: Vec<Zoned>,
    }

    let (db, p) = (open!(Call), Call::path());
    let [east, utc, west]: [Zoned; 3] =
        parsed(["2024-01-31T18:00:00+09:00", "2024-01-31T09:00:00Z", "2024-01-31T04:00:00-05:00"]);
    db.sync_indexes().await.unwrap();
    let call = db.insert(Call { id: Id::of(1), at: Some(utc), moved: vec![east] }).await.unwrap();
    assert_fails(
        db.insert(Call { id: Id::of(2), at: Some(west), moved: vec![] }).await,
        "already has the same",
    );
    let same = p.at().eq(east)
        & p.at().gte(west)
        & p.at().lte(east)
        & !p.at().gt(east)
        & p.moved().contains(west);
    assert!(db.find().filter(same).exists().await.unwrap());
    db.update(&call, p.moved().pull(west)).await.unwrap();
    assert!(db.by_id(&call).await.unwrap().unwrap().moved.is_empty());
}

#[cfg(feature = "indexmap")]
#[tokio::test]
async fn an_index_map_keeps_its_order_through_saves() {
    #[derive(Collection, Debug)]
    #[tyr(key = i32, unregistered, historical = "patch")]
    struct Menu {
        id: Id<Menu>,
        #[tyr(historical)]
        prices: indexmap::IndexMap<String, i32>,
    }

    let db = open!(Menu);
    let mut menu = db
        .insert(Menu { id: Id::of(1), prices: [("tea".into(), 1), ("jam".into(), 2)].into() })
        .await
        .unwrap();
    for keys in [
        &["jam", "tea"][..],
        &["jam", "tea", "rye", "egg"],
        &["oat", "jam"],
        &["oat", "jam", "ale"],
    ] {
        menu.prices = keys.iter().map(|key| ((*key).to_owned(), 1)).collect();
        db.save(&mut menu).await.unwrap();
        let read = db.by_id(&menu).await.unwrap().unwrap();
        assert_eq!(
            Vec::from_iter(
                Doc::<Menu>::from_client(&read.to_client().unwrap()).unwrap().prices.keys()
            ),
            keys
        );
    }
}

#[test]
fn an_adapted_field_takes_back_what_it_sent() {
    #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq, Clone)]
    struct Foreign {
        at: Vec<DateTime>,
        by: ObjectId,
        key: tyr::bson::Uuid,
        big: i64,
        price: tyr::bson::Decimal128,
        bytes: tyr::bson::Binary,
        word: String,
        day: String,
    }
    #[derive(Collection, Debug)]
    #[tyr(unregistered)]
    struct Import {
        id: Id<Import>,
        #[tyr(serde)]
        foreign: Foreign,
        #[tyr(serde)]
        at: Option<DateTime>,
    }

    let bytes =
        tyr::bson::Binary { subtype: tyr::bson::spec::BinarySubtype::Generic, bytes: vec![1, 2] };
    let (at, word, day) = (vec![DateTime::now(); 9], "test".into(), "2024-01-31T00:00:00Z".into());
    let foreign = Foreign {
        at,
        by: ObjectId::new(),
        key: tyr::bson::Uuid::new(),
        big: i64::MAX,
        price: "1.50".parse().unwrap(),
        bytes,
        word,
        day,
    };
    let mut sent =
        Doc::new(Import { id: Id::new(), foreign: foreign.clone(), at: Some(DateTime::MIN) })
            .to_client()
            .unwrap();
    sent.as_object_mut().unwrap().remove("_id");
    let back = Doc::<Import>::from_client(&sent).unwrap();
    assert_eq!((&back.foreign, back.at), (&foreign, Some(DateTime::MIN)));
    sent["foreign"]["by"] = json!("nobody");
    assert_eq!(violations(Doc::<Import>::from_client(&sent)), ["foreign:type"]);
}

#[test]
fn each_text_of_a_serde_field_is_read_as_its_own_type_however_many_there_are() {
    #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
    struct Entry {
        at: DateTime,
        typed: String,
        code: String,
    }
    #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
    #[serde(tag = "kind")]
    enum Tagged {
        Entry(Entry),
    }
    #[derive(Collection, Debug, PartialEq)]
    #[tyr(unregistered)]
    struct Diary {
        id: Id<Diary>,
        #[tyr(serde)]
        days: (std::collections::BTreeMap<String, Entry>, Vec<Entry>, Tagged),
    }

    let entry = || Entry {
        at: DateTime::from_millis(86_400_000),
        typed: "2024-01-31T00:00:00Z".into(),
        code: ObjectId::new().to_hex(),
    };
    let named = (0..20).map(|day| (format!("day {day}"), entry())).collect();
    let days = (named, (0..50).map(|_| entry()).collect(), Tagged::Entry(entry()));
    let diary = Doc::new(Diary { id: Id::new(), days });
    let mut sent = diary.to_client().unwrap();
    sent.as_object_mut().unwrap().remove("_id");
    assert_eq!(Doc::<Diary>::from_client(&sent).unwrap().days, diary.days);
    sent["days"][1][30]["at"] = json!("soon");
    assert_eq!(violations(Doc::<Diary>::from_client(&sent)), ["days:type"]);
}

#[tokio::test]
async fn far_dates_survive_client_json_and_a_relaxed_export() {
    #[derive(Collection, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Lease {
        id: Id<Lease>,
        ends: Vec<DateTime>,
    }

    let (db, folder) = (open!(Lease), tempfile::tempdir().unwrap());
    let ends = [253_402_300_799_999, 253_402_300_800_000, -62_167_219_200_001, i64::MAX, i64::MIN]
        .map(DateTime::from_millis);
    let sent =
        db.insert(Lease { id: Id::of(1), ends: ends.into() }).await.unwrap().to_client().unwrap();
    assert_eq!(
        sent["ends"].as_array().unwrap()[..3],
        ["9999-12-31T23:59:59.999Z", "+010000-01-01T00:00:00Z", "-000001-12-31T23:59:59.999Z"]
    );
    assert_eq!(Doc::<Lease>::from_client(&sent).unwrap().ends, ends);

    let file = folder.path().join("leases.json");
    db.find::<Lease>().export(&file).relaxed().await.unwrap();
    db.remove_all::<Lease>().await.unwrap();
    db.import::<Lease>(&file).await.unwrap();
    assert_eq!(db.by_id::<Lease>(1).await.unwrap().unwrap().ends, ends);
}

#[cfg(feature = "url")]
#[tokio::test]
async fn a_url_is_text_in_its_normal_form() {
    #[derive(Collection, Debug)]
    #[tyr(key = i32, unregistered)]
    struct Bookmark {
        id: Id<Bookmark>,
        to: url::Url,
    }

    let (db, p) = (open!(Bookmark), Bookmark::path());
    let mut new =
        Doc::<Bookmark>::from_client(&json!({ "_id": 1, "to": "FTP://Example.com" })).unwrap();
    db.save(&mut new).await.unwrap();
    let found = db.find().filter(p.to().eq(&new.to) & p.to().starts_with("ftp:")).await.unwrap();
    assert_eq!(found[0].to_client().unwrap()["to"], "ftp://example.com/");
    assert_eq!(violations(new.apply_client(&json!({ "to": "/relative" }))), ["to:type"]);
}

#[tokio::test]
async fn generic_code_has_the_id_and_runtime_filters_take_ids_and_links() {
    #[derive(Collection)]
    #[tyr(key = i32, unregistered)]
    struct Contact {
        #[tyr(primary_key)]
        number: Id<Contact>,
        email: Email,
    }

    async fn others<T: Collection>(db: &Db, id: Id<T>) -> u64 {
        db.find::<T>().filter(Id::<T>::path().ne(id)).count().await.unwrap()
    }

    let db = open!(Contact);
    db.insert_many(
        [1, 2, 3].map(|number| Contact { number: Id::of(number), email: "a@example.com".into() }),
    )
    .await
    .unwrap();
    db.update(1, Contact::path().email().set(String::from("b@example.com"))).await.unwrap();
    assert_eq!(db.by_id::<Contact>(1).required().await.unwrap().email.as_str(), "b@example.com");
    assert_eq!(others(&db, Id::<Contact>::of(1)).await, 2);
    let (key, links) = (Id::<Contact>::path(), [Link::<Contact>::to(1), Link::to(2)]);
    let among =
        Filter::is_in(key.as_path(), &links) | Filter::is_in(key.as_path(), [Id::<Contact>::of(3)]);
    assert_eq!(db.records(Contact::info()).filter(among).count().await.unwrap(), 3);
}
