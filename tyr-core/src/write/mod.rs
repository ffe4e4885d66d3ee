//! Writing: the plan of each write, its stages and its commit.
//!
//! It uses `read` and the floors below.

mod builders;
mod db;
mod pipeline;
mod stages;
mod timeline;

pub use builders::{Modify, Updated, Upserted, Write};
pub use timeline::Timeline;

pub(crate) use pipeline::{Job, WriteRequest, keyed};
pub(crate) use stages::{insert_rows, repair_copies_in, tails, take_patches};
