//! What derived code calls. Not public API.

pub use crate::error::Error;
pub use crate::handle::{
    Applies, Constraint, Db, DeclaredHandler, Public, RequiredHandler, holder,
};
pub use crate::meta::{
    ClientSchema, CollectionDef, CollectionInfo, Computed, DecodeError, EncodeError, Encryption,
    EnumDef, Exposure, Extras, FieldDef, HistoryFormat, MixinRegistration, NamedInGrants,
    NormalForm, Numbering, OnDelete, OpenViews, Path, Raw, Registration, Relation, Segment,
    ShapeDef, Storage, Subtype, Tag, Tagging, Type, VariantDef, Writer, enumeration, inline_object,
    object,
};
pub use crate::query::compute::{
    Expr, Fixed, HasVariants, IntoExpr, column, columns, constant, expr,
};
pub use crate::query::{
    AsPath, DeclaredIndex, FieldIndex, NamedProjection, declared_index, filter_on, given, input,
    label_words_field, output, passes, run_rule, run_setter, target_filter, target_path,
};
pub use crate::read::{
    EmbeddedRoot, Leaf, Miss, Planner, Reading, RootOf, SentField, Shown, Source, Sources, View,
};

#[cfg(feature = "schemars")]
pub use crate::read::api_schemas::for_schemars;
#[cfg(feature = "utoipa")]
pub use crate::read::api_schemas::for_utoipa;
pub use crate::tools::{MethodDef, MethodsRegistration, Returned, argument, receiver};
pub use crate::value::{
    Adapted, Adapter, BySerde, ClientJson, Collection, Constant, Gate, Id, IfCustom, IfEquatable,
    InUnits, Link, LinkVisitor, MapKey, Mixin, NotCustom, NotEquatable, NumberType, Row, Static,
    Stored, Through, ToClient, Value, beside_tag, content, content_type, custom_type,
    decode_constant, deserialize_with, encode_rows, external, find_row, of_link, serialize_value,
    serialize_with, tag, tuple, unknown, within,
};
pub use crate::{__schemars_impl as schemars_impl, __utoipa_impl as utoipa_impl};
pub use bson;
pub use inventory;
pub use serde;
pub use std::any::TypeId;
pub use std::borrow::{Cow, ToOwned};
pub use std::boxed::Box;
pub use std::marker::PhantomData;
pub use std::mem::swap;
pub use std::option::Option;
pub use std::option::Option::{None, Some};
pub use std::primitive::{bool, i32, i64, str, u8};
pub use std::result::Result;
pub use std::result::Result::{Err, Ok};
pub use std::string::String;
pub use std::sync::OnceLock;
pub use std::time::Duration;
pub use std::vec;
pub use std::vec::Vec;
pub use tyr_units::U;

/// The markers and accessors of typed paths.
pub mod form {
    pub use crate::query::{Child, Content, Fields, field, flattened, variant};
    pub use crate::value::form::*;
}

// The tests of a release use these two.
pub use crate::meta::order::compare;
pub use crate::tools::DocumentFile as FileSource;
