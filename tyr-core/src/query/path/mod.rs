//! Typed paths. A [`TypedPath`] is a `Path` with its types known to the compiler, so both kinds
//! share one implementation.

mod accessors;
mod operand;
mod quantity;
mod typed;

pub use accessors::{Child, Content, Fields, field, flattened, variant};
pub use operand::Operand;
pub use typed::{AsPath, PathTo, TypedPath};

pub(crate) use typed::{Added, Compared, ElementOf};
