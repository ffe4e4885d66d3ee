//! What a caller may not read changes no answer.
//!
//! Two databases differ only in that. Each call is made on both, with the same arguments, and must
//! give the same answer and leave the hidden data alone. `TYR_CASES` sets the number of seeds.

mod admin;
mod coverage;
mod of_calls;
mod of_routes;
mod office;
mod pipelines;
mod policy;
mod reads;
mod routes;
mod scopes;
mod set_ups;
mod world;
mod writes;

use std::collections::BTreeMap;
use std::fmt::Debug;

use futures_util::future::LocalBoxFuture;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::{Value as Json, json};
use tyr::bson::{Document, RawDocument};
use tyr::prelude::*;

use self::policy::Policy;
use self::world::World;

#[derive(Clone)]
struct Dice(TestRng);

impl Dice {
    fn new(seed: u32, stream: u8) -> Self {
        let mut bytes = [stream; 32];
        bytes[..4].copy_from_slice(&seed.to_le_bytes());
        Self(TestRng::from_seed(RngAlgorithm::ChaCha, &bytes))
    }

    fn below(&mut self, end: i32) -> i32 {
        (self.0.next_u32() % end.unsigned_abs()) as i32
    }

    fn flip(&mut self) -> bool {
        self.below(2) == 0
    }

    fn pick<T: Clone>(&mut self, all: &[T]) -> T {
        all[self.below(all.len() as i32) as usize].clone()
    }

    /// One of so few values that a guess is often right.
    fn guess(&mut self) -> Option<i32> {
        self.pick(&[None, Some(1), Some(2)])
    }
}

fn seeds(usual: u32) -> std::ops::Range<u32> {
    0..std::env::var("TYR_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

/// What a call is given.
struct Turn<'a> {
    db: Db,
    dice: &'a mut Dice,
    /// Moments in this database's past, which differ from its twin's.
    moments: &'a [DateTime],
}

type Call = (&'static str, for<'a> fn(Turn<'a>) -> LocalBoxFuture<'a, tyr::Result<String>>);

/// A list of calls, each of which gives something to compare.
macro_rules! calls {
    (|$db:ident, $dice:ident, $s:ident, $moments:ident| $($name:ident => $answer:expr,)*) => {
        [$((stringify!($name), |$crate::secrecy::Turn { db: $db, dice: $dice, moments: $moments }| {
            Box::pin(async move {
                let $s = $crate::secrecy::world::Staff::path();
                _ = (&$dice, &$s, $moments);
                let answer = $answer;
                Ok(format!("{answer:?}"))
            })
        })),*]
    };
}
use calls;

/// The stored bytes are the application's to see, and so are not masked by a find handler.
fn unmasked(row: &RawDocument) -> Document {
    let mut row = Document::try_from(row).unwrap();
    row.remove("card");
    row
}

/// Documents in each of their forms, with what is populated in them.
fn whole<'a, T: Collection + 'a>(documents: impl IntoIterator<Item = &'a Doc<T>>) -> Vec<Json> {
    let show = |one: &Doc<T>| json!([one.stored().map(unmasked), one.to_client().ok()]);
    Vec::from_iter(documents.into_iter().map(show))
}

/// The twins' answers are long, so a failure shows only where they part.
#[track_caller]
fn assert_alike(one: impl Debug, other: impl Debug, context: &str) {
    let [one, other] =
        [format!("{one:?}"), format!("{other:?}")].map(|text| text.replace('\\', ""));
    let common = one.chars().zip(other.chars()).take_while(|(a, b)| a == b).count();
    let [one_part, other_part] = [&one, &other]
        .map(|text| String::from_iter(text.chars().skip(common.saturating_sub(300)).take(500)));
    assert!(one == other, "{context}:\n{one_part}\n{other_part}");
    assert!(!one.contains("SECRET"), "{context}: {one}");
}

async fn answer(
    world: &World,
    db: &Db,
    (_, call): &Call,
    dice: &mut Dice,
) -> Result<String, String> {
    let turn = Turn { db: db.clone(), dice, moments: &world.moments };
    call(turn).await.map_err(|error| format!("{error:?}"))
}

/// Makes each call several times on each pair of databases. One that always fails tests nothing.
async fn compare(calls: &[Call], seeds: std::ops::Range<u32>, rounds: usize) {
    let mut unproven = BTreeMap::from_iter(calls.iter().map(|(name, _)| (*name, String::new())));
    for seed in seeds {
        let policy = Policy::random(seed);
        let (one, other) = World::twins(seed, &policy).await;
        let handles = [&one, &other].map(|world| policy.caller(&world.db));
        let mut dice = Dice::new(seed, 0);
        for call in calls.iter().cycle().take(rounds * calls.len()) {
            let mut same = dice.clone();
            let answers = tokio::join!(
                answer(&one, &handles[0], call, &mut dice),
                answer(&other, &handles[1], call, &mut same)
            );
            let context = format!("`{}` with seed {seed}, under {policy:?}", call.0);
            assert_alike(&answers.0, &answers.1, &context);
            match (answers.0, call.0.starts_with("refused")) {
                (Err(error), false) => _ = unproven.entry(call.0).and_modify(|last| *last = error),
                _ => _ = unproven.remove(call.0),
            }
        }
        tokio::join!(one.assert_unharmed(&policy), other.assert_unharmed(&policy));
    }
    assert!(unproven.is_empty(), "these never succeeded: {unproven:?}");
}

#[tokio::test]
async fn reads_give_the_same_answers() {
    compare(reads::CALLS, seeds(6), 3).await;
}

#[tokio::test]
async fn pipelines_give_the_same_answers() {
    compare(pipelines::CALLS, seeds(6), 2).await;
}

#[tokio::test]
async fn writes_give_the_same_answers_and_spare_what_is_hidden() {
    compare(writes::CALLS, seeds(6), 3).await;
}
