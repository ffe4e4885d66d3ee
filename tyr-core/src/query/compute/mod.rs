//! Typed expressions that the server works out: the values, summaries and rows of a pipeline.
//!
//! [`Expr`] and the traits around it only check types. What is sent is a [`Node`].

mod arithmetic;
mod choice;
mod columns;
mod comparable;
mod dates;
mod document;
mod durations;
mod elements;
mod expr;
mod methods;
mod node;
mod step;
mod stored;
mod summary;
mod text;
mod window;

pub use choice::{Alike, if_else};
pub use columns::{
    Columns, Faceting, FitsIn, Grouping, Holds, IsRow, Mapping, RowClosure, Totalling, Windowing,
    column, columns,
};
pub use dates::Instant;
pub use expr::{
    Current, Expr, Facet, Fixed, IntoExpr, Mixes, Paths, PerRow, Summary, Windowed, constant, expr,
    value,
};
pub use methods::{Compute, HasVariants};
pub use summary::{
    average, count, count_distinct, count_where, first, last, max, median, min, percentile, push,
    std_dev, std_dev_of_population, sum,
};
pub use window::{dense_rank, next, previous, rank, row_number, share};

pub(crate) use arithmetic::{quotient, rounded};
pub(crate) use columns::fitted_to;
pub(crate) use comparable::{comparable, compared, declared_position, has_several_forms};
pub(crate) use node::{Accumulator, Frame, Node, Window};
pub(crate) use step::{Action, PipelineStep, Walk, slot};
pub(crate) use stored::{Absent, as_read, converted, holding, step, tag_in};
