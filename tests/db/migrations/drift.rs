//! What each change of a struct is found to mean.

// Most of the types exist only for their metadata.
#![allow(dead_code)]

use tyr::migrate::Severity::{self, Breaking, NeedsBackfill, Safe};
use tyr::migrate::{Drift, Snapshot};
use tyr::prelude::*;

/// The drift between two sets of types, each with a collection `T`.
macro_rules! drift {
    ({ $($old:item)* } => { $($new:item)* }) => {
        drift!(@ $($old)*).drift(&drift!(@ $($new)*))
    };
    (@ $($item:item)*) => {{
        $($item)*
        Snapshot::of(&Schema::builder().with::<T>().build().unwrap()).to_string().parse::<Snapshot>().unwrap()
    }};
}

/// Each change as its path, severity, whether both can run, and a part of its text.
#[track_caller]
fn assert_changes(drift: Drift, expected: &[(&str, Severity, bool, &str)]) {
    for (path, severity, side_by_side, text) in expected {
        let mut found = drift.changes.iter().filter(|one| {
            (one.path.as_str(), one.severity, one.side_by_side) == (path, *severity, *side_by_side)
        });
        assert!(found.any(|one| one.to_string().contains(text)), "no {path} {text} in\n{drift}");
    }
    assert_eq!(drift.changes.len(), expected.len(), "{drift}");
}

#[test]
fn rusts_own_names_and_orders_are_no_change() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, a: i32, home: Home, c: String }
        #[derive(Embedded)] struct Home { x: bool }
    } => {
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, home: Place, #[tyr(rename = "a", label = "B")] b: i32, #[tyr(flatten)] rest: Rest }
        #[derive(Embedded)] struct Place { x: bool }
        #[derive(Embedded)] struct Rest { c: String }
    });
    assert!(drift.is_empty() && drift.side_by_side() && drift.severity() == Safe, "{drift}");
}

#[test]
fn fields_come_go_and_are_renamed_or_moved() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered)]
        struct T { id: Id<T>, #[tyr(in = "kg", index)] weight: f64, gone: DateTime, spare: Option<ObjectId>, city: String, nick: Option<bool>, lines: Vec<Line> }
        #[derive(Embedded)] struct Line { qty: i32 }
    } => {
        #[derive(Collection)] #[tyr(unregistered)]
        struct T { id: Id<T>, #[tyr(in = "g", index)] mass: f64, note: Option<i32>, rank: i64, home: Home, #[tyr(alias = "nick")] alias: Option<bool>, lines: Vec<Line> }
        #[derive(Embedded)] struct Line { quantity: i32 }
        #[derive(Embedded)] struct Home { city: String, zip: u16 }
    });
    assert_eq!((drift.severity(), drift.side_by_side()), (Breaking, false));
    assert_changes(
        drift,
        &[
            ("mass", Breaking, false, r#"Step::rename("t", "weight", "mass")"#),
            ("mass", Breaking, false, r#"Step::convert_unit("t", "mass", U!("kg"), U!("g"))"#),
            ("lines.quantity", Breaking, false, r#"Step::rename("t", "lines.qty", "quantity")"#),
            ("alias", NeedsBackfill, false, "filters miss"),
            ("home.city", Breaking, false, r#"Step::move_field("t", "city", "home.city")"#),
            ("home.zip", Breaking, false, "Step::backfill"),
            ("rank", Breaking, false, r#"Step::backfill("t", "rank", ..)"#),
            ("note", Breaking, false, "unless it was `gone` or `spare`"),
            ("gone", Breaking, false, r#"Step::move_field("t", "gone", ..)"#),
            ("spare", Breaking, false, "was removed, or has become"),
        ],
    );
}

#[test]
fn types_defaults_and_rules_change() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered)]
        struct T {
            id: Id<T>, a: i32, b: String, c: Option<i32>, d: i32, e: i64, #[tyr(default = 1)] f: i32, g: String, h: String,
            #[tyr(range = 0..10)] i: i32, #[tyr(range = 0..10)] j: i32, #[tyr(length = ..9)] k: String, l: Option<String>,
        }
    } => {
        #[derive(Collection)] #[tyr(unregistered)]
        struct T {
            id: Id<T>, a: i64, b: i32, c: i32, d: Option<i32>, e: i32, #[tyr(default = 2)] f: i32, g: Vec<String>, #[tyr(pattern = "a")] h: String,
            #[tyr(range = 0..=10)] i: i32, #[tyr(range = 1..10)] j: i32, #[tyr(length = ..5)] k: String, #[tyr(required)] l: Option<String>,
        }
    });
    assert_changes(
        drift,
        &[
            ("a", Safe, false, "from i32 to i64"),
            (
                "b",
                Breaking,
                false,
                r#"Step::convert_type("t", "b", Scalar::String, Scalar::Int32)"#,
            ),
            ("c", NeedsBackfill, false, "newly required"),
            ("d", Safe, false, "may now be absent"),
            ("e", Breaking, false, "Scalar::Int64, Scalar::Int32"),
            ("f", NeedsBackfill, false, r#"Step::backfill("t", "f", 1)"#),
            ("g", Breaking, false, "Step::map"),
            ("g", Safe, false, "may now be absent"),
            ("h", NeedsBackfill, false, "pattern"),
            ("i", Safe, true, "relaxed"),
            ("j", NeedsBackfill, false, ">= 1"),
            ("k", NeedsBackfill, false, "length <= 4"),
            ("l", NeedsBackfill, false, "newly required"),
        ],
    );
}

#[test]
fn variants_and_static_ids_change() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, state: State, #[tyr(flatten)] pay: Pay, wood: Wood }
        #[derive(Embedded)] enum State { Open, Sent { days: i32 }, Lost(bool) }
        #[derive(Embedded)] #[tyr(tag = "kind")] enum Pay { Cash, Card { #[tyr(in = "s")] wait: f64 } }
        #[derive(Collection, Clone, Copy)] #[tyr(unregistered)] enum Wood { Oak = 1, Ash = 2, Elm = 3, Fir = 4 }
    } => {
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, state: State, #[tyr(flatten)] pay: Pay, wood: Wood }
        #[derive(Embedded)] enum State { Open, Shipped { days: i32 }, Held }
        #[derive(Embedded)] #[tyr(tag = "kind")] enum Pay { Coins, Card { #[tyr(in = "ms")] wait: f64 } }
        #[derive(Collection, Clone, Copy)] #[tyr(unregistered)] enum Wood { Oak = 1, Ash = 7, Pine = 4, Yew = 5 }
    });
    assert_changes(
        drift,
        &[
            ("state", Breaking, false, r#"Step::rename_variant("t", "state", "Sent", "Shipped")"#),
            ("state", Breaking, false, "`Lost` was removed"),
            ("state", Safe, false, "`Held` is new"),
            ("kind", Breaking, false, r#"Step::rename_variant("t", "kind", "Cash", "Coins")"#),
            ("wait", Breaking, false, "from s to ms"),
            ("", Breaking, false, r#"Step::rename_variant("t", "wood", 2, 7)"#),
            ("", Breaking, false, "3 (\"Elm\") was removed"),
            ("", Safe, true, "was \"Fir\", and is \"Pine\""),
            ("", Safe, false, "5 (\"Yew\") is new"),
        ],
    );
}

#[test]
fn links_copies_indexes_computed_fields_and_history_change() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered, historical = "document")]
        struct T { id: Id<T>, a: Link<U>, b: Link<U>, #[tyr(denormal(n))] c: Link<U>, #[tyr(historical, index)] n: i32, m: i32 }
        #[derive(Collection)] #[tyr(unregistered, historical = "patch")] struct U { id: Id<U>, #[tyr(historical)] n: i32 }
    } => {
        #[derive(Collection)] #[tyr(unregistered, historical = "document", computed(twice: i32, get = |n| n * 2, db))]
        struct T { id: Id<T>, a: Link<T>, #[tyr(denormal(n))] b: Link<U>, #[tyr(on_delete = "cascade")] c: Link<U>, #[tyr(historical)] n: i32, #[tyr(historical, unique)] m: i32 }
        #[derive(Collection)] #[tyr(unregistered, historical = "document")] struct U { id: Id<U>, #[tyr(historical)] n: i32 }
    });
    assert_changes(
        drift,
        &[
            ("a", Breaking, false, "linked to `u`, and links to `t`"),
            ("b", NeedsBackfill, false, r#"Step::refresh_copies("t")"#),
            ("c", Safe, false, r#"Step::drop("t", "c_")"#),
            ("c", Safe, true, "from none to cascade"),
            ("m", NeedsBackfill, false, "rows of history lack it"),
            ("twice", NeedsBackfill, false, r#"Step::recompute("t")"#),
            ("", Safe, true, "`b_1` is new"),
            ("", NeedsBackfill, true, "`m_1` is new"),
            ("", Safe, true, "`n_1` is no longer declared"),
            ("", NeedsBackfill, false, "migrate_history"),
        ],
    );
}

#[test]
fn a_collections_names_and_key_change() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, u: Link<Old>, v: Link<Pinned> }
        #[derive(Collection)] #[tyr(unregistered)] struct Old { id: Id<Old>, n: i32 }
        #[derive(Collection)] #[tyr(unregistered, id = "p00", db_name = "p")] struct Pinned { id: Id<Pinned> }
    } => {
        #[derive(Collection)] #[tyr(unregistered, key = i32)] struct T { id: Id<T>, u: Link<New>, v: Link<Fixed> }
        #[derive(Collection)] #[tyr(unregistered)] struct New { id: Id<New>, n: i32 }
        #[derive(Collection)] #[tyr(unregistered, id = "p00", db_name = "p")] struct Fixed { id: Id<Fixed> }
    });
    assert_changes(
        drift,
        &[
            ("", Breaking, false, r#"#[tyr(db_name = "old")]"#),
            ("", Breaking, false, "stored UIDs"),
            ("", Safe, true, "name changed from `old`"),
            ("", Safe, true, "name changed from `pinned`"),
            ("_id", Breaking, false, "from ObjectId to i32"),
        ],
    );
}

#[cfg(feature = "access")]
#[test]
fn the_name_of_a_resource_is_stored_in_grants() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered, resource, name = "blog", id = "b00", db_name = "b")] struct T { id: Id<T> }
    } => {
        #[derive(Collection)] #[tyr(unregistered, resource, name = "site", id = "b00", db_name = "b")] struct T { id: Id<T> }
    });
    assert_changes(drift, &[("", Breaking, false, r#"#[tyr(name = "blog")]"#)]);
}

fn suggestions(drift: &Drift) -> Vec<&str> {
    drift.changes.iter().filter_map(|change| change.suggestion.as_deref()).collect()
}

#[test]
fn suggested_steps_come_in_an_order_that_converts_every_value() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, #[tyr(in = "kg", default = 1.5, alias = "wt")] w: f64, tint: Color }
        #[derive(Collection, Clone, Copy)] #[tyr(unregistered)] enum Color { Red = 1 }
    } => {
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, #[tyr(in = "g", default = 1.5, alias = "wt")] w: f64, #[tyr(alias = "tint")] x: Color }
        #[derive(Collection, Clone, Copy)] #[tyr(unregistered)] enum Color { Red = 2 }
    });
    let starts = [
        r#"rename("t", "wt", "w")"#,
        r#"backfill("t", "w", 1.5)"#,
        "convert_unit",
        r#"rename("t", "tint""#,
        r#"rename_variant("t", "x", 1, 2)"#,
    ];
    let steps = suggestions(&drift);
    assert!(
        steps.len() == 5
            && steps.iter().zip(starts).all(|(step, start)| step[6..].starts_with(start)),
        "{drift}"
    );
}

#[test]
fn no_ready_step_is_suggested_where_its_path_would_reach_too_much_or_too_little() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, part: Part, pay: Pay }
        #[derive(Embedded)] struct Part { weight: U!("kg"), parts: Vec<Part> }
        #[derive(Embedded)] #[tyr(tag = "kind")] enum Pay { Cash { wait: U!("s") }, Card { wait: U!("s") } }
    } => {
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, part: Part, pay: Pay }
        #[derive(Embedded)] struct Part { weight: U!("g"), parts: Vec<Part> }
        #[derive(Embedded)] #[tyr(tag = "kind")] enum Pay { Cash { wait: U!("s") }, Card { wait: U!("ms") } }
    });
    assert_changes(
        drift,
        &[
            ("part.weight", Breaking, false, "since the type contains itself"),
            ("pay.wait", Breaking, false, "since other variants store values under the same key"),
        ],
    );
}

#[test]
fn the_order_of_an_indexs_keys_counts() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered, index = |t| Index::new().asc(t.a()).asc(t.b()).name("both"))] struct T { id: Id<T>, a: i32, b: i32 }
    } => {
        #[derive(Collection)] #[tyr(unregistered, index = |t| Index::new().asc(t.b()).asc(t.a()).name("both"))] struct T { id: Id<T>, a: i32, b: i32 }
    });
    assert_changes(drift, &[("", Safe, true, "`both` changed")]);
}

#[test]
fn a_field_that_only_comes_or_only_goes_is_safe() {
    let [small, large] = [
        drift!(@ #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T> }),
        drift!(@ #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, note: Option<i32> }),
    ];
    assert_changes(small.drift(&large), &[("note", Safe, true, "is new")]);
    assert_changes(large.drift(&small), &[("note", Safe, true, r#"Step::drop("t", "note")"#)]);
}

#[test]
fn where_several_pairings_fit_none_is_chosen() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, name: String, surname: String, city: bool, state: State }
        #[derive(Embedded)] enum State { Open, Shut }
    } => {
        #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, given: String, family_name: String, home: Place, work: Place, state: State }
        #[derive(Embedded)] struct Place { city: bool }
        #[derive(Embedded)] enum State { Closed, Live }
    });
    let text = drift.to_string();
    for doubt in [
        "t.name: the field was removed, or has become `family_name` or `given`",
        "t.given: the field is new, and required, unless it was `name` or `surname`",
        "t.city: the field was removed, or has become",
        "`Open` was removed, or has become `Closed` or `Live`",
    ] {
        assert!(text.contains(doubt), "{text}");
    }
    assert!(
        suggestions(&drift).iter().all(|step| step.contains("..") || !step.contains("Step::")),
        "{text}"
    );
}

#[test]
fn a_collection_that_goes_while_another_comes_is_not_safe() {
    let drift = drift!({
        #[derive(Collection)] #[tyr(unregistered, name = "old")] struct T { id: Id<T>, a: i32 }
    } => {
        #[derive(Collection)] #[tyr(unregistered, name = "new")] struct T { id: Id<T>, b: i32 }
    });
    assert_changes(drift, &[("", Safe, true, "is new"), ("", Breaking, false, "has become `new`")]);
}

#[test]
fn a_file_with_no_lengths_shows_no_false_drift() {
    let now =
        drift!(@ #[derive(Collection)] #[tyr(unregistered)] struct T { id: Id<T>, at: [f64; 2] });
    let old: Snapshot = now.to_string().replace(r#""length": 2, "#, "").parse().unwrap();
    assert!(old != now && old.drift(&now).is_empty());
}
