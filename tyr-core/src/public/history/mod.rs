//! History: what a document's historical fields were, who changed them and why.
//!
//! Both of Tyranid's formats are read and written. The manual's `history` page has the formats.

pub mod patch;

pub use crate::read::{FieldChange, Past, PastRecord, Revision, Revisions};
pub use crate::tools::Keep;
pub use crate::write::Timeline;
