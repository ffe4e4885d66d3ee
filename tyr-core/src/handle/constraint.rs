//! The rules that are given a handle: conditional fields and link constraints.

use bson::{Document, RawDocumentBuf};

use super::db::Db;
use crate::error::{Error, Result};
use crate::meta::{FieldDef, Path, Raw};
use crate::query::Filter;
use crate::server::BoxFuture;
use crate::value::{Record, Value};

/// Given the struct that has the field, and the caller's handle.
type Asking<T> = fn(RawDocumentBuf, Db) -> BoxFuture<'static, T>;

/// When a conditional field exists.
pub enum Applies {
    /// Given the empty path at the struct that has the field.
    Where(fn(Path) -> Filter<Record>),
    /// As a function decides.
    Asking(Asking<bool>),
    /// As a dynamic schema's `match`.
    Matching(Document),
}

/// Which targets a link may have.
pub enum Constraint {
    /// The same for every document.
    Fixed(fn() -> Filter<Record>),
    /// As a function decides.
    Asking(Asking<Filter<Record>>),
}

#[allow(missing_docs)]
impl FieldDef {
    pub fn applies(self, applies: Applies) -> Self {
        Self { conditional: true, ..self }.with(applies)
    }

    pub fn constrain(self, constraint: Constraint) -> Self {
        Self { constrained: true, ..self }.with(constraint)
    }
}

/// The struct that an `Asking` is given.
pub fn holder<V: Value>(raw: &RawDocumentBuf) -> Result<V> {
    V::decode(Raw::of(raw))
        .map_err(|cause| Error::query(format!("a rule needs a whole {}: {cause}", V::describe())))
}
