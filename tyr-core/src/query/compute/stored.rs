//! The expression for the value at a path, as the Rust type would read it.

use bson::{Bson, bson};

use crate::meta::{Field, Kind, Path, QueryError, Segment, Step};
use crate::query::expression::{elements, literal};

/// What becomes of an array or a map that is not stored.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Absent {
    IsEmpty,
    StaysMissing,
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

fn has_type(value: impl Into<Bson>, name: &str) -> Bson {
    bson!({ "$eq": [{ "$type": value.into() }, name] })
}

/// The value at `path` from `start`. The path goes through no link and does not fan out.
pub(crate) fn as_read(start: Bson, path: &Path, absent: Absent) -> Result<Bson, QueryError> {
    path.check_keys()?;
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
    let converted = |to| {
        holding(value.clone(), |it| bson!({ "$convert": { "input": it, "to": to, "onError": it } }))
    };
    // These types also read what is stored as text, or as another kind of number.
    Ok(match path.ty().kind() {
        Kind::Decimal if path.ty().is_lenient() => converted("decimal"),
        Kind::Date if path.ty().is_lenient() => converted("date"),
        Kind::Link(_) if path.ty().is_in_hex() => converted("objectId"),
        _ => value,
    })
}

fn step(holder: &str, segment: &Segment, absent: Absent) -> Bson {
    let value = match (&segment.step, segment.key()) {
        (Step::Field(field), _) => field_of(holder, field, absent),
        (Step::Index(index), _) => {
            bson!({ "$arrayElemAt": [elements(holder), i32::try_from(*index).unwrap_or(i32::MAX)] })
        }
        (_, Some(key)) => below(holder, key),
        (_, None) => holder.into(),
    };
    match segment.required_tag() {
        Some((tag, name)) => {
            bson!({ "$cond": [{ "$eq": [below(holder, tag), literal(name)] }, value, "$$REMOVE"] })
        }
        None => value,
    }
}

fn field_of(holder: &str, field: &Field, absent: Absent) -> Bson {
    let fallback = match absent {
        Absent::IsEmpty => field.value_when_absent(),
        Absent::StaysMissing => field.default_value(),
    };
    let fallback = (fallback.filter(|value| *value != Bson::Null))
        .map(|value| bson!({ "$cond": [has_type(holder, "object"), literal(value), "$$REMOVE"] }));
    let names = [field.name()].into_iter().chain(field.aliases().iter().copied());
    let candidates = names.map(|name| below(holder, name)).chain(fallback).rev();
    let first_stored =
        |later: Bson, stored: Bson| match field.ty().is_empty_for_null() && !field.has_default() {
            true => bson!({ "$ifNull": [stored, later] }),
            false => bson!({ "$cond": [has_type(stored.clone(), "missing"), later, stored] }),
        };
    candidates.reduce(first_stored).unwrap_or_default()
}
