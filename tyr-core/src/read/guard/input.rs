//! A client's JSON, without what it may not write.

use bson::Bson;
use serde_json::{Map, Value as Json};

use crate::error::Result;
use crate::meta::{EnumType, ID, Invalid, Kind, Path, Shape, to_json};
use crate::query::Projection;
use crate::value::{Findings, Record, Source, UNALIGNED, from_json, trace_sent, variant_given};

impl Record {
    /// The part of a client's JSON object that it may write to this record, ready for
    /// [`apply_client`](Self::apply_client). `open` is what [`Db::permitted`](crate::Db::permitted) gives.
    ///
    /// Unknown, read-only and closed keys are dropped. Inside a value, what is closed is as the record
    /// has it. A version is kept, so that a stale edit is refused.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](crate::Error::Invalid) if the elements of an array have closed parts, and it
    /// is unclear which element is which.
    pub fn permitted_input(&self, json: &Json, open: &Projection) -> Result<Json> {
        let (collection, old) = (self.collection(), self.to_client()?);
        let version = collection.version_field().map(|field| field.name());
        let mut kept = Map::new();
        for (key, value) in json.as_object().into_iter().flatten() {
            let is_own = [collection.key_name(), ID].contains(&key.as_str())
                || collection.kept_dates().any(|name| name == key);
            let value = match collection.ty().shape() {
                _ if version == Some(key) => (!self.is_new()).then(|| value.clone()),
                Some(shape) if !is_own && is_writable(shape, key) => {
                    open.permitted_value(&Path::top(collection, key), value, &old[key])?
                }
                _ => None,
            };
            kept.extend(value.map(|value| (key.clone(), value)));
        }
        Ok(kept.into())
    }
}

impl Projection {
    /// As [`Record::permitted_input`], for the value at one path. `old` is the client JSON of what is
    /// there now, or null. It gives `None` if all of the value is closed.
    ///
    /// # Errors
    ///
    /// As [`Record::permitted_input`].
    pub fn permitted_value(&self, at: &Path, given: &Json, old: &Json) -> Result<Option<Json>> {
        let (ty, is_whole) = (at.ty(), self.includes(at));
        Ok(match (ty.kind(), given) {
            _ if !self.overlaps(at) => None,
            _ if ty.text_format().is_some() || ty.client_type().is_some() => {
                is_whole.then(|| given.clone())
            }
            (Kind::Object(shape), Json::Object(map)) => {
                Some(self.entries(at, map, old, |key| is_writable(shape, key))?)
            }
            (Kind::Array(element), Json::Array(items))
                if element.shape().is_some() || !is_whole =>
            {
                Some(self.elements(at, items, old.as_array().map_or(&[], Vec::as_slice))?)
            }
            _ if is_whole => Some(given.clone()),
            (Kind::Map { .. }, Json::Object(map)) => Some(self.entries(at, map, old, |_| true)?),
            (Kind::Enum(all), _) => self.variant(at, all, given, old)?,
            (Kind::Tuple(_), Json::Array(items)) => {
                let item = |(index, item): (usize, &Json)| {
                    let kept = self.permitted_value(&at.at(index), item, &old[index])?;
                    Ok(kept.unwrap_or_else(|| old[index].clone()))
                };
                Some(items.iter().enumerate().map(item).collect::<Result<_>>()?)
            }
            _ => None,
        })
    }

    fn entries(
        &self,
        at: &Path,
        given: &Map<String, Json>,
        old: &Json,
        is_writable: impl Fn(&str) -> bool,
    ) -> Result<Json> {
        let is_closed = |key: &str| !is_writable(key) || !self.includes(&at.named(key));
        let closed = old.as_object().into_iter().flatten().filter(|(key, _)| is_closed(key));
        let mut all: Map<_, _> = closed.map(|(key, value)| (key.clone(), value.clone())).collect();
        for (key, value) in given.iter().filter(|(key, _)| is_writable(key)) {
            let kept = self.permitted_value(&at.named(key), value, &old[key])?;
            all.extend(kept.map(|value| (key.clone(), value)));
        }
        Ok(all.into())
    }

    fn elements(&self, at: &Path, given: &[Json], old: &[Json]) -> Result<Json> {
        let each = at.each();
        let convert = |json: &Json| from_json(json).unwrap_or_default();
        let writable = |one: &Bson| {
            let kept = self.permitted_value(&each, &to_json(one), &Json::Null);
            convert(&kept.ok().flatten().unwrap_or_default())
        };
        let [stored, sent] = [old, given].map(|all| Vec::from_iter(all.iter().map(convert)));
        let Some(origins) = trace_sent(Some(each.ty()), &stored, &stored, &sent, &writable) else {
            let mut findings = Findings::default();
            findings.add(at.name(), Invalid::new("ambiguous", UNALIGNED));
            return Err(findings.into_error(at.collection()));
        };
        let kept = given.iter().zip(origins).map(|(item, origin)| {
            self.permitted_value(&each, item, origin.map_or(&Json::Null, |at| &old[at]))
        });
        kept.collect()
    }

    /// The choice of a variant is open wherever any part of the enum is.
    fn variant(&self, at: &Path, all: &EnumType, given: &Json, old: &Json) -> Result<Option<Json>> {
        let named_by = |json| variant_given(all, &from_json(json).ok()?, Source::Client);
        let tag_only = || all.tag().map(|tag| (tag.to_owned(), given[tag].clone()));
        let Some(variant) = named_by(given).filter(|variant| variant.content().is_some()) else {
            // It holds nothing, or the conversion will refuse it.
            return Ok(
                Some(given.clone()).filter(|_| named_by(given).is_some() || !given.is_null())
            );
        };
        let is_same = named_by(old).is_some_and(|was| was.name() == variant.name());
        let (content, old) = (at.variant(variant.name()), if is_same { old } else { &Json::Null });
        let kept = match variant.content_key(all.tagging()) {
            Some(key) => (self.permitted_value(&content, &given[key], &old[key])?)
                .map(|value| Map::from_iter([(key.to_owned(), value)]).into()),
            None => self.permitted_value(&content, given, old)?,
        };
        Ok(kept.map(|mut value: Json| {
            value.as_object_mut().into_iter().for_each(|fields| fields.extend(tag_only()));
            value
        }))
    }
}

fn is_writable(shape: &Shape, key: &str) -> bool {
    let mut fields = shape.every_field().filter(|field| field.name() == key).peekable();
    match fields.peek() {
        Some(_) => fields.any(|field| field.exposure().is_writable()),
        None => {
            shape.takes_other_keys()
                && !shape.claims(key.as_bytes())
                && shape.rest().is_none_or(|ty| ty.innermost().exposure().is_writable())
                && !key.contains(['.', '|', ':'])
        }
    }
}
