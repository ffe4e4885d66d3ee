//! The markers that decide which accessors and operators a typed path has.

use std::marker::PhantomData;

pub use super::mode::{Always, Direct, Indirect, IsDirect, Maybe, Mode};
use super::{Adapted, Collection, Value};
use crate::meta::{CollectionInfo, Path};

/// The sort of value that a path ends at.
pub trait Form {
    /// What an accessor returns, given the bare path `B`.
    type Path<B>;
    /// The mode of paths that continue from this one.
    type Inside<M: Mode>: Mode;
    /// What an operand stands for, given the bare value `V`.
    type Compared<V>;
    /// What the operand of `inc` stands for.
    type Added<V>;
    /// The type that a pipeline computes with.
    type Computed<V>;

    /// Adds the accessors.
    fn wrap<B>(base: B) -> Self::Path<B>;
}

/// A derived type, with a generated struct that has one accessor for each field or variant.
pub trait HasFields {
    /// The generated struct. It dereferences to `B`, so a field's name hides an operator's.
    type Fields<B>;

    /// Adds the accessors.
    fn fields<B>(base: B) -> Self::Fields<B>;
}

macro_rules! forms {
    ($($(#[$doc:meta])* $name:ident$(<$($parameter:ident),*>)?;)*) => {$(
        $(#[$doc])*
        pub struct $name$(<$($parameter),*>(PhantomData<($($parameter,)*)>))?;

        impl$(<$($parameter),*>)? Form for $name$(<$($parameter),*>)? {
            type Path<B> = B;
            type Inside<M: Mode> = M;
            type Compared<T> = T;
            type Added<T> = T;
            type Computed<T> = T;

            fn wrap<B>(base: B) -> B {
                base
            }
        }
    )*};
}

forms! {
    /// A value that can only be compared.
    Plain;
    /// A string.
    Text;
    /// A number.
    Number;
    /// A point, a line or an area.
    Geo;
    /// BSON of no declared type.
    FreeForm;
    /// An array or a set.
    List<V>;
    /// A map.
    Map<K, V>;
    /// A UID.
    AnyLink;
}

macro_rules! forms_with_fields {
    ($($(#[$doc:meta])* $name:ident: $bound:ident, $inside:ty;)*) => {$(
        $(#[$doc])*
        pub struct $name<T>(PhantomData<T>);

        impl<T: $bound> Form for $name<T> {
            type Path<B> = T::Fields<B>;
            type Inside<M: Mode> = $inside;
            type Compared<V> = V;
            type Added<V> = V;
            type Computed<V> = V;

            fn wrap<B>(base: B) -> T::Fields<B> {
                T::fields(base)
            }
        }
    )*};
}

forms_with_fields! {
    /// An embedded struct or enum.
    Object: HasFields, M;
    /// A link.
    LinkTo: Collection, M::Linked;
    /// A variant of an enum collection.
    Constant: Collection, M::Constant;
}

/// What generated accessors continue from.
pub trait Base {
    /// The collection, or array element, that the path starts at.
    type Root;
    /// The mode of the paths that continue from it.
    type Inside: Mode;

    /// The path so far.
    fn so_far(&self) -> &Path;
}

/// Where paths start: a whole document, which has fields and no operators.
pub struct Root<R>(Path, PhantomData<fn() -> R>);

impl<R> Root<R> {
    pub(crate) fn of(collection: &CollectionInfo) -> Self {
        Self(Path::root(collection), PhantomData)
    }

    pub(crate) fn at(path: Path) -> Self {
        Self(path, PhantomData)
    }
}

impl<R> Clone for Root<R> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<R> Base for Root<R> {
    type Root = R;
    type Inside = Direct;

    fn so_far(&self) -> &Path {
        &self.0
    }
}

/// Passes on an option that only a field of links can have.
pub fn of_link<V: Value<Form: HasLinks>, T>(option: T) -> T {
    option
}

/// A string.
#[diagnostic::on_unimplemented(message = "this operator needs a path to a string")]
pub trait IsText {}

impl IsText for Text {}

/// A number.
#[diagnostic::on_unimplemented(message = "this operator needs a path to a number")]
pub trait IsNumber {}

impl IsNumber for Number {}

/// An array or a set.
#[diagnostic::on_unimplemented(message = "this operator needs a path to an array or a set")]
pub trait IsList: HasElements {}

impl<V: Value> IsList for List<V> {}

/// An array, a set or a map.
#[diagnostic::on_unimplemented(message = "this operator needs a path to an array, a set or a map")]
pub trait HasElements {
    /// The type of the elements or values.
    type Element: Value;
    /// The mode of a path to all of them.
    type All<M: Mode>: Mode;
}

impl<V: Value> HasElements for List<V> {
    type Element = V;
    type All<M: Mode> = M::Each;
}

impl<K, V: Value> HasElements for Map<K, V> {
    type Element = V;
    type All<M: Mode> = M::Values;
}

/// A map or free-form BSON.
#[diagnostic::on_unimplemented(
    message = "this operator needs a path to a map or to free-form BSON"
)]
pub trait HasKeys {
    /// The type of the keys.
    type Key: Value;
    /// The type of the values.
    type Value: Value;
}

impl<K: Value, V: Value> HasKeys for Map<K, V> {
    type Key = K;
    type Value = V;
}

impl HasKeys for FreeForm {
    type Key = String;
    type Value = bson::Bson;
}

/// A link, or arrays and maps of links.
#[diagnostic::on_unimplemented(
    message = "this path does not end at a link",
    label = "not a link",
    note = "only a `Link<_>` field, or an array or map of them, has a target to load"
)]
pub trait HasLinks {
    /// The collection linked to.
    type Target: Collection;
}

#[diagnostic::do_not_recommend]
impl<T: Collection> HasLinks for LinkTo<T> {
    type Target = T;
}

#[diagnostic::do_not_recommend]
impl<T: Collection> HasLinks for Constant<T> {
    type Target = T;
}

#[diagnostic::do_not_recommend]
impl<V: Value<Form: HasLinks>> HasLinks for List<V> {
    type Target = <V::Form as HasLinks>::Target;
}

#[diagnostic::do_not_recommend]
impl<K, V: Value<Form: HasLinks>> HasLinks for Map<K, V> {
    type Target = <V::Form as HasLinks>::Target;
}

/// What can be populated: links and UIDs, or arrays and maps of them.
pub trait HasTargets {}

impl<T> HasTargets for LinkTo<T> {}
impl HasTargets for AnyLink {}
impl<V: Value<Form: HasTargets>> HasTargets for List<V> {}
impl<K, V: Value<Form: HasTargets>> HasTargets for Map<K, V> {}

/// A string, an array, a set or a map.
#[diagnostic::on_unimplemented(message = "only text, an array, a set or a map has a `length`")]
pub trait HasLength {}

impl HasLength for Text {}
impl<V> HasLength for List<V> {}
impl<K, V> HasLength for Map<K, V> {}

/// A value whose field may be absent.
#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` is always present",
    note = "only an `Option` field can be unset; for a map's entry, use `remove_key`"
)]
pub trait IsOptional {}

impl<V> IsOptional for Option<V> {}
impl IsOptional for bson::Bson {}
impl<V, A, const N: usize> IsOptional for Adapted<Option<V>, A, N> {}
