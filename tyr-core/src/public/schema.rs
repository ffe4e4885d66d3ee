//! Metadata: what the derives know about each collection, for code that works with any of them.
//!
//! Start from [`Schema`] or [`Collection::info`](crate::Collection::info).

pub use crate::meta::{
    CollectionInfo, Companion, Direction, Encryption, EnumType, Exposure, Field, HistoryFormat,
    Kind, LinkInfo, LinkTarget, Location, Numbering, OnDelete, OtherKey, Problem, Relation, Rule,
    Schema, SchemaBuilder, SchemaError, Shape, StartupCheck, Tagging, Type, Variant,
};
pub use crate::tools::Method;
pub use crate::value::Sampler;
