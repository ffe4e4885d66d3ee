//! What the derives know about each collection, and the startup check of it.

mod check;
mod collection;
mod copies;
mod declared_order;
mod extras;
mod field;
mod flatten;
mod key;
mod lazy;
mod links;
mod options;
mod other_key;
mod pattern;
mod personal;
mod program;
mod registry;
mod rule;
mod scopes;
mod shape;
mod storage;
mod traits;
mod types;
mod variants;

pub use check::{Problem, SchemaError, StartupCheck};
pub use collection::{CollectionDef, CollectionInfo, Location};
pub use extras::{Extras, NamedInGrants};
pub use field::{Computed, Field, FieldDef};
pub use key::KeyValue;
pub use links::LinkInfo;
pub use options::{Encryption, Exposure, HistoryFormat, NormalForm, Numbering, OnDelete, Relation};
pub use program::{MixinRegistration, Registration};
pub use registry::{Companion, Schema, SchemaBuilder};
pub use rule::{Invalid, Rule};
pub use shape::{Shape, ShapeDef, inline_object, object};
pub use types::{Kind, LinkTarget, Type};
pub use variants::{EnumDef, EnumType, Tagging, Variant, VariantDef, enumeration};

pub(crate) use collection::{
    CREATED_AT, DELETED_AT, HISTORY, ID, LABEL_WORDS, REMOVAL, RustType, UPDATED_AT,
};
pub(crate) use copies::{Copied, copy_places, has_copies, holds_copies, through_copy};
pub(crate) use field::{copy_name, populated_name};
pub(crate) use key::id_of;
pub(crate) use links::CopySource;
pub(crate) use pattern::Pattern;
pub(crate) use program::{registered_as, registered_with_id};

pub(crate) use traits::{Conversion, ORDERED_AS_TEXT};

pub use key::key_of;
pub use other_key::OtherKey;
pub use storage::{Storage, Subtype};
