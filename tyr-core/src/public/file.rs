//! Reading files as [`Db::import`](crate::Db::import) does, with no database and no schema.

pub use crate::tools::{DocumentFile, read_text};
