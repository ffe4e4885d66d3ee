//! `Db` and what it carries: the caller, the policies, the handlers and the transaction.
//!
//! It uses `server` and the floors below. It neither reads nor writes a document.

mod call;
mod caller;
mod constraint;
mod db;
mod event;
mod keys;
mod open;
mod operate;
mod options;
mod policy;
mod read_cache;
mod scope;
mod sendable;
mod tries;

pub use caller::Caller;
pub use constraint::{Applies, Constraint, holder};
pub use db::Db;
pub use event::{
    Audience, DeclaredHandler, Event, EventDocuments, EventKind, HandlerId, On, RequiredHandler,
    Signal, When,
};
pub use open::Open;
pub use options::WriteOptions;
pub use policy::{Action, Public, Request, Scope, Secure, Verdict};
pub use sendable::Sendable;

pub(crate) use call::Call;
pub(crate) use db::Moment;
pub(crate) use event::{Announcement, Documents, Phase};
pub(crate) use options::Purpose;
pub(crate) use read_cache::{CachedRow, ReadCache};
