//! BSON values in the encoding of client JSON.

use super::date_text;
use base64::prelude::{BASE64_STANDARD, Engine};
use bson::Bson;
use serde_json::{Value as Json, json};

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
        Bson::DateTime(date) => date_text(*date).into(),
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
