//! One update means the same in every way of writing it.
//!
//! Twin collections hold the same documents under the same rules. One of each pair also has a
//! rule on the whole struct that refuses nothing, so that its documents are always read.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::{StreamExt, stream};
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tyr::Error;
use tyr::bson::{Bson, Decimal128, Document, bson, doc};
use tyr::prelude::*;

use crate::support::TestDb;

const DOCUMENTS: i32 = 4;

#[derive(Embedded, Clone, Debug)]
struct Part {
    #[tyr(range = -5..=5)]
    size: Option<i32>,
    marks: Vec<i32>,
}

fn decimal(text: &str) -> Decimal128 {
    text.parse().unwrap()
}

fn pick<T: Clone>(dice: &mut TestRng, choices: &[T]) -> T {
    choices[dice.random_range(0..choices.len())].clone()
}

const WORDS: [&str; 4] = ["a", "A", "é", "$count"];
const LONGS: [i64; 7] = [0, 1, -1, 7, i64::MAX, i64::MIN + 1, 1 << 53];
const DOUBLES: [f64; 8] = [0.0, 0.1, -0.1, 0.2, 0.7, 1.0, 1e308, -1e-320];
const DECIMALS: [&str; 7] = [
    "0",
    "0.10",
    "-2.5",
    "1000000000000000000000000000000",
    "5E-5",
    "9999999999999999999999999999999999",
    "-0.5",
];

/// Each field is one of its choices, or is missing.
fn stored(dice: &mut TestRng, id: i32) -> Document {
    let choices = [
        ("count", bson!([0_i64, 3, 10_i64, -4_i64, null])),
        ("long", bson!([0_i64, i64::MAX, i64::MIN, 5, null])),
        ("small", bson!([0, 250, 255])),
        ("share", bson!([0.1, 0.3, 0.9, 0, null])),
        ("weight", bson!([1e308, 0.1, 2, null])),
        ("price", DECIMALS.map(|text| Bson::from(decimal(text))).to_vec().into()),
        ("word", bson!(["a", "é", null])),
        ("tags", bson!([[], ["a"], ["a", "A", "a"]])),
        ("part", bson!([null, {}, { "size": 5, "marks": [1, 2] }, { "size": null }])),
        ("parts", bson!([[], [{ "size": 1 }], [{ "size": 5, "marks": [3] }, {}]])),
        ("scores", bson!([{}, { "a": i32::MAX }, { "a": 1, "b": 2 }])),
    ];
    let mut row = doc! { "_id": id, "version": 0_i64 };
    for (key, values) in choices {
        if dice.random_range(0..6) > 0 {
            row.insert(key, pick(dice, values.as_array().unwrap()));
        }
    }
    row
}

trait Twin: tyr::Stored<Key = i32> {
    fn filter(dice: &mut TestRng) -> Filter<Self>;
    fn update(dice: &mut TestRng) -> Update<Self>;
}

macro_rules! twins {
    ($($name:ident [$($options:tt)*] [$($kept:tt)*];)*) => {$(
        #[derive(Collection, Debug)]
        #[tyr(key = i32, unregistered, $($options)*)]
        struct $name {
            id: Id<$name>,
            #[tyr(range = 0..=10, $($kept)*)]
            count: Option<i64>,
            #[tyr($($kept)*)]
            long: Option<i64>,
            #[tyr(default = 7, $($kept)*)]
            small: u8,
            #[tyr(range = 0.0..1.0, $($kept)*)]
            share: Option<f64>,
            weight: Option<f64>,
            #[tyr($($kept)*)]
            price: Option<Decimal128>,
            #[tyr($($kept)*)]
            word: Option<String>,
            #[tyr(length = ..=3)]
            tags: Vec<String>,
            #[tyr($($kept)*)]
            part: Option<Part>,
            parts: Vec<Part>,
            scores: BTreeMap<String, i32>,
            #[tyr(version)]
            version: i64,
        }

        impl Twin for $name {
            fn filter(dice: &mut TestRng) -> Filter<Self> {
                let (t, number, word) = (Self::path(), dice.random_range(0..DOCUMENTS), pick(dice, &WORDS));
                let all = [
                    t.id().gte(0), t.id().gte(0), t.id().ne(number), t.count().lt(i64::from(number)), t.word().ne(word),
                    t.word().matches(r"^\w$"), t.tags().contains(word), t.part().is_some(), t.part().size().is_none(),
                    t.price().gt(decimal("0")), t.parts().any(|part| part.size().gte(number)),
                ];
                pick(dice, &all)
            }

            fn update(dice: &mut TestRng) -> Update<Self> {
                let (t, word, at) = (Self::path(), pick(dice, &WORDS), dice.random_range(0..3));
                let (few, long, double) = (dice.random_range(-6..7_i32), pick(dice, &LONGS), pick(dice, &DOUBLES));
                let (price, key) = (decimal(pick(dice, &DECIMALS)), pick(dice, &["a", "b"]));
                let all = [
                    t.count().inc(i64::from(few)), t.count().inc(long), t.count().set(i64::from(few)), t.count().unset(),
                    t.count().min(i64::from(few)), t.count().max(long), t.count().set_null(),
                    t.long().inc(long), t.long().dec(long), t.long().max(long), t.long().min(long),
                    t.small().inc(few.unsigned_abs() as u8), t.small().dec(few.unsigned_abs() as u8), t.small().max(9),
                    t.share().inc(double), t.share().dec(double), t.share().set(double),
                    t.weight().inc(double), t.weight().min(double),
                    t.price().inc(price), t.price().dec(price), t.price().max(price),
                    t.word().set(word), t.word().min(word), t.word().max(word), t.word().unset(),
                    t.tags().push(word), t.tags().add_to_set(word), t.tags().push_all([word, word]), t.tags().pull(word),
                    t.tags().at(at).set(word), t.tags().pull_where(|tag| tag.matches(r"^\w$")),
                    t.part().size().inc(few), t.part().size().set(few), t.part().size().unset(), t.part().set_null(),
                    t.part().marks().push(few), t.part().marks().pull(1), t.part().marks().at(at).inc(few),
                    t.parts().each().size().inc(few), t.parts().at(at).size().max(few), t.parts().each().marks().add_to_set(3),
                    t.parts().push(Part { size: Some(few), marks: vec![] }), t.parts().pull_where(|part| part.size().lt(few)),
                    t.count().mul(i64::from(few)), t.long().mul(long), t.small().mul(few.unsigned_abs() as u8), t.share().mul(double),
                    t.weight().mul(double), t.price().mul(price), t.price().mul(price), t.part().size().mul(few), t.parts().each().size().mul(few),
                    t.tags().pop_first(), t.part().marks().pop_last(), t.parts().each().marks().pop_first(),
                    t.tags().push_with([word, "z"], |push| push.at(at).keep_last(3)), t.part().marks().push_with([few], |push| push.keep_first(at)),
                    t.tags().update_where(|tag| tag.ne(word), |tag| tag.set("b")), t.tags().update_where(|tag| tag.matches(r"^\w$"), |tag| tag.set(word)),
                    t.parts().update_where(|part| part.size().lt(few) | part.marks().contains(3), |part| part.size().inc(few) & part.marks().push(few)),
                    t.parts().update_where(|part| part.size().is_none(), |part| part.size().set(few)),
                    t.parts().update_where(|part| !part.marks().is_empty(), |part| part.marks().update_where(|mark| mark.gt(few), |mark| mark.mul(few))),
                    t.scores().key(key).inc(few), t.scores().key(key).min(few), t.scores().remove_key(key),
                ];
                pick(dice, &all)
            }
        }
    )*};
}

twins! {
    Direct [] [];
    Read [validate = |_| Ok(())] [];
    DirectPatch [historical = "patch"] [historical];
    ReadPatch [historical = "patch", validate = |_| Ok(())] [historical];
    Rows [historical = "document"] [historical];
}

/// Keys in order, and numbers whatever their width or scale.
fn canonical(value: &Bson) -> String {
    match value {
        Bson::Document(fields) => {
            let fields = fields.iter().filter(|(key, _)| *key != "_history");
            format!("{:?}", BTreeMap::from_iter(fields.map(|(key, value)| (key, canonical(value)))))
                .replace(['\\', '"'], "")
        }
        Bson::Array(items) => {
            format!("[{}]", Vec::from_iter(items.iter().map(canonical)).join(", "))
        }
        Bson::Int32(number) => number.to_string(),
        Bson::Int64(number) => number.to_string(),
        Bson::Double(number) => format!("{:e}", number + 0.0),

        Bson::Decimal128(number) => {
            let text = number.to_string();
            let digits = String::from_iter(
                text.split('E').next().unwrap().chars().filter(char::is_ascii_digit),
            );
            format!("{:e}/{}", text.parse::<f64>().unwrap() + 0.0, digits.trim_matches('0'))
        }
        other => other.to_string(),
    }
}

/// What one seed's writes report, store and record.
async fn story<T: Twin>(db: &TestDb, seed: u64) -> (Vec<String>, Vec<String>) {
    let dice = &mut TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
    let first = seed as i32 * DOCUMENTS;
    db.raw::<T>().delete_many(doc! {}).await.unwrap();
    db.seed::<T>(Vec::from_iter((first..first + DOCUMENTS).map(|id| stored(dice, id)))).await;
    let mut lines = Vec::new();
    for _ in 0..6 {
        let (filter, id, way) =
            (T::filter(dice), first + dice.random_range(0..DOCUMENTS), dice.random_range(0..4));
        let update =
            Update::all(Vec::from_iter((0..dice.random_range(1..3)).map(|_| T::update(dice))));
        let write = async |db: &Db| match way % 2 {
            0 => db.update_many(filter.clone(), update.clone()).await,
            _ => db.update(Id::<T>::of(id), update.clone()).await,
        };
        let result = if way < 2 || !seed.is_multiple_of(4) {
            write(db).await
        } else {
            db.transaction(async |tx| write(&tx).await).await
        };
        let report = match result {
            Ok(updated) => format!("{updated:?}"),
            // Where an update has several faults, each way may name another.
            Err(Error::Invalid(_) | Error::Unfit { .. } | Error::Query(_))
                if update.paths().count() > 1 || way % 2 == 0 =>
            {
                "refused".into()
            }
            Err(error) => format!("{error:?}").split(['(', ' ']).next().unwrap().to_owned(),
        };
        let rows = canonical(&db.stored::<T>().await.into());
        lines.push(format!(
            "{way} {id} {:?} {:?}: {report} {rows}",
            filter.to_document(),
            update.to_document()
        ));
    }
    let mut history = Vec::new();
    for id in (first..first + DOCUMENTS).filter(|_| T::info().history_format().is_some()) {
        for revision in db.revisions(Id::<T>::of(id)).await.unwrap().iter().skip(1) {
            let changes =
                BTreeSet::from_iter(revision.changes().iter().map(|one| format!("{one:?}")));
            history.extend((!changes.is_empty()).then(|| format!("{id} {changes:?}")));
        }
    }
    (lines, history)
}

#[tokio::test(flavor = "multi_thread")]
async fn every_way_of_writing_gives_the_same_documents_counts_errors_and_revisions() {
    let db = open!(Direct, Read, DirectPatch, ReadPatch, Rows);
    db.sync_indexes().await.unwrap();
    for seed in 0..std::env::var("TYR_CASES").map_or(60, |cases| cases.parse().unwrap()) {
        let (read, direct, read_patch, direct_patch, rows) = tokio::join!(
            story::<Read>(&db, seed),
            story::<Direct>(&db, seed),
            story::<ReadPatch>(&db, seed),
            story::<DirectPatch>(&db, seed),
            story::<Rows>(&db, seed),
        );
        for (name, (lines, _)) in [
            ("direct", &direct),
            ("read patch", &read_patch),
            ("direct patch", &direct_patch),
            ("rows", &rows),
        ] {
            lines
                .iter()
                .zip(&read.0)
                .for_each(|(line, expected)| assert_eq!(line, expected, "{name}, seed {seed}"));
        }
        assert_eq!(direct_patch.1, read_patch.1, "seed {seed}");
        assert_eq!(rows.1.len(), read_patch.1.len(), "seed {seed}");
        db.sent();
    }
}

/// What one update of each of many documents reports, stores and records.
async fn crowd_story<T: Twin>(seed: u64, at_once: bool) -> Vec<String> {
    const CROWD: i32 = 96;
    let schema = tyr::Schema::builder().with::<T>();
    let db = TestDb::open_with(schema, |options| options.max_pool_size = Some(2)).await;
    db.sync_indexes().await.unwrap();
    let dice = &mut TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
    db.seed::<T>(Vec::from_iter((0..CROWD).map(|id| stored(dice, id)))).await;
    let writes = (0..CROWD).map(|id| db.update(Id::<T>::of(id), T::update(dice)).into_future());
    let results = stream::iter(writes).buffered(if at_once { CROWD as usize } else { 1 });
    let mut lines: Vec<_> = results.map(|result| format!("{result:?}")).collect().await;
    // What the server says of an error holds times.
    lines
        .iter_mut()
        .filter(|line| line.starts_with("Err(Driver"))
        .for_each(|line| line.truncate(10));
    lines.extend(db.stored::<T>().await.into_iter().map(|row| canonical(&row.into())));
    for id in (0..CROWD).filter(|_| T::info().history_format().is_some()) {
        let revisions = db.revisions(Id::<T>::of(id)).await.unwrap();
        lines.extend(revisions.iter().map(|one| format!("{:?}", one.changes())));
    }
    lines
}

#[tokio::test]
async fn an_update_does_the_same_in_a_batch_as_alone() {
    async fn compare<T: Twin>(seed: u64) {
        let (alone, together) =
            tokio::join!(crowd_story::<T>(seed, false), crowd_story::<T>(seed, true));
        assert_eq!(alone.len(), together.len());
        alone.iter().zip(&together).for_each(|(one, other)| assert_eq!(one, other, "seed {seed}"));
    }
    for seed in 0..std::env::var("TYR_CASES").map_or(2, |cases| cases.parse().unwrap()) {
        compare::<Direct>(seed).await;
        compare::<Read>(seed).await;
        compare::<DirectPatch>(seed).await;
        compare::<Rows>(seed).await;
    }
}
