//! The runtime of Tyr. Applications use it through the `tyr-odm` package.

pub mod codec;
mod constraint;
mod convert;
pub mod currency;
mod denormal;
mod diff;
mod dynamic;
mod error;
pub mod event;
mod export;
pub mod history;
mod index;
mod integrity;
mod live;
mod method;
mod model;
mod path;
mod populate;
mod query;
pub mod schema;
pub mod secure;
mod store;
mod transfer;
mod validate;
mod view;

// Hidden, or rustdoc would copy all their pages into the facade, which lists them itself.
#[doc(hidden)]
pub use {bson, mongodb};

pub use codec::Value;
pub use convert::to_json;
pub use dynamic::DynamicSchema;
pub use error::{Error, QueryError, Result};
pub use index::{Index, IndexChange, IndexPlan};
pub use integrity::{Fault, Finding};
pub use live::{Delta, Live};
pub use model::{
    AnyCollection, Collection, CollectionSet, CustomType, Doc, Email, Id, Includes, IntoId, Key,
    KeyValue, Link, LinkError, Mixin, Password, Record, Row, Static, Stored, Uid, Url,
};
pub use path::{
    AsPath, Direct, InUnits, Indirect, IntoPath, Missing, Operand, Path, PathTo, TypedPath,
};
pub use populate::{Held, LinkPath};
pub use query::{Element, Filter, Projection, Sort, Update};
pub use schema::Schema;
pub use schema::rule::Invalid;
pub use store::{Db, Page, Stream, Updated, Upserted, WriteOptions};
pub use transfer::{Progress, TransferError};
pub use validate::{ValidationError, Violation};
pub use view::View;

/// The builders that the methods of [`Db`] return. Each does its work when awaited.
pub mod action {
    pub use crate::history::past::AsOf;
    pub use crate::index::SyncIndexes;
    pub use crate::integrity::Check;
    pub use crate::populate::Populate;
    pub use crate::store::{
        BoxFuture, ByIds, Find, FindOne, Modify, Open, Records, Referrers, Sendable, Slice, Write,
    };
    pub use crate::transfer::{Export, Import};
}

/// What derived code calls. Not public API.
#[doc(hidden)]
pub mod __private {
    pub use std::any::TypeId;
    pub use std::borrow::{Cow, ToOwned};
    pub use std::boxed::Box;
    pub use std::marker::PhantomData;
    pub use std::mem::swap;
    pub use std::option::Option::{self, None, Some};
    pub use std::primitive::{i32, i64, str, u8};
    pub use std::result::Result::{self, Err, Ok};
    pub use std::string::String;
    pub use std::sync::OnceLock;
    pub use std::time::Duration;
    pub use std::vec;
    pub use std::vec::Vec;

    pub use tyr_units::U;
    pub use {bson, inventory, serde};

    pub use crate::codec::internal::*;
    pub use crate::codec::{DecodeError, EncodeError, MapKey};
    pub use crate::constraint::declared::*;
    pub use crate::convert::{from_json, shown_as};
    pub use crate::event::declared::*;
    pub use crate::index::{DeclaredIndex, FieldIndex, declared_index};
    pub use crate::method::{MethodDef, MethodsRegistration, Returned, argument, receiver};
    pub use crate::model::constant::{Constant, decode_constant, encode_rows, find_row, with_rows};
    pub use crate::model::{LinkVisitor, custom_type};
    pub use crate::path::form::of_link;
    pub use crate::path::{Segment, form};
    pub use crate::query::NamedProjection;
    pub use crate::schema::definition::*;
    pub use crate::schema::{
        CollectionInfo, Exposure, HistoryFormat, Numbering, OnDelete, Relation, Tagging, Type,
    };
    pub use crate::secure::{Public, trusted};
    pub use crate::transfer::to_utf8;
    pub use crate::view::{Leaf, Miss, Planner, Reading, Shown, Source, Sources};
    pub use crate::{
        AsPath, Collection, Db, Error, Id, InUnits, Link, Mixin, Path, Row, Static, Stored, Value,
        View,
    };
}
