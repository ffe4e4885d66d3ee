//! Pages that start at a cursor, and so cost the same however far in they are.

mod cursor;

pub use cursor::PageCursor;

use std::borrow::Cow;

use bson::{Bson, RawDocumentBuf};

use self::cursor::Seal;
use super::marked::{MARK, Marked};
use super::query::{Query, signed};
use super::select::Reader;
use crate::error::Result;
use crate::query::{Position, Scan};
use crate::server::{Batch, Reshape};

/// One page of a query, with the cursors on either side of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CursorPage<D> {
    /// The documents, in the query's order whichever way the page was reached.
    pub items: Vec<D>,
    /// For `page_after`. `None` on the last page.
    pub next: Option<PageCursor>,
    /// For `page_before`. `None` on the first page.
    pub previous: Option<PageCursor>,
}

/// Which page is asked for.
pub(super) struct Turn {
    pub(super) from: Option<PageCursor>,
    pub(super) is_backwards: bool,
    pub(super) size: u64,
}

impl Reader<'_> {
    pub(super) async fn select_page(
        &self,
        mut query: Query,
        Turn { from, is_backwards, size }: Turn,
    ) -> Result<CursorPage<RawDocumentBuf>> {
        // As it was asked for. Admission may put copies in its place.
        let asked = query.order.clone();
        self.admit(&mut query, None).await?;
        let seal = Seal::of(self, &query, &asked).await?;
        let scan = Scan { from: from.map(|cursor| seal.open(&cursor)).transpose()?, is_backwards };
        let order = query.order.total(&query.collection);
        let query = Query { order, skip: 0, limit: None, ..query };
        let (mut items, mut marks) = self.scan(&query, &scan, size.saturating_add(1)).await?;
        marks
            .iter()
            .filter_map(Bson::as_array)
            .try_for_each(|one| query.order.check_position(one))?;
        let has_more = items.len() as u64 > size;
        if has_more {
            items.pop();
            marks.pop();
        }
        // An empty page has one gap, the one that it started from.
        let cursor = |is_wanted: bool, mark: Option<&Bson>, is_before| {
            let beside = mark.and_then(Bson::as_array).cloned();
            let gap = beside.map(|values| Position { values, is_before }).or(scan.from.clone());
            gap.filter(|_| is_wanted).map(|gap| seal.close(gap)).transpose()
        };
        let onwards = cursor(has_more, marks.last(), is_backwards)?;
        let back = cursor(scan.from.is_some(), marks.first(), !is_backwards)?;
        if is_backwards {
            items.reverse();
        }
        let (next, previous) = if is_backwards { (back, onwards) } else { (onwards, back) };
        Ok(CursorPage { items, next, previous })
    }

    /// The first `count` documents that `scan` meets, each marked with the values that it is sorted by.
    async fn scan(&self, query: &Query, scan: &Scan, count: u64) -> Result<Marked> {
        let Query { collection, condition, order, .. } = query;
        if !collection.is_static() {
            return self
                .select_marked(query, scan.stages((condition, order), signed(count), MARK)?)
                .await;
        }
        let mut all = query.run_in_memory()?;
        if scan.is_backwards {
            all.reverse();
        }
        let (rows, marks) = (all.into_iter().filter(|(value, _)| scan.meets(order, value)))
            .take(usize::try_from(count).unwrap_or(usize::MAX))
            .map(|(value, row)| {
                (row.clone(), Bson::Array(order.values_of(&value).map(Cow::into_owned).collect()))
            })
            .unzip();
        Ok(match self.shaping(query).1 {
            Some(lens) => (lens.apply(&Batch::Rows(rows)).await?, marks),
            None => (rows, marks),
        })
    }
}
