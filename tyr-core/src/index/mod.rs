//! Indexes: declared beside the fields, and brought into the database on request.

mod declared;
mod sync;

pub use declared::{DeclaredIndex, FieldIndex, Index, declared_index};
pub use sync::{IndexChange, IndexPlan, SyncIndexes};
