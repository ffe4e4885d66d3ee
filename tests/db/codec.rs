//! The stored form of every kind of field.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::{Deserialize, Serialize};
use tyr::Value;
use tyr::bson::{self, Binary, Bson, Decimal128, Document, bson};
use tyr::codec::{from_bson, from_raw, to_bson, to_raw};
use tyr::prelude::*;

use crate::model::{Continent, User};
use crate::support::assert_fails;

#[derive(Embedded, Serialize, Deserialize, Clone, Debug, PartialEq)]
#[serde(rename_all = "camelCase")]
struct Everything {
    small_number: i8,
    unsigned: u32,
    wide: i64,
    ratio: f64,
    #[serde(rename = "t", alias = "txt")]
    text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    maybe: Option<bool>,
    nothing: Option<i32>,
    #[serde(skip)]
    cache: u8,
    date: DateTime,
    oid: ObjectId,
    set: BTreeSet<i32>,
    map: BTreeMap<String, Vec<i32>>,
    pair: (i32, String),
    tree: Tree,
    external: External,
    internal: Internal,
    adjacent: Adjacent,
    untagged: Untagged,
    meters: Meters,
    #[serde(flatten)]
    flat: Flat,
}

#[derive(Embedded, Serialize, Deserialize, Clone, Debug, PartialEq)]
struct Tree {
    left: Option<Box<Tree>>,
    rest: Vec<Tree>,
}

#[derive(Embedded, Serialize, Deserialize, Clone, Debug, PartialEq)]
#[serde(rename_all = "snake_case")]
enum External {
    PlainOne,
    Wrapped(i32),
    Pair(i32, bool),
    Named { inner: String },
}

#[derive(Embedded, Serialize, Deserialize, Clone, Debug, PartialEq)]
#[serde(tag = "kind")]
enum Internal {
    Empty,
    Named { size: i32 },
    Holding(Flat),
}

#[derive(Embedded, Serialize, Deserialize, Clone, Debug, PartialEq)]
#[serde(tag = "t", content = "c")]
enum Adjacent {
    Empty,
    Text(String),
    Named { size: i32 },
}

#[derive(Embedded, Serialize, Deserialize, Clone, Debug, PartialEq)]
#[serde(untagged)]
enum Untagged {
    Number(i32),
    Text(String),
}

#[derive(Embedded, Serialize, Deserialize, Clone, Debug, PartialEq)]
struct Meters(f64);

#[derive(Embedded, Serialize, Deserialize, Clone, Debug, PartialEq)]
struct Flat {
    level: i32,
}

fn everything() -> impl Strategy<Value = Everything> {
    use prop::collection::{btree_map, btree_set, vec};
    let tree = Just(Tree { left: None, rest: vec![] }).prop_recursive(3, 8, 3, |inner| {
        (prop::option::of(inner.clone()), vec(inner, 0..3))
            .prop_map(|(left, rest)| Tree { left: left.map(Box::new), rest })
    });
    let scalars = any::<(i8, u32, i64, String, Option<bool>, Option<i32>, i64, [u8; 12])>();
    let containers =
        (btree_set(any::<i32>(), 0..4), btree_map("[a-z.$é]{0,4}", vec(0..9, 0..3), 0..4));
    (scalars, -1e9..1e9, containers, tree, any::<(i32, usize)>()).prop_map(
        |(
            (small_number, unsigned, wide, text, maybe, nothing, millis, oid),
            ratio,
            (set, map),
            tree,
            (n, pick),
        )| {
            let named = External::Named { inner: text.clone() };
            Everything {
                external: [
                    External::PlainOne,
                    External::Wrapped(n),
                    External::Pair(n, true),
                    named,
                ][pick % 4]
                    .clone(),
                internal: [
                    Internal::Empty,
                    Internal::Named { size: n },
                    Internal::Holding(Flat { level: n }),
                ][pick % 3]
                    .clone(),
                adjacent: [
                    Adjacent::Empty,
                    Adjacent::Text(text.clone()),
                    Adjacent::Named { size: n },
                ][pick / 4 % 3]
                    .clone(),
                untagged: [Untagged::Number(n), Untagged::Text(text.clone())][pick / 16 % 2]
                    .clone(),
                pair: (n, text.clone()),
                date: DateTime::from_millis(millis),
                oid: ObjectId::from_bytes(oid),
                meters: Meters(ratio),
                flat: Flat { level: n },
                cache: 0,
                small_number,
                unsigned,
                wide,
                ratio,
                text,
                maybe,
                nothing,
                set,
                map,
                tree,
            }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_value_reads_back_as_written(value in everything()) {
        prop_assert_eq!(from_raw::<Everything>(to_raw(&value)?.as_bytes())?, value);
    }

    #[test]
    fn the_bytes_are_those_of_serde(value in everything()) {
        prop_assert_eq!(to_raw(&value)?.into_bytes(), bson::serialize_to_vec(&value)?);
    }

    #[test]
    fn damaged_bytes_never_panic(value in everything(), damage in any::<[(usize, u8); 3]>(), cut: usize) {
        let mut bytes = to_raw(&value)?.into_bytes();
        let length = bytes.len();
        prop_assert!(from_raw::<Everything>(&bytes[..cut % length]).is_err());
        for (at, byte) in damage {
            bytes[at % length] = byte;
            _ = from_raw::<Everything>(&bytes);
            if let Ok(document) = from_raw::<Document>(&bytes) {
                prop_assert!(to_raw(&document).is_ok());
            }
        }
    }
}

#[track_caller]
fn stores<V: Value + PartialEq + Debug>(value: V, stored: impl Into<Bson>) {
    let stored = stored.into();
    assert_eq!(to_bson(&value).unwrap(), stored);
    assert_eq!(from_bson::<V>(&stored).unwrap(), value);
}

#[test]
fn each_type_has_one_stored_form() {
    stores(1_u8, 1_i32);
    stores(1_u32, 1_i64);
    stores(0.5_f32, 0.5);
    stores(Continent::NorthAmerica, 2);
    stores(Link::<User>::to(7), 7);
    let decimal: Decimal128 = "1.10".parse().unwrap();
    stores(decimal, decimal);
    let binary = Binary { subtype: bson::spec::BinarySubtype::Generic, bytes: vec![0, 1] };
    stores(binary.clone(), binary);
    stores(doc! { "any": [1, { "thing": null }] }, doc! { "any": [1, { "thing": null }] });
    stores(BTreeMap::from([(Id::<User>::of(3), true)]), doc! { "3": true });
}

#[test]
fn a_system_time_is_a_date_rounded_down() {
    use std::time::{Duration, UNIX_EPOCH};
    stores(UNIX_EPOCH - Duration::from_millis(5), DateTime::from_millis(-5));
    stores(UNIX_EPOCH + Duration::from_millis(5), DateTime::from_millis(5));
    let just_before = UNIX_EPOCH - Duration::from_micros(1);
    assert_eq!(to_bson(&just_before), Ok(DateTime::from_millis(-1).into()));
    assert_fails(
        to_bson(&(UNIX_EPOCH + Duration::from_millis(u64::MAX))),
        "outside the range of a BSON date",
    );
}

#[cfg(all(feature = "chrono", feature = "jiff", feature = "uuid"))]
#[test]
fn other_crates_dates_and_uuids_are_stored_natively() {
    stores(chrono::DateTime::from_timestamp_millis(-5).unwrap(), DateTime::from_millis(-5));
    stores(jiff::Timestamp::from_millisecond(-5).unwrap(), DateTime::from_millis(-5));
    stores(uuid::Uuid::from_bytes([7; 16]), bson::Uuid::from_bytes([7; 16]));
}

#[test]
fn numbers_convert_only_when_nothing_is_lost() {
    assert_eq!(from_bson::<i32>(&bson!(3.0)), Ok(3));
    assert_eq!(from_bson::<u8>(&bson!(255_i64)), Ok(255));
    assert_eq!(from_bson::<f64>(&bson!(1_i64 << 53)), Ok(2_f64.powi(53)));
    assert_fails(from_bson::<i32>(&bson!(3.5)), "does not fit it exactly");
    assert_fails(from_bson::<u8>(&bson!(256)), "does not fit it exactly");
    assert_fails(from_bson::<u64>(&bson!(-1)), "does not fit it exactly");
    assert_fails(from_bson::<i64>(&bson!(2_f64.powi(63))), "does not fit it exactly");
    assert_fails(from_bson::<f64>(&bson!((1_i64 << 53) + 1)), "does not fit it exactly");
    assert_fails(to_bson(&u64::MAX), "too large for an int64");
}

#[test]
fn defaults_aliases_and_serde_types_are_honoured() {
    #[derive(Embedded, Debug, PartialEq)]
    struct Settings<T> {
        #[tyr(default = 3)]
        retries: i32,
        #[tyr(alias = "host")]
        server: String,
        #[tyr(serde)]
        timeout: std::time::Duration,
        extra: T,
    }
    let stored =
        bson!({ "host": "a", "timeout": { "secs": 2_i64, "nanos": 0_i64 }, "extra": true });
    let timeout = std::time::Duration::from_secs(2);
    let expected = Settings { retries: 3, server: "a".into(), timeout, extra: true };
    assert_eq!(from_bson(&stored), Ok(expected));
}

#[test]
fn nesting_past_the_limit_is_an_error_both_ways() {
    let deep = (0..300).fold(Tree { left: None, rest: vec![] }, |inner, _| Tree {
        left: Some(Box::new(inner)),
        rest: vec![],
    });
    assert!(to_raw(&deep).unwrap_err().to_string().contains("200 levels"));
    let bytes = (0..1000).fold(vec![5, 0, 0, 0, 0], |inner: Vec<u8>, _| {
        [&(inner.len() as i32 + 11).to_le_bytes(), &b"\x03left\0"[..], &inner, &[0]].concat()
    });
    assert!(from_raw::<Tree>(&bytes).unwrap_err().to_string().contains("200 levels"));
    assert!(from_raw::<Document>(&bytes).unwrap_err().to_string().contains("200 levels"));
}
