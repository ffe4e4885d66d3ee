//! Reads of the past: documents as they were, and their revisions.

mod past;
mod revisions;
mod table;

pub use past::{AsOf, Past};
pub use revisions::{FieldChange, Revision};

pub(crate) use past::roll_back;
