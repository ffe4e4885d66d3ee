//! What an access policy is asked, and what it answers.

use std::fmt;

use super::caller::Caller;
use super::db::Db;
use crate::meta::{CollectionInfo, Path};
use crate::query::{Filter, Projection};
use crate::server::BoxFuture;
use crate::value::Record;

/// An access policy.
///
/// ```
/// use tyr::prelude::*;
/// use tyr::secure::{Request, Scope, Secure};
/// # #[derive(Collection)]
/// # struct User { id: Id<User> }
/// # #[derive(Collection)]
/// # struct Note { id: Id<Note>, owner: Link<User> }
///
/// struct OwnNotes;
///
/// impl Secure for OwnNotes {
///     fn covers(&self, collection: &tyr::schema::CollectionInfo) -> bool {
///         collection == Note::info()
///     }
///
///     fn scope<'a>(&'a self, request: &'a Request) -> tyr::action::BoxFuture<'a, Scope> {
///         Box::pin(async move {
///             Ok(match request.caller().id::<User>() {
///                 Some(user) => Scope::matching(Note::path().owner().eq(user).untyped()),
///                 None => Scope::nothing(),
///             })
///         })
///     }
/// }
/// ```
pub trait Secure: Send + Sync + 'static {
    /// Whether the policy has a say about this collection.
    fn covers(&self, collection: &CollectionInfo) -> bool;

    /// True if the policy only takes rights away. A collection that has no other policy, and is
    /// not `public`, then stays closed.
    fn only_restricts(&self) -> bool {
        false
    }

    /// The collections whose changes should make live queries ask the policy again at once.
    fn depends_on(&self) -> Vec<CollectionInfo> {
        Vec::new()
    }

    /// The documents and fields that the caller may do this to. It becomes part of the query, and
    /// a write must be within it both before and after.
    fn scope<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Scope>;

    /// Judges one document within a scope that is [`inspected`](Scope::inspected). A create has no
    /// `old`; a read and a delete have no `new`.
    fn inspect<'a>(
        &'a self,
        request: &'a Request,
        old: Option<&'a Record>,
        new: Option<&'a Record>,
    ) -> BoxFuture<'a, Verdict> {
        _ = (request, old, new);
        Box::pin(async { Ok(Verdict::Allow) })
    }
}

/// What a caller wants to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// Insert.
    Create,
    /// Any read.
    Read,
    /// Save, replace or update.
    Update,
    /// Remove.
    Delete,
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Create => "create",
            Self::Read => "read",
            Self::Update => "update",
            Self::Delete => "delete",
        })
    }
}

/// What a policy is asked about.
#[derive(Debug)]
pub struct Request {
    pub(crate) db: Db,
    pub(crate) caller: Caller,
    pub(crate) collection: CollectionInfo,
    pub(crate) action: Action,
}

impl Request {
    /// An unguarded handle in the same transaction, for the policy's own reads.
    pub fn db(&self) -> &Db {
        &self.db
    }

    /// Who asks.
    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// In which collection.
    pub fn collection(&self) -> &CollectionInfo {
        &self.collection
    }

    /// To do what.
    pub fn action(&self) -> Action {
        self.action
    }

    /// Whether a live query asks. It asks again only when something changes, so a policy must not answer
    /// it from a cache.
    pub fn is_for_live_query(&self) -> bool {
        self.db.reads_from() == crate::server::ReadFrom::Committed
    }
}

/// A set of documents, each with the fields of every grant that it matches.
#[derive(Clone, Debug)]
#[must_use]
pub struct Scope {
    /// `None` stands for every field.
    pub(crate) grants: Vec<(Filter<Record>, Option<Projection>)>,
    pub(crate) inspected: Option<Projection>,
    pub(crate) elements: Vec<(Path, Filter<Record>)>,
    pub(crate) masked: Option<Projection>,
}

impl Scope {
    /// No document.
    pub fn nothing() -> Self {
        Self { grants: Vec::new(), inspected: None, elements: Vec::new(), masked: None }
    }

    /// Every field of every document.
    pub fn everything() -> Self {
        Self::matching(Filter::all([]))
    }

    /// Every field of the documents that match. A scope for a write must not be a raw filter,
    /// since the new state is matched in memory.
    pub fn matching(filter: Filter<Record>) -> Self {
        Self { grants: vec![(filter, None)], ..Self::nothing() }
    }

    /// Adds these fields of the documents that match.
    pub fn grant(mut self, filter: Filter<Record>, fields: Projection) -> Self {
        self.grants.push((filter, Some(fields)));
        self
    }

    /// Shows a reader only some elements of a top-level array: those for which `filter` matches a
    /// document that has that element alone. The array can then be in no filter or sort. In a scope
    /// for creating, a new document may have only such elements.
    pub fn elements(mut self, array: Path, filter: Filter<Record>) -> Self {
        self.elements.push((array, filter));
        self
    }

    /// Says that a find handler masks these fields. A reader is given what the handler leaves, and
    /// cannot filter or sort by what is stored.
    pub fn masking(self, fields: Projection) -> Self {
        Self { masked: Some(self.masked.iter().fold(fields, Projection::union)), ..self }
    }

    /// Has [`Secure::inspect`] judge each document too. Since that may hide more, filters and
    /// sorts may then use only the `queryable` fields.
    pub fn inspected(self, queryable: Projection) -> Self {
        Self { inspected: Some(queryable), ..self }
    }
}

/// A policy's judgement of one document.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Verdict {
    /// As far as the scope goes.
    Allow,
    /// Only these fields of those in the scope.
    Only(Projection),
    /// The whole call fails with [`Error::Forbidden`](crate::Error::Forbidden). A populated link
    /// to the document is missing instead.
    Refuse,
}

/// Declares that callers need no policy.
#[doc(hidden)]
pub struct Public {
    pub writes: bool,
}
