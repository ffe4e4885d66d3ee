//! What each step does to documents.

use tyr::bson::{Bson, Decimal128, Document, Uuid, bson};
use tyr::migrate::{Scalar, Step};
use tyr::prelude::*;

use super::{all, bare, failure, only, put};

/// Runs `step` on documents that the server changes, and on twins that the process has to, since they
/// have a `_history`. Then it checks the way down, if `undoes`.
async fn check(step: Step, cases: &[(Document, Document)], undoes: bool) {
    let db = bare().await;
    let twins = |pick: fn(&(Document, Document)) -> &Document| {
        let both = cases
            .iter()
            .flat_map(|case| [doc! {}, doc! { "_history": [] }].map(|more| (pick(case), more)));
        let numbered = (0..).zip(both).map(|(id, (fields, more))| {
            Document::from_iter([doc! { "_id": id }, fields.clone(), more].into_iter().flatten())
        });
        Vec::from_iter(numbered)
    };
    let (before, after) = (twins(|case| &case.0), twins(|case| &case.1));
    put(&db, "t", before.clone()).await;
    let (migrations, changed) =
        (only([step]), before.iter().zip(&after).filter(|(a, b)| a != b).count());
    let dry = db.migrate(&migrations).dry_run().await.unwrap();
    assert_eq!(
        (dry.steps[0].documents, all(&db, "t").await),
        (changed as u64, before.clone()),
        "{dry}"
    );
    let report = db.migrate(&migrations).await.unwrap();
    assert_eq!(
        (all(&db, "t").await, report.steps[0].documents),
        (after, changed as u64),
        "{report}"
    );
    if undoes {
        db.migrate(&migrations).down().await.unwrap();
        assert_eq!(all(&db, "t").await, before, "{report}");
    }
}

fn same(fields: Document) -> (Document, Document) {
    (fields.clone(), fields)
}

async fn refusal(step: Step, mut fields: Document) -> String {
    let (db, migrations) = (bare().await, only([step]));
    fields.insert("_id", 7);
    put(&db, "t", [fields.clone()]).await;
    let dry = db.migrate(&migrations).dry_run().await.unwrap();
    assert!(!dry.would_succeed(), "{dry}");
    let message = failure(db.migrate(&migrations).await);
    assert_eq!(all(&db, "t").await, [fields]);
    message
}

#[tokio::test]
async fn a_conversion_that_mends_a_mixture_has_no_way_down() {
    let db = bare().await;
    put(&db, "t", [doc! { "_id": 1, "a": 12 }, doc! { "_id": 2, "a": "13.5" }]).await;
    let migrations = only([Step::convert_type("t", "a", Scalar::String, Scalar::Double)]);
    db.migrate(&migrations).await.unwrap();
    let refusal = failure(db.migrate(&migrations).down().await);
    assert!(refusal.contains("had the new form already"), "{refusal}");
    assert_eq!(all(&db, "t").await, [doc! { "_id": 1, "a": 12.0 }, doc! { "_id": 2, "a": 13.5 }]);
}

#[tokio::test]
async fn a_rename_reaches_every_depth_and_takes_a_links_copy_along() {
    let copy = doc! { "_id": 1, "name": "A" };
    let cases = [
        (doc! { "a": 1, "z": 2 }, doc! { "b": 1, "z": 2 }),
        (doc! { "a": null }, doc! { "b": null }),
        (doc! { "a": [{ "a": 1 }] }, doc! { "b": [{ "a": 1 }] }),
        (doc! { "a": 1, "a_": &copy }, doc! { "b": 1, "b_": &copy }),
        (doc! { "a": 1, "a_": "no copy" }, doc! { "b": 1, "a_": "no copy" }),
        (doc! { "a": 1, "aId": 2, "a_": &copy }, doc! { "b": 1, "aId": 2, "a_": &copy }),
        same(doc! { "z": 1 }),
    ];
    check(Step::rename("t", "a", "b"), &cases, true).await;
    let nested = [
        (doc! { "x": { "a": 1 } }, doc! { "x": { "b": 1 } }),
        (
            doc! { "x": [{ "a": 1 }, 5, {}, [{ "a": 2 }]] },
            doc! { "x": [{ "b": 1 }, 5, {}, [{ "b": 2 }]] },
        ),
        same(doc! { "x": 5, "a": 1 }),
    ];
    for (path, name) in [("x.a", "b"), ("x.a", "x.b")] {
        check(Step::rename("t", path, name), &nested, true).await;
    }
    let map = (
        doc! { "m": { "k.1": { "a": 1 }, "$k": { "a": 2 } } },
        doc! { "m": { "k.1": { "b": 1 }, "$k": { "b": 2 } } },
    );
    check(Step::rename("t", "m._.a", "b"), &[map], true).await;
}

#[tokio::test]
async fn a_rename_overwrites_no_value() {
    let free = [
        (doc! { "a": 1, "b": null }, doc! { "b": 1 }),
        (doc! { "a": null, "b": 2 }, doc! { "b": 2 }),
        (doc! { "a": 2, "b": 2 }, doc! { "b": 2 }),
    ];
    check(Step::rename("t", "a", "b"), &free, false).await;
    assert_eq!(
        refusal(Step::rename("t", "a", "b"), doc! { "a": 1, "b": 2 }).await,
        "the migration `only` stopped at \"t: rename a to b\": in the document 7, `a` and `b` both have a value; \
         remove one, or add `keep_existing()` to discard that of `a`"
    );
    let kept = Step::rename("t", "a", "b").keep_existing();
    assert!(!kept.is_reversible());
    check(kept, &[(doc! { "a": 1, "b": 2 }, doc! { "b": 2 })], false).await;
}

#[tokio::test]
async fn a_move_goes_into_and_out_of_documents() {
    let inwards = [
        (doc! { "city": "Oslo" }, doc! { "home": { "city": "Oslo" } }),
        (doc! { "city": "Oslo", "home": null }, doc! { "home": { "city": "Oslo" } }),
        (
            doc! { "city": "Oslo", "home": { "zip": 1 } },
            doc! { "home": { "zip": 1, "city": "Oslo" } },
        ),
        (doc! { "city": null }, doc! {}),
    ];
    check(Step::move_field("t", "city", "home.city"), &inwards, false).await;
    let in_elements =
        (doc! { "l": [{ "p": { "n": 1, "k": 2 } }] }, doc! { "l": [{ "p": { "k": 2 }, "n": 1 }] });
    check(Step::move_field("t", "l.p.n", "l.n"), &[in_elements], true).await;
    let wrapped = (doc! { "home": "Main St" }, doc! { "home": { "street": "Main St" } });
    check(Step::move_field("t", "home", "home.street"), &[wrapped], true).await;

    for (from, to, fields, reason) in [
        ("city", "home.city", doc! { "city": "Oslo", "home": "text" }, "is not a single document"),
        ("city", "home.city", doc! { "city": "Oslo", "home": [{}] }, "is not a single document"),
        ("home.city", "city", doc! { "home": [{ "city": "Oslo" }] }, "is not a single document"),
        ("home.city", "home", doc! { "home": { "city": "Oslo", "zip": 1 } }, "holds more than"),
    ] {
        let message = refusal(Step::move_field("t", from, to), fields).await;
        assert!(message.contains(reason), "{message}");
    }
}

#[tokio::test]
async fn a_backfill_fills_only_what_is_absent_and_a_drop_removes_the_copy_too() {
    let cases = [
        (doc! {}, doc! { "a": "$new" }),
        (doc! { "a": null }, doc! { "a": "$new" }),
        same(doc! { "a": "own" }),
        same(doc! { "a": [null] }),
    ];
    check(Step::backfill("t", "a", "$new"), &cases, false).await;
    let nested = [
        (doc! { "x": {} }, doc! { "x": { "a": 0 } }),
        (doc! { "x": [{}, { "a": 1 }, null] }, doc! { "x": [{ "a": 0 }, { "a": 1 }, null] }),
        same(doc! { "x": null }),
        same(doc! {}),
    ];
    check(Step::backfill("t", "x.a", 0).undo_with(Step::drop("t", "x.a")), &nested, false).await;
    let dropped = [
        (doc! { "a": 1, "z": 2 }, doc! { "z": 2 }),
        (doc! { "a": [1], "a_": [{ "_id": 1 }] }, doc! {}),
        (doc! { "a": 1, "a_": 5 }, doc! { "a_": 5 }),
    ];
    check(Step::drop("t", "a"), &dropped, false).await;
}

fn values<const N: usize>(pairs: [(Bson, Bson); N]) -> [(Document, Document); N] {
    pairs.map(|(before, after)| (doc! { "a": before }, doc! { "a": after }))
}

fn decimal(text: &str) -> Bson {
    text.parse::<Decimal128>().unwrap().into()
}

#[tokio::test]
async fn a_unit_converts_every_kind_of_number() {
    let heavier = values([
        (bson!(1.5), bson!(1500.0)),
        (bson!(2), bson!(2000)),
        (bson!(-2_i64), bson!(-2000_i64)),
        (decimal("1.005"), decimal("1005")),
        (bson!([1, [0.5], null]), bson!([1000, [500.0], null])),
        (Bson::Null, Bson::Null),
    ]);
    check(Step::convert_unit("t", "a", U!("kg"), U!("g")), &heavier, true).await;
    let wider = values([(bson!(3_000_000), bson!(3_000_000_000_i64))]);
    check(Step::convert_unit("t", "a", U!("kg"), U!("g")), &wider, false).await;
    let lighter = values([(bson!(1500), bson!(1.5)), (bson!(300.0), bson!(0.3))]);
    check(Step::convert_unit("t", "a", U!("g"), U!("kg")), &lighter, false).await;
    let metric = values([
        (bson!(50), bson!(127)),
        (bson!(1), bson!(2.54)),
        (bson!(2_000_000_000), bson!(5_080_000_000_i64)),
    ]);
    check(Step::convert_unit("t", "a", U!("in"), U!("cm")), &metric, false).await;
    let hot = values([
        (bson!(100), bson!(212)),
        (bson!(-40.0), bson!(-40.0)),
        (bson!(37.0), bson!(98.6)),
    ]);
    check(Step::convert_unit("t", "a", U!("degC"), U!("degF")), &hot, false).await;
    let inner = (doc! { "m": { "k": 1 }, "d": [1, 2] }, doc! { "m": { "k": 1000 }, "d": [1, 2] });
    check(Step::convert_unit("t", "m._", U!("kg"), U!("g")), &[inner], true).await;
    let second = (doc! { "d": [1, 2] }, doc! { "d": [1, 2000] });
    check(Step::convert_unit("t", "d.1", U!("kg"), U!("g")), &[second], true).await;

    for value in [bson!("5 kg"), bson!([i64::MAX]), decimal("1.23456789012345678901")] {
        let message =
            refusal(Step::convert_unit("t", "a", U!("kg"), U!("g")), doc! { "a": value }).await;
        assert!(message.contains("in the document 7, `a` holds"), "{message}");
    }
}

#[tokio::test]
async fn a_type_converts_exactly_or_not_at_all() {
    use Scalar::{Boolean, Date, Decimal, Double, Int32, Int64, String};
    let (id, uuid, day) = (ObjectId::new(), Uuid::new(), DateTime::from_millis(86_400_000));
    for (from, to, before, after) in [
        (String, Int32, bson!("-42"), bson!(-42)),
        (String, Int64, bson!("9223372036854775807"), bson!(i64::MAX)),
        (String, Double, bson!("0.1"), bson!(0.1)),
        (String, Decimal, bson!("19.90"), decimal("19.90")),
        (String, Boolean, bson!("true"), bson!(true)),
        (String, Date, bson!("1970-01-02T00:00:00Z"), day.into()),
        (String, Scalar::ObjectId, id.to_hex().into(), id.into()),
        (String, Scalar::Uuid, uuid.to_string().into(), uuid.into()),
        (Int32, Int64, bson!([5, null]), bson!([5_i64, null])),
        (Int64, Double, bson!(5_i64), bson!(5.0)),
        (Int32, Boolean, bson!(1), bson!(true)),
        (Int64, Date, bson!(86_400_000_i64), day.into()),
        (Double, Decimal, bson!(0.1), decimal("0.1")),
    ] {
        check(Step::convert_type("t", "a", from, to), &values([(before, after)]), true).await;
    }
    let mixed = values([
        (bson!("7"), bson!(7)),
        (bson!(7.0), bson!(7)),
        (bson!(7), bson!(7)),
        (bson!("7.00"), bson!(7)),
    ]);
    check(Step::convert_type("t", "a", String, Int32), &mixed, false).await;
    for (to, value) in [
        (Int32, bson!("n/a")),
        (Int32, bson!("7\n")),
        (Int32, bson!(1.5)),
        (Int32, bson!(1_i64 << 40)),
        (Double, bson!(i64::MAX)),
        (Double, bson!("NaN")),
        (Boolean, bson!(2)),
        (Date, bson!("2026-02-30")),
        (String, bson!({ "b": 1 })),
    ] {
        let message = refusal(Step::convert_type("t", "a", String, to), doc! { "a": value }).await;
        assert!(message.contains("which the type"), "{message}");
    }
}

#[tokio::test]
async fn a_variant_is_renamed_however_it_is_tagged() {
    let external = values([
        (bson!("Old"), bson!("New")),
        (bson!({ "Old": { "n": 1 } }), bson!({ "New": { "n": 1 } })),
        (bson!(["Old", "Other"]), bson!(["New", "Other"])),
        (bson!({ "Other": "Old" }), bson!({ "Other": "Old" })),
    ]);
    check(Step::rename_variant("t", "a", "Old", "New"), &external, true).await;
    let tagged = (doc! { "a": { "kind": "Old", "n": 1 } }, doc! { "a": { "kind": "New", "n": 1 } });
    check(Step::rename_variant("t", "a.kind", "Old", "New"), &[tagged], true).await;
    check(
        Step::rename_variant("t", "a", 1, 5),
        &values([(bson!(1), bson!(5)), (bson!(2), bson!(2))]),
        true,
    )
    .await;
}

#[tokio::test]
async fn two_variants_that_were_merged_are_not_parted() {
    let (db, migrations) = (bare().await, only([Step::rename_variant("t", "a", "Old", "New")]));
    put(&db, "t", [doc! { "a": "Old" }, doc! { "a": "New" }]).await;
    db.migrate(&migrations).await.unwrap();
    assert!(!db.migrate(&migrations).status().await.unwrap().migrations[0].is_reversible);
    assert!(failure(db.migrate(&migrations).down().await).contains("had the new form already"));
}

#[tokio::test]
async fn a_function_maps_each_document_and_keeps_its_id() {
    let split = Step::map("t", |document| {
        assert!(!document.contains_key("_history"));
        if let Some(Bson::String(name)) = document.remove("name") {
            let (first, last) = name.split_once(' ').ok_or("one word")?;
            document.extend(doc! { "first": first, "last": last });
        }
        Ok(())
    });
    let cases =
        [(doc! { "name": "A B" }, doc! { "first": "A", "last": "B" }), same(doc! { "z": 1 })];
    check(split.clone(), &cases, false).await;
    assert!(refusal(split, doc! { "name": "A" }).await.ends_with("in the document 7, one word"));
    let rekey = Step::map("t", |document| Ok(_ = document.insert("_id", 8)));
    assert!(refusal(rekey, doc! {}).await.contains("may not change `_id`"));
}

#[tokio::test]
async fn a_step_can_keep_to_one_subtype() {
    let cases = [
        (doc! { "__t": "Click", "a": 1 }, doc! { "__t": "Click", "a": 1000 }),
        same(doc! { "__t": "View", "a": 1 }),
        same(doc! { "a": 1 }),
    ];
    let step = || Step::convert_unit("t", "a", U!("s"), U!("ms"));
    check(step().only_where("__t", "Click"), &cases, true).await;
    let base = [(doc! { "a": 1 }, doc! { "a": 1000 }), same(doc! { "__t": "View", "a": 1 })];
    check(step().only_where("__t", Bson::Null), &base, true).await;
}

#[tokio::test]
async fn ids_of_every_type_and_order_are_each_reached_once() {
    let db = bare().await;
    let caseless = doc! { "create": "collated", "collation": { "locale": "en", "strength": 2 } };
    db.database.run_command(caseless).await.unwrap();
    let ids = (0..60).flat_map(|n| {
        let text = format!("{}{n}", if n % 2 == 0 { "a" } else { "B" });
        [
            bson!(n),
            bson!(f64::from(n) + 0.5),
            text.into(),
            ObjectId::new().into(),
            bson!({ "k": n }),
            Uuid::new().into(),
        ]
    });
    let ids = Vec::from_iter(ids.chain([Bson::Null, Bson::MinKey, Bson::MaxKey, true.into()]));
    let count = Step::map("t", |document| Ok(_ = document.insert("n", document.get_i32("n")? + 1)));
    let steps = [
        Step::convert_unit("t", "a", U!("kg"), U!("g")),
        Step::convert_unit("collated", "a", U!("kg"), U!("g")),
        Step::rename_variant("collated", "s", "open", "new"),
        count,
    ];
    for name in ["t", "collated"] {
        put(&db, name, ids.iter().map(|id| doc! { "_id": id, "a": 1, "n": 0, "s": "Open" })).await;
        let rows =
            ids.iter().map(|id| doc! { "__id": id, "_on": DateTime::now(), "_seq": 0, "a": 2 });
        put(&db, &format!("{name}_history"), rows).await;
    }
    db.migrate(&only(steps)).await.unwrap();
    for (name, count) in [("t", 1), ("collated", 0)] {
        for mut document in all(&db, name).await {
            let id = document.remove("_id");
            assert_eq!(document, doc! { "a": 1000, "n": count, "s": "Open" }, "{name} {id:?}");
        }
        for row in all(&db, &format!("{name}_history")).await {
            assert_eq!(row.get_i32("a").unwrap(), 2000, "{name} {row}");
        }
    }
}

#[tokio::test]
async fn documents_that_fill_several_replies_are_all_mapped() {
    let db = bare().await;
    let size = |id| if id % 3 == 0 { 1 } else { 9 << 20 };
    put(&db, "t", (0..5).map(|id| doc! { "_id": id, "text": "x".repeat(size(id)) })).await;
    let measure = Step::map("t", |document| {
        let text = document.remove("text").ok_or("mapped twice")?;
        Ok(_ = document.insert("size", text.as_str().map_or(0, str::len) as i64))
    });
    db.migrate(&only([measure])).await.unwrap();
    assert_eq!(
        all(&db, "t").await,
        Vec::from_iter((0..5).map(|id| doc! { "_id": id, "size": size(id) as i64 }))
    );
}

#[tokio::test]
async fn a_step_that_cannot_be_right_is_refused_before_any_runs() {
    let db = bare().await;
    put(&db, "items", [doc! { "_id": 1, "a": 1 }]).await;
    for (step, reason) in [
        (Step::rename("items", "_id", "key"), "would change `_id`"),
        (Step::drop("items", "a..b"), "for a path"),
        (Step::drop("items", "$where"), "for a path"),
        (Step::drop("items", "m._"), "needs a field's name"),
        (Step::drop("", "a"), "names no collection"),
        (Step::rename("items", "x.a", "y.a"), "use `move_field`"),
        (Step::rename("items", "a", "a"), "leaves the field where it is"),
        (Step::move_field("items", "m._.a", "a"), "into or out of an array or a map"),
        (Step::drop("items", "a").keep_existing(), "takes no `keep_existing`"),
        (Step::sync_indexes().only_where("a", 1), "takes no `only_where`"),
        (Step::drop("itemss", "a"), "did you mean `items`?"),
    ] {
        let message = failure(db.migrate(&only([Step::drop("items", "a"), step])).await);
        assert!(message.contains(reason), "{message}");
    }
    assert_eq!(all(&db, "items").await, [doc! { "_id": 1, "a": 1 }]);
}

#[tokio::test]
async fn a_way_down_keeps_to_the_same_documents_and_gives_integers_back_whole() {
    let fill = Step::backfill("t", "a", 0).undo_with(Step::drop("t", "a")).only_where("k", 1);
    check(fill, &[(doc! { "k": 1 }, doc! { "k": 1, "a": 0 }), same(doc! { "k": 2, "a": 5 })], true)
        .await;
    check(
        Step::convert_unit("t", "a", U!("g"), U!("kg")),
        &values([(bson!(1005.0), bson!(1.005))]),
        true,
    )
    .await;
    let nearly = values([(bson!(1.005 * 1000.0), bson!(1005))]);
    check(Step::convert_type("t", "a", Scalar::Double, Scalar::Int32), &nearly, false).await;
}
