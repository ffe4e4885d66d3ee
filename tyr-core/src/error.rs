//! Everything that can go wrong.

use std::fmt;

use crate::codec::{DecodeError, EncodeError, Raw};
use crate::model::{KeyValue, LinkError};
use crate::schema::{CollectionInfo, ID, SchemaError};
use crate::transfer::TransferError;

/// The result of a call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Each message includes its cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The startup check found problems.
    #[error(transparent)]
    Schema(#[from] SchemaError),

    /// A document does not fit its Rust type.
    #[error("cannot read {collection}{}: {cause}", OptionalId(id))]
    #[non_exhaustive]
    Decode {
        /// The name of the collection.
        collection: &'static str,
        /// The document's primary key, or else its `_id`.
        id: Option<KeyValue>,
        /// The path, and the types expected and found.
        cause: DecodeError,
    },

    /// The write would store a document that its Rust type could not read back.
    #[error("the write would leave {collection}{} unreadable: {cause}", OptionalId(id))]
    #[non_exhaustive]
    Unfit {
        /// The name of the collection.
        collection: &'static str,
        /// The document's primary key, or else its `_id`.
        id: Option<KeyValue>,
        /// The path, and the types expected and found.
        cause: DecodeError,
    },

    /// A value cannot be stored.
    #[error("cannot store {collection}: {cause}")]
    #[non_exhaustive]
    Encode {
        /// The name of the collection.
        collection: &'static str,
        /// The path and the reason.
        cause: EncodeError,
    },

    /// The call itself is at fault: its filter, update, path or options.
    #[error(transparent)]
    Query(#[from] QueryError),

    /// A link has no document to give.
    #[error(transparent)]
    Link(#[from] LinkError),

    /// A unique index refused the write.
    #[error("another {collection} already has the same {}", fields.join(" and "))]
    #[non_exhaustive]
    DuplicateKey {
        /// The name of the collection.
        collection: &'static str,
        /// The stored paths that the index covers.
        fields: Vec<String>,
    },

    /// The document to write no longer exists.
    #[error("there is no {collection}{}", OptionalId(id))]
    #[non_exhaustive]
    NotFound {
        /// The name of the collection.
        collection: &'static str,
        /// The document's primary key.
        id: Option<KeyValue>,
    },

    /// Another writer changed what this write depends on. Nothing was written: read the document
    /// again and repeat the edit.
    #[error("{collection}{} was changed since it was read; read it again", OptionalId(id))]
    #[non_exhaustive]
    Conflict {
        /// The name of the collection.
        collection: &'static str,
        /// The document's primary key.
        id: Option<KeyValue>,
    },

    /// A write of several documents stopped after some were written.
    #[error("{cause} (after {written} documents were written)")]
    #[non_exhaustive]
    Incomplete {
        /// How many were written. Of an insert, these are the first ones.
        written: u64,
        /// What stopped it.
        cause: Box<Error>,
    },

    /// An import or export stopped.
    #[error(transparent)]
    Transfer(Box<TransferError>),

    /// The local server did not start.
    #[cfg(feature = "local")]
    #[error(transparent)]
    Local(Box<tyr_local::Error>),

    /// The driver or the server failed. After a network error, a write may have been applied.
    #[error("MongoDB: {}", .0.kind)]
    Driver(Box<mongodb::error::Error>),
}

impl From<mongodb::error::Error> for Error {
    fn from(error: mongodb::error::Error) -> Self {
        Self::Driver(Box::new(error))
    }
}

/// What an error calls a document.
pub(crate) fn id_of(collection: &CollectionInfo, document: Raw<'_>) -> Option<KeyValue> {
    KeyValue::of(collection, document).or_else(|| KeyValue::read(document.get(ID)?))
}

impl Error {
    #[cold]
    pub(crate) fn decode(collection: &CollectionInfo, row: Raw<'_>, cause: DecodeError) -> Self {
        Self::Decode { collection: collection.name(), id: id_of(collection, row), cause }
    }

    pub(crate) fn unfit(collection: &CollectionInfo, row: Raw<'_>, cause: DecodeError) -> Self {
        Self::Unfit { collection: collection.name(), id: id_of(collection, row), cause }
    }

    #[cold]
    pub(crate) fn encode(collection: &CollectionInfo, cause: EncodeError) -> Self {
        Self::Encode { collection: collection.name(), cause }
    }

    pub(crate) fn query(message: impl Into<String>) -> Self {
        Self::Query(QueryError::new(message))
    }

    /// Notes that `written` documents were written before this error.
    pub(crate) fn after(self, written: u64) -> Self {
        match self {
            Self::Incomplete { written: more, cause } => {
                Self::Incomplete { written: written + more, cause }
            }
            cause if written > 0 => Self::Incomplete { written, cause: Box::new(cause) },
            cause => cause,
        }
    }
}

struct OptionalId<'a>(&'a Option<KeyValue>);

impl fmt::Display for OptionalId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map_or(Ok(()), |id| write!(f, " {id}"))
    }
}

/// A filter, update, path or option that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct QueryError {
    message: String,
}

impl QueryError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into() }
    }
}
