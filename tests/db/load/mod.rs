//! Many readers and writers, many documents and large ones.

mod batches;
mod bulk;
mod crowds;
mod hangs;
mod imports;
mod large;
mod lookups;
mod options;
mod pools;
mod storms;
mod wide_joins;

use std::time::Duration;

use tokio::sync::oneshot;
use tyr::prelude::*;

/// Runs `count` tasks at once, and gives their results in order.
async fn at_once<T: Send + 'static, F: IntoFuture<Output = T, IntoFuture: Send + 'static>>(
    count: usize,
    start: impl Fn(usize) -> F,
) -> Vec<T> {
    let tasks = (0..count).map(|at| tokio::spawn(start(at).into_future()));
    futures_util::future::try_join_all(tasks).await.unwrap()
}

/// Fails on a hang. Those that it stands against last a minute or more.
async fn without_hanging<T>(work: impl IntoFuture<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(40), work).await.expect("it hangs")
}

fn not_negative(count: &i64) -> Result<(), tyr::Invalid> {
    if *count >= 0 { Ok(()) } else { Err(tyr::Invalid::new("sign", "is negative")) }
}

/// A collection with a `count`, for each way in which an increment is written.
trait Counter: tyr::Stored<Key = i32> + Clone {
    fn add(amount: i64) -> Update<Self>;
    fn count(&self) -> i64;
    fn new(id: i32, count: i64) -> Self;
}

macro_rules! counters {
    ($($name:ident [$($on_struct:tt)*] [$($on_count:tt)*];)*) => {$(
        #[derive(Collection, Clone, Debug)]
        #[tyr(key = i32, unregistered, $($on_struct)*)]
        struct $name {
            id: Id<$name>,
            #[tyr($($on_count)*)]
            count: i64,
        }

        impl Counter for $name {
            fn add(amount: i64) -> Update<Self> {
                Self::path().count().inc(amount)
            }

            fn count(&self) -> i64 {
                self.count
            }

            fn new(id: i32, count: i64) -> Self {
                Self { id: Id::of(id), count }
            }
        }
    )*};
}

counters! {
    Plain [] [];
    Ranged [] [range = 0..];
    Checked [] [validate = not_negative];
    Patched [historical = "patch"] [historical, range = 0..];
    CheckedPatched [historical = "patch"] [historical, validate = not_negative];
    Rowed [historical = "document"] [historical, range = 0..];
}

/// Calls a generic test with each collection that keeps its count from falling below zero.
macro_rules! with_each_rule {
    ($test:ident $(, $argument:expr)*) => {
        $test::<super::Ranged>($($argument),*).await;
        $test::<super::Checked>($($argument),*).await;
        $test::<super::Patched>($($argument),*).await;
        $test::<super::CheckedPatched>($($argument),*).await;
        $test::<super::Rowed>($($argument),*).await;
    };
}
use with_each_rule;

async fn count_of<T: Counter>(db: &Db, id: i32) -> i64 {
    db.by_id(Id::<T>::of(id)).await.unwrap().unwrap().count()
}

/// The count after each revision.
async fn counts_in_history<T: Counter>(db: &Db, id: i32) -> Vec<i64> {
    let revisions = db.revisions(Id::<T>::of(id)).await.unwrap();
    revisions.iter().map(|one| one.value().unwrap().count()).collect()
}

/// Holds a document in a transaction, which commits when the sender is dropped.
async fn hold<T: Counter>(db: &Db, id: i32) -> (oneshot::Sender<()>, tokio::task::JoinHandle<()>) {
    let (db, (held, is_held), (release, mut released)) =
        (db.clone(), oneshot::channel(), oneshot::channel());
    let holder = tokio::spawn(async move {
        let mut held = Some(held);
        let holding = db.transaction(async |tx| {
            tx.update(Id::<T>::of(id), T::add(1000)).await?;
            held.take().map(|held| held.send(()));
            _ = (&mut released).await;
            Ok(())
        });
        holding.await.unwrap();
    });
    is_held.await.unwrap();
    (release, holder)
}
