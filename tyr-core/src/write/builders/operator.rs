//! Updates and removals by id or filter.

use super::Write;
use crate::error::Result;
use crate::meta::Raw;
use crate::query::{Filter, Sort, Update};
use crate::read::Query;
use crate::value::{Collection, Doc, Stored};
use crate::write::request::{Extent, Outcome, Selection, Version, WriteRequest};

/// What an update did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Updated {
    /// How many documents matched.
    pub matched: u64,
    /// How many of those changed.
    pub modified: u64,
}

/// What an upsert did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Upserted<T> {
    /// The document as it is now.
    pub doc: Doc<T>,
    /// Whether it is new.
    pub inserted: bool,
}

/// Marks a [`Write`] as a find-and-modify.
pub struct Modify;

pub(crate) fn matching<T: Collection>(filter: Filter<T>) -> Query {
    Query::new(T::info(), filter.0)
}

pub(crate) fn updating<T>(
    query: Query,
    extent: Extent,
    update: Update<T>,
    upsert: bool,
) -> Result<WriteRequest> {
    Ok(WriteRequest::Update {
        selection: Selection { query, extent },
        operations: update.0?,
        upsert,
    })
}

pub(crate) fn updated(outcome: Result<Outcome>) -> Result<Updated> {
    outcome.map(|Outcome { matched, modified, .. }| Updated { matched, modified })
}

pub(crate) fn returned<T: Collection>(
    outcome: Result<Outcome>,
    version: Version,
) -> Result<Option<Doc<T>>> {
    let row = outcome?.changes.pop().and_then(|change| match version {
        Version::Before => change.before,
        Version::After => change.after,
    });
    row.map(|row| Doc::read(Raw::of(&row))).transpose()
}

impl Write<'static, Updated> {
    /// Lets the update be empty, as one made from a `PATCH` body can be. It then writes nothing, and only
    /// counts the matches that the handle can read.
    pub fn allow_empty(mut self) -> Self {
        self.job.options.allows_empty = true;
        self
    }
}

impl<T: Stored> Write<'static, Option<Doc<T>>, Modify> {
    fn selection(&mut self) -> Option<&mut Selection> {
        match &mut self.request {
            Ok(WriteRequest::Update { selection, .. } | WriteRequest::Remove(selection)) => {
                Some(selection)
            }
            _ => None,
        }
    }

    /// Takes the first match in this order.
    pub fn sort(mut self, sort: Sort<T>) -> Self {
        if let Some(selection) = self.selection() {
            selection.query.order.extend(sort.0);
        }
        self
    }

    /// Gives the document back as it was before the write.
    pub fn returning_old(mut self) -> Self {
        if let Some(selection) = self.selection() {
            selection.extent = Extent::Returning(Version::Before);
        }
        Self { finish: Box::new(|outcome| returned(outcome, Version::Before)), ..self }
    }
}
