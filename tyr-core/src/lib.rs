//! The runtime of Tyr. Applications use it through the `tyr-odm` package.

pub mod codec;
mod diff;
mod error;
mod model;
mod path;
mod populate;
mod query;
pub mod schema;
mod store;
mod transfer;

pub use {bson, mongodb};

pub use codec::Value;
pub use error::{Error, QueryError, Result};
pub use model::{Collection, Doc, Id, IntoId, Key, KeyValue, Link, LinkError, Static, Stored};
pub use path::{AsPath, Direct, Indirect, Operand, Path, PathTo, TypedPath};
pub use populate::{Held, LinkPath};
pub use query::{Element, Filter, Sort, Update};
pub use schema::Schema;
pub use store::{Db, Page, Stream, Updated, Upserted};
pub use transfer::{Progress, TransferError};

/// The builders that the methods of [`Db`] return. Each does its work when awaited.
pub mod action {
    pub use crate::populate::Populate;
    pub use crate::store::{BoxFuture, ByIds, Find, FindOne, Modify, Open, Referrers, Write};
    pub use crate::transfer::{Export, Import};
}

/// What derived code calls. Not public API.
#[doc(hidden)]
pub mod __private {
    pub use std::borrow::{Cow, ToOwned};
    pub use std::marker::PhantomData;
    pub use std::mem::swap;
    pub use std::option::Option::{self, None, Some};
    pub use std::primitive::{i32, str, u8};
    pub use std::result::Result::{self, Err, Ok};
    pub use std::string::String;
    pub use std::sync::OnceLock;
    pub use std::vec;

    pub use {bson, inventory, serde};

    pub use crate::codec::internal::*;
    pub use crate::codec::{DecodeError, EncodeError, MapKey};
    pub use crate::model::LinkVisitor;
    pub use crate::model::constant::{decode_constant, encode_rows, find_row};
    pub use crate::path::form::of_link;
    pub use crate::path::{Segment, form};
    pub use crate::schema::definition::*;
    pub use crate::schema::{CollectionInfo, Relation, Tagging, Type};
    pub use crate::{AsPath, Collection, Id, Path, Static, Stored, Value};
}
