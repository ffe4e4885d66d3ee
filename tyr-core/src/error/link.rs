//! The error of following a link.

use crate::meta::KeyValue;

/// Why a link has no document to give.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// The link was not populated.
    #[error("the link to {collection} {id} is not loaded; populate it first")]
    #[non_exhaustive]
    NotLoaded {
        /// The name of the target's collection.
        collection: &'static str,
        /// The id that the link holds.
        id: KeyValue,
    },
    /// The link was populated, and no document has its id.
    #[error("the link to {collection} {id} dangles: there is no such document")]
    #[non_exhaustive]
    Missing {
        /// The name of the target's collection.
        collection: &'static str,
        /// The id that the link holds.
        id: KeyValue,
    },
}
