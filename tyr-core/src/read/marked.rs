//! Reads in which the server says one more thing of each document: its distance, its score, or the
//! values that it is sorted by.

use bson::{Bson, Document, RawDocumentBuf, doc};

use super::query::Query;
use super::select::Reader;
use crate::error::{Error, Result};
use crate::meta::{Raw, with_fields};
use crate::server::{Batch, Reshape};

/// The key that the stages put it under.
pub(super) const MARK: &str = "__tyr";

/// Rows as a read gives them, and the mark of each.
pub(super) type Marked = (Vec<RawDocumentBuf>, Vec<Bson>);

impl Reader<'_> {
    /// Runs `stages` in place of the admitted query's own filter, order and window.
    pub(super) async fn select_marked(
        &self,
        query: &Query,
        mut stages: Vec<Document>,
    ) -> Result<Marked> {
        let (collection, (projection, lens)) = (&query.collection, self.shaping(query));
        if let Some(mut projection) = projection {
            let is_including = projection.values().any(|kept| kept.as_i32() == Some(1));
            projection.extend(is_including.then(|| (MARK.to_owned(), 1.into())));
            stages.push(doc! { "$project": projection });
        }
        let split = |row: Raw<'_>| {
            let mark = row.get(MARK).unwrap_or(Raw::NULL).to_bson();
            let rest = with_fields(row, &[(MARK, None)]);
            Ok((
                rest.map_err(|cause| Error::encode(collection, cause))?,
                mark.map_err(|cause| Error::decode(collection, row, cause))?,
            ))
        };
        let found = self.wire(collection).aggregate(stages, query.tuning()).await?;
        let (rows, marks) = found.collect(split).await?.into_iter().unzip();
        // The lens of a query that is not lenient leaves no row out.
        Ok(match lens {
            Some(lens) => (lens.apply(&Batch::Rows(rows)).await?, marks),
            None => (rows, marks),
        })
    }
}
