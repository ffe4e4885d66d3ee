//! Making up values that have no parts.

use std::ops::Bound;

use bson::oid::ObjectId;
use bson::spec::BinarySubtype;
use bson::{Binary, Bson, DateTime, Timestamp, Uuid, bson};

use super::{Sampler, Wanted};
use crate::meta::{Kind, Number, Raw, Rule, Type, date_text};

const DAY: i64 = 86_400_000;
/// The years 2020 to 2025.
const RECENT: (f64, f64) = (1_577_836_800e3, 1_767_225_600e3);

impl Wanted<'_> {
    /// The ends of its range, where it has them.
    fn ends(self) -> [Option<f64>; 2] {
        let end = |end: &Bound<Bson>| match end {
            Bound::Included(Bson::DateTime(date)) | Bound::Excluded(Bson::DateTime(date)) => {
                Some(date.timestamp_millis() as f64)
            }
            Bound::Included(limit) | Bound::Excluded(limit) => {
                Number::of(limit).map(Number::to_f64).filter(|one| one.is_finite())
            }
            Bound::Unbounded => None,
        };
        let range = |rule: &Rule| {
            if let Rule::Range { min, max } = rule { Some([end(min), end(max)]) } else { None }
        };
        self.rules.iter().find_map(range).unwrap_or_default()
    }
}

impl Sampler<'_> {
    fn bytes<const N: usize>(&mut self) -> [u8; N] {
        std::array::from_fn(|_| self.number() as u8)
    }

    fn letters(&mut self, alphabet: &[u8], count: usize) -> String {
        (0..count).map(|_| char::from(alphabet[self.below(alphabet.len())])).collect()
    }

    /// A number in the range, and as far as that allows in `usual`.
    fn between(&mut self, wanted: Wanted<'_>, usual: (f64, f64)) -> f64 {
        let [least, most] = wanted.ends();
        let (least, most, width) =
            (least.unwrap_or(f64::MIN), most.unwrap_or(f64::MAX), usual.1 - usual.0);
        let start = if usual.0 >= most { (most - width).max(least) } else { usual.0.max(least) };
        if self.is_plain(wanted) && !self.manner.is_distinct {
            return usual.0.clamp(least.min(most), most) + wanted.tries.saturating_sub(1) as f64;
        }
        let share = (self.number() >> 11) as f64 / (1_u64 << 53) as f64;
        start + share * ((start + width).min(most) - start)
    }

    pub(super) fn leaf(&mut self, ty: &Type, wanted: Wanted<'_>) -> Bson {
        let numbers: (f64, f64) = (
            0.0,
            if self.manner.is_distinct { 2e9 } else { [1e3, 1e3, 10.0, 1e6][wanted.tries % 4] },
        );
        match ty.kind() {
            Kind::Boolean => (!self.is_plain(wanted) && self.below(2) == 0).into(),
            Kind::Integer { min, max } => {
                (self.between(wanted, (0.0, numbers.1.min(*max as f64))).round() as i64)
                    .clamp(*min, *max)
                    .into()
            }
            Kind::Double | Kind::Decimal => {
                let number = self.between(wanted, numbers);
                if wanted.tries % 8 < 7 { (number * 100.0).round() / 100.0 } else { number }.into()
            }
            Kind::String => self.text(ty, wanted).into(),
            Kind::Date => {
                let millis = self
                    .between(wanted, if self.is_plain(wanted) { (0.0, RECENT.0) } else { RECENT })
                    as i64;
                let step =
                    if ty.text_format().is_some() { DAY } else { [1000, 1][wanted.tries % 2] };
                DateTime::from_millis(millis - millis.rem_euclid(step)).into()
            }
            Kind::Timestamp => {
                Timestamp { time: self.between(wanted, (0.0, 2e9)) as u32, increment: 0 }.into()
            }
            Kind::ObjectId => ObjectId::from_bytes(self.bytes()).into(),
            Kind::Uuid => self.uuid().into(),
            Kind::Binary => {
                Binary { subtype: BinarySubtype::Generic, bytes: self.bytes::<16>().into() }.into()
            }
            Kind::Link(target) => {
                let (target, rows) =
                    (target.collection(), target.collection().rows().unwrap_or_default());
                let at = if self.is_plain(wanted) { 0 } else { self.below(rows.len()) };
                rows.get(at)
                    .and_then(|row| Raw::of(row).get(target.key_name())?.to_bson().ok())
                    .unwrap_or_default()
            }
            Kind::Enum(all) => {
                all.variants().get(self.below(all.variants().len())).map(|one| one.name()).into()
            }
            // What serde stores says nothing of its type, so it is offered one kind after another.
            Kind::Any => {
                let whole = Kind::Integer { min: 0, max: i32::MAX.into() };
                let kinds = [
                    Kind::String,
                    whole,
                    Kind::Double,
                    Kind::Boolean,
                    Kind::Date,
                    Kind::ObjectId,
                    Kind::Uuid,
                ];
                match kinds.get(wanted.tries % (kinds.len() + 2)) {
                    Some(kind) => self.leaf(&Type::new(kind.clone()), wanted),
                    None if wanted.tries.is_multiple_of(2) => bson!([]),
                    None => bson!({}),
                }
            }
            _ => Bson::Null,
        }
    }

    fn uuid(&mut self) -> Uuid {
        let mut bytes = self.bytes::<16>();
        (bytes[6], bytes[8]) = (bytes[6] & 0x0F | 0x40, bytes[8] & 0x3F | 0x80);
        Uuid::from_bytes(bytes)
    }

    fn text(&mut self, ty: &Type, wanted: Wanted<'_>) -> String {
        const ALPHABETS: [&[u8]; 4] = [
            b"abcdefghijklmnopqrstuvwxyz",
            b"abcdefghijklmnopqrstuvwxyz",
            b"0123456789",
            b"ABCDEFGHIJKLMNOPQRSTUVWXYZ",
        ];
        let ((least, most), is_plain) = (wanted.lengths(), self.is_plain(wanted));
        let pattern = |rule: &Rule| {
            if let Rule::Pattern(pattern) = rule { Some(pattern.clone()) } else { None }
        };
        if let Some(pattern) = wanted
            .rules
            .iter()
            .find_map(pattern)
            .filter(|_| !is_plain && (ty.custom_name().is_none() || wanted.tries % 2 == 1))
        {
            return self.matching(&pattern, least, wanted.tries);
        }
        let length = match wanted.tries {
            0..4 if self.manner.is_distinct => 12,
            0..4 => 5 + self.below(6),
            _ => 1 + self.below(if wanted.tries < 50 { 12 } else { 32 }),
        };
        let word = self.letters(
            ALPHABETS[if is_plain { 0 } else { wanted.tries % 4 }],
            length.max(least).min(most),
        );
        let word = match (is_plain, self.manner.is_distinct) {
            (true, false) if most >= 6 => format!("{:x<least$}", "erased"),
            (true, true) if most >= word.len() + 7 => format!("erased-{word}"),
            _ => word,
        };
        match ty.custom_name() {
            Some("email") if wanted.tries < 50 => format!("{word}@example.invalid"),
            Some("email") => format!("{word}@x.test"),
            Some("url") => format!("https://example.invalid/{word}"),
            _ => word,
        }
    }

    /// A value of a type that is read from a text of its own, or is a place.
    pub(super) fn of_format(&mut self, ty: &Type, wanted: Wanted<'_>) -> Option<Bson> {
        let spread = if self.is_plain(wanted) && !self.manner.is_distinct { 1 } else { usize::MAX };
        if let Some((shape, coordinates)) = ty
            .shape()
            .filter(|_| ty.is_lenient())
            .and_then(|shape| Some((shape, shape.field("coordinates")?)))
        {
            let [x, y] = [170_000, 70_000].map(|most| self.below(spread.min(most)) as f64 / 1000.0);
            let ring = bson!([[x, y], [x + 0.5, y], [x, y + 0.5], [x, y]]);
            let coordinates =
                match std::iter::successors(Some(coordinates.ty()), |ty| ty.element()).count() {
                    ..=2 => bson!([x, y]),
                    3 => ring,
                    _ => bson!([ring]),
                };
            return Some(bson!({ "type": shape.name(), "coordinates": coordinates }));
        }
        let (number, time) = (
            self.below(spread),
            date_text(DateTime::from_millis(self.between(wanted, RECENT) as i64)),
        );
        if ty.is_time_of_day() {
            return Some(
                format!("{:02}:{:02}:{:02}", number / 3600 % 24, number / 60 % 60, number % 60)
                    .into(),
            );
        }
        Some(match ty.text_format()? {
            "uri" => format!("https://example.invalid/{number:x}").into(),
            "ip" | "ipv4" => {
                format!("10.{}.{}.{}", (number >> 16) as u8, (number >> 8) as u8, number as u8)
                    .into()
            }
            "ipv6" => format!("2001:db8::{:x}:{:x}", (number >> 16) as u16, number as u16).into(),
            "uuid" => self.uuid().to_string().into(),
            "date-time" => time.into(),
            "zoned-date-time" => format!("{time}[UTC]").into(),
            _ => return None,
        })
    }
}
