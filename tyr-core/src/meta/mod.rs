//! The lowest floor: what is known of a collection without any of its Rust values.
//!
//! It holds raw BSON, the schema and its registry, runtime paths and the schema exports, and uses
//! no other floor. What higher floors declare rides along as opaque `Extras`.

mod error;
mod export;
mod path;
mod raw;
mod schema;

pub use error::QueryError;
pub use export::Direction;
pub use path::{IntoPath, Missing, Path, Segment};
pub use raw::{DecodeError, EncodeError, Raw, Tag, Writer, to_json};
pub use schema::{
    CollectionDef, CollectionInfo, Companion, Computed, Encryption, EnumDef, EnumType, Exposure,
    Extras, Field, FieldDef, HistoryFormat, Invalid, KeyValue, Kind, LinkInfo, LinkTarget,
    Location, MixinRegistration, NamedInGrants, NormalForm, Numbering, OnDelete, OtherKey, Problem,
    Registration, Relation, Rule, Schema, SchemaBuilder, SchemaError, Shape, ShapeDef,
    StartupCheck, Storage, Subtype, Tagging, Type, Variant, VariantDef, enumeration, inline_object,
    key_of, object,
};

pub use export::{ClientSchema, OpenViews};
pub(crate) use path::{
    Implied, Inlined, Mask, Step, any_value, each_raw, identity, is_addressable, needed,
};
pub(crate) use raw::{
    Number, UUID_SUBTYPE, date_text, filtered, order, parse_date, with_fields, without_keys,
    write_document,
};
pub(crate) use schema::{
    CREATED_AT, Conversion, Copied, CopySource, DELETED_AT, HISTORY, ID, LABEL_WORDS,
    ORDERED_AS_TEXT, Pattern, REMOVAL, RustType, UPDATED_AT, copy_name, copy_places, has_copies,
    holds_copies, id_of, populated_name, registered_as, registered_with_id, through_copy,
};
