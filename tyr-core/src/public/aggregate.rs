//! Typed aggregation. Import it all, and start from [`Find::pipeline`](crate::action::Find::pipeline).
//!
//! A [`Pipeline`] has the steps, [`row!`] says what a step makes, and [`Compute`] has the methods of a
//! value. The functions here are summaries, such as [`sum`], and a few ways to make an [`Expr`].

pub use crate::query::compute::{
    Compute, Expr, IntoExpr, Paths, average, count, count_distinct, count_where, dense_rank, expr,
    first, if_else, last, max, median, min, next, percentile, previous, push, rank, row_number,
    share, std_dev, std_dev_of_population, sum, value,
};
pub use crate::read::{Pipeline, Total};
/// # Example
///
/// ```
/// use tyr::aggregate::*;
/// use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct User { id: Id<User>, city: String, age: i32 }
///
/// #[derive(Embedded)]
/// struct City {
///     name: String,
///     users: u32,
///     age: Option<f64>,
/// }
///
/// # async fn run(db: Db) -> tyr::Result<()> {
/// let cities = db
///     .find::<User>()
///     .pipeline()
///     .group(|user| row!(City { name: user.city(), users: count(), age: average(user.age()) }))
///     .await?;
/// # Ok(()) }
/// ```
pub use tyr_macros::row;

/// The types that the compiler checks a pipeline with, for the signatures of your own functions.
pub mod types {
    pub use crate::query::compute::{
        Columns, Current, Facet, Faceting, Fixed, Grouping, Mapping, PerRow, Summary, Totalling,
        Windowed, Windowing,
    };
    pub use crate::read::Rows;
    pub use crate::value::{Always, IfAny, Many, Maybe};
}
