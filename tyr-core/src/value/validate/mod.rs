//! Validation: every rule that a document breaks, found from its metadata.
//!
//! `walk` applies the rules that need nothing but the document. It sets aside conditions and link
//! constraints, which `read::validation` settles with the database.

mod findings;
mod walk;

pub(crate) use findings::{Deferred, Findings, Trail};
pub(crate) use walk::lacks_value;
