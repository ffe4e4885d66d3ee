//! Typed expressions that the server works out: the values, summaries and rows of a pipeline.
//!
//! [`Expr`] and the traits around it only check types. What is sent is a [`Node`].

mod arithmetic;
mod choice;
mod columns;
mod dates;
mod document;
mod expr;
mod methods;
mod node;
mod step;
mod stored;
mod summary;

pub use choice::{Alike, if_else};
pub use columns::{
    Columns, Faceting, FitsIn, Grouping, Holds, Mapping, Totalling, column, columns,
};
pub use dates::Instant;
pub use expr::{Current, Expr, Facet, Fixed, IntoExpr, Mixes, Paths, PerRow, Summary, expr, value};
pub use methods::Compute;
pub use summary::{average, count, count_distinct, count_where, first, last, max, min, push, sum};

pub(crate) use arithmetic::{quotient, rounded};
pub(crate) use columns::fitted_to;
pub(crate) use node::{Accumulator, Node};
pub(crate) use step::{Action, PipelineStep, slot};
pub(crate) use stored::{Absent, as_read, holding};
