//! The schema in other tools' notations.

mod client_schema;
mod json_schema;
mod mermaid;
mod validator;

pub use client_schema::{ClientSchema, OpenViews};
pub use json_schema::Direction;
