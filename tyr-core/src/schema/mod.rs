//! Metadata: what the derives know about each collection, for code that works with any of them.
//!
//! Start from [`Schema`] or [`Collection::info`](crate::Collection::info).

mod check;
mod collection;
mod extras;
mod field;
mod lazy;
mod links;
mod options;
mod program;
mod registry;
pub(crate) mod rule;
mod shape;
mod types;
mod variants;

pub use check::{Problem, SchemaError};
pub use collection::{CollectionInfo, Location};
pub use field::Field;
pub use links::LinkInfo;
pub use options::{Exposure, HistoryFormat, Numbering, OnDelete, Relation};
pub use registry::{Schema, SchemaBuilder};
pub use rule::Rule;
pub use shape::Shape;
pub use types::{Kind, LinkTarget, Type};
pub use variants::{EnumType, Tagging, Variant};

pub use crate::export::Direction;
pub use crate::method::Method;

pub(crate) use check::StartupCheck;
pub(crate) use collection::{CREATED_AT, HISTORY, ID, UPDATED_AT};
pub(crate) use field::{copy_name, populated_name};
pub(crate) use program::{named as registered_as, with_id as registered_with_id};
pub(crate) use registry::Companion;
pub(crate) use rule::Invalid;

/// What the derives fill in.
pub(crate) mod definition {
    pub use super::check::StartupCheck;
    pub use super::collection::CollectionDef;
    pub use super::extras::Extras;
    pub use super::field::{Computed, FieldDef};
    pub use super::program::{MixinRegistration, Registration};
    pub use super::registry::Companion;
    pub use super::shape::{ShapeDef, inline_object, object};
    pub use super::variants::{EnumDef, VariantDef, enumeration};
}
