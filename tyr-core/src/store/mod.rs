//! Everything that talks to MongoDB.
//!
//! The typed calls in `read` and `write` are thin shells. Every read goes through `select`, every
//! write through `pipeline`, and both reach the driver only through `wire`.

mod cursor;
mod db;
mod duplicate;
mod join;
mod open;
pub(crate) mod pipeline;
mod read;
mod select;
mod wire;
mod write;

pub use db::Db;
pub use open::Open;
pub use read::{ByIds, Find, FindOne, Page, Referrers, Stream};
pub use write::{Modify, Updated, Upserted, Write};

pub(crate) use cursor::Cursor;
pub(crate) use select::{Query, key_chunks};

/// The future of a builder that is awaited.
pub type BoxFuture<'a, T> = std::pin::Pin<Box<dyn Future<Output = crate::Result<T>> + Send + 'a>>;
