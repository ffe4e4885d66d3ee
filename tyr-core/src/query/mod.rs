//! Filters, sorts and updates: built from paths, then sent to the server or run in memory.

mod apply;
mod arithmetic;
mod condition;
mod expression;
mod filter;
mod hazard;
mod mask;
mod matcher;
mod operation;
mod pattern;
mod projection;
mod render;
mod sort;
pub(crate) mod text;
mod update;

pub use filter::{Element, Filter};
pub use projection::{NamedProjection, Projection};
pub use sort::Sort;
pub use update::Update;

pub(crate) use apply::{apply, seed};
pub(crate) use condition::{Comparison, Condition, Test};
pub(crate) use mask::Mask;
pub(crate) use operation::{Action, Operation, Operations};
pub(crate) use pattern::Pattern;
pub(crate) use projection::{identity, needed};
pub(crate) use sort::Order;
