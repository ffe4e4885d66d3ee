//! Typed pipelines.
//!
//! `pipeline` collects untyped steps. When they are run, `sources` asks the policies about every
//! collection that they touch, and a `Planner` writes the server's stages. It reads every stored
//! value through `values`, which is where the guard holds.

mod endings;
mod groups;
mod pipeline;
mod plan;
mod redaction;
mod rows;
mod sources;
mod values;
mod walks;
mod windows;

pub use endings::Total;
pub use pipeline::Pipeline;
pub use rows::Rows;
