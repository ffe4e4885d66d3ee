//! What the generated accessors of typed paths call.

use std::marker::PhantomData;

use super::TypedPath;
use crate::meta::Path;
use crate::value::{Base, Form, Maybe, Mode, Value};

impl<R, V: Value, M: Mode> Base for TypedPath<R, V, M> {
    type Root = R;
    type Inside = <V::Form as Form>::Inside<M::Within<V::Presence>>;

    fn so_far(&self) -> &Path {
        &self.path
    }
}

/// The bare path from `B` on to a value of type `V`.
pub type Child<B, V> = TypedPath<<B as Base>::Root, V, <B as Base>::Inside>;

/// The path to a field.
pub fn field<B: Base, V>(base: &B, name: &str) -> Child<B, V> {
    TypedPath::new(base.so_far().named(name))
}

/// As [`Child`], for the content of a variant, which the enum need not hold.
pub type Content<B, V> =
    TypedPath<<B as Base>::Root, V, <<B as Base>::Inside as Mode>::Within<Maybe>>;

/// The path to the content of a variant.
pub fn variant<B: Base, V>(base: &B, name: &str) -> Content<B, V> {
    TypedPath::new(base.so_far().variant(name))
}

/// Stands for the fields of a struct variant of `E`, which have no Rust type.
pub struct Fields<E>(PhantomData<E>);

impl<R, E, M: Mode> Base for TypedPath<R, Fields<E>, M> {
    type Root = R;
    type Inside = M;

    fn so_far(&self) -> &Path {
        &self.path
    }
}

/// The path to a flattened field.
pub fn flattened<B: Base, V>(base: &B, rust_name: &str) -> Child<B, V> {
    TypedPath::new(base.so_far().flattened(rust_name))
}
