//! Population: loading the documents that links point to.
//!
//! A [`Plan`] is the tree of links to follow. [`Targets`] loads it level by level without decoding
//! anything. `attach` then puts the targets into typed documents, `records` into untyped ones, and
//! a view reads them straight from there.

mod attach;
mod fetch;
mod held;
mod plan;
mod records;

pub use held::{Held, Populate};
pub use plan::LinkPath;

pub(crate) use attach::populate;
pub(crate) use fetch::Targets;
pub(crate) use plan::{Plan, Reverse};
pub(crate) use records::populate_records;
