//! The fuzzer's seeds and findings, and input past the limits, in a process with little memory.

use serde_json::{Value as Json, json};
use tyr::Path;
use tyr::bson::{Bson, Document, doc};
use tyr::history::patch;
use tyr::prelude::*;
use tyr::units::Units;
use tyr_fuzz::model::Thing;

/// An allocation past it aborts the process.
#[global_allocator]
static MEMORY: cap::Cap<std::alloc::System> = cap::Cap::new(std::alloc::System, 512 << 20);

#[track_caller]
fn refused<T>(result: Result<T, impl ToString>, why: &str) {
    let message = result.err().expect("it was accepted").to_string();
    assert!(message.contains(why) && message.len() < 5000, "{message:.5000}");
}

/// Dropping it would take a stack as deep as it is.
fn nested(levels: usize, wrap: fn(Json) -> Json) -> &'static Json {
    Box::leak(Box::new((0..levels).fold(json!({}), |inner, _| wrap(inner))))
}

#[test]
fn every_kept_input_passes_its_check() {
    for (name, check) in tyr_fuzz::TARGETS {
        let inputs = std::fs::read_dir(format!("inputs/{name}")).unwrap();
        let run = inputs.map(|input| check(&std::fs::read(input.unwrap().path()).unwrap()));
        assert!(run.count() > 0, "{name}");
    }
}

#[test]
fn bson_that_nests_a_million_levels_or_lies_about_its_length_is_refused() {
    const LEVELS: u32 = 1_000_000;
    let opening = |level: u32| [&((LEVELS - level) * 8 + 5).to_le_bytes()[..], b"\x03a\0"].concat();
    let mut deep = Vec::from_iter((0..LEVELS).flat_map(opening));
    deep.extend([5, 0, 0, 0, 0].into_iter().chain([0].repeat(LEVELS as usize)));
    refused(tyr::codec::from_raw::<Document>(&deep), "200 levels");
    for tag in [2, 3, 4, 5, 15] {
        let liar = [13, 0, 0, 0, tag, b'a', 0, 255, 255, 255, 127, 0, 0];
        refused(tyr::codec::from_raw::<Document>(&liar), "malformed");
    }
}

#[test]
fn deep_or_wide_json_is_refused() {
    let things = Thing::info();
    let deep = nested(100_000, |inner| Json::from_iter([("free", inner)]));
    refused(Filter::parse(things, deep), "100 levels");
    refused(Update::parse(things, deep), "100 levels");
    refused(Record::from_client(things, deep), "100 levels");
    refused(Filter::parse(things, &json!({ "$or": vec![json!({ "big": 1 }); 20_000] })), "10000");
    refused(Filter::parse(things, &json!({ "name": { "$regex": "((a{999}){999}){999}" } })), "");
    refused(Record::from_client(things, &json!({ "tags": vec![1; 100_000] })), "Tags");
}

#[test]
fn long_paths_and_units_are_refused() {
    let things = Thing::info();
    refused(Path::parse(things, &"parent.".repeat(1_000_000)), "1024");
    refused(Path::parse(things, &"free.".repeat(100)), "64");
    refused(Record::new(things).set("trees.2000000000.left", Bson::Null), "trees");
    refused(Units::parse(&"(".repeat(10_000_000)), "1024");
    refused(Units::parse("m99999999999999999999"), "999");
}

/// It would not end if the time doubled with each step.
#[test]
fn a_projection_of_the_longest_paths_is_worked_out() {
    for deep in [format!("free{}", ".a".repeat(60)), format!("trees{}", ".left".repeat(60))] {
        let both =
            Projection::parse(Thing::info(), &format!("{deep}.x {deep}.y -{deep}.y")).unwrap();
        let includes =
            |last| both.includes(&Path::parse(Thing::info(), &format!("{deep}.{last}")).unwrap());
        assert_eq!([includes("x"), includes("y"), includes("z")], [true, false, false]);
    }
}

#[test]
fn a_small_patch_cannot_make_a_huge_document() {
    let copies = Document::from_iter((1..1000).map(|at| (at.to_string(), 0.into())));
    let mut large = doc! { "a": ["x".repeat(4 << 20)] };
    refused(patch::apply(&mut large, &doc! { "a": [0, copies] }), "does not apply");
    for entry in [doc! { "4000000000": [1] }, doc! { "0": [0, i64::MAX] }] {
        refused(patch::apply_array(&mut vec![Bson::Null], &entry), "does not apply");
    }
    let gap = |key: i32| (key.to_string(), tyr::bson::bson!([0, { "1000": 0 }]));
    refused(patch::apply(&mut doc! {}, &(0..20_000).map(gap).collect()), "does not apply");
}

#[test]
fn a_deep_import_is_refused() {
    let error = tyr_fuzz::import("deep", r#"{"free":"#.repeat(1_000_000).as_bytes());
    refused(error.map_or(Ok(()), Err), "200 levels");
}

#[test]
fn no_small_change_to_a_kept_file_makes_an_import_panic() {
    for (name, check) in
        tyr_fuzz::TARGETS.into_iter().filter(|(name, _)| ["import", "table"].contains(name))
    {
        for input in std::fs::read_dir(format!("inputs/{name}")).unwrap() {
            let input = std::fs::read(input.unwrap().path()).unwrap();
            for at in 0..input.len() {
                check(&input[..at]);
                for piece in ["", "é", "\"", "/", ":", "\0"] {
                    check(&[&input[..at], piece.as_bytes(), &input[at + 1..]].concat());
                }
            }
        }
    }
}
