//! Population: loading the documents that links point to.
//!
//! A [`Plan`] is the tree of links to follow. [`Targets::fetch`] loads it level by level without
//! decoding anything, and `attach` then decodes each target once and shares it among its links.

mod attach;
mod fetch;
mod held;
mod plan;

pub use held::{Held, Populate};
pub use plan::LinkPath;

pub(crate) use attach::populate;
pub(crate) use plan::Plan;
