//! What can be asked of documents: typed paths, filters, sorts, updates and projections, each to
//! send to the server or to run in memory, and the difference of two documents as an update.
//!
//! It uses `value` and the floors below, and does no I/O.

mod apply;
mod arithmetic;
mod change;
mod collation;
mod comparand;
pub(crate) mod compute;
mod condition;
mod difference;
mod edit;
mod elements;
pub(crate) mod expression;
mod filter;
mod geo;
mod hazard;
mod implied;
mod index;
mod matcher;
mod operation;
mod path;
mod pipeline;
mod position;
mod projection;
mod render;
mod rules;
mod secrecy;
mod seed;
mod sort;
mod text;
mod update;
mod variants;
mod whole;
mod words;

pub use collation::Collation;
pub use comparand::Comparand;
pub use elements::Push;
pub use filter::{Element, Filter, IntoFilter};
pub use index::{DeclaredIndex, FieldIndex, Index, declared_index};
pub use path::{
    AsPath, Child, Content, Fields, Operand, PathTo, TypedPath, field, flattened, variant,
};
pub use projection::{NamedProjection, Projection};
pub use rules::{
    filter_on, given, input, output, passes, run_rule, run_setter, target_filter, target_path,
};
pub use sort::Sort;
pub use update::Update;
pub use words::label_words_field;

pub(crate) use apply::apply;
pub(crate) use arithmetic::{add, negate};
pub(crate) use change::Change;
pub(crate) use collation::holds_text;
pub(crate) use condition::{Comparison, Condition, Test};
pub(crate) use difference::{Difference, difference};
pub(crate) use geo::{geometry, metres};
pub(crate) use hazard::Overflow;
pub(crate) use index::{
    Hint, NO_LANGUAGE_FIELD, declared_indexes, specification, with_index_bounds,
};
pub(crate) use operation::{Operation, Operations, Operator};
pub(crate) use path::{Compared, ElementOf};
pub(crate) use position::{Position, Scan};
pub(crate) use secrecy::check_names_no_secret;
pub(crate) use seed::seed;
pub(crate) use sort::{Basis, Direction, Order};
