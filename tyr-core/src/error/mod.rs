//! Everything that can go wrong: `Error`, and the causes that only it carries.
//!
//! It uses `meta`, whose own errors it gathers.

mod encryption;
mod link;
mod migration;
mod names;
mod transfer;
mod validation;

pub use encryption::EncryptionError;
pub use link::LinkError;
pub use migration::MigrationError;
pub use transfer::TransferError;
pub use validation::{ValidationError, Violation};

pub(crate) use transfer::{FilePosition, TransferCause};

use std::fmt;

use crate::meta::{
    CollectionInfo, DecodeError, EncodeError, KeyValue, QueryError, Raw, SchemaError, id_of,
};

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
    #[error("cannot read {collection}{}: {cause}{}", OptionalId(id), cause.advice())]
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

    /// A document breaks its schema's rules. Nothing was written.
    #[error(transparent)]
    Invalid(#[from] ValidationError),

    /// A handler or a method found fault with the user's input. The message is for that user.
    #[error("{0}")]
    User(String),

    /// The caller may not do this. Nothing was written.
    #[error("{0}")]
    Forbidden(String),

    /// The collection has tenants, and the handle names none. Nothing was read or written.
    #[error(
        "each {collection} belongs to a tenant; call `for_tenant` on the handle, or `across_tenants`"
    )]
    #[non_exhaustive]
    NoTenant {
        /// The name of the collection.
        collection: &'static str,
    },

    /// The application's own code failed. The message is not for users.
    #[error(transparent)]
    Application(Box<dyn std::error::Error + Send + Sync>),

    /// A pre handler cancelled the write.
    #[error("a handler cancelled the write of {collection}")]
    #[non_exhaustive]
    Cancelled {
        /// The name of the collection.
        collection: &'static str,
    },

    /// A link marked `on_delete = "restrict"` still points to the document. Nothing was removed.
    #[error(
        "cannot remove {collection}: a document of {referrer} still links to it through `{path}`"
    )]
    #[non_exhaustive]
    Restricted {
        /// The name of the collection to remove from.
        collection: &'static str,
        /// The name of the collection that links to it.
        referrer: &'static str,
        /// The path of the link.
        path: String,
    },

    /// The document has no room for more patch history. Nothing was written.
    #[error(
        "{collection}{} is near MongoDB's size limit, so its history cannot grow; declare \
         `historical = \"document\"` and call `migrate_history`",
        OptionalId(id)
    )]
    #[non_exhaustive]
    HistoryFull {
        /// The name of the collection.
        collection: &'static str,
        /// The document's primary key.
        id: Option<KeyValue>,
    },

    /// The call needs transactions or change streams, which a standalone server lacks.
    #[error("{0} needs a replica set; one node started with `--replSet` is enough")]
    NeedsReplicaSet(&'static str),

    /// The write is stored, and then a post handler or the refresh of a copy failed.
    #[error("{0} (after the write was committed)")]
    AfterCommit(Box<Error>),

    /// An earlier call in the transaction failed, at which the server rolled it back. Handling that
    /// error does not let the transaction go on.
    #[error("the transaction was rolled back: {0}")]
    RolledBack(#[source] Box<Error>),

    /// The call did not end within the handle's [deadline](crate::Db::with_deadline).
    #[error("the deadline passed; {}", if *may_be_stored { "the write may be stored, or may yet be" } else { "nothing was written" })]
    #[non_exhaustive]
    DeadlineExceeded {
        /// Whether a write or a commit had been sent. If not, none will be.
        may_be_stored: bool,
    },

    /// [`Db::close`](crate::Db::close) has been called.
    #[error("the database is closed")]
    Closed,

    /// Behind a load balancer, open transactions or cursors have kept every connection that the call
    /// could use for five seconds.
    #[error(
        "no connection came free in the pool of {size}: behind a load balancer each open transaction \
         and cursor keeps one, so raise `maxPoolSize`"
    )]
    #[non_exhaustive]
    PoolExhausted {
        /// The pool's size, as far as it is known.
        size: usize,
    },

    /// An encrypted value cannot be read, written or searched for.
    #[error(transparent)]
    Encryption(#[from] EncryptionError),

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

    /// A unique index cannot be built, because stored documents break it. The indexes are as they were.
    #[error("cannot build the unique index `{index}` of `{collection}`, since there are duplicates, such as {}", duplicates.join("; "))]
    #[non_exhaustive]
    Duplicates {
        /// The name of the MongoDB collection.
        collection: String,
        /// The name of the index.
        index: String,
        /// Some of the shared values, for people to read, with the `_id`s of their documents where known.
        duplicates: Vec<String>,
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
    #[error("{cause} (after {}{written} documents were written)", if *exact { "" } else { "at most " })]
    #[non_exhaustive]
    Incomplete {
        /// How many were written. Of an insert, these are the first ones.
        written: u64,
        /// If not, `written` is an upper bound: the server stopped in the middle of one statement,
        /// and does not say how far it had got.
        exact: bool,
        /// What stopped it.
        cause: Box<Error>,
    },

    /// An import or export stopped.
    #[error(transparent)]
    Transfer(Box<TransferError>),

    /// Migrations did not run, or did not finish.
    #[error(transparent)]
    Migration(Box<MigrationError>),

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

/// A stored document as a `Document`.
pub(crate) fn document(collection: &CollectionInfo, row: Raw<'_>) -> Result<bson::Document> {
    row.to_document().map_err(|cause| Error::decode(collection, row, cause))
}

/// Fails if a declared field does not decode. An undeclared one may hold text that is not UTF-8.
pub(crate) fn check_declared(collection: &CollectionInfo, row: Raw<'_>) -> Result<()> {
    let checked = row.check().or_else(|cause| collection.check_readable(row).map_err(|_| cause));
    checked.map_err(|cause| Error::decode(collection, row, cause))
}

/// As [`document`], for one that is not written back, and so may lack what does not decode.
pub(crate) fn decode_lenient(collection: &CollectionInfo, row: Raw<'_>) -> Result<bson::Document> {
    row.to_document().or_else(|_| check_declared(collection, row).map(|()| row.readable_part()))
}

impl Error {
    /// An [`Error::User`].
    pub fn user(message: impl Into<String>) -> Self {
        Self::User(message.into())
    }

    /// An [`Error::Forbidden`].
    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::Forbidden(message.into())
    }

    /// An [`Error::Application`], from any error or text.
    pub fn application(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Application(cause.into())
    }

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

    pub(crate) fn of_another_tenant(collection: &CollectionInfo) -> Self {
        Self::forbidden(format!("this {} is of another tenant", collection.name()))
    }

    pub(crate) fn query(message: impl Into<String>) -> Self {
        Self::Query(QueryError::new(message))
    }

    /// The cause of a failed command, for another call that it stops too.
    pub(crate) fn repeated(&self) -> Self {
        match self {
            Self::Driver(cause) => Self::Driver(cause.clone()),
            Self::DuplicateKey { collection, fields } => {
                Self::DuplicateKey { collection, fields: fields.clone() }
            }
            Self::Incomplete { cause, .. } => cause.repeated(),
            Self::Closed => Self::Closed,
            Self::Encryption(cause) => cause.clone().into(),
            Self::PoolExhausted { size } => Self::PoolExhausted { size: *size },
            other => Self::query(other.to_string()),
        }
    }

    /// Whether it comes from the way to the server, and so is not the fault of any document.
    pub(crate) fn is_of_connection(&self) -> bool {
        matches!(self, Self::Driver(_) | Self::Closed | Self::PoolExhausted { .. })
    }

    /// What stopped a transaction, of which nothing is stored.
    pub(crate) fn into_cause(self) -> Self {
        match self {
            Self::Incomplete { cause, .. } | Self::RolledBack(cause) => cause.into_cause(),
            cause => cause,
        }
    }

    /// Notes that `written` documents were written before this error.
    pub(crate) fn with_written_count(self, written: u64) -> Self {
        match self {
            Self::Incomplete { written: more, exact, cause } => {
                Self::Incomplete { written: written + more, exact, cause }
            }
            cause if written > 0 => {
                Self::Incomplete { written, exact: true, cause: Box::new(cause) }
            }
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
