//! A value means one thing to saves, filters and reports.

mod generated;
mod indexes;
mod reading;
mod writing;

use tyr::prelude::*;

#[derive(Embedded, Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Low,
    #[tyr(alias = "Mid")]
    Medium,
    High,
    #[tyr(other)]
    Unknown,
}

/// The ids of a query's matches, least first.
async fn ids<T: Collection<Key = i32>>(find: tyr::action::Find<T>) -> Vec<i32> {
    let mut ids = Vec::from_iter(find.await.unwrap().iter().map(|one| *one.id().key()));
    ids.sort_unstable();
    ids
}
