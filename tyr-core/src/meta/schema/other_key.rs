//! Keys that are no ObjectId, integer, text or UUID, and the text of a key whose type is open.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use bson::Bson;

use super::KeyValue;
use crate::meta::{Number, order};

/// Any other value that is a key, such as a document or a date. Two are equal if they are to the
/// server. `Bson::from(key)` on its [`KeyValue`] gives the value.
#[derive(Clone, Debug)]
pub struct OtherKey(pub(super) Box<Bson>);

impl PartialEq for OtherKey {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for OtherKey {}

impl PartialOrd for OtherKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for OtherKey {
    fn cmp(&self, other: &Self) -> Ordering {
        order::compare(&self.0, &other.0)
    }
}

impl Hash for OtherKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        hash(&self.0, state);
    }
}

fn hash(value: &Bson, state: &mut impl Hasher) {
    match value {
        Bson::Document(fields) => fields.values().for_each(|value| hash(value, state)),
        Bson::Array(items) => items.iter().for_each(|item| hash(item, state)),
        Bson::String(text) | Bson::Symbol(text) => text.hash(state),
        Bson::ObjectId(id) => id.hash(state),
        Bson::DateTime(date) => date.hash(state),
        Bson::Binary(binary) => binary.bytes.hash(state),
        // Equal numbers may differ in width, and in the sign of zero.
        other => Number::of(other).map(|number| (number.to_f64() * 1024.0) as i64).hash(state),
    }
}

impl KeyValue {
    /// Any value as a key, also one that no link can hold.
    pub(crate) fn of_any(value: Bson) -> Self {
        Self::from_bson(&value).unwrap_or_else(|| Self::Other(OtherKey(Box::new(value))))
    }

    /// Its text among keys of every type, in which "1" is not 1.
    pub(crate) fn open_text(&self) -> String {
        match self {
            Self::String(text) if Self::of_open_text(text) != *self => {
                serde_json::Value::from(text.as_str()).to_string()
            }
            _ => self.to_string(),
        }
    }

    /// The inverse of [`open_text`](Self::open_text).
    pub(crate) fn of_open_text(text: &str) -> Self {
        let json = || Bson::try_from(serde_json::from_str::<serde_json::Value>(text).ok()?).ok();
        let id = text.parse().ok().map(Self::ObjectId);
        let uuid = || bson::Uuid::parse_str(text).ok().map(Self::Uuid);
        id.or_else(uuid)
            .or_else(|| json().map(Self::of_any))
            .unwrap_or_else(|| Self::String(text.to_owned()))
    }
}
