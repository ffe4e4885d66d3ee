//! A client's data, without what it may not write.

use serde_json::{Map, Value as Json};
use tyr_core::schema::{Kind, Shape};
use tyr_core::{Path, Projection, Record};

use super::show::put;
use crate::Result;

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
        kept.extend(
            path.filter(|_| !is_own)
                .and_then(|path| keep(&path, open, value, &old[key]))
                .map(|value| (key.clone(), value)),
        );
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
    shape.field(key).map_or(shape.rest().is_some() && !key.contains(['.', '|', ':']), |field| {
        field.exposure().is_writable()
    })
}

pub(super) fn keep(at: &Path, open: &Projection, given: &Json, old: &Json) -> Option<Json> {
    match (at.ty().kind(), given) {
        _ if !open.overlaps(at) => None,
        (Kind::Object(shape), Json::Object(map)) => Some(entries(open, map, old, |key| {
            at.walk(key).ok().filter(|_| is_writable(shape, key))
        })),
        (Kind::Map { .. }, Json::Object(map)) if !open.includes(at) => {
            Some(entries(open, map, old, |key| {
                at.walk(key).ok().filter(|_| !key.contains(['.', '|']))
            }))
        }
        (Kind::Array(element), Json::Array(items)) if element.shape().is_some() => {
            let (each, old) = (at.walk("_").ok()?, old.as_array().map_or(&[][..], Vec::as_slice));
            let key = ["_id", "id"]
                .into_iter()
                .find(|key| element.shape().is_some_and(|shape| shape.field(key).is_some()));
            let origin = |index: usize, item: &Json| match key {
                Some(key) => old.iter().find(|one| one.get(key) == item.get(key)),
                None => old.get(index).filter(|_| !open.includes(at)),
            };
            items
                .iter()
                .enumerate()
                .map(|(index, item)| {
                    keep(&each, open, item, origin(index, item).unwrap_or(&Json::Null))
                })
                .collect()
        }
        _ => open.includes(at).then(|| given.clone()),
    }
}

/// `writable` gives the path to a key, unless no client may set that.
fn entries(
    open: &Projection,
    given: &Map<String, Json>,
    old: &Json,
    writable: impl Fn(&str) -> Option<Path>,
) -> Json {
    let is_closed = |key: &str| writable(key).is_none_or(|path| !open.includes(&path));
    let closed = old.as_object().into_iter().flatten().filter(|(key, _)| is_closed(key));
    let set = given.iter().filter_map(|(key, value)| {
        Some((key.clone(), keep(&writable(key)?, open, value, &old[key])?))
    });
    Json::Object(closed.map(|(key, value)| (key.clone(), value.clone())).chain(set).collect())
}
