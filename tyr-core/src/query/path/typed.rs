//! A path whose collection and value type the compiler knows.

use std::fmt;
use std::marker::PhantomData;

use super::Operand;
use crate::meta::{CollectionInfo, IntoPath, KeyValue, Path, QueryError, Writer};
use crate::value::{Direct, Form, HasElements, HasKeys, IsList, Maybe, Mode, Value};

/// A path from the collection `R` to values of type `V`. Start one with
/// [`Collection::path`](crate::Collection::path).
///
/// A path to an embedded value or a link has a method for each field behind it, and dereferences
/// to this type for the operators. Where a field has an operator's name the field wins, and
/// `(*path).eq(..)` reaches the operator.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct Order {
///     id: Id<Order>,
///     lines: Vec<Line>,
/// }
///
/// #[derive(Embedded)]
/// struct Line {
///     quantity: u32,
/// }
///
/// let quantity = Order::path().lines().each().quantity();
/// assert_eq!(quantity.to_string(), "lines._.quantity");
/// let large: Filter<Order> = quantity.gt(100);
/// ```
pub struct TypedPath<R, V, M = Direct> {
    pub(crate) path: Path,
    types: PhantomData<Types<R, V, M>>,
}

type Types<R, V, M> = fn() -> (R, V, M);

/// The type of a path from `R` to a `V`, with its accessors: for signatures.
pub type PathTo<R, V, M = Direct> = <<V as Value>::Form as Form>::Path<TypedPath<R, V, M>>;

/// What a `V` is compared with or set to, and what is added to one.
pub(crate) type Compared<V> = <<V as Value>::Form as Form>::Compared<<V as Value>::Bare>;
pub(crate) type Added<V> = <<V as Value>::Form as Form>::Added<<V as Value>::Bare>;

pub(crate) type ElementOf<V> = <<V as Value>::Form as HasElements>::Element;

impl<R, V, M> TypedPath<R, V, M> {
    pub(crate) fn new(path: Path) -> Self {
        Self { path, types: PhantomData }
    }
}

impl<T: crate::value::Collection> crate::value::Id<T> {
    /// The path to the primary key of `T`, whatever its field is called. It is for code that is generic over `T`.
    pub fn path() -> TypedPath<T, Self> {
        TypedPath::new(Path::top(T::info(), T::info().key_name()))
    }
}

impl<R, V: Value, M: Mode> TypedPath<R, V, M> {
    pub(crate) fn wrapped(path: Path) -> PathTo<R, V, M> {
        <V::Form as Form>::wrap(Self::new(path))
    }

    /// Every element of an array, or every value of a map.
    ///
    /// A filter on it matches when some element passes; an update changes them all.
    pub fn each(&self) -> PathTo<R, ElementOf<V>, <V::Form as HasElements>::All<M>>
    where
        V::Form: HasElements,
    {
        TypedPath::<R, ElementOf<V>, _>::wrapped(self.path.each())
    }

    /// The element at `index`.
    pub fn at(&self, index: usize) -> PathTo<R, ElementOf<V>, M::Within<Maybe>>
    where
        V::Form: IsList,
    {
        TypedPath::<R, ElementOf<V>, _>::wrapped(self.path.at(index))
    }

    /// The value under one key of a map or of free-form BSON.
    ///
    /// A query refuses a key that is empty, starts with `$` or contains `.`.
    pub fn key(
        &self,
        key: impl Operand<<V::Form as HasKeys>::Key>,
    ) -> PathTo<R, <V::Form as HasKeys>::Value, M::Within<Maybe>>
    where
        V::Form: HasKeys,
    {
        TypedPath::<R, <V::Form as HasKeys>::Value, _>::wrapped(self.keyed(key))
    }

    pub(crate) fn keyed<K>(&self, key: impl Operand<K>) -> Path {
        let mut out = Writer::new();
        let key = key.encode(&mut out).ok().and_then(|tag| KeyValue::read(out.as_raw(tag)));
        self.path.named(&key.map(|key| key.to_string()).unwrap_or_default())
    }
}

impl<R, V, M> Clone for TypedPath<R, V, M> {
    fn clone(&self) -> Self {
        Self::new(self.path.clone())
    }
}

impl<R, V, M> fmt::Display for TypedPath<R, V, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.path, f)
    }
}

impl<R, V, M> fmt::Debug for TypedPath<R, V, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.path, f)
    }
}

/// Any typed path, with or without accessors.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a typed path",
    note = "start one with `YourCollection::path()` and call a field's method on it"
)]
pub trait AsPath {
    /// The collection that it starts from.
    type Root;
    /// The type of the values at its end.
    type Value;
    /// [`Direct`] or [`Indirect`](crate::Indirect).
    type Mode;

    /// The same path without its types.
    fn as_path(&self) -> &Path;
}

impl<R, V, M> AsPath for TypedPath<R, V, M> {
    type Root = R;
    type Value = V;
    type Mode = M;

    fn as_path(&self) -> &Path {
        &self.path
    }
}

impl<P: AsPath> AsPath for &P {
    type Root = P::Root;
    type Value = P::Value;
    type Mode = P::Mode;

    fn as_path(&self) -> &Path {
        P::as_path(self)
    }
}

impl<P: AsPath> IntoPath for P {
    fn into_path(self, collection: &CollectionInfo) -> Result<Path, QueryError> {
        self.as_path().into_path(collection)
    }
}
