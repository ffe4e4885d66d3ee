//! The past, after a migration.

use tyr::bson::Bson;
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

use super::{all, bare, failure, only, put, release};
use crate::support::pause;

fn steps() -> Vec<Step> {
    let split = Step::map("parcel", |parcel| {
        if let Some(Bson::String(name)) = parcel.remove("name") {
            parcel.insert("words", Vec::from_iter(name.split(' ')));
        }
        Ok(())
    });
    let join = Step::map("parcel", |parcel| {
        if let Some(Bson::Array(words)) = parcel.remove("words") {
            parcel.insert("name", Vec::from_iter(words.iter().filter_map(Bson::as_str)).join(" "));
        }
        Ok(())
    });
    vec![
        Step::rename("parcel", "weight", "mass"),
        Step::convert_unit("parcel", "mass", U!("kg"), U!("g")),
        Step::convert_unit("parcel", "parts.size", U!("m"), U!("cm")),
        Step::rename("parcel", "parts.size", "length"),
        Step::move_field("parcel", "home.city", "city"),
        Step::move_field("parcel", "zip", "home.zip"),
        Step::rename_variant("parcel", "state", "Sent", "Shipped"),
        Step::backfill("parcel", "carrier", "post").undo_with(Step::drop("parcel", "carrier")),
        split.undo_with(join),
    ]
}

macro_rules! in_both_formats {
    ($($name:ident: $format:literal),*) => {$(
        mod $name {
            use super::*;

            mod old {
                use super::*;

                #[derive(Collection, Clone, Debug, PartialEq)]
                #[tyr(key = i32, historical = $format, unregistered)]
                pub struct Parcel {
                    pub id: Id<Parcel>,
                    pub zip: i32,
                    #[tyr(historical)] pub name: String,
                    #[tyr(historical)] pub weight: f64,
                    #[tyr(historical)] pub parts: Vec<Part>,
                    #[tyr(historical)] pub home: Home,
                    #[tyr(historical)] pub state: State,
                    #[tyr(historical)] pub scans: i32,
                }

                #[derive(Embedded, Clone, Debug, PartialEq)]
                pub struct Part { pub size: i32 }

                #[derive(Embedded, Clone, Debug, PartialEq)]
                pub struct Home { pub city: String, pub floor: i32 }

                #[derive(Embedded, Clone, Debug, PartialEq)]
                pub enum State { Packed, Sent { days: i32 } }

                pub fn parcel(id: i32) -> Parcel {
                    let (home, parts) = (Home { city: "Oslo".into(), floor: 1 }, vec![Part { size: 1 }]);
                    Parcel { id: Id::of(id), zip: 9, name: "a b".into(), weight: 1.5, parts, home, state: State::Packed, scans: 0 }
                }
            }

            #[derive(Collection, Clone, Debug, PartialEq)]
            #[tyr(key = i32, historical = $format, unregistered)]
            struct Parcel {
                id: Id<Parcel>,
                #[tyr(historical)] words: Vec<String>,
                #[tyr(historical)] mass: f64,
                #[tyr(historical)] parts: Vec<Part>,
                #[tyr(historical)] home: Home,
                #[tyr(historical)] city: String,
                #[tyr(historical)] state: State,
                #[tyr(historical)] carrier: String,
                #[tyr(historical)] scans: i32,
            }

            #[derive(Embedded, Clone, Debug, PartialEq)]
            struct Part { length: i32 }

            #[derive(Embedded, Clone, Debug, PartialEq)]
            struct Home { floor: i32, zip: i32 }

            #[derive(Embedded, Clone, Debug, PartialEq)]
            enum State { Packed, Shipped { days: i32 } }

            fn migrated(old: &old::Parcel) -> Parcel {
                Parcel {
                    id: Id::of(1),
                    words: old.name.split(' ').map(str::to_owned).collect(),
                    mass: old.weight * 1000.0,
                    parts: old.parts.iter().map(|part| Part { length: part.size * 100 }).collect(),
                    home: Home { floor: old.home.floor, zip: old.zip },
                    city: old.home.city.clone(),
                    state: match old.state {
                        old::State::Packed => State::Packed,
                        old::State::Sent { days } => State::Shipped { days },
                    },
                    carrier: "post".into(),
                    scans: old.scans,
                }
            }

            #[tokio::test]
            async fn every_revision_has_the_new_form_and_then_the_old_again() {
                let db = open!(Parcel);
                let before = release!(db, old::Parcel);
                let mut parcel = before.insert(old::parcel(1)).await.unwrap();
                let mut past = vec![(pause().await, old::Parcel::clone(&parcel))];
                let edits: [fn(&mut old::Parcel); 8] = [
                    |parcel| parcel.weight = 2.0,
                    |parcel| parcel.parts.push(old::Part { size: 2 }),
                    |parcel| parcel.home.city = "Bergen".into(),
                    |parcel| (parcel.state, parcel.weight) = (old::State::Sent { days: 1 }, 0.25),
                    |parcel| parcel.scans += 1,
                    |parcel| (parcel.name, parcel.home.floor) = ("c a b".into(), 2),
                    |parcel| parcel.state = old::State::Sent { days: 2 },
                    |parcel| parcel.parts.reverse(),
                ];
                for edit in edits {
                    edit(&mut parcel);
                    before.save(&mut parcel).comment("edited").await.unwrap();
                    past.push((pause().await, old::Parcel::clone(&parcel)));
                }

                let migrations = only(steps());
                let dry = db.migrate(&migrations).dry_run().await.unwrap();
                let report = db.migrate(&migrations).await.unwrap();
                let counts = |report: &tyr::migrate::Report| Vec::from_iter(report.steps.iter().map(|step| (step.documents, step.history_rows)));
                assert_eq!(counts(&dry), counts(&report));
                let revisions = db.revisions::<Parcel>(1).await.unwrap();
                assert_eq!((revisions.len(), revisions[1].comment()), (past.len(), Some("edited")));
                for (revision, (time, then)) in revisions.iter().zip(&past) {
                    assert_eq!(*revision.value().unwrap(), migrated(then));
                    assert_eq!(*db.by_id::<Parcel>(1).as_of(*time).await.unwrap().unwrap(), migrated(then));
                }
                let change = &revisions[1].changes()[0];
                assert_eq!((change.path.name(), &change.before, &change.after), ("mass".into(), &Some(1500.0.into()), &Some(2000.0.into())));

                db.migrate(&migrations).down().await.unwrap();
                for (time, then) in &past {
                    assert_eq!(*before.by_id::<old::Parcel>(1).as_of(*time).await.unwrap().unwrap(), *then);
                }
            }

            #[tokio::test]
            async fn a_dropped_field_leaves_the_past_too() {
                let db = open!(old::Parcel);
                let (parcel, p) = (db.insert(old::parcel(1)).await.unwrap(), old::Parcel::path());
                db.update(&parcel, p.name().set("secret") & p.scans().inc(1)).await.unwrap();
                db.update(&parcel, p.name().set("other")).await.unwrap();
                db.migrate(&only([Step::drop("parcel", "name")])).await.unwrap();
                let stored = format!("{:?}{:?}", all(&db, "parcel").await, all(&db, "parcel_history").await);
                assert!(!stored.contains("name") && stored.contains("scans"), "{stored}");
            }

            #[tokio::test]
            async fn a_step_without_history_leaves_the_past_as_it_was() {
                let db = open!(old::Parcel);
                let (parcel, p) = (db.insert(old::parcel(1)).await.unwrap(), old::Parcel::path());
                let then = pause().await;
                db.update(&parcel, p.parts().push(old::Part { size: 2 })).await.unwrap();
                let clear = Step::map("parcel", |parcel| Ok(_ = parcel.insert("parts", Bson::Array(Vec::new()))));
                db.migrate(&only([clear.without_history()])).await.unwrap();
                assert_eq!(db.by_id(&parcel).await.unwrap().unwrap().parts, []);
                assert_eq!(*db.by_id(&parcel).as_of(then).await.unwrap().unwrap(), *parcel);
            }

            #[tokio::test(flavor = "multi_thread")]
            async fn writes_that_are_made_meanwhile_keep_a_true_past() {
                let db = open!(old::Parcel);
                db.insert_many((0..150).map(old::parcel)).await.unwrap();
                let stop = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false));
                let writers = Vec::from_iter((0..64).map(|task| {
                    let (db, stop) = (Db::clone(&db), stop.clone());
                    tokio::spawn(async move {
                        let mut count = 0;
                        while count == 0 || !stop.load(std::sync::atomic::Ordering::Relaxed) && count < 20 {
                            let id = Id::<old::Parcel>::of((task * 7 + count * 13) % 150);
                            db.update(id, old::Parcel::path().scans().inc(1)).await.unwrap();
                            count += 1;
                        }
                        count
                    })
                }));
                let double = Step::map("parcel", |parcel| Ok(_ = parcel.insert("weight", parcel.get_f64("weight")? * 2.0)));
                db.migrate(&only([Step::convert_unit("parcel", "weight", U!("kg"), U!("g")), double])).await.unwrap();
                stop.store(true, std::sync::atomic::Ordering::Relaxed);
                let mut written = futures_util::future::try_join_all(writers).await.unwrap().into_iter().sum::<i32>();
                for parcel in db.find::<old::Parcel>().await.unwrap() {
                    written -= parcel.scans;
                    let revisions = db.revisions(&parcel).await.unwrap();
                    let past = Vec::from_iter(revisions.iter().map(|one| one.value().map(|then| (then.scans, then.weight)).unwrap()));
                    assert_eq!(past, Vec::from_iter((0..=parcel.scans).map(|scans| (scans, 3000.0))));
                }
                assert_eq!(written, 0);
            }
        }
    )*};
}

in_both_formats!(patches: "patch", rows: "document");

#[tokio::test]
async fn the_rows_of_removed_documents_and_tyranids_partial_rows_follow() {
    let (db, on) = (bare().await, DateTime::from_millis);
    put(&db, "t", [doc! { "_id": 1, "a": 3, "b": 2, "c": 10 }]).await;
    let rows = [
        doc! { "_id": 1, "__id": 1, "_on": on(1), "_partial": false, "a": 1, "b": 1 },
        doc! { "_id": 2, "__id": 1, "_on": on(2), "_partial": true, "b": 2 },
        doc! { "_id": 3, "__id": 1, "_on": on(3), "_partial": true, "a": 3 },
        doc! { "_id": 4, "__id": 2, "_on": on(1), "_seq": 0, "_removed": true, "a": 5, "b": 5 },
    ];
    put(&db, "t_history", rows).await;
    let sum = Step::map("t", |t| {
        Ok(_ = t.insert("sum", t.get_i32("x")? + t.get_i32("b")? + t.get_i32("c").unwrap_or(0)))
    });
    let migrations = [Migration::new("sum")
        .step(Step::rename("t", "a", "x"))
        .step(sum)
        .step(Step::backfill("t", "d", 0))];
    db.migrate(&migrations).await.unwrap();
    let mut rows = all(&db, "t_history").await;
    rows.iter_mut().for_each(|row| {
        *row = row.clone().into_iter().filter(|(key, _)| !key.starts_with('_')).collect()
    });
    let expected = [
        doc! { "x": 1, "b": 1, "sum": 12, "d": 0 },
        doc! { "b": 2, "sum": 13 },
        doc! { "x": 3, "sum": 15 },
        doc! { "x": 5, "b": 5, "sum": 10, "d": 0 },
    ];
    assert_eq!(rows, expected);
}

#[tokio::test]
async fn a_collection_that_is_only_named_like_a_history_is_left_alone() {
    let db = bare().await;
    for name in ["t", "t_history"] {
        put(&db, name, [doc! { "_id": 1, "a": 1 }]).await;
    }
    db.migrate(&only([Step::drop("t", "a")])).await.unwrap();
    assert_eq!(all(&db, "t_history").await, [doc! { "_id": 1, "a": 1 }]);
}

#[tokio::test]
async fn an_earlier_value_that_does_not_convert_stops_the_step() {
    use tyr::migrate::Scalar;
    let (db, stored) = (
        bare().await,
        doc! { "_id": 1, "a": "5", "_history": [{ "o": 1.0, "p": { "a": ["n/a"] } }] },
    );
    put(&db, "t", [stored.clone()]).await;
    let message = failure(
        db.migrate(&only([Step::convert_type("t", "a", Scalar::String, Scalar::Int32)])).await,
    );
    assert!(message.contains("at an earlier time, `a` holds \"n/a\""), "{message}");
    assert_eq!(all(&db, "t").await, [stored]);
}

#[tokio::test]
async fn each_revision_is_chosen_by_its_own_value() {
    let db = bare().await;
    let patches = [doc! { "o": 1.0, "p": { "k": ["Card"] } }];
    put(&db, "t", [doc! { "_id": 1, "k": "Cash", "a": 2, "_history": &patches[..] }]).await;
    let row = |id, k| doc! { "_id": id, "__id": 2, "_on": DateTime::from_millis(0), "_seq": id, "k": k, "a": 3 };
    put(&db, "t_history", [row(0, "Card"), row(1, "Cash")]).await;
    db.migrate(&only([Step::convert_unit("t", "a", U!("s"), U!("ms")).only_where("k", "Card")]))
        .await
        .unwrap();
    let patches = [doc! { "o": 1.0, "p": { "k": ["Card"], "a": [2000] } }];
    assert_eq!(
        all(&db, "t").await,
        [doc! { "_id": 1, "k": "Cash", "a": 2, "_history": &patches[..] }]
    );
    assert_eq!(
        Vec::from_iter(all(&db, "t_history").await.iter().map(|row| row.get_i32("a").unwrap())),
        [3000, 3]
    );
}

#[tokio::test]
async fn copies_inside_a_historical_field_keep_no_old_form_in_its_past() {
    #[derive(Collection)]
    #[tyr(key = i32, unregistered)]
    struct Item {
        id: Id<Item>,
        weight: f64,
    }

    #[derive(Collection)]
    #[tyr(key = i32, unregistered, historical = "document")]
    struct Cart {
        id: Id<Cart>,
        #[tyr(historical)]
        lines: Vec<Line>,
    }

    #[derive(Embedded)]
    struct Line {
        #[tyr(denormal(weight))]
        item: Link<Item>,
    }

    let db = open!(Cart);
    db.insert(Item { id: Id::of(1), weight: 1.5 }).await.unwrap();
    db.insert(Cart { id: Id::of(1), lines: vec![Line { item: Link::to(1) }] }).await.unwrap();
    db.migrate(&only([Step::convert_unit("item", "weight", U!("kg"), U!("g"))])).await.unwrap();
    let copy = async |name| {
        all(&db, name).await[0].get_array("lines").unwrap()[0]
            .as_document()
            .unwrap()
            .get("item_")
            .cloned()
    };
    assert_eq!(copy("cart").await, Some(doc! { "_id": 1, "weight": 1500.0 }.into()));
    assert_eq!(copy("cart_history").await, Some(doc! { "_id": 1 }.into()));
}
