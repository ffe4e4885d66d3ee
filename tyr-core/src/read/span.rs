//! What every read runs inside.

use std::time::Duration;

use tracing::Instrument;

use crate::error::Result;
use crate::meta::CollectionInfo;
use crate::server::{BoxFuture, Clock};

/// Runs a read in a span that names it and its collection, and never any value.
pub(crate) fn traced<'a, O>(
    operation: &'static str,
    collection: &CollectionInfo,
    deadline: Option<Duration>,
    read: impl Future<Output = Result<O>> + Send + 'a,
) -> BoxFuture<'a, O> {
    let span = tracing::debug_span!("tyr.read", operation, collection = collection.name());
    let limited = async move {
        match deadline.and_then(Clock::start) {
            Some(clock) => clock.limit(read).await?,
            None => read.await,
        }
    };
    Box::pin(limited.instrument(span))
}
