//! The ids of a bulk write's documents, a page at a time and each only once, though a document
//! that the write changes may move in an index, or match again.

use bson::{Bson, doc};
use foldhash::HashSet;

use super::reads::RowId;
use super::task::Task;
use crate::error::Result;
use crate::meta::{ID, Raw};
use crate::query::{Condition, Order};
use crate::read::Query;

/// How many documents are in memory, and in one transaction, at a time.
pub(super) const PAGE: usize = 1000;

/// The most ids that are kept in memory.
const MAX_LISTED: usize = 100_000;

pub(super) enum Pages {
    /// The matches at the start.
    Listed(std::vec::IntoIter<RowId>),
    /// For more than can be listed: the matches in the order of `_id`, up to the last at the start.
    Ranged { after: Option<Bson>, last: Bson },
}

/// The ids that a scan has met, while they are few enough.
#[derive(Default)]
pub(super) struct Listing {
    ids: Vec<RowId>,
    seen: HashSet<RowId>,
    met: usize,
}

impl Listing {
    pub(super) fn add(&mut self, row: Raw<'_>) {
        self.met += 1;
        if self.met <= MAX_LISTED && self.seen.insert(RowId::of(row)) {
            self.ids.push(RowId::of(row));
        }
    }

    pub(super) async fn into_pages(self, task: &Task) -> Result<Pages> {
        if self.met <= MAX_LISTED {
            return Ok(Pages::Listed(self.ids.into_iter()));
        }
        let collection = &task.job.collection;
        let order = Order::default().total(collection).reversed();
        let query = Query { order, ..Query::new(collection, Condition::ALWAYS).only(ID) };
        Ok(match task.job.db.reader().select_first(query).await? {
            Some(row) => {
                Pages::Ranged { after: None, last: RowId::of(Raw::of(&row)).to_bson(collection)? }
            }
            None => Pages::Listed(Vec::new().into_iter()),
        })
    }
}

impl Pages {
    pub(super) async fn of(task: &Task) -> Result<Self> {
        let query = Query {
            limit: Some(MAX_LISTED as u64 + 1),
            ..task.narrowed(Condition::ALWAYS).only(ID)
        };
        let mut listing = Listing::default();
        let note = |row: Raw<'_>| {
            listing.add(row);
            Ok(())
        };
        task.job.db.reader().select(query).await?.for_each(note).await?;
        listing.into_pages(task).await
    }

    pub(super) async fn next(&mut self, task: &Task) -> Result<Option<Vec<RowId>>> {
        let page: Vec<_> = match self {
            Self::Listed(ids) => ids.take(PAGE).collect(),
            Self::Ranged { after, last } => {
                // Unlike the query language, an expression compares ids of different types.
                let bound = |operator: &str, id: &Bson| {
                    Condition::Raw(doc! { "$expr": { operator: ["$_id", { "$literal": id }] } })
                };
                let range = Condition::all(
                    after.iter().map(|id| bound("$gt", id)).chain([bound("$lte", last)]),
                );
                let order = Order::default().total(&task.job.collection);
                let query =
                    Query { order, limit: Some(PAGE as u64), ..task.narrowed(range).only(ID) };
                let page = task
                    .job
                    .db
                    .reader()
                    .select(query)
                    .await?
                    .collect(|row| Ok(RowId::of(row)))
                    .await?;
                if let Some(id) = page.last() {
                    *after = Some(id.to_bson(&task.job.collection)?);
                }
                page
            }
        };
        Ok(Some(page).filter(|page| !page.is_empty()))
    }
}
