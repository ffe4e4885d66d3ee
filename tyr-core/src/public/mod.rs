//! The public paths, which stay as released wherever an item is defined.
//!
//! It holds only re-exports, of any floor, and no floor uses it.

#[doc(hidden)]
pub mod __private;
pub mod action;
pub mod codec;
pub mod currency;
pub mod event;
pub mod history;
pub mod schema;
pub mod secure;

pub use crate::dynamic::DynamicSchema;
pub use crate::error::{Error, LinkError, Result, TransferError, ValidationError, Violation};
pub use crate::index::{Index, IndexChange, IndexPlan};
pub use crate::integrity::{Fault, Finding};
pub use crate::live::{Delta, Live};
pub use crate::meta::{IntoPath, Invalid, KeyValue, Missing, Path, QueryError, Schema, to_json};
pub use crate::populate::{Held, LinkPath};
pub use crate::query::{
    AsPath, Element, Filter, Operand, PathTo, Projection, Sort, TypedPath, Update,
};
pub use crate::store::{Db, Page, Stream, Updated, Upserted, WriteOptions};
pub use crate::transfer::Progress;
pub use crate::value::{
    AnyCollection, Collection, CollectionSet, CustomType, Direct, Doc, Email, Id, InUnits,
    Includes, Indirect, IntoId, Key, Link, Mixin, Password, Record, Row, Static, Stored, Uid, Url,
    Value,
};
pub use crate::view::View;
