//! For each pair of schemas: data is written with one, the advice is taken, and it is read with the other.

use futures_util::future::LocalBoxFuture;
use tyr::bson::{Bson, Document};
use tyr::migrate::{Drift, Scalar, Severity, Snapshot, Step};
use tyr::prelude::*;

use super::{bare, only};

struct Version {
    name: &'static str,
    schema: Schema,
    write: fn(Db) -> LocalBoxFuture<'static, ()>,
    /// The present and the past.
    read: fn(Db, DateTime) -> LocalBoxFuture<'static, tyr::Result<Vec<Document>>>,
}

#[derive(Embedded, Clone)]
pub struct Home {
    age: i32,
}

#[derive(Embedded, Clone)]
#[tyr(tag = "kind")]
pub enum Pay {
    Card { digits: i32 },
}

macro_rules! versions {
    ($($name:ident { $($(#[$attribute:meta])* $field:ident: $ty:ty = $value:expr),* })*) => {
        vec![$({
            #[derive(Collection)]
            #[tyr(unregistered, key = i32, historical = "document")]
            struct T {
                id: Id<T>,
                #[tyr(historical)]
                turn: bool,
                $($(#[$attribute])* $field: $ty),*
            }
            Version {
                name: stringify!($name),
                schema: Schema::builder().with::<T>().build().unwrap(),
                write: |db| Box::pin(async move {
                    db.insert(T { id: Id::of(1), turn: false, $($field: $value),* }).await.unwrap();
                }),
                read: |db, then| Box::pin(async move {
                    db.update::<T>(1, T::path().turn().set(true)).await?;
                    let (now, past) = (db.by_id::<T>(1).await?.unwrap(), db.find::<T>().as_of(then).await?);
                    Ok([&*now, &*past[0]].map(|one| tyr::codec::to_bson::<T>(one).unwrap().as_document().unwrap().clone()).into())
                }),
            }
        }),*]
    };
}

fn versions() -> Vec<Version> {
    versions! {
        nothing {}
        age { age: i32 = 7 }
        kept_age { #[tyr(historical)] age: i32 = 7 }
        optional_age { #[tyr(historical)] age: Option<i32> = Some(7) }
        years { #[tyr(historical)] years: Option<i64> = Some(7) }
        age_as_text { #[tyr(historical)] age: String = "7".into() }
        age_at_home { #[tyr(historical)] home: Home = Home { age: 7 } }
        first_and_last { first: String = "Ada".into(), last: String = "King".into() }
        given_and_family { given: String = "Ada".into(), family: String = "King".into() }
        pair { at: [f64; 2] = [1.0, 2.0] }
        triple { at: [f64; 3] = [1.0, 2.0, 3.0] }
        list { at: Vec<f64> = vec![1.0] }
        list_with_gaps { at: Vec<Option<f64>> = vec![None, Some(1.0)] }
        pay { #[tyr(flatten)] pay: Pay = Pay::Card { digits: 4 } }
        kept_pay { #[tyr(flatten, historical)] pay: Pay = Pay::Card { digits: 4 } }
    }
}

/// The steps that the advice spells out. `None` if one needs a decision.
fn steps(drift: &Drift) -> Option<Vec<Step>> {
    let scalar = |name: &str| match name.trim_start_matches("Scalar::") {
        "Int32" => Scalar::Int32,
        "Int64" => Scalar::Int64,
        "String" => Scalar::String,
        other => panic!("{other}"),
    };
    let needed = drift.changes.iter().filter(|change| change.severity > Severity::Safe);
    let step = |change: &tyr::migrate::Change| {
        let (name, rest) = change.suggestion.as_ref()?.strip_prefix("Step::")?.split_once('(')?;
        let given =
            Vec::from_iter(rest.split(')').next()?.split(", ").map(|one| one.trim_matches('"')));
        match (name, &given[1..]) {
            // Only a removed document would get this value.
            ("backfill", [path, ".."]) if change.description.contains("historical") => {
                Some(Step::backfill("t", path, Bson::MaxKey))
            }
            ("backfill", [path, "Bson::Null"]) => Some(Step::backfill("t", path, Bson::Null)),
            ("rename", [from, to]) => Some(Step::rename("t", from, to)),
            ("move_field", [from, to]) if *to != ".." => Some(Step::move_field("t", from, to)),
            ("convert_type", [path, from, to]) => {
                Some(Step::convert_type("t", path, scalar(from), scalar(to)))
            }
            _ => None,
        }
    };
    needed.map(step).collect()
}

fn values(value: &Bson) -> Vec<String> {
    match value {
        Bson::Document(all) => {
            all.iter().filter(|(key, _)| *key != "turn").flat_map(|(_, one)| values(one)).collect()
        }
        Bson::Array(all) => all.iter().flat_map(values).collect(),
        Bson::Null => Vec::new(),
        other => vec![other.to_string().replace('"', "")],
    }
}

#[tokio::test]
async fn after_the_advice_everything_reads_with_its_history_and_no_value_is_lost() {
    let (db, versions, mut taken) = (bare().await, versions(), Vec::new());
    for (old, new) in versions.iter().flat_map(|old| versions.iter().map(move |new| (old, new))) {
        let drift = Snapshot::of(&old.schema).drift(&Snapshot::of(&new.schema));
        let Some(steps) = steps(&drift) else { continue };
        let pair = format!("{} to {}", old.name, new.name);
        for name in ["t", "t_history", "tyrMigration"] {
            db.database.collection::<Document>(name).delete_many(doc! {}).await.unwrap();
        }
        let [before, after] =
            [old, new].map(|one| Db::with_schema(db.database.clone(), one.schema.clone()));
        (old.write)(before).await;
        let written = values(&super::all(&db, "t").await.remove(0).into());
        crate::support::pause().await;
        let then = DateTime::now();
        crate::support::pause().await;
        if !steps.is_empty() {
            after.migrate(&only(steps)).await.unwrap_or_else(|error| panic!("{pair}: {error}"));
        }
        let read = (new.read)(after, then)
            .await
            .unwrap_or_else(|error| panic!("{pair}: {error}\n{drift}"));
        let now = values(&read[0].clone().into());
        assert!(
            new.name == "nothing" || written.iter().all(|one| now.contains(one)),
            "{pair}: {now:?}\n{drift}"
        );
        assert_eq!(values(&read[1].clone().into()), now, "{pair}\n{drift}");
        taken.push(pair);
    }
    for pair in [
        "age to kept_age",
        "optional_age to years",
        "pay to kept_pay",
        "kept_age to age_at_home",
        "pair to list",
    ] {
        assert!(taken.contains(&pair.to_owned()), "{pair} in {taken:?}");
    }
    assert!(!taken.contains(&"first_and_last to given_and_family".to_owned()));
}
