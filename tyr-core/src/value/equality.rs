//! Equality of stored values as their Rust type would have it.

use bson::{Bson, Document};

use crate::meta::{Field, Kind, Shape, Tagging, Type, order};

/// Whether two stored values read as equal. Undeclared keys do not count, a missing field is its
/// default, and sets and maps have no order.
pub(crate) fn reads_same(ty: &Type, a: &Bson, b: &Bson) -> bool {
    if order::equal(a, b) {
        return true;
    }
    let pairwise = |a: &[Bson], b: &[Bson], types: &mut dyn Iterator<Item = &Type>| {
        a.len() == b.len() && a.iter().zip(b).zip(types).all(|((a, b), ty)| reads_same(ty, a, b))
    };
    match (ty.kind(), a, b) {
        _ if ty.is_lenient() || ty.is_adapted() => {
            match (ty.normalized(a.clone()), ty.normalized(b.clone())) {
                (Some(a), Some(b)) => order::equal(ty.comparable(&a), ty.comparable(&b)),
                _ => false,
            }
        }
        (Kind::Array(element), Bson::Array(a), Bson::Array(b)) => {
            pairwise(a, b, &mut std::iter::repeat(&**element))
        }
        (Kind::Tuple(types), Bson::Array(a), Bson::Array(b)) => pairwise(a, b, &mut types.iter()),
        (Kind::Set(element), Bson::Array(a), Bson::Array(b)) => {
            let within = |these: &[Bson], those: &[Bson]| {
                these.iter().all(|one| those.iter().any(|other| reads_same(element, one, other)))
            };
            within(a, b) && within(b, a)
        }
        (Kind::Map { value, .. }, Bson::Document(a), Bson::Document(b)) => {
            same_entries(value, a, b, |_| true)
        }
        (Kind::Enum(ty), Bson::String(a), Bson::String(b)) if ty.tagging() == Tagging::External => {
            ty.reader_of(a).zip(ty.reader_of(b)).is_some_and(|(a, b)| a.name() == b.name())
        }
        (_, Bson::Document(a), Bson::Document(b)) => {
            ty.own_shape().is_some_and(|shape| same_fields(shape, a, b))
        }
        _ => false,
    }
}

/// Whether the server's own equality is that of [`reads_same`].
pub(crate) fn compares_as_stored(ty: &Type) -> bool {
    !ty.is_lenient()
        && match ty.kind() {
            Kind::Object(_) | Kind::Set(_) | Kind::Map { .. } => false,
            Kind::Enum(ty) => {
                ty.tag().is_none()
                    && !ty.has_other_names()
                    && ty.variants().iter().all(|one| one.content().is_none())
            }
            _ => ty.children().into_iter().all(compares_as_stored),
        }
}

fn same_fields(declared: &Shape, a: &Document, b: &Document) -> bool {
    let shape = declared.of_fields(a);
    let same = |field: &Field| {
        let read = |holder: &Document| {
            let mut names = std::iter::once(field.name()).chain(field.aliases().iter().copied());
            names
                .find_map(|name| holder.get(name).cloned())
                .or_else(|| field.value_when_absent())
                .unwrap_or_default()
        };
        reads_same(field.ty(), &read(a), &read(b))
    };
    shape.address() == declared.of_fields(b).address()
        && shape.fields().iter().filter(|field| !field.is_computed()).all(same)
        && shape
            .rest()
            .is_none_or(|rest| same_entries(rest, a, b, |key| !shape.claims(key.as_bytes())))
}

fn same_entries(ty: &Type, a: &Document, b: &Document, counts: impl Fn(&str) -> bool) -> bool {
    b.keys().all(|key| !counts(key) || a.contains_key(key))
        && a.iter().all(|(key, one)| {
            !counts(key) || b.get(key).is_some_and(|other| reads_same(ty, one, other))
        })
}
