//! The public paths, which stay as released wherever an item is defined.
//!
//! It holds only re-exports, of any floor, and no floor uses it.

#[doc(hidden)]
pub mod __private;
pub mod action;
pub mod aggregate;
pub mod codec;
pub mod currency;
pub mod event;
pub mod file;
pub mod geo;
pub mod history;
pub mod legacy;
pub mod migrate;
pub mod schema;
pub mod secure;

pub use crate::error::{
    EncryptionError, Error, LinkError, Result, TransferError, ValidationError, Violation,
};
pub use crate::handle::{Db, WriteOptions};
pub use crate::meta::{IntoPath, Invalid, KeyValue, Missing, Path, QueryError, Schema, to_json};
pub use crate::query::{
    AsPath, Collation, Comparand, Element, Filter, Index, IntoFilter, Operand, PathTo, Projection,
    Push, Sort, TypedPath, Update,
};
pub use crate::read::{
    CursorPage, Delta, DynamicSchema, Held, LinkPath, Live, Page, PageCursor, Stream, View,
};
pub use crate::server::Explanation;
#[cfg(feature = "encryption")]
pub use crate::server::{KeyService, WrappedKey};
pub use crate::tools::{
    CheckSummary, DateOrder, DecimalMark, DryRun, Fault, FaultCause, FaultGroup, Finding,
    IndexChange, IndexPlan, Progress,
};
pub use crate::value::{
    AnyCollection, ClientForm, ClientJson, Collection, CollectionSet, CustomType, Direct, Doc,
    Email, Id, InUnits, Includes, Indirect, IntoId, IntoTenant, Key, Link, Mixin, Password, Record,
    Row, Static, Stored, Tenant, ToClient, Uid, Url, Value, from_json,
};
pub use crate::write::{Failure, Updated, Upserted, Written};
