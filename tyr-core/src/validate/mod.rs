//! Validation: every rule that a document breaks, found from its metadata.
//!
//! `walk` applies the rules that need nothing but the document. It sets aside conditions and link
//! constraints, which `deferred` then settles with the database.

pub(crate) mod declared;
mod deferred;
mod findings;
mod walk;

pub use findings::{ValidationError, Violation};

pub(crate) use findings::{Findings, Trail};
pub(crate) use walk::{check_operation, is_self_contained};
