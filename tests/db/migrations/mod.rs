//! Snapshots and migrations.

mod advice;
#[cfg(feature = "cli")]
mod command;
mod dependants;
mod drift;
mod dry_runs;
mod functions;
mod history;
mod leases;
mod runs;
mod snapshots;
mod steps;
mod ways_down;

use futures_util::TryStreamExt;
use tyr::bson::Document;
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

use crate::support::TestDb;

/// A database whose schema is empty, as if the structs had long moved on.
async fn bare() -> TestDb {
    TestDb::open(Schema::builder()).await
}

/// The same database, as another release of the program opens it.
macro_rules! release {
    ($db:expr, $($collection:ty),*) => {
        Db::with_schema($db.database.clone(), Schema::builder()$(.with::<$collection>())*.build().unwrap())
    };
}
use release;

fn only(steps: impl IntoIterator<Item = Step>) -> [Migration; 1] {
    [steps.into_iter().fold(Migration::new("only"), Migration::step)]
}

async fn put(db: &TestDb, name: &str, documents: impl IntoIterator<Item = Document>) {
    db.database.collection(name).insert_many(documents).await.unwrap();
}

async fn all(db: &TestDb, name: &str) -> Vec<Document> {
    let found = db.database.collection(name).find(doc! {}).sort(doc! { "_id": 1 }).await.unwrap();
    found.try_collect().await.unwrap()
}

#[track_caller]
fn failure<T: std::fmt::Debug>(result: tyr::Result<T>) -> String {
    result.unwrap_err().to_string()
}
