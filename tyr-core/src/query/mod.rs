//! What can be asked of documents: typed paths, filters, sorts, updates and projections, each to
//! send to the server or to run in memory, and the difference of two documents as an update.
//!
//! It uses `value` and the floors below, and does no I/O.

mod apply;
mod arithmetic;
mod condition;
mod difference;
mod edit;
mod expression;
mod filter;
mod hazard;
mod matcher;
mod operation;
mod path;
mod projection;
mod render;
mod sort;
mod text;
mod update;

pub use filter::{Element, Filter};
pub use path::{AsPath, Child, Fields, Operand, PathTo, TypedPath, field, flattened, variant};
pub use projection::{NamedProjection, Projection};
pub use sort::Sort;
pub use update::Update;

pub(crate) use apply::{apply, seed};
pub(crate) use condition::{Condition, Test};
pub(crate) use difference::{Difference, difference};
pub(crate) use operation::{Operation, Operations, Operator};
pub(crate) use path::{Compared, ElementOf};
pub(crate) use sort::Order;
