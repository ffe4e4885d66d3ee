//! What every read runs inside.

use tracing::Instrument;

use crate::error::Result;
use crate::meta::CollectionInfo;
use crate::server::BoxFuture;

/// Runs a read in a span that names it and its collection, and never any value.
pub(crate) fn traced<'a, O>(
    operation: &'static str,
    collection: &CollectionInfo,
    read: impl Future<Output = Result<O>> + Send + 'a,
) -> BoxFuture<'a, O> {
    let span = tracing::debug_span!("tyr.read", operation, collection = collection.name());
    Box::pin(read.instrument(span))
}
