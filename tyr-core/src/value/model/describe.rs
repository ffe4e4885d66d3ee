//! Metadata that is made from a Rust type.

use std::any::TypeId;
use std::sync::Arc;

use super::{AnyDoc, Collection, Doc};
use crate::error::{Error, Result};
use crate::meta::{
    CollectionDef, CollectionInfo, DecodeError, Kind, LinkTarget, Raw, RustType, SchemaBuilder,
    Tag, Type, Writer,
};
use crate::value::Value;

/// Reads a document as a `Doc` of the collection's Rust type.
struct ReadDoc(fn(Raw<'_>) -> Result<Box<dyn AnyDoc>>);

impl CollectionDef {
    /// Completes the definition of `T`.
    pub fn finish<T: Collection>(self) -> CollectionInfo {
        let rust = RustType {
            id: TypeId::of::<T>(),
            info: T::info,
            check: |row| T::from_row(row).map(drop),
        };
        self.with(ReadDoc(|row| Ok(Box::new(Doc::<T>::read(row)?)))).of_type(rust)
    }
}

impl CollectionInfo {
    /// Reads a document as a `Doc` of the Rust type.
    pub(crate) fn read(&self, document: Raw<'_>) -> Result<Box<dyn AnyDoc>> {
        match self.extras().get() {
            Some(ReadDoc(read)) => read(document),
            None => Err(Error::query(format!("`{}` has no Rust type", self.name()))),
        }
    }
}

impl SchemaBuilder {
    /// Adds `T`, and with it every collection that `T` links to.
    pub fn with<T: Collection>(mut self) -> Self {
        self.add(T::info());
        self
    }
}

impl Type {
    pub(crate) fn set<V: Value>() -> Self {
        Self::new(Kind::Set(Arc::new(V::describe().narrowed::<V>())))
    }

    #[doc(hidden)]
    pub fn link<T: Collection>() -> Self {
        Self::new(Kind::Link(LinkTarget(T::info)))
    }

    #[doc(hidden)]
    pub fn constant<T: Collection>() -> Self {
        Self::link::<T>().narrowed::<T>().of_constants()
    }

    /// Client JSON has it as it prints.
    pub(crate) fn printed<V: Value + std::fmt::Display>(self, format: &'static str) -> Self {
        self.shown_as_text(format, |raw| V::decode(raw).ok().map(|value| value.to_string()))
    }

    pub(crate) fn narrowed<V: Value>(self) -> Self {
        self.rewritten(rewrite::<V>)
    }
}

fn rewrite<V: Value>(raw: Raw<'_>, out: &mut Writer) -> Result<Tag, DecodeError> {
    V::decode(raw)?.encode(out).map_err(DecodeError::unreadable)
}
