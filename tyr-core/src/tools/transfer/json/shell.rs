//! The constants and constructors that MongoDB's shells print.

use base64::prelude::{BASE64_STANDARD, Engine};
use bson::{Binary, Bson, DateTime, Regex, Timestamp, doc};

use super::wrappers::date;
use crate::value::from_bson;

pub(super) fn constant(name: &str) -> Result<Bson, String> {
    Ok(match name {
        "true" => true.into(),
        "false" => false.into(),
        "null" => Bson::Null,
        "undefined" => Bson::Undefined,
        "NaN" => f64::NAN.into(),
        "Infinity" => f64::INFINITY.into(),
        "MinKey" => Bson::MinKey,
        "MaxKey" => Bson::MaxKey,
        _ => return Err(format!("`{name:.40}` is no value; text needs quotes")),
    })
}

pub(super) fn call(name: &str, arguments: &[Bson]) -> Result<Bson, String> {
    if let ("ISODate" | "Date", [Bson::String(text)]) = (name, arguments) {
        // To `ISODate`, a time with no zone is in UTC.
        return date(text).or_else(|why| {
            date(&format!("{text}Z")).ok().filter(|_| name == "ISODate").ok_or(why)
        });
    }
    made(name, arguments)
        .ok_or_else(|| format!("`{name:.40}(..)` is no constructor, or its arguments are wrong"))
}

fn made(name: &str, arguments: &[Bson]) -> Option<Bson> {
    use Bson::String as Text;
    Some(match (name, arguments) {
        ("ObjectId" | "ObjectID", [Text(hex)]) => Bson::ObjectId(hex.parse().ok()?),
        ("ISODate" | "Date", [millis]) => DateTime::from_millis(from_bson(millis).ok()?).into(),
        ("NumberInt" | "Int32", [number]) => Bson::Int32(digits(number)?.parse().ok()?),
        ("NumberLong" | "Long", [number]) => Bson::Int64(digits(number)?.parse().ok()?),
        ("Double", [number]) => Bson::Double(digits(number)?.parse().ok()?),
        ("NumberDecimal" | "Decimal128", [number]) => {
            Bson::Decimal128(digits(number)?.parse().ok()?)
        }
        ("UUID", [Text(text)]) => bson::Uuid::parse_str(text).ok()?.into(),
        ("BinData", [subtype, Text(text)]) | ("Binary.createFromBase64", [Text(text), subtype]) => {
            binary(from_bson(subtype).ok()?, text)?
        }
        ("Binary.createFromBase64", [Text(text)]) => binary(0, text)?,
        ("Timestamp", [time, increment]) => timestamp(time, increment)?,
        ("Timestamp", [Bson::Document(parts)]) => timestamp(parts.get("t")?, parts.get("i")?)?,
        ("DBRef" | "Dbref", [Text(collection), id]) => {
            doc! { "$ref": collection, "$id": id }.into()
        }
        ("DBRef", [Text(collection), id, Text(database)]) => {
            doc! { "$ref": collection, "$id": id, "$db": database }.into()
        }
        ("RegExp" | "BSONRegExp", [Text(source)]) => pattern(source, "")?,
        ("RegExp" | "BSONRegExp", [Text(source), Text(options)]) => pattern(source, options)?,
        ("Code", [Text(code)]) => Bson::JavaScriptCode(code.clone()),
        ("MinKey" | "MaxKey", []) => constant(name).ok()?,
        _ => return None,
    })
}

fn digits(number: &Bson) -> Option<String> {
    match number {
        Bson::String(text) => Some(text.clone()),
        Bson::Int32(_) | Bson::Int64(_) | Bson::Double(_) => Some(number.to_string()),
        _ => None,
    }
}

pub(super) fn binary(subtype: u8, base64: &str) -> Option<Bson> {
    Some(Binary { subtype: subtype.into(), bytes: BASE64_STANDARD.decode(base64).ok()? }.into())
}

fn timestamp(time: &Bson, increment: &Bson) -> Option<Bson> {
    Some(Timestamp { time: from_bson(time).ok()?, increment: from_bson(increment).ok()? }.into())
}

/// BSON wants the options in order.
pub(super) fn pattern(source: &str, options: &str) -> Option<Bson> {
    let mut options = Vec::from_iter(options.chars());
    options.sort_unstable();
    Some(
        Regex {
            pattern: source.try_into().ok()?,
            options: String::from_iter(options).try_into().ok()?,
        }
        .into(),
    )
}
