//! Everything that talks to MongoDB.
//!
//! The typed calls in `read` and `write` are thin shells. Every read goes through `select`, every
//! write through `pipeline`, and both reach the driver only through `wire`.

mod cursor;
mod db;
mod distinct;
mod duplicate;
mod join;
mod lens;
mod open;
mod outage;
mod pipeline;
mod query;
mod read;
mod select;
mod sendable;
mod transaction;
mod wire;
mod write;

pub use db::Db;
pub use open::Open;
pub use pipeline::WriteOptions;
pub use read::{ByIds, Find, FindOne, Page, Records, Referrers, Slice, Stream};
pub use sendable::Sendable;
pub use write::{Modify, Updated, Upserted, Write};

pub(crate) use cursor::Cursor;
pub(crate) use outage::{is_history_lost, is_outage, wait_out};
pub(crate) use pipeline::{Change, Job, Outcome, Request, Scope, Selection, Version, keyed};
pub(crate) use query::{Patches, Query, key_chunks};
pub(crate) use read::{Step, traced};
pub(crate) use transaction::Later;
pub(crate) use wire::{Wire, joined};

use crate::error::Result;

/// The future of a builder that is awaited.
pub type BoxFuture<'a, T> = std::pin::Pin<Box<dyn Future<Output = Result<T>> + Send + 'a>>;
