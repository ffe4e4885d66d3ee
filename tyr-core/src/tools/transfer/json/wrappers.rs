//! The objects by which Extended JSON spells BSON's other types.

use bson::{Bson, DateTime, Document};

use super::shell::{binary, pattern};
use crate::meta::parse_date;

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

/// The value that `document` stands for, which may be itself.
pub(super) fn unwrapped(document: Document) -> Result<Bson, String> {
    if let Some(value) = legacy(&document) {
        return Ok(value);
    }
    match WRAPPERS.into_iter().find(|wrapper| document.contains_key(wrapper)) {
        Some(wrapper) => {
            unwrap(wrapper, document).map_err(|why| format!("not a valid `{wrapper}`: {why}"))
        }
        None => Ok(document.into()),
    }
}

/// What `mongoexport` wrote before version 4.2.
fn legacy(document: &Document) -> Option<Bson> {
    let pair = |a, b| {
        document.get_str(a).ok().zip(document.get_str(b).ok()).filter(|_| document.len() == 2)
    };
    match (pair("$binary", "$type"), pair("$regex", "$options")) {
        (Some((base64, subtype)), _) => binary(u8::from_str_radix(subtype, 16).ok()?, base64),
        (_, Some((source, options))) => pattern(source, options),
        _ => None,
    }
}

fn unwrap(wrapper: &str, mut document: Document) -> Result<Bson, String> {
    let only = document.get(wrapper).filter(|_| document.len() == 1);
    match (wrapper, only) {
        // The inner `$numberLong` is already a number, as it is in the legacy form.
        ("$date", Some(Bson::Int64(millis))) => return Ok(DateTime::from_millis(*millis).into()),
        ("$date", Some(Bson::Int32(millis))) => {
            return Ok(DateTime::from_millis((*millis).into()).into());
        }
        ("$date", Some(Bson::String(text))) => return date(text),
        _ => {}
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
