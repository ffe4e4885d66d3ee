//! The builders that the methods of [`Db`](crate::Db) return. Each does its work when awaited.

pub use crate::history_::AsOf;
pub use crate::index::SyncIndexes;
pub use crate::integrity::Check;
pub use crate::populate::Populate;
pub use crate::store::{
    BoxFuture, ByIds, Find, FindOne, Modify, Open, Records, Referrers, Sendable, Slice, Write,
};
pub use crate::transfer::{Export, Import};
