//! The client JSON of views. Derived code calls all of it.
#![allow(missing_docs)]

use std::marker::PhantomData;

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::Shown;
use super::reading::Paths;
use crate::meta::{ClientSchema, Field, OpenViews, Path, Type};
use crate::query::AsPath;
use crate::read::DynamicSchema;
use crate::value::{Collection, HasFields, Value};

/// How one field of a view is sent.
pub struct SentField {
    key: String,
    ty: Type,
    is_shown: bool,
}

impl SentField {
    /// It is sent under its stored name, unless the view has `renamed` it or it has none.
    pub fn of(field: impl AsPath, own_name: &str, is_renamed: bool) -> Self {
        let path = field.as_path();
        let key = path.first_key().filter(|_| !is_renamed && path.inlined().is_none());
        // A view has too little to tell whether a field with a condition may be shown.
        let is_shown = path.fields().all(Field::is_shown);
        Self { key: key.unwrap_or(own_name).to_owned(), ty: path.ty().clone(), is_shown }
    }

    /// `witness` is never called. It tells the compiler the type of the field.
    pub fn add_to<S: HasFields, F: Shown<P::Value>, P: AsPath, M: SerializeMap>(
        &self,
        map: &mut M,
        value: &F,
        _witness: impl FnOnce(Paths<S>) -> P,
    ) -> Result<(), M::Error> {
        match self.is_shown {
            true => map.serialize_entry(&self.key, &Sent::new(value, &self.ty)),
            false => Ok(()),
        }
    }

    pub fn schema<S: HasFields, F: Shown<P::Value>, P: AsPath>(
        &self,
        open: &mut OpenViews,
        _witness: impl FnOnce(Paths<S>) -> P,
    ) -> Option<(&str, ClientSchema)> {
        self.is_shown.then(|| (&*self.key, F::schema(&self.ty, open)))
    }
}

/// A part of a view that shows a `Stored`, whose type is `ty`.
pub(super) struct Sent<'a, F, Stored>(&'a F, &'a Type, PhantomData<Stored>);

impl<'a, F: Shown<Stored>, Stored> Sent<'a, F, Stored> {
    pub(super) fn new(value: &'a F, ty: &'a Type) -> Self {
        Self(value, ty, PhantomData)
    }

    pub(super) fn element(value: &'a F, container: &'a Type) -> Self {
        Self::new(value, container.element().unwrap_or(container))
    }
}

impl<F: Shown<Stored>, Stored> Serialize for Sent<'_, F, Stored> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize_as(self.1, serializer)
    }
}

/// Gives the empty path at an `S`: by its own method for a collection, and else by [`EmbeddedRoot`].
pub struct RootOf<S>(pub PhantomData<S>);

impl<S: Collection> RootOf<S> {
    pub fn path(&self) -> Path {
        Path::root(S::info())
    }
}

pub trait EmbeddedRoot {
    fn path(&self) -> Path;
}

impl<S: Value> EmbeddedRoot for RootOf<S> {
    /// A path needs a collection, and any will do for one that is asked only about its types.
    fn path(&self) -> Path {
        Path::within(DynamicSchema::info(), &S::describe())
    }
}
