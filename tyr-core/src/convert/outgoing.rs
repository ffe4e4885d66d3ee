//! Documents as JSON for clients.

use base64::prelude::{BASE64_STANDARD, Engine};
use bson::{Bson, Document};
use serde_json::{Map, Value as Json, json};

use super::links::below;
use super::variant_in;
use crate::codec::{self, Raw};
use crate::error::{Error, Result};
use crate::model::Record;
use crate::query::Mask;
use crate::schema::{CREATED_AT, ID, Kind, Shape, Tagging, Type, UPDATED_AT};

/// The greatest integer that a JavaScript number holds exactly.
const MAX_SAFE: u64 = (1 << 53) - 1;

/// A BSON value in the encoding of client JSON, with nothing hidden.
///
/// Ids are hex, dates RFC 3339 and binary data base64. Decimals, integers past 2^53, NaN and the
/// infinities are text.
pub fn to_json(value: &Bson) -> Json {
    match value {
        Bson::Null | Bson::Undefined => Json::Null,
        Bson::Boolean(flag) => json!(flag),
        Bson::String(text) => json!(text),
        Bson::Int32(number) => json!(number),
        Bson::Int64(number) if number.unsigned_abs() <= MAX_SAFE => json!(number),
        Bson::Int64(number) => json!(number.to_string()),
        Bson::Double(number) if number.is_finite() => json!(number),
        Bson::Double(number) => json!(number.to_string().replace("inf", "Infinity")),
        Bson::Decimal128(number) => json!(number.to_string()),
        Bson::ObjectId(id) => json!(id.to_hex()),
        Bson::DateTime(date) => date
            .try_to_rfc3339_string()
            .map_or_else(|_| to_json(&date.timestamp_millis().into()), Json::String),
        Bson::Timestamp(stamp) => json!({ "t": stamp.time, "i": stamp.increment }),
        Bson::Binary(binary) => json!(
            binary
                .to_uuid()
                .map_or_else(|_| BASE64_STANDARD.encode(&binary.bytes), |uuid| uuid.to_string())
        ),
        Bson::Array(items) => items.iter().map(to_json).collect(),
        Bson::Document(map) => {
            Json::Object(map.iter().map(|(key, value)| (key.clone(), to_json(value))).collect())
        }
        rare => rare.clone().into_relaxed_extjson(),
    }
}

/// What a client sees of a value of this type.
pub(crate) fn shown_as(ty: &Type, value: &Bson) -> Json {
    Shower { record: None, failure: None }.value(ty, value, &Mask::All, "")
}

pub(crate) fn to_client(record: &Record, shown: &Mask) -> Result<Json> {
    let (collection, fields) = (record.collection(), record.with_computed()?);
    let mut shower = Shower { record: Some(record), failure: None };
    let mut json = Map::new();
    let undeclared =
        |name: &&str| collection.field(name).is_none() && *shown.key(name) == Mask::All;
    let stamps = [CREATED_AT, UPDATED_AT].into_iter().filter(|_| collection.has_timestamps());
    for name in [ID].into_iter().chain(stamps).filter(undeclared) {
        json.extend(fields.get(name).map(|value| (name.to_owned(), to_json(value))));
    }
    json.extend(
        collection
            .ty()
            .shape()
            .map(|shape| shower.object(shape, &fields, shown, ""))
            .unwrap_or_default(),
    );
    shower.failure.map_or(Ok(Json::Object(json)), Err)
}

struct Shower<'a> {
    /// Where the targets of populated links are.
    record: Option<&'a Record>,
    failure: Option<Error>,
}

impl Shower<'_> {
    fn value(&mut self, ty: &Type, value: &Bson, mask: &Mask, route: &str) -> Json {
        match (ty.kind(), value) {
            _ if !ty.exposure().is_readable() => Json::Null,
            (Kind::Object(shape), Bson::Document(fields)) => {
                self.object(shape, fields, mask, route).into()
            }
            (Kind::Array(element) | Kind::Set(element), Bson::Array(items)) => {
                items.iter().map(|item| self.value(element, item, mask, route)).collect()
            }
            (Kind::Tuple(types), Bson::Array(items)) => types
                .iter()
                .zip(items)
                .map(|(ty, item)| self.value(ty, item, mask, route))
                .collect(),
            (Kind::Map { value: ty, .. }, Bson::Document(map)) => {
                let entries = map.iter().filter(|(key, _)| *mask.key(key) != Mask::Nothing);
                Json::Object(
                    entries
                        .map(|(key, one)| (key.clone(), self.value(ty, one, mask.key(key), route)))
                        .collect(),
                )
            }
            (Kind::Enum(ty), _) => {
                let Some(variant) = variant_in(ty, value) else { return value.as_str().into() };
                let mut json = match (variant.content(), variant.content_key(ty.tagging())) {
                    (None, _) if value.as_document().is_none() => return to_json(value),
                    (None, _) => json!({}),
                    (Some(content), None) => self.value(content, value, mask, route),
                    (Some(content), Some(key)) => {
                        let inner = value.as_document().and_then(|document| document.get(key));
                        json!({ key: inner.map(|inner| self.value(content, inner, mask.key(key), route)) })
                    }
                };
                if let (
                    Tagging::Internal { tag } | Tagging::Adjacent { tag, .. },
                    Json::Object(map),
                ) = (ty.tagging(), &mut json)
                {
                    map.shift_insert(0, tag.to_owned(), variant.name().into());
                }
                json
            }
            (Kind::Link(_) | Kind::Uid(_), _) => {
                match self.record.and_then(|one| one.target_of(route, value)) {
                    Some(target) => target
                        .to_client()
                        .map_err(|error| self.failure = Some(error))
                        .unwrap_or_default(),
                    None => to_json(value),
                }
            }
            (Kind::Any, _) => to_json(value),
            // A value of another shape than declared may hold anything, hidden fields included.
            (_, Bson::Document(_) | Bson::Array(_)) => Json::Null,
            _ => to_json(value),
        }
    }

    fn object(
        &mut self,
        shape: &Shape,
        fields: &Document,
        mask: &Mask,
        route: &str,
    ) -> Map<String, Json> {
        let mut json = Map::new();
        for field in shape.fields() {
            let (name, inner) = (field.name(), mask.key(field.name()));
            let allowed = |allows: fn(Raw<'_>) -> bool| {
                codec::to_raw(fields).is_ok_and(|raw| allows(Raw::of(&raw)))
            };
            if *inner == Mask::Nothing
                || !field.exposure().is_readable()
                || !field.def().client_if.is_none_or(allowed)
            {
                continue;
            }
            let stored = fields
                .iter()
                .filter(|(key, _)| field.answers_to(key.as_bytes()))
                .min_by_key(|(key, _)| *key != name);
            if let Some((_, value)) = stored {
                json.insert(
                    name.to_owned(),
                    self.value(field.ty(), value, inner, &below(route, field)),
                );
            }
            if let (Some(name), Some(target)) = (field.copy_name(), field.link_target())
                && let Some(copy) = fields.get(name).filter(|_| *mask.key(name) != Mask::Nothing)
            {
                // A copy is too little to tell whether a field with a condition may be shown.
                let unconditional =
                    target.fields().iter().filter(|one| one.def().client_if.is_none());
                let mask = Mask::of_keys(unconditional.map(|one| one.name()));
                json.insert(
                    name.to_owned(),
                    self.value(&field.ty().holding(|_| target.ty().clone()), copy, &mask, "copy"),
                );
            }
        }
        for (key, value) in fields
            .iter()
            .filter(|(key, _)| !shape.claims(key.as_bytes()) && *mask.key(key) != Mask::Nothing)
        {
            json.extend(
                shape.rest().map(|ty| (key.clone(), self.value(ty, value, mask.key(key), route))),
            );
        }
        json
    }
}
