//! Client JSON back into a field that is stored through serde.
//!
//! Such JSON has dates, ids and the like as text, and the field's type is not known. So each text is
//! tried as all that it could have been, until the field's own deserializer accepts the whole.

use base64::prelude::{BASE64_STANDARD, Engine};
use bson::spec::BinarySubtype;
use bson::{Binary, Bson};

use crate::meta::{Type, parse_date};

/// Bounds the work, as the number of tries times the number of texts in each.
const MAX_WORK: usize = 1 << 16;

/// The stored value that `given` shows; `None` if the field's type takes no reading of it.
pub(super) fn from_shown(ty: &Type, given: Bson) -> Option<Bson> {
    if let Some(value) = ty.normalized(given.clone()) {
        return Some(value);
    }
    // The texts at one place in every element of an array are taken to be of one type.
    let (mut places, mut texts) = (Vec::<(String, usize)>::new(), 0);
    each_text(&mut given.clone(), "", &mut |place, text| {
        texts += 1 + text.as_str().map_or(0, |text| text.len() / 64);
        let count = readings(text).len();
        if count > 0 && places.len() < 64 && !places.iter().any(|(known, _)| known == place) {
            places.push((place.to_owned(), count + 1));
        }
    });
    let mut tries = 0..(MAX_WORK / texts.max(16)).max(2);
    let combinations = places.iter().fold(1_usize, |all, (_, count)| all.saturating_mul(*count));
    tries.end = tries.end.min(combinations);
    tries.find_map(|number| {
        let mut value = given.clone();
        each_text(&mut value, "", &mut |place, text| {
            let (at, all) = (places.iter().position(|(known, _)| known == place), readings(text));
            let choice = at.map_or(0, |at| {
                places[..at].iter().fold(number, |rest, (_, count)| rest / count) % places[at].1
            });
            // Much ordinary text is base64 too, so for that the first choice is to leave it.
            let stays_at = if all.first().is_some_and(is_unlikely) { 0 } else { all.len() };
            let index = if stays_at == 0 { choice.checked_sub(1) } else { Some(choice) };
            if let Some(reading) = index.and_then(|index| all.into_iter().nth(index)) {
                *text = reading;
            }
        });
        ty.normalized(value)
    })
}

fn is_unlikely(reading: &Bson) -> bool {
    matches!(
        reading,
        Bson::Decimal128(_) | Bson::Binary(Binary { subtype: BinarySubtype::Generic, .. })
    )
}

/// What else client JSON would show as this text, likeliest first.
fn readings(text: &Bson) -> Vec<Bson> {
    let Some(text) = text.as_str() else { return Vec::new() };
    let is_large = |number: &i64| number.unsigned_abs() >> 53 != 0;
    let all = [
        parse_date(text).filter(|_| text.contains('T')).map(Bson::from),
        text.parse().ok().map(Bson::ObjectId),
        bson::Uuid::parse_str(text).ok().filter(|_| text.contains('-')).map(Bson::from),
        text.parse().ok().filter(is_large).map(Bson::Int64),
        text.parse().ok().filter(|number: &f64| !number.is_finite()).map(Bson::Double),
        text.parse().ok().map(Bson::Decimal128),
        BASE64_STANDARD
            .decode(text)
            .ok()
            .map(|bytes| Binary { subtype: BinarySubtype::Generic, bytes }.into()),
    ];
    all.into_iter().flatten().collect()
}

fn each_text(value: &mut Bson, place: &str, visit: &mut dyn FnMut(&str, &mut Bson)) {
    match value {
        Bson::String(_) => visit(place, value),
        // A short array may be a tuple.
        Bson::Array(items) if items.len() <= 4 => items
            .iter_mut()
            .zip(0..)
            .for_each(|(item, at)| each_text(item, &format!("{place}.{at}"), visit)),
        Bson::Array(items) => items.iter_mut().for_each(|item| each_text(item, place, visit)),
        Bson::Document(fields) => fields
            .iter_mut()
            .for_each(|(key, item)| each_text(item, &format!("{place}.{key}"), visit)),
        _ => {}
    }
}
