//! The objects by which Extended JSON spells BSON's other types.

use bson::{Bson, DateTime, Document};

use super::shell::{binary, pattern};
use crate::meta::{Raw, Tag, parse_date};

/// The keys that make an object stand for a value of another type.
const WRAPPERS: [&str; 16] = [
    "$oid",
    "$date",
    "$numberInt",
    "$numberLong",
    "$numberDouble",
    "$numberDecimal",
    "$binary",
    "$uuid",
    "$timestamp",
    "$regularExpression",
    "$symbol",
    "$code",
    "$dbPointer",
    "$minKey",
    "$maxKey",
    "$undefined",
];

pub(super) fn is_wrapper(key: &str) -> bool {
    WRAPPERS.contains(&key)
}

/// The value that `document` stands for, unless that is itself.
pub(super) fn unwrapped(document: Raw<'_>) -> Result<Option<Bson>, String> {
    if let Some(value) = common(document).or_else(|| legacy(document)) {
        return Ok(Some(value));
    }
    let Some(wrapper) = WRAPPERS.into_iter().find(|wrapper| document.get(wrapper).is_some()) else {
        return Ok(None);
    };
    let fields = document.to_document().map_err(|cause| cause.to_string());
    let value = fields.and_then(|fields| unwrap(wrapper, fields));
    value.map(Some).map_err(|why| format!("not a valid `{wrapper}`: {why}"))
}

/// The wrappers that an export has in every document, if nothing is wrong with them.
fn common(document: Raw<'_>) -> Option<Bson> {
    let mut entries = document.entries();
    let (key, value) = entries.next().filter(|_| entries.next().is_none())?;
    let text = || value.str().ok();
    Some(match (key, value.tag) {
        (b"$oid", _) => Bson::ObjectId(text()?.parse().ok()?),
        (b"$numberInt", _) => Bson::Int32(text()?.parse().ok()?),
        (b"$numberLong", _) => Bson::Int64(text()?.parse().ok()?),
        (b"$numberDouble", _) => text()?.parse::<f64>().ok().filter(|n| n.is_finite())?.into(),
        // The inner `$numberLong` is already a number, as it is in the legacy form.
        (b"$date", Tag::INT32 | Tag::INT64) => {
            DateTime::from_millis(value.integer("i64").ok()?).into()
        }
        (b"$date", _) => date(text()?).ok()?,
        _ => return None,
    })
}

/// What `mongoexport` wrote before version 4.2.
fn legacy(document: Raw<'_>) -> Option<Bson> {
    let text = |key: &str| document.get(key)?.str().ok();
    let pair = |a, b| text(a).zip(text(b)).filter(|_| document.entries().count() == 2);
    match (pair("$binary", "$type"), pair("$regex", "$options")) {
        (Some((base64, subtype)), _) => binary(u8::from_str_radix(subtype, 16).ok()?, base64),
        (_, Some((source, options))) => pattern(source, options),
        _ => None,
    }
}

fn unwrap(wrapper: &str, mut document: Document) -> Result<Bson, String> {
    if let ("$date", Some(Bson::String(text)), 1) = (wrapper, document.get(wrapper), document.len())
    {
        return date(text);
    }
    // The bson crate knows the other forms, from JSON.
    let scope = document.remove("$scope");
    let value = Bson::try_from(Bson::from(document).into_relaxed_extjson());
    match (value.map_err(|error| error.to_string())?, scope) {
        (Bson::JavaScriptCode(code), Some(Bson::Document(scope))) => {
            Ok(bson::JavaScriptCodeWithScope { code, scope }.into())
        }
        (_, Some(_)) => Err("`$scope` must be a document beside `$code`".to_owned()),
        (value, None) => Ok(value),
    }
}

pub(super) fn date(text: &str) -> Result<Bson, String> {
    // Old versions of mongoexport write the offset without its colon.
    let with_colon =
        || text.split_at_checked(text.len().saturating_sub(2)).map(|(a, b)| format!("{a}:{b}"));
    let parsed = parse_date(text).or_else(|| parse_date(&with_colon()?));
    parsed
        .map(Bson::from)
        .ok_or_else(|| "expected a time with its zone, such as 2021-01-31T12:00:00Z".to_owned())
}

/// The bson crate would write a date after the year 9999 as the last day of that year.
pub(crate) fn relaxed(value: Bson) -> serde_json::Value {
    const YEAR_10000: i64 = 253_402_300_800_000;
    match value {
        Bson::DateTime(date) if date.timestamp_millis() >= YEAR_10000 => {
            value.into_canonical_extjson()
        }
        Bson::Array(items) => items.into_iter().map(relaxed).collect(),
        Bson::Document(fields) => {
            fields.into_iter().map(|(key, value)| (key, relaxed(value))).collect()
        }
        value => value.into_relaxed_extjson(),
    }
}
