//! Which types a view's field can have, for each type of the field that it shows.
#![allow(missing_docs)]

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, Hash};

use serde::{Serialize, Serializer};

use super::json::Sent;
use super::{Miss, Planner, Reading, Sources, View};
use crate::meta::{ClientSchema, DecodeError, OpenViews, Path, Raw, Type};
use crate::value::{
    Adapted, Adapter, AnyKey, CSharpUuid, Collection, CollectionSet, HexLink, Id, InUnits,
    JavaUuid, LineString, Link, MapKey, Point, Polygon, PythonUuid, ToClient, Uid, Value,
    serialize_as,
};

#[diagnostic::on_unimplemented(
    message = "a view cannot show a `{Stored}` as a `{Self}`",
    label = "expected `{Stored}`, or the same with a view in place of a link or a struct"
)]
pub trait Shown<Stored>: Sized {
    fn plan(at: &Path, planner: &mut Planner) -> Reading {
        planner.leaf(at)
    }

    fn read(reading: &Reading, value: Option<Raw<'_>>, sources: &Sources) -> Result<Self, Miss>;

    /// Writes it as a client sees a stored value of type `ty`.
    fn serialize_as<S: Serializer>(&self, ty: &Type, serializer: S) -> Result<S::Ok, S::Error>;

    fn schema(ty: &Type, _: &mut OpenViews) -> ClientSchema {
        ClientSchema::of(ty)
    }
}

/// A type that a view shows only as itself.
pub trait Leaf: Value {}

macro_rules! leaves {
    ($([$($generics:tt)*] $type:ty),* $(,)?) => {$(impl<$($generics)*> Leaf for $type where Self: Value {})*};
    ($($type:ty),* $(,)?) => {$(impl Leaf for $type {})*};
}

leaves!((), bool, char, String, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, f32, f64);
leaves!(
    bson::Bson,
    bson::Document,
    bson::DateTime,
    bson::Decimal128,
    bson::Timestamp,
    bson::Binary,
    bson::Uuid,
    bson::oid::ObjectId,
    std::time::SystemTime
);
leaves!([T: Collection] Id<T>, [T: Collection] Link<T>, [S: CollectionSet] Uid<S>, [U] tyr_units::Quantity<U>);
leaves!([V] Box<V>, [V] BTreeSet<V>, [V, S] HashSet<V, S>, [V, const N: usize] [V; N], [A, B] (A, B), [A, B, C] (A, B, C), [A, B, C, D] (A, B, C, D));
leaves!(Point, LineString, Polygon, JavaUuid, CSharpUuid, PythonUuid);
leaves!([T] HexLink<T>, [V] AnyKey<V>);
#[cfg(feature = "chrono")]
leaves!(chrono::DateTime<chrono::Utc>);
#[cfg(feature = "jiff")]
leaves!(jiff::Timestamp);
#[cfg(feature = "uuid")]
leaves!(uuid::Uuid);

fn whole<V: Value>(value: Option<Raw<'_>>) -> Result<V, Miss> {
    Ok(V::or_absent(value.map(|raw| V::read_field(raw, "")).transpose()?, "")?)
}

macro_rules! as_stored {
    ($([$($generics:tt)*] $shown:ty: $stored:ty = |$value:ident| $read:expr, $encode:expr $(, $wrap:ident)?;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Shown<$stored> for $shown {
            fn read(_: &Reading, $value: Option<Raw<'_>>, _: &Sources) -> Result<Self, Miss> {
                $read
            }

            fn serialize_as<S: Serializer>(&self, ty: &Type, serializer: S) -> Result<S::Ok, S::Error> {
                serialize_as(ty, |out| $encode(self, out), serializer)
            }

            $(fn schema(ty: &Type, _: &mut OpenViews) -> ClientSchema {
                ClientSchema::of(ty).$wrap()
            })?
        }
    )*};
}

as_stored! {
    [V: Leaf] V: V = |value| whole(value), Value::encode;
    [V: Leaf] Option<V>: V = |value| whole(value), Value::encode, nullable;
    [T: Collection] Id<T>: Link<T> = |value| whole(value), Value::encode;
    [V: Send + Sync + 'static, A: Adapter<V, N>, const N: usize] V: Adapted<V, A, N> =
        |value| whole::<Adapted<V, A, N>>(value).map(|adapted| adapted.0), A::encode;
}

macro_rules! around {
    ($([$($generics:tt)*] $shown:ty: $stored:ty = |$at:ident| $inner:expr, $read:expr, $send:ident, $schema:ident;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<A: Shown<B>, B, $($generics)*> Shown<$stored> for $shown {
            fn plan($at: &Path, planner: &mut Planner) -> Reading {
                A::plan($inner, planner)
            }

            fn read(reading: &Reading, value: Option<Raw<'_>>, sources: &Sources) -> Result<Self, Miss> {
                $read(value, |value| A::read(reading, value, sources))
            }

            fn serialize_as<Z: Serializer>(&self, ty: &Type, serializer: Z) -> Result<Z::Ok, Z::Error> {
                $send::<A, B, _>(self, ty, serializer)
            }

            fn schema(ty: &Type, open: &mut OpenViews) -> ClientSchema {
                ClientSchema::$schema(ty, |inner| A::schema(inner, open))
            }
        }
    )*};
}

fn itself<A>(
    value: Option<Raw<'_>>,
    read: impl Fn(Option<Raw<'_>>) -> Result<A, Miss>,
) -> Result<A, Miss> {
    read(value)
}

fn optional<A>(
    value: Option<Raw<'_>>,
    read: impl Fn(Option<Raw<'_>>) -> Result<A, Miss>,
) -> Result<Option<A>, Miss> {
    match value.filter(|value| !value.is_null()).map(|value| read(Some(value))).transpose() {
        Err(Miss::Dangling(_)) => Ok(None),
        other => other,
    }
}

fn list<A, C: FromIterator<A>>(
    value: Option<Raw<'_>>,
    read: impl Fn(Option<Raw<'_>>) -> Result<A, Miss>,
) -> Result<C, Miss> {
    let array = value.filter(|value| !value.is_null()).unwrap_or(Raw::EMPTY_ARRAY);
    array.array()?;
    array.entries().map(|(key, item)| read(Some(item)).map_err(|miss| miss.at(key))).collect()
}

fn map<K: MapKey, A, C: FromIterator<(K, A)>>(
    value: Option<Raw<'_>>,
    read: impl Fn(Option<Raw<'_>>) -> Result<A, Miss>,
) -> Result<C, Miss> {
    let map = value.filter(|value| !value.is_null()).unwrap_or(Raw::EMPTY_DOCUMENT);
    map.document()?;
    let entry = |key: &[u8], item| {
        let key = std::str::from_utf8(key).ok().and_then(K::from_key);
        Ok((
            key.ok_or_else(|| {
                DecodeError::new(format!("a key of type {}", K::describe()), "other text")
            })?,
            read(Some(item))?,
        ))
    };
    map.entries().map(|(key, item)| entry(key, item).map_err(|miss: Miss| miss.at(key))).collect()
}

fn send_itself<A: Shown<B>, B, S: Serializer>(
    value: &A,
    ty: &Type,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    value.serialize_as(ty, serializer)
}

fn send_optional<A: Shown<B>, B, S: Serializer>(
    value: &Option<A>,
    ty: &Type,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    value.as_ref().map(|value| Sent::new(value, ty)).serialize(serializer)
}

fn send_list<'a, A: Shown<B> + 'a, B, S: Serializer>(
    items: impl IntoIterator<Item = &'a A>,
    ty: &'a Type,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(items.into_iter().map(|item| Sent::element(item, ty)))
}

fn send_map<'a, A: Shown<B> + 'a, B, S: Serializer>(
    entries: impl IntoIterator<Item = (&'a (impl MapKey + 'a), &'a A)>,
    ty: &'a Type,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let entries = entries.into_iter().map(|(key, item)| (key.to_key(), Sent::element(item, ty)));
    serializer.collect_map(entries)
}

around! {
    [Q] A: InUnits<B, Q> = |at| at, itself, send_itself, around_itself;
    [] Option<A>: Option<B> = |at| at, optional, send_optional, around_optional;
    [] Vec<A>: Vec<B> = |at| &at.each(), list, send_list, around_list;
    [] Vec<A>: BTreeSet<B> = |at| &at.each(), list, send_list, around_list;
    [S] Vec<A>: HashSet<B, S> = |at| &at.each(), list, send_list, around_list;
    [] VecDeque<A>: VecDeque<B> = |at| &at.each(), list, send_list, around_list;
    [K: MapKey + Ord] BTreeMap<K, A>: BTreeMap<K, B> = |at| &at.each(), map, send_map, around_map;
    [K: MapKey + Eq + Hash, S: BuildHasher + Default] HashMap<K, A, S>: HashMap<K, B, S> = |at| &at.each(), map, send_map, around_map;
}

#[diagnostic::do_not_recommend]
impl<V: View<Of = T> + ToClient, T> Shown<Link<T>> for Option<V> {
    fn plan(at: &Path, planner: &mut Planner) -> Reading {
        planner.view::<V>(at)
    }

    fn read(reading: &Reading, value: Option<Raw<'_>>, sources: &Sources) -> Result<Self, Miss> {
        optional(value, |value| sources.view(reading, value))
    }

    fn serialize_as<S: Serializer>(&self, _: &Type, serializer: S) -> Result<S::Ok, S::Error> {
        self.serialize_for_client(serializer)
    }

    fn schema(_: &Type, open: &mut OpenViews) -> ClientSchema {
        Self::client_schema(open)
    }
}
