//! An export to a table and an import give the same documents.

use std::collections::BTreeMap;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tyr::bson::{Binary, Bson, Decimal128, bson, spec::BinarySubtype};
use tyr::prelude::*;

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Loose {
    note: Option<String>,
    count: Option<i32>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Firm {
    name: String,
    inner: Option<Loose>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
enum Mode {
    #[tyr(rename = "null")]
    Null,
    #[tyr(rename = "1")]
    One,
    Named(String),
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(tag = "kind")]
enum Pay {
    Cash,
    Card {
        holder: String,
        #[tyr(default = Some(3))]
        tries: Option<i32>,
    },
}

const TEXTS: [&str; 16] = [
    "",
    " ",
    " a ",
    "null",
    "NULL",
    "\\N",
    "\\null",
    "'",
    "''",
    "=1",
    "=\"a\"",
    "#N/A",
    "a,\"b\"\r\n\tc",
    "[1]",
    "007",
    "\u{FEFF}é",
];

fn texts() -> Vec<String> {
    TEXTS.map(str::to_owned).into()
}

fn optional<T>(values: Vec<T>) -> Vec<Option<T>> {
    values.into_iter().map(Some).chain([None, None]).collect()
}

fn loose() -> Vec<Loose> {
    [None, Some(String::new()), Some("a".into())].map(|note| Loose { note, count: None }).into()
}

macro_rules! everything {
    ($($(#[$attribute:meta])* $field:ident: $ty:ty = $values:expr,)*) => {
        #[derive(Collection, Clone, Debug, PartialEq)]
        #[tyr(unregistered, key = i32)]
        struct Everything {
            id: Id<Everything>,
            $($(#[$attribute])* $field: $ty,)*
        }

        fn generated(id: i32, random: &mut TestRng) -> Everything {
            Everything {
                id: Id::of(id),
                $($field: {
                    let mut values: Vec<$ty> = $values.into();
                    values.swap_remove(random.next_u32() as usize % values.len())
                },)*
            }
        }
    };
}

everything! {
    text: String = texts(),
    maybe_text: Option<String> = optional(texts()),
    #[tyr(default = "x")]
    text_with_default: String = texts(),
    #[tyr(default = Some("x".to_owned()))]
    maybe_text_with_default: Option<String> = optional(texts()),
    #[tyr(default = Some(5))]
    number_with_default: Option<i32> = optional(vec![0, -1000]),
    letter: char = [' ', '\'', '-', '1'],
    long: i64 = [i64::MIN, i64::MAX, 1234],
    float: f64 = [1.234, -0.5, 1e300, 5e-324, f64::INFINITY, f64::NEG_INFINITY],
    short_float: f32 = [0.1, 1234.5],
    decimal: Decimal128 = ["1.50", "-1E+30", "1.234"].map(|text| text.parse::<Decimal128>().unwrap()),
    flag: Option<bool> = optional(vec![true, false]),
    date: Option<DateTime> = optional([0, -1, 1_706_659_200_123, i64::MAX].map(DateTime::from_millis).into()),
    link: Option<Link<Everything>> = optional(vec![Link::to(1)]),
    object_id: ObjectId = [ObjectId::from_bytes([0x11; 12])],
    bytes: Binary = [vec![], vec![0xFB, 0xFF]].map(|bytes| Binary { subtype: BinarySubtype::Generic, bytes }),
    mass: U!("kg") = [1.234 * U!("kg")],
    list: Vec<String> = [vec![], vec![String::new()], texts()],
    maybe_list: Option<Vec<Option<i64>>> = optional(vec![vec![], vec![None, Some(i64::MAX)]]),
    map: BTreeMap<String, f64> = [BTreeMap::new(), [("a".to_owned(), 1.0)].into()],
    pair: (i32, String) = [(1, String::new())],
    free: Bson = [Bson::Null, bson!(""), bson!(" a"), bson!("1"), bson!(1), bson!(1.0), bson!({}), bson!("null")],
    mode: Option<Mode> = optional(vec![Mode::Null, Mode::One, Mode::Named(String::new())]),
    loose: Option<Loose> = optional(loose()),
    firm: Option<Firm> = optional(optional(loose()).into_iter().map(|inner| Firm { name: String::new(), inner }).collect()),
    #[tyr(flatten)]
    pay: Pay = [Pay::Cash, Pay::Card { holder: String::new(), tries: None }, Pay::Card { holder: "a".into(), tries: Some(3) }],
}

#[tokio::test]
async fn every_type_comes_back_as_it_was() {
    let (db, folder) = (open!(Everything), tempfile::tempdir().unwrap());
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[3; 32]);
    let all = Vec::from_iter((0..200).map(|id| generated(id, &mut random)));
    db.insert_many(all.clone()).await.unwrap();
    for name in ["all.csv", "all.tsv", "all.csv.gz"] {
        let file = folder.path().join(name);
        db.find::<Everything>().export(&file).await.unwrap();
        assert_eq!(std::fs::read(&file).unwrap().starts_with(&[0x1F, 0x8B]), name.ends_with(".gz"));
        db.remove_all::<Everything>().await.unwrap();
        assert_eq!(db.import::<Everything>(&file).await.unwrap(), 200);
        for (read, written) in db.find::<Everything>().await.unwrap().iter().zip(&all) {
            assert_eq!(&**read, written);
        }
    }
}
