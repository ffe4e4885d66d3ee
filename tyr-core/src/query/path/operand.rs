//! What a filter or update accepts as the value of a field.

use bson::Bson;

use crate::meta::{EncodeError, Tag, Writer};
use crate::value::{
    Adapted, Adapter, AnyCollection, Collection, Doc, Email, Id, IntoId, Link, Row, Uid, Url, Value,
};

/// A value that can stand for a `V` in a filter or an update: a `V`, a reference to one, a `&str`
/// for a string, or any id or document for a link.
///
/// It is encoded exactly as the field is, and is never read as an operator.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a value of this field's type, `{V}`",
    label = "expected `{V}`",
    note = "an `Option` field takes the bare value; for `None`, a filter has `is_none()` and an update has `unset()`"
)]
pub trait Operand<V> {
    #[doc(hidden)]
    fn encode(self, out: &mut Writer) -> Result<Tag, EncodeError>;
}

macro_rules! operands {
    ($([$($generics:tt)*] $from:ty => $to:ty: |$this:ident, $out:ident| $encode:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Operand<$to> for $from {
            fn encode(self, $out: &mut Writer) -> Result<Tag, EncodeError> {
                let $this = self;
                $encode
            }
        }
    )*};
}

operands! {
    [V: Value] V => V: |value, out| Value::encode(&value, out);
    [V: Value] &V => V: |value, out| Value::encode(value, out);
    [] &str => String: |text, out| out.str(text);
    [] &&str => String: |text, out| out.str(text);
    [V: Value, O: Operand<V>, const N: usize] [O; N] => Vec<V>:
        |items, out| out.array(items, |out, item| item.encode(out));
    [V, A: Adapter<V, N>, const N: usize] V => Adapted<V, A, N>: |value, out| A::encode(&value, out);

    [] &str => std::sync::Arc<str>: |text, out| out.str(text);
    [] &str => Box<str>: |text, out| out.str(text);
    [] &str => std::borrow::Cow<'static, str>: |text, out| out.str(text);
    [] &str => Email: |text, out| out.str(text);
    [] String => Email: |text, out| out.str(&text);
    [] &String => Email: |text, out| out.str(text);
    [] &str => Url: |text, out| out.str(text);
    [] String => Url: |text, out| out.str(&text);
    [] &String => Url: |text, out| out.str(text);
    [T: Collection] Row<T> => Link<T>: |row, out| Value::encode(&row.into_id(), out);
    [T: Collection] Row<T> => Id<T>: |row, out| Value::encode(&row.into_id(), out);
    [T: Collection, S] Id<T> => Uid<S>: |id, out| out.str(Uid::<AnyCollection>::to(id).as_str());
    [T: Collection, S] &Doc<T> => Uid<S>: |doc, out| out.str(doc.uid().as_str());
    [T: Collection] Id<T> => Link<T>: |id, out| Value::encode(&id, out);
    [T: Collection] &Id<T> => Link<T>: |id, out| Value::encode(id, out);
    [T: Collection] Link<T> => Id<T>: |link, out| Value::encode(&link, out);
    [T: Collection] &Link<T> => Id<T>: |link, out| Value::encode(link, out);
    [T: Collection] &Doc<T> => Link<T>: |doc, out| Value::encode(&doc.into_id(), out);
    [T: Collection] &Doc<T> => Id<T>: |doc, out| Value::encode(&doc.into_id(), out);
}

macro_rules! bare_keys {
    ($([$($bound:tt)*] $key:ty;)*) => {operands! {$(
        [T: Collection<$($bound)*>] $key => Id<T>:
            |key, out| Value::encode(&IntoId::<T>::into_id(key), out);
        [T: Collection<$($bound)*>] $key => Link<T>:
            |key, out| Value::encode(&IntoId::<T>::into_id(key), out);
    )*}};
}

bare_keys! {
    [Key = bson::oid::ObjectId] bson::oid::ObjectId;
    [Key = bson::Uuid] bson::Uuid;
    [Key = String] String;
    [Key = String] &str;
    [Key = i32] i32;
    [Key = i64] i64;
    [Key = u32] u32;
}

#[cfg(feature = "uuid")]
bare_keys!([Key = uuid::Uuid] uuid::Uuid;);

macro_rules! free_form {
    ($($from:ty),*) => {operands! {$([] $from => Bson: |value, out| out.bson(&value.into());)*}};
}

free_form!(&str, String, bool, i32, i64, f64, bson::DateTime, bson::oid::ObjectId, bson::Document);

#[cfg(feature = "rust_decimal")]
operands! {
    [] i32 => rust_decimal::Decimal: |number, out| Value::encode(&rust_decimal::Decimal::from(number), out);
    [] i64 => rust_decimal::Decimal: |number, out| Value::encode(&rust_decimal::Decimal::from(number), out);
}

macro_rules! non_zero {
    ($($number:ty),*) => {operands! {$(
        [] $number => std::num::NonZero<$number>: |number, out| match number {
            0 => Err(EncodeError::new("it is zero")),
            _ => Value::encode(&number, out),
        };
    )*}};
}

non_zero!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);
