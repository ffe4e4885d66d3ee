//! Single values, to text and back.

use serde_json::Value as Json;
use tyr_core::KeyValue;
use tyr_core::bson::Bson;
use tyr_core::schema::{Kind, Type};

use crate::call::key_text;
use crate::zone::Zone;

/// The readable form of a later date would be cut off there.
const YEAR_10000: i64 = 253_402_300_800_000;

fn has_own_text(ty: &Type) -> bool {
    ty.text_format().is_some() || ty.client_type().is_some()
}

pub(crate) fn is_date(ty: &Type) -> bool {
    matches!(ty.kind(), Kind::Date) && !has_own_text(ty)
}

pub(crate) fn is_text(ty: &Type) -> bool {
    matches!(ty.kind(), Kind::String) && !has_own_text(ty)
}

pub(crate) fn leaf_text(ty: &Type, value: &Bson, zone: &Zone) -> String {
    let own = match (ty.kind(), value) {
        (_, Bson::DateTime(date)) if is_date(ty) => zone.exact(*date),
        (Kind::Link(target), _) if !has_own_text(ty) => {
            KeyValue::from_bson(value).map(|key| key_text(target.collection(), &key))
        }
        _ => None,
    };
    own.unwrap_or_else(|| match ty.to_client(value) {
        Json::String(text) => text,
        Json::Null => String::new(),
        Json::Number(number) => number.to_string().trim_end_matches(".0").to_owned(),
        other => other.to_string(),
    })
}

/// The error is what follows the value's label in a sentence.
pub(crate) fn parse_leaf(ty: &Type, text: &str, zone: &Zone) -> Result<Bson, String> {
    let text = if is_text(ty) { text } else { text.trim() };
    let as_text = || ty.value_from_client(&text.into());
    match ty.kind() {
        _ if is_text(ty) => as_text(),
        _ if is_date(ty) => {
            let example = || "must be a date such as 2024-01-31 14:30".to_owned();
            zone.parse(text)
                .map_or_else(|| as_text().map_err(|_| example()), |date| Ok(date.into()))
        }
        Kind::Link(target)
            if let Some(key) =
                KeyValue::parse(target.collection(), text).filter(|_| !has_own_text(ty)) =>
        {
            ty.value_from_stored(key.into())
        }
        _ => as_text().or_else(|cause| {
            let as_json = serde_json::from_str(text).ok().filter(|json: &Json| !json.is_null());
            as_json.and_then(|json| ty.value_from_client(&json).ok()).ok_or(cause)
        }),
    }
}

/// Whether a value is stored in its type's own form.
pub(super) fn fits(ty: &Type, value: &Bson) -> bool {
    let is_number =
        |value: &Bson| matches!(value, Bson::Int32(_) | Bson::Int64(_) | Bson::Double(_));
    let own = ty.value_from_stored(value.clone());
    own.is_ok_and(|own| {
        own.element_type() == value.element_type() || is_number(&own) && is_number(value)
    })
}

/// Readable, and yet it keeps the width of each number.
fn extended(value: &Bson) -> Json {
    match value {
        Bson::Document(fields) => {
            Json::from_iter(fields.iter().map(|(key, value)| (key.clone(), extended(value))))
        }
        Bson::Array(items) => Json::from_iter(items.iter().map(extended)),
        Bson::Int64(_) => value.clone().into_canonical_extjson(),
        Bson::DateTime(date) if date.timestamp_millis() >= YEAR_10000 => {
            value.clone().into_canonical_extjson()
        }
        other => other.clone().into_relaxed_extjson(),
    }
}

pub(crate) fn json_text(value: &Bson) -> String {
    let json = extended(value);
    Some(json.to_string()).filter(|line| line.len() <= 60).unwrap_or_else(|| format!("{json:#}"))
}

pub(super) fn parse_json(text: &str) -> Result<Bson, String> {
    let json: Json = serde_json::from_str(text).map_err(|cause| format!("is not JSON: {cause}"))?;
    Bson::try_from(json).map_err(|cause| format!("is not Extended JSON: {cause}"))
}
