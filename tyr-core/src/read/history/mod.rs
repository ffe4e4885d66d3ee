//! Reads of the past: documents as they were, and their revisions.

mod as_of;
mod past;
mod revisions;
mod search;
mod states;
mod table;

pub use as_of::AsOf;
pub use past::{Past, PastRecord};
pub use revisions::{FieldChange, Revision};
pub use search::Revisions;

pub(crate) use past::roll_back;
pub(crate) use states::history_format;
pub(crate) use table::fields_at_from_rows;
