//! What the values at a path say beyond their types.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use tyr::KeyValue;
use tyr::codec::Raw;
use tyr::geo::Point;

use super::Class;

/// How many different values are kept to test for links.
const SAMPLE: usize = 100;
const MAX_KEY_BYTES: usize = 128;

/// Where a UUID's version and variant are, in the order of Java, of C# and of Python.
const UUID_MARKS: [(usize, usize); 3] = [(1, 15), (7, 8), (6, 8)];

#[derive(Clone, Default)]
pub struct Facts {
    /// The values with the least hashes, which makes it an even sample of the different ones.
    pub sample: BTreeMap<u64, KeyValue>,
    pub bad_texts: u64,
    pub has_bad_key: bool,
    /// Texts that are an ObjectId's digits.
    pub hex_texts: u64,
    pub has_long_text: bool,
    /// An integer that no double holds exactly.
    pub has_huge_integer: bool,
    /// A double that is no integer.
    pub has_fraction: bool,
    /// Documents that are a GeoJSON point, and no more.
    pub points: u64,
    /// For each order of bytes, the legacy UUIDs that are well-formed in it.
    pub uuids: [u64; 3],
}

impl Facts {
    pub fn add(&mut self, class: Class, value: Raw<'_>) {
        let bytes = value.parts().1;
        let mut integer = |number: i64| {
            self.has_huge_integer |= number.unsigned_abs() > 1 << 53;
            FixedState::default().hash_one(number)
        };
        let hash = match class {
            Class::Int32 => {
                integer(bytes.first_chunk().map_or(0, |bytes| i32::from_le_bytes(*bytes).into()))
            }
            Class::Int64 => {
                integer(bytes.first_chunk().map_or(0, |bytes| i64::from_le_bytes(*bytes)))
            }
            Class::Double => {
                let number = bytes.first_chunk().map_or(0.0, |bytes| f64::from_le_bytes(*bytes));
                if number.fract() != 0.0 || number.abs() > (1_u64 << 53) as f64 {
                    return self.has_fraction = true;
                }
                integer(number as i64)
            }
            Class::Text => {
                let Ok(text) = value.str() else { return self.bad_texts += 1 };
                self.hex_texts += u64::from(
                    text.len() == 24
                        && text.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f')),
                );
                if text.len() > MAX_KEY_BYTES {
                    return self.has_long_text = true;
                }
                FixedState::default().hash_one(bytes)
            }
            Class::LegacyUuid => {
                let byte = |at: usize| bytes.get(5 + at).copied().unwrap_or_default();
                for (votes, (version, variant)) in self.uuids.iter_mut().zip(UUID_MARKS) {
                    *votes += u64::from(
                        matches!(byte(version) >> 4, 1 | 3 | 4 | 5 | 7) && byte(variant) >> 6 == 2,
                    );
                }
                FixedState::default().hash_one(bytes)
            }
            Class::ObjectId | Class::Uuid => FixedState::default().hash_one(bytes),
            Class::Document => return self.points += u64::from(is_point(value)),
            _ => return,
        };
        let is_wanted = self.sample.len() < SAMPLE
            || self.sample.last_key_value().is_some_and(|(most, _)| hash < *most);
        if is_wanted && !self.sample.contains_key(&hash) {
            self.keep(
                value.to_bson().ok().as_ref().and_then(KeyValue::from_bson).map(|key| (hash, key)),
            );
        }
    }

    fn keep(&mut self, values: impl IntoIterator<Item = (u64, KeyValue)>) {
        self.sample.extend(values);
        while self.sample.len() > SAMPLE {
            self.sample.pop_last();
        }
    }

    pub fn absorb(&mut self, other: Self) {
        self.keep(other.sample);
        self.bad_texts += other.bad_texts;
        self.hex_texts += other.hex_texts;
        self.points += other.points;
        self.has_bad_key |= other.has_bad_key;
        self.has_fraction |= other.has_fraction;
        self.has_long_text |= other.has_long_text;
        self.has_huge_integer |= other.has_huge_integer;
        self.uuids.iter_mut().zip(other.uuids).for_each(|(own, more)| *own += more);
    }

    /// About how many different values there are, to within a tenth or so.
    pub fn distinct(&self) -> f64 {
        match self.sample.last_key_value().filter(|_| self.sample.len() == SAMPLE) {
            Some((most, _)) => (SAMPLE - 1) as f64 * (u64::MAX as f64 / *most as f64),
            None => self.sample.len() as f64,
        }
    }
}

fn is_point(document: Raw<'_>) -> bool {
    let is_pair = |pair: Raw<'_>| pair.entries().count() == 2;
    document.entries().nth(2).is_none()
        && document.get("coordinates").is_some_and(is_pair)
        && tyr::codec::from_raw::<Point>(document.parts().1)
            .is_ok_and(|point| point.longitude.abs() <= 180.0 && point.latitude.abs() <= 90.0)
}
