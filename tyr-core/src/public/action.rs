//! The builders that the methods of [`Db`](crate::Db) return. Each does its work when awaited.

pub use crate::handle::{Open, Sendable};
pub use crate::read::{AsOf, ByIds, Find, FindOne, Populate, Ranked, Records, Referrers, Slice};
pub use crate::server::BoxFuture;
pub use crate::tools::migrate::Migrate;
pub use crate::tools::{Check, Export, Import, SyncIndexes};
pub use crate::write::{ByKey, Modify, UpsertKey, Write};
