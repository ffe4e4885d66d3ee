//! Metadata: what the derives know about each collection, for code that works with any of them.
//!
//! Start from [`Schema`] or [`Collection::info`](crate::Collection::info).

mod check;
mod collection;
mod field;
pub(crate) mod label;
mod lazy;
mod registry;
mod shape;
mod types;
mod variants;

pub use check::{Problem, SchemaError};
pub use collection::{CollectionInfo, Location};
pub use field::{Field, Relation};
pub use registry::{Schema, SchemaBuilder};
pub use shape::Shape;
pub use types::{Kind, LinkTarget, Type};
pub use variants::{EnumType, Tagging, Variant};

pub(crate) use collection::{CREATED_AT, ID, UPDATED_AT};

/// What the derives fill in.
pub(crate) mod definition {
    pub use super::collection::CollectionDef;
    pub use super::field::FieldDef;
    pub use super::label::from_name as label_from_name;
    pub use super::registry::Registration;
    pub use super::shape::{ShapeDef, inline_object, object};
    pub use super::variants::{EnumDef, VariantDef, enumeration};
}
