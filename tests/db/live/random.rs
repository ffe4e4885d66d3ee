//! Random filters, documents and writes.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::{Value as Json, json};
use tyr::bson::{Bson, Document, bson};
use tyr::prelude::*;

use super::Mirror;

#[derive(Collection)]
#[tyr(key = i32, unregistered)]
struct Thing {
    id: Id<Thing>,
    number: Option<f64>,
    text: Option<String>,
    list: Vec<Option<i32>>,
    set: BTreeSet<i32>,
    map: BTreeMap<String, Option<i32>>,
    part: Option<Part>,
    parts: Vec<Option<Part>>,
    free: Option<Bson>,
}

#[derive(Embedded)]
struct Part {
    a: Option<i32>,
    list: Vec<i32>,
}

struct Dice(TestRng);

impl Dice {
    fn new(seed: u8) -> Self {
        Self(TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]))
    }

    fn pick<T>(&mut self, all: impl IntoIterator<Item = T>) -> T {
        let mut all = Vec::from_iter(all);
        all.swap_remove(self.0.random_range(0..all.len()))
    }

    fn some<T, C: FromIterator<T>>(&mut self, mut one: impl FnMut(&mut Self) -> T) -> C {
        (0..self.pick(0..3)).map(|_| one(self)).collect()
    }

    fn number(&mut self) -> Bson {
        let number = self.pick(0..3);
        self.pick([Bson::Int32(number), Bson::Int64(number.into()), Bson::Double(number.into())])
    }

    fn or_null(&mut self, one: fn(&mut Self) -> Bson) -> Bson {
        if self.pick(0..4) == 0 { Bson::Null } else { one(self) }
    }

    fn sparse(&mut self, whole: Document) -> Document {
        whole.into_iter().filter(|_| self.pick(0..4) > 0).collect()
    }

    fn part(&mut self) -> Bson {
        let whole =
            doc! { "a": self.or_null(Self::number), "list": self.some::<_, Bson>(Self::number) };
        self.sparse(whole).into()
    }

    fn free(&mut self) -> Bson {
        match self.pick(0..6) {
            0 => self.some(Self::free),
            1 => bson!({ "a": self.free() }),
            2 => self.pick([bson!("a"), bson!(true), Bson::Null]),
            _ => self.number(),
        }
    }

    fn thing(&mut self, id: i32) -> Document {
        let whole = doc! {
            "number": self.pick([bson!(1), bson!(1.5), bson!(-0.0), bson!(f64::NAN), bson!(2_i64), Bson::Null]),
            "text": self.pick([bson!("a"), bson!("ab"), bson!("B"), bson!("é"), bson!(""), Bson::Null]),
            "list": self.some::<_, Bson>(|dice| dice.or_null(Self::number)),
            "set": self.some::<_, Bson>(Self::number),
            "map": self.some::<_, Document>(|dice| (dice.pick(["a", "b"]).to_owned(), dice.or_null(Self::number))),
            "part": self.or_null(Self::part),
            "parts": self.some::<_, Bson>(|dice| dice.or_null(Self::part)),
            "free": self.free(),
        };
        [("_id".to_owned(), id.into())].into_iter().chain(self.sparse(whole)).collect()
    }

    fn test(&mut self) -> Json {
        let value = |dice: &mut Self| {
            dice.pick([
                json!(0),
                json!(1),
                json!(1),
                json!(2),
                json!(1.5),
                json!(null),
                json!("a"),
                json!("NaN"),
                json!([]),
                json!([1]),
                json!([0, 1]),
                json!({ "a": 1 }),
            ])
        };
        let operator = self.pick([
            "$eq",
            "$eq",
            "$ne",
            "$lt",
            "$gte",
            "$in",
            "$nin",
            "$all",
            "$exists",
            "$size",
            "$not",
            "$elemMatch",
        ]);
        json!({ operator: match operator {
            "$in" | "$nin" | "$all" => self.some(value),
            "$exists" => self.pick([true, false]).into(),
            "$size" => self.pick(0..3).into(),
            "$elemMatch" if self.pick([true, false]) => json!({ self.pick(["a", "list"]): self.test() }),
            "$not" | "$elemMatch" => self.test(),
            _ => value(self),
        } })
    }

    fn json(&mut self) -> Json {
        let paths = "number text list list.0 list._ set map map.a map._ part part.a part.list parts parts.a parts.list parts.1 parts.0.a parts.0.list.1 free free.a free.0";
        match self.pick(0..6) {
            0 => json!({ self.pick(["$and", "$or", "$nor"]): [self.json(), self.json()] }),
            _ => json!({ self.pick(paths.split(' ')): self.test() }),
        }
    }

    fn filter(&mut self) -> (Json, Filter<Thing>) {
        std::iter::repeat_with(|| self.json())
            .find_map(|json| {
                Some((json.clone(), Filter::parse(Thing::info(), &json).ok()?.typed()))
            })
            .unwrap()
    }
}

#[tokio::test]
async fn the_matcher_agrees_with_mongod_wherever_a_live_query_uses_it() {
    let (db, mut dice) = (open!(Thing), Dice::new(1));
    let things = Vec::from_iter((0..150).map(|id| dice.thing(id)));
    db.seed::<Thing>(things.clone()).await;
    let (mut disagreements, mut selective) = (Vec::new(), 0);
    for _ in 0..2000 {
        let (json, filter) = dice.filter();
        if json.to_string().contains("free.") {
            continue; // A live query asks the server about these.
        }
        let in_memory = things.iter().map(|thing| filter.matches(thing).unwrap());
        let on_server =
            db.raw::<Thing>().distinct("_id", filter.to_document().unwrap()).await.unwrap();
        let differs = |(thing, matches): &(&Document, bool)| {
            on_server.contains(thing.get("_id").unwrap()) != *matches
        };
        disagreements.extend(
            things
                .iter()
                .zip(in_memory)
                .find(differs)
                .map(|(thing, matches)| format!("{json} is {matches} in memory of {thing}")),
        );
        selective += usize::from((1..things.len()).contains(&on_server.len()));
    }
    disagreements.sort_by_key(String::len);
    assert!(
        disagreements.is_empty(),
        "{} disagreements:\n{}",
        disagreements.len(),
        disagreements[..disagreements.len().min(25)].join("\n")
    );
    assert!(selective > 700, "{selective}");
}

#[tokio::test]
async fn a_live_result_equals_a_fresh_query_after_random_writes() {
    let (db, mut dice, t) = (open!(Thing), Dice::new(2), Thing::path());
    let mut mirrors = Vec::new();
    for round in 0..12 {
        let writes = Vec::from_iter(
            (0..15)
                .map(|_| (dice.pick(0..4), dice.pick(0..20)))
                .collect::<Vec<_>>()
                .into_iter()
                .map(|(kind, id)| (kind, id, dice.thing(id))),
        );
        let writing = async {
            for (kind, id, thing) in writes {
                match kind {
                    0 => _ = db.remove::<Thing>(id).await.unwrap(),
                    1 => {
                        _ = db
                            .update_many(
                                t.id().gte(id) & t.id().lt(id + 4),
                                t.list().push(1) & t.text().unset(),
                            )
                            .await
                            .unwrap()
                    }
                    _ => {
                        _ = db
                            .raw::<Thing>()
                            .replace_one(doc! { "_id": id }, thing)
                            .upsert(true)
                            .await
                            .unwrap()
                    }
                }
            }
        };
        let queries =
            [dice.filter().1, dice.filter().1, t.text().starts_with("a") | dice.filter().1]
                .map(|filter| db.find().filter(filter));
        let window = db
            .find()
            .filter(dice.filter().1)
            .sort(t.number().asc().then(t.id().asc()))
            .skip(round % 2)
            .limit(4);
        // Each subscribes while the writes are under way, so a gap would lose one.
        let subscribing =
            futures_util::future::join_all(queries.into_iter().chain([window]).map(Mirror::of));
        mirrors.extend(tokio::join!(writing, subscribing).1);
        for mirror in &mut mirrors {
            mirror.converge().await;
        }
    }
}
