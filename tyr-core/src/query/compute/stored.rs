//! The expression for the value at a path, as the Rust type would read it.

use bson::{Bson, bson};

use crate::meta::{EnumType, Field, Kind, Path, QueryError, Segment, Step, Tagging, Type};
use crate::query::expression::{elements, literal};

/// What becomes of an array or a map that is not stored.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Absent {
    IsEmpty,
    StaysMissing,
    /// As `StaysMissing`, and so does a field with a default.
    HasNoDefault,
}

/// Gives `build` a name for `value`, so that it is worked out once. Nested uses of `$$it` shadow each
/// other, so `build` must put no other expression that may use it inside.
pub(crate) fn holding(value: Bson, build: impl FnOnce(&str) -> Bson) -> Bson {
    match value {
        Bson::String(name) => build(&name),
        value => bson!({ "$let": { "vars": { "it": value }, "in": build("$$it") } }),
    }
}

fn below(holder: &str, key: &str) -> Bson {
    if holder == "$$ROOT" { format!("${key}") } else { format!("{holder}.{key}") }.into()
}

fn is_only_a_name(ty: &Type) -> bool {
    matches!(ty.kind(), Kind::Enum(all) if !all.has_data() && all.tag().is_none())
}

/// The name under a tag, which may be the last of a list.
pub(crate) fn tag_in(holder: &str, tag: &str) -> Bson {
    holding(
        below(holder, tag),
        |stored| bson!({ "$cond": [{ "$isArray": [stored] }, { "$last": elements(stored) }, stored] }),
    )
}

pub(super) fn has_type(value: impl Into<Bson>, name: &str) -> Bson {
    bson!({ "$eq": [{ "$type": value.into() }, name] })
}

/// The value at `path` from `start`. The path goes through no link and does not fan out.
pub(crate) fn as_read(start: Bson, path: &Path, absent: Absent) -> Result<Bson, QueryError> {
    path.check_keys()?;
    // An array that is only unwound may have encrypted fields in its elements.
    if absent == Absent::IsEmpty || path.encrypted_field().is_some() {
        path.check_unencrypted("compute with")?;
    }
    let mut value = start;
    for (at, segment) in path.segments.iter().enumerate() {
        if segment.fans_out() || segment.link.is_some() {
            return Err(QueryError::new(format!(
                "`{path}` goes through a link or has many values"
            )));
        }
        let absent = if at + 1 == path.segments.len() { absent } else { Absent::StaysMissing };
        value = holding(value, |holder| step(holder, segment, absent));
    }
    Ok(converted(path.ty(), value))
}

/// A stored value in the form that Tyr would write what it reads as. What is inside it stays.
pub(crate) fn converted(ty: &Type, value: Bson) -> Bson {
    let convert = |to| {
        holding(value.clone(), |it| bson!({ "$convert": { "input": it, "to": to, "onError": it } }))
    };
    match ty.kind() {
        // These types also read what is stored as text, or as another kind of number.
        Kind::Decimal if ty.is_lenient() => convert("decimal"),
        Kind::Date if ty.is_lenient() => convert("date"),
        Kind::Link(_) if ty.is_in_hex() => convert("objectId"),
        Kind::Double if ty.is_f32() => holding(value, as_f32),
        Kind::Enum(all) if all.has_other_names() && all.tagging() == Tagging::External => {
            holding(value, |it| bson!({ "$cond": [has_type(it, "string"), own_name(all, it), it] }))
        }
        Kind::Set(element) if element.children().is_empty() => holding(value, |it| {
            let each = converted(element, "$$this".into());
            let members =
                bson!({ "$setUnion": [{ "$map": { "input": elements(it), "in": each } }] });
            let has_duplicates =
                bson!({ "$lt": [{ "$size": &members }, { "$size": elements(it) }] });
            bson!({ "$cond": [has_duplicates, members, it] })
        }),
        _ => value,
    }
}

/// The nearest `f32` to a double, by Veltkamp's splitting.
pub(super) fn as_f32(number: &str) -> Bson {
    let scaled = bson!({ "$multiply": [number, f64::from((1 << 29) + 1)] });
    let split = bson!({ "$subtract": [&scaled, { "$subtract": [&scaled, number] }] });
    let is_in_range = bson!({ "$and": [{ "$gt": [number, -1e39] }, { "$lt": [number, 1e39] }] });
    bson!({ "$cond": [is_in_range, split, number] })
}

/// The name of the variant that a stored name reads as. An unknown one stays, unless there is an `other`.
pub(super) fn own_name(all: &EnumType, stored: &str) -> Bson {
    let pairs = all.variants().iter().flat_map(|one| one.names().map(|name| (name, one.name())));
    let (names, own): (Vec<_>, Vec<_>) = pairs.unzip();
    let unknown = all.other().map_or(stored.into(), |other| literal(other.name()));
    let known =
        bson!({ "$arrayElemAt": [literal(own), { "$indexOfArray": [literal(&names), stored] }] });
    bson!({ "$cond": [{ "$in": [stored, literal(names)] }, known, unknown] })
}

pub(crate) fn step(holder: &str, segment: &Segment, absent: Absent) -> Bson {
    let value = match (&segment.step, segment.key()) {
        (Step::Field(field), _) => field_of(holder, field, absent),
        (Step::Index(index), _) => {
            bson!({ "$arrayElemAt": [elements(holder), i32::try_from(*index).unwrap_or(i32::MAX)] })
        }
        (Step::Variant(variant, Tagging::External), _) => {
            first_stored(holder, variant.names(), None)
        }
        (_, Some(key)) if is_only_a_name(&segment.ty) => tag_in(holder, key),
        (_, Some(key)) => below(holder, key),
        (_, None) => holder.into(),
    };
    match (segment.required_tag(), &segment.step) {
        (Some((tag, _)), Step::Variant(variant, _)) => {
            let names = literal(Vec::from_iter(variant.names()));
            bson!({ "$cond": [{ "$in": [tag_in(holder, tag), names] }, value, "$$REMOVE"] })
        }
        _ => value,
    }
}

/// The value under the first of `names` that is stored.
pub(super) fn first_stored<'a>(
    holder: &str,
    names: impl Iterator<Item = &'a str>,
    fallback: Option<Bson>,
) -> Bson {
    let candidates = Vec::from_iter(names.map(|name| below(holder, name)).chain(fallback));
    let either = |later, stored: Bson| bson!({ "$cond": [has_type(stored.clone(), "missing"), later, stored] });
    candidates.into_iter().rev().reduce(either).unwrap_or_default()
}

pub(super) fn field_of(holder: &str, field: &Field, absent: Absent) -> Bson {
    let fallback = match absent {
        Absent::IsEmpty => field.value_when_absent(),
        Absent::StaysMissing => field.default_value(),
        Absent::HasNoDefault => None,
    };
    let fallback = (fallback.filter(|value| *value != Bson::Null))
        .map(|value| bson!({ "$cond": [has_type(holder, "object"), literal(value), "$$REMOVE"] }));
    if field.is_of_tagging() && is_only_a_name(field.ty()) {
        return tag_in(holder, field.name());
    }
    let names = [field.name()].into_iter().chain(field.aliases().iter().copied());
    let empty = (absent == Absent::IsEmpty && field.ty().is_empty_for_null()).then(|| {
        let is_map = matches!(field.ty().kind(), Kind::Map { .. });
        let empty = if is_map { bson!({ "$literal": {} }) } else { bson!([]) };
        bson!({ "$cond": [has_type(holder, "object"), empty, "$$REMOVE"] })
    });
    match empty {
        Some(empty) => {
            bson!({ "$ifNull": [first_stored(holder, names, fallback.filter(|_| field.has_default())), empty] })
        }
        None => first_stored(holder, names, fallback),
    }
}
