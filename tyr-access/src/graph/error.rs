//! Why a question or a grant is rejected.

use super::Permission;
use crate::SetupError;

/// Why a call on a [`Graph`](super::Graph) failed. It converts into a `tyr::Error`.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GraphError {
    /// The permission types, or a collection's `permissions`, are wrong.
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// A grant or a check names a verb without a collection.
    #[error("`{0}` needs a collection after it, as in `{0}-post`")]
    BareVerb(Permission),
    /// The collection of this name is not in the resource hierarchy.
    #[error("`{0}` is not a resource; mark it, or its owner link, `resource`")]
    NotAResource(&'static str),
    /// No type has this name, or its suffix is no resource collection.
    #[error("there is no permission `{0:.100}`")]
    UnknownPermission(Permission),
    /// The `permissions` of the collection of this name leave the permission out.
    #[error("`{0}` cannot be used on a {1}")]
    NotUsable(Permission, &'static str),
    /// The collection of this name is not in the subject hierarchy.
    #[error("`{0}` is not a subject; mark it, or its owner link, `subject`")]
    NotASubject(&'static str),
    /// A who-query was given no permission.
    #[error("name at least one permission")]
    NoPermissions,
    /// The ids that a listing of the collection of this name must send do not fit one command.
    #[error(
        "the grants reach too many documents above `{0}` for one query; \
         grant on fewer of them, or shorten the chain of owners"
    )]
    TooBroad(&'static str),
    /// A UID is malformed, or the database failed.
    #[error(transparent)]
    Db(#[from] tyr_core::Error),
}

impl From<tyr_core::QueryError> for GraphError {
    fn from(error: tyr_core::QueryError) -> Self {
        Self::Db(error.into())
    }
}

impl From<GraphError> for tyr_core::Error {
    fn from(error: GraphError) -> Self {
        match error {
            GraphError::Db(error) => error,
            other => Self::application(other),
        }
    }
}
