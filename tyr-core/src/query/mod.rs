//! Filters, sorts and updates: built from paths, then sent to the server or run in memory.

mod apply;
mod arithmetic;
mod condition;
mod expression;
mod filter;
mod hazard;
mod matcher;
mod operation;
mod pattern;
mod render;
mod sort;
mod update;

pub use filter::{Element, Filter};
pub use sort::Sort;
pub use update::Update;

pub(crate) use apply::{apply, seed};
pub(crate) use condition::{Comparison, Condition, Test};
pub(crate) use operation::{Action, Operation, Operations};
pub(crate) use sort::Order;
