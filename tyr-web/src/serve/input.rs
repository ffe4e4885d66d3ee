//! A client's data, without what it may not write.

use serde_json::{Map, Value as Json};
use tyr_core::__private::{UNALIGNED, from_json, trace_sent};
use tyr_core::bson::Bson;
use tyr_core::schema::{Kind, Shape};
use tyr_core::{Path, Projection, Record, to_json};

use super::show::put;
use crate::Result;
use crate::problem::Problem;

/// The top-level values of `data` that `open` has any of. Inside each, what is closed is as
/// `record` has it. A key with dots in it sets part of a field.
pub(crate) fn permitted_data(record: &Record, data: &Json, open: &Projection) -> Result<Json> {
    let (collection, old, mut given) =
        (record.collection(), record.to_client()?, Json::Object(Map::new()));
    for (key, value) in data.as_object().into_iter().flatten() {
        let top = key.split_once('.').map(|(top, _)| top).filter(|top| given.get(top).is_none());
        top.into_iter().for_each(|top| given[top] = old[top].clone());
        put(&mut given, key, value.clone());
    }
    let mut kept = Map::new();
    for (key, value) in given.as_object().into_iter().flatten() {
        let path = collection
            .ty()
            .shape()
            .filter(|shape| is_writable(shape, key))
            .and_then(|_| Path::parse(collection, key).ok());
        let is_own = [collection.key_name(), "_id"].contains(&key.as_str())
            || collection.has_timestamps() && ["createdAt", "updatedAt"].contains(&key.as_str());
        if let Some(path) = path.filter(|_| !is_own) {
            kept.extend(keep(&path, open, value, &old[key])?.map(|value| (key.clone(), value)));
        }
    }
    // A version is never written. It is compared, so that a stale edit is refused.
    if let Some(name) = collection.version_field().map(|field| field.name()) {
        kept.remove(name);
        kept.extend(
            given
                .get(name)
                .filter(|_| !record.is_new())
                .map(|version| (name.to_owned(), version.clone())),
        );
    }
    Ok(kept.into())
}

fn is_writable(shape: &Shape, key: &str) -> bool {
    let mut fields = shape
        .fields()
        .iter()
        .chain(shape.variant_fields())
        .filter(|field| field.name() == key)
        .peekable();
    match fields.peek() {
        Some(_) => fields.any(|field| field.exposure().is_writable()),
        None => {
            shape.takes_other_keys()
                && shape.rest().is_none_or(|ty| ty.innermost().exposure().is_writable())
                && !key.contains(['.', '|', ':'])
        }
    }
}

pub(super) fn keep(at: &Path, open: &Projection, given: &Json, old: &Json) -> Result<Option<Json>> {
    Ok(match (at.ty().kind(), given) {
        _ if !open.overlaps(at) => None,
        _ if at.ty().text_format().is_some() || at.ty().client_type().is_some() => {
            open.includes(at).then(|| given.clone())
        }
        (Kind::Object(shape), Json::Object(map)) => Some(entries(open, map, old, |key| {
            at.walk(key).ok().filter(|_| is_writable(shape, key))
        })?),
        (Kind::Map { .. }, Json::Object(map)) if !open.includes(at) => {
            Some(entries(open, map, old, |key| {
                at.walk(key).ok().filter(|_| !key.contains(['.', '|']))
            })?)
        }
        (Kind::Array(element), Json::Array(items)) if element.shape().is_some() => {
            let (each, old) = (
                at.walk("_").map_err(tyr_core::Error::from)?,
                old.as_array().map_or(&[][..], Vec::as_slice),
            );
            let origins = origins(&each, open, items, old).ok_or_else(|| {
                Problem::refused_at(&at.name(), format!("{} {UNALIGNED}", at.label()))
                    .coded("ambiguous")
            })?;
            let kept = items.iter().zip(origins).map(|(item, origin)| {
                keep(&each, open, item, origin.map_or(&Json::Null, |at| &old[at]))
            });
            kept.collect::<Result<_>>()?
        }
        _ => open.includes(at).then(|| given.clone()),
    })
}

/// The index in `old` of each of `items`; `None` if what is closed in one could go to another.
fn origins(
    each: &Path,
    open: &Projection,
    items: &[Json],
    old: &[Json],
) -> Option<Vec<Option<usize>>> {
    let convert = |json: &Json| from_json(json).unwrap_or_default();
    let writable = |one: &Bson| {
        convert(&keep(each, open, &to_json(one), &Json::Null).ok().flatten().unwrap_or_default())
    };
    let [old, items] = [old, items].map(|all| Vec::from_iter(all.iter().map(convert)));
    trace_sent(Some(each.ty()), &old, &old, &items, &writable)
}

/// `writable` gives the path to a key, unless no client may set that.
fn entries(
    open: &Projection,
    given: &Map<String, Json>,
    old: &Json,
    writable: impl Fn(&str) -> Option<Path>,
) -> Result<Json> {
    let is_closed = |key: &str| writable(key).is_none_or(|path| !open.includes(&path));
    let closed = old.as_object().into_iter().flatten().filter(|(key, _)| is_closed(key));
    let mut all: Map<_, _> = closed.map(|(key, value)| (key.clone(), value.clone())).collect();
    for (key, path) in given.keys().filter_map(|key| Some((key, writable(key)?))) {
        all.extend(keep(&path, open, &given[key], &old[key])?.map(|value| (key.clone(), value)));
    }
    Ok(all.into())
}
