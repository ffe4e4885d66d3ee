//! One value as its declared type, from any form that says the same.

use base64::prelude::{BASE64_STANDARD, Engine};
use bson::spec::BinarySubtype;
use bson::{Binary, Bson, DateTime, Timestamp};

use crate::meta::{Invalid, Kind, Raw, Type, parse_date};
use crate::value::{
    Findings, Trail, conform, from_bson, in_normal_form, is_uid, position_of_label,
};

pub(super) fn scalar(ty: &Type, value: Bson) -> Result<Bson, Invalid> {
    let value = measured(ty, &value)?.map_or_else(|| in_normal_form(ty, value), Bson::Double);
    converted(ty, value).and_then(|value| ty.normalized(value)).ok_or_else(|| wrong_type(ty))
}

pub(super) fn wrong_type(ty: &Type) -> Invalid {
    let units = ty.units().map(|units| format!(" of {units}")).unwrap_or_default();
    let expected = match ty.kind() {
        _ if let Some(format) = ty.text_format() => format!("a valid {format}"),
        Kind::Any => "a value of its own type".into(),
        Kind::Integer { min: i64::MIN, max: i64::MAX } => format!("a whole number{units}"),
        Kind::Integer { min, max } => format!("a whole number{units} from {min} to {max}"),
        Kind::Double | Kind::Decimal => format!("a number{units}"),
        Kind::String => "text".into(),
        Kind::Boolean => "true or false".into(),
        Kind::Date => "a date such as 2024-01-31 or 2024-01-31T09:00:00Z".into(),
        Kind::Object(_) | Kind::Map { .. } => "an object".into(),
        Kind::Array(_) | Kind::Set(_) => "an array".into(),
        Kind::Link(target) => format!("the id of a {}", target.collection().name()),
        Kind::Enum(ty) => {
            let names: Vec<_> = ty.variants().iter().map(|variant| variant.name()).collect();
            format!("one of {}", names.join(", "))
        }
        _ => format!("a valid {ty}"),
    };
    Invalid::new("type", format!("must be {expected}"))
}

fn converted(ty: &Type, value: Bson) -> Option<Bson> {
    Some(match (ty.kind(), value) {
        (Kind::Integer { .. }, Bson::String(text)) => {
            converted(ty, Bson::Int64(text.trim().parse().ok()?))?
        }
        (Kind::Integer { min, max }, value) => {
            let number =
                from_bson::<i64>(&value).ok().filter(|number| (min..=max).contains(&number))?;
            if *max <= i32::MAX.into() { Bson::Int32(number as i32) } else { Bson::Int64(number) }
        }
        (Kind::Double, value) => {
            let number = match value {
                Bson::String(text) => text.trim().parse().ok()?,
                value => from_bson::<f64>(&value).ok()?,
            };
            let narrow = f64::from(number as f32);
            Bson::Double(if ty.rewrite.is_some() && narrow.is_finite() { narrow } else { number })
        }
        (Kind::Decimal, Bson::String(text)) => Bson::Decimal128(text.trim().parse().ok()?),
        (Kind::Decimal, value @ (Bson::Int32(_) | Bson::Int64(_) | Bson::Double(_))) => {
            Bson::Decimal128(value.to_string().parse().ok()?)
        }
        (Kind::Boolean, Bson::String(text)) => Bson::Boolean(text.parse().ok()?),
        (Kind::Date, Bson::String(text)) => parse_date(&text)?.into(),
        (Kind::Date, value @ (Bson::Int32(_) | Bson::Int64(_) | Bson::Double(_))) => {
            DateTime::from_millis(from_bson(&value).ok()?).into()
        }
        (Kind::Timestamp, Bson::Document(parts)) => {
            let part = |key| from_bson(parts.get(key)?).ok();
            Timestamp { time: part("t")?, increment: part("i")? }.into()
        }
        (Kind::ObjectId, Bson::String(text)) => Bson::ObjectId(text.parse().ok()?),
        (Kind::Uuid, Bson::String(text)) => bson::Uuid::parse_str(text).ok()?.into(),
        (Kind::Uuid, value) => from_bson::<bson::Uuid>(&value).ok()?.into(),
        (Kind::Binary, Bson::String(text)) => {
            Binary { subtype: BinarySubtype::Generic, bytes: BASE64_STANDARD.decode(text).ok()? }
                .into()
        }
        (Kind::Link(target), value) if target.collection().key_type().is_any_key() => {
            let (target, mut findings) = (target.collection(), Findings::default());
            let populated =
                value.as_document().and_then(|fields| fields.get(target.key_name())).cloned();
            let key =
                conform(&target.key_type(), populated.unwrap_or(value), Trail::ROOT, &mut findings);
            findings.is_empty().then_some(key)?
        }
        (Kind::Link(target), value) => {
            let target = target.collection();
            let key = match value {
                Bson::Document(mut populated) => populated.remove(target.key_name())?,
                key => key,
            };
            let labelled = || {
                let row = target.rows().ok()?.get(position_of_label(target, key.as_str()?)?)?;
                Raw::of(row).get(target.key_name())?.to_bson().ok()
            };
            converted(&target.key_type(), key.clone()).or_else(labelled)?
        }
        (Kind::Uid(members), Bson::String(text)) => {
            is_uid(&text, members.iter().map(|one| one.collection())).then_some(text)?.into()
        }
        (Kind::Any, value)
        | (Kind::Null, value @ Bson::Null)
        | (Kind::Boolean, value @ Bson::Boolean(_))
        | (Kind::Decimal, value @ Bson::Decimal128(_))
        | (Kind::String, value @ Bson::String(_))
        | (Kind::Date, value @ Bson::DateTime(_))
        | (Kind::Timestamp, value @ Bson::Timestamp(_))
        | (Kind::ObjectId, value @ Bson::ObjectId(_))
        | (Kind::Binary, value @ Bson::Binary(_)) => value,
        _ => return None,
    })
}

/// Text such as `12.5 ft` in the field's units, or `None` for any other value or field.
fn measured(ty: &Type, value: &Bson) -> Result<Option<f64>, Invalid> {
    let (Kind::Integer { .. } | Kind::Double, Some(units), Some(text)) =
        (ty.kind(), ty.units(), value.as_str())
    else {
        return Ok(None);
    };
    // An `f64` cannot hold every digit of a plain whole number.
    if text.trim().parse::<f64>().is_ok() {
        return Ok(None);
    }
    let refuse = |why| Invalid::new("type", format!("{}: {why}", wrong_type(ty).predicate));
    units.parse_value(text).map(Some).map_err(refuse)
}
