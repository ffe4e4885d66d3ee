//! The schema in other tools' notations.

mod json_schema;
mod mermaid;
mod validator;

pub use json_schema::Direction;
