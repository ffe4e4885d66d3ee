//! The typed reads.

mod by_id;
mod find;
mod records;
mod referrers;
mod slice;
mod stream;

pub use by_id::{ByIds, FindOne};
pub use find::{Find, Page};
pub use records::Records;
pub use referrers::Referrers;
pub use slice::Slice;
pub use stream::Stream;

pub(crate) use stream::Step;

use tracing::Instrument;

use super::BoxFuture;
use crate::error::Result;
use crate::meta::CollectionInfo;

/// Runs a read in a span that names it and its collection, and never any value.
pub(crate) fn traced<'a, O>(
    operation: &'static str,
    collection: &CollectionInfo,
    read: impl Future<Output = Result<O>> + Send + 'a,
) -> BoxFuture<'a, O> {
    let span = tracing::debug_span!("tyr.read", operation, collection = collection.name());
    Box::pin(read.instrument(span))
}
