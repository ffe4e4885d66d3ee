//! For each kind of value, a collection of untidy documents against plain Rust over what `find` returns.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use rust_decimal::Decimal;
use tyr::aggregate::*;
use tyr::bson::{Bson, Document, bson};
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

use super::{Level, ids};

const DOCUMENTS: i32 = 30;

#[derive(Embedded, Clone, Debug, PartialEq, PartialOrd)]
#[tyr(tag = "kind")]
pub enum Shape {
    #[tyr(alias = "Rect")]
    Square {
        #[tyr(default = 1)]
        side: i32,
    },
    Dot,
    Circle {
        radius: i32,
    },
}

#[derive(Embedded, Clone, Debug, PartialEq, PartialOrd)]
pub enum Fee {
    Waived,
    #[tyr(alias = "Flat")]
    Fixed(i32),
}

#[derive(Embedded, Clone, Debug, PartialEq, PartialOrd)]
pub struct Spot {
    #[tyr(default = 7)]
    x: i32,
    #[tyr(alias = "height")]
    y: Level,
}

/// A document whose `one` is under its name, under its alias or missing.
fn untidy(id: i32, forms: &[Bson], random: &mut TestRng) -> Document {
    let mut below = |count: usize| random.next_u32() as usize % count;
    let mut document = doc! { "_id": id };
    let key = ["one", "one", "old", "unread"][below(4)];
    document.insert(key, &forms[below(forms.len())]);
    match below(5) {
        0 => None,
        1 => document.insert("maybe", [Bson::Null, Bson::Undefined][below(2)].clone()),
        _ => document.insert("maybe", &forms[below(forms.len())]),
    };
    let many = Vec::from_iter((0..below(3)).map(|_| forms[below(forms.len())].clone()));
    match below(6) {
        0 => None,
        1 => document.insert("many", Bson::Null),
        _ => document.insert("many", many),
    };
    document
}

fn different<T: PartialOrd>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut values = Vec::from_iter(values);
    values.sort_by(|a, b| a.partial_cmp(b).unwrap());
    values.dedup();
    values
}

macro_rules! kinds {
    ($($name:ident: $ty:ty = $default:expr, $has_order:literal, $forms:tt;)*) => {$(mod $name {
        use super::*;

        #[derive(Collection, Clone, Debug, PartialEq)]
        #[tyr(key = i32, unregistered)]
        struct Sample {
            id: Id<Sample>,
            #[tyr(alias = "old", default = $default)]
            one: $ty,
            maybe: Option<$ty>,
            many: Vec<$ty>,
        }

        #[derive(Embedded, Debug)]
        struct Group {
            key: Option<$ty>,
            count: i64,
        }

        #[derive(Embedded, Debug, PartialEq)]
        struct Extent {
            least: Option<$ty>,
            most: Option<$ty>,
            different: i64,
            agreeing: i64,
        }

        async fn all(db: &Db) -> Vec<Sample> {
            let found = db.find::<Sample>().sort(Sample::path().id().asc()).await.unwrap();
            found.iter().map(|one| Sample::clone(one)).collect()
        }

        fn having(all: &[Sample], test: impl Fn(&Sample) -> bool) -> Vec<i32> {
            all.iter().filter(|one| test(one)).map(|one| *one.id.key()).collect()
        }

        async fn check_reports(db: &Db, all: &[Sample]) {
            let (s, rows) = (Sample::path(), || db.find::<Sample>().pipeline());
            let values = different(all.iter().map(|one| one.one.clone()));
            assert_eq!(db.find::<Sample>().distinct(s.one()).await.unwrap(), values);
            let elements = different(all.iter().flat_map(|one| one.many.clone()));
            assert_eq!(db.find::<Sample>().distinct(s.many().each()).await.unwrap(), elements);
            for own in &values {
                let equal = rows().filter(|row| row.one().eq(own)).count().await.unwrap();
                assert_eq!(equal as usize, having(all, |one| one.one == *own).len(), "{own:?}");
                let above = rows().filter(|row| expr(row.one()).gt(value(own.clone()))).count();
                assert_eq!(above.await.unwrap() as usize, having(all, |one| one.one > *own).len());
                let holding = rows().filter(|row| row.many().contains(own)).count().await.unwrap();
                assert_eq!(holding as usize, having(all, |one| one.many.contains(own)).len(), "{own:?}");
            }
            let groups = rows().group(|row| row!(Group { key: row.maybe(), count: count() }));
            let groups = groups.sort(|group| expr(group.key()).asc()).await.unwrap();
            let expected = different(all.iter().map(|one| one.maybe.clone())).into_iter().map(|key| {
                let count = having(all, |one| one.maybe == key).len() as i64;
                (key, count)
            });
            let groups = groups.into_iter().map(|group| (group.key, group.count));
            assert_eq!(Vec::from_iter(groups), Vec::from_iter(expected));
            let extent = rows().total(|row| row!(Extent {
                least: min(row.one()),
                most: max(row.one()),
                different: count_distinct(row.one()),
                agreeing: count_where(row.one().eq(row.maybe())),
            }));
            let expected = Extent {
                least: values.first().cloned(),
                most: values.last().cloned(),
                different: values.len() as i64,
                agreeing: having(all, |one| Some(&one.one) == one.maybe.as_ref()).len() as i64,
            };
            assert_eq!(extent.await.unwrap(), expected);
        }

        async fn check_pages(db: &Db) {
            let s = Sample::path();
            for sort in [s.one().asc(), s.maybe().asc(), s.maybe().desc(), s.many().asc(), s.many().desc()] {
                let (mut met, mut cursor) = (Vec::new(), None);
                loop {
                    let find = db.find::<Sample>().sort(sort.clone());
                    let page = find.page_after(cursor.as_ref(), 4).await.unwrap();
                    met.extend(page.items.iter().map(|one| *one.id.key()));
                    cursor = page.next;
                    if cursor.is_none() || met.len() > DOCUMENTS as usize {
                        break;
                    }
                }
                met.sort_unstable();
                assert_eq!(met, Vec::from_iter(0..DOCUMENTS), "{sort:?}");
            }
        }

        async fn check_filters(db: &Db, all: &[Sample]) {
            let (s, matching) = (Sample::path(), |filter: Filter<Sample>| ids(db.find::<Sample>().filter(filter)));
            for own in different(all.iter().map(|one| one.one.clone())) {
                assert_eq!(matching(s.one().eq(&own)).await, having(all, |one| one.one == own), "{own:?}");
                assert_eq!(matching(s.many().contains(&own)).await, having(all, |one| one.many.contains(&own)));
                if $has_order {
                    assert_eq!(matching(s.one().gte(&own)).await, having(all, |one| one.one >= own), "{own:?}");
                    assert_eq!(matching(s.one().lt(&own)).await, having(all, |one| one.one < own), "{own:?}");
                }
            }
            assert_eq!(matching(s.maybe().is_none()).await, having(all, |one| one.maybe.is_none()));
            let is_below = |one: &Sample| one.maybe.as_ref().is_some_and(|maybe| one.one < *maybe);
            assert_eq!(matching(s.one().lt(s.maybe())).await, having(all, is_below));
        }

        #[tokio::test]
        async fn reports_pages_and_normalized_filters_agree_with_rust() {
            let (db, forms) = (open!(Sample), bson!($forms).as_array().unwrap().clone());
            let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[stringify!($name).len() as u8; 32]);
            let documents = Vec::from_iter((0..DOCUMENTS).map(|id| untidy(id, &forms, &mut random)));
            db.seed::<Sample>(documents.clone()).await;
            let read = all(&db).await;
            check_reports(&db, &read).await;
            check_pages(&db).await;

            let advice = "run a migration with `Step::normalize(";
            assert!(db.check().summary().await.unwrap().to_string().contains(advice));
            let step = Step::normalize(Sample::info().db_name());
            db.migrate(&[Migration::new("tidy").step(step)]).await.unwrap();
            let summary = db.check().summary().await.unwrap().to_string();
            assert!(!summary.contains(advice), "{summary}");
            assert_eq!(all(&db).await, read);
            check_filters(&db, &read).await;

            db.raw::<Sample>().drop().await.unwrap();
            let lines = documents.into_iter().map(|one| Bson::from(one).into_canonical_extjson().to_string());
            let text = Vec::from_iter(lines).join("\n");
            db.import_from::<Sample>("samples.jsonl", text.as_bytes()).await.unwrap();
            check_filters(&db, &read).await;

            db.raw::<Sample>().drop().await.unwrap();
            for (one, id) in read.iter().zip(0..) {
                let json = Doc::new(one.clone()).to_client().unwrap();
                let mut record = tyr::Record::from_client(Sample::info(), &json).unwrap();
                match id % 2 {
                    0 => db.save_record(&mut record).await.unwrap(),
                    _ => _ = db.insert(one.clone()).await.unwrap(),
                }
            }
            check_filters(&db, &read).await;
        }
    })*};
}

kinds! {
    integers: i64 = 10, true, [1, 10_i64, 3.0, (-4)];
    floats: f32 = 0.1, true, [0.1, (f64::from(0.1_f32)), 2, 0.3];
    decimals: Decimal = Decimal::new(15, 1), true, ["1.50", 1.5, 100, "9", (Bson::Decimal128("9.0".parse().unwrap()))];
    dates: NaiveDate = NaiveDate::default(), true, ["2024-01-31", "1970-01-01", (DateTime::from_millis(1_706_659_200_000))];
    variants: Level = Level::Medium, true, ["Low", "Mid", "Medium", "High"];
    tagged: Shape = Shape::Dot, true, [{ "kind": "Rect" }, { "kind": "Square", "side": 1 }, { "kind": "Square", "side": 2 }, { "kind": "Dot" }, { "kind": "Circle", "radius": 1 }];
    external: Fee = Fee::Fixed(2), true, ["Waived", { "Flat": 2 }, { "Fixed": 2 }, { "Fixed": 1 }];
    structs: Spot = Spot { x: 7, y: Level::Low }, false, [{ "y": "Low" }, { "x": 7, "height": "Low" }, { "x": 1, "y": "Mid" }, { "x": 1.0, "y": "High" }];
    pairs: (i32, Level) = (1, Level::High), false, [[1, "Mid"], [1, "Medium"], [1, "High"], [0, "Low"]];
    sets: BTreeSet<i32> = BTreeSet::from([3]), false, [[1, 2], [1, 2, 2], [3]];
}
