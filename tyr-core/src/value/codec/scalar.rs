//! Scalars other than numbers.

use bson::oid::ObjectId;
use bson::{Binary, Bson, DateTime, Decimal128, Timestamp};

use super::Value;
use crate::meta::{DecodeError, Kind, Raw, Tag, Type, UUID_SUBTYPE};

/// Implements [`Value`] for a type with nothing inside it.
macro_rules! scalar {
    ($type:ty: $form:ident, $describe:expr,
     |$value:ident, $out:ident| $encode:expr, |$raw:ident| $decode:expr $(,)?) => {
        impl Value for $type {
            type Bare = Self;
            type Presence = $crate::value::form::Always;
            type Form = $crate::value::form::$form;

            fn describe() -> $crate::meta::Type {
                $describe
            }

            #[inline]
            fn encode(
                &self,
                $out: &mut $crate::meta::Writer,
            ) -> Result<$crate::meta::Tag, $crate::meta::EncodeError> {
                let $value = self;
                $encode
            }

            #[inline]
            fn decode($raw: $crate::meta::Raw<'_>) -> Result<Self, $crate::meta::DecodeError> {
                $decode
            }
        }
    };
}
pub(crate) use scalar;

scalar!(String: Text, Type::new(Kind::String),
    |text, out| out.str(text),
    |raw| raw.str().map(str::to_owned),
);

scalar!(char: Text, Type::new(Kind::String).narrowed::<Self>(),
    |letter, out| out.str(letter.encode_utf8(&mut [0; 4])),
    |raw| raw.str()?.parse().map_err(|_| DecodeError::new("one character", "another length")),
);

scalar!(bool: Plain, Type::new(Kind::Boolean),
    |flag, out| out.put(Tag::BOOL, &[u8::from(*flag)]),
    |raw| raw.boolean(),
);

scalar!((): Plain, Type::new(Kind::Null),
    |_unit, out| out.raw(Raw::NULL),
    |raw| raw.fixed::<0>(Tag::NULL).map(drop),
);

scalar!(ObjectId: Plain, Type::new(Kind::ObjectId),
    |id, out| out.put(Tag::OBJECT_ID, &id.bytes()),
    |raw| raw.fixed(Tag::OBJECT_ID).map(ObjectId::from_bytes),
);

scalar!(DateTime: Plain, Type::new(Kind::Date),
    |date, out| out.put(Tag::DATE, &date.timestamp_millis().to_le_bytes()),
    |raw| raw.fixed(Tag::DATE).map(i64::from_le_bytes).map(DateTime::from_millis),
);

scalar!(Decimal128: Number, Type::new(Kind::Decimal),
    |decimal, out| out.put(Tag::DECIMAL, &decimal.bytes()),
    |raw| decimal(raw),
);

/// A double means the digits that it prints as.
fn decimal(raw: Raw<'_>) -> Result<Decimal128, DecodeError> {
    let digits = match raw.tag {
        Tag::INT32 | Tag::INT64 => raw.integer("decimal128")?.to_string(),
        Tag::DOUBLE => format!("{:E}", raw.double("decimal128")?),
        _ => return raw.fixed(Tag::DECIMAL).map(Decimal128::from_bytes),
    };
    digits.parse().map_err(|_| raw.inexact("decimal128"))
}

scalar!(Timestamp: Plain, Type::new(Kind::Timestamp),
    |stamp, out| {
        let packed = u64::from(stamp.time) << 32 | u64::from(stamp.increment);
        out.put(Tag::TIMESTAMP, &packed.to_le_bytes())
    },
    |raw| {
        let packed = u64::from_le_bytes(raw.fixed(Tag::TIMESTAMP)?);
        Ok(Timestamp { time: (packed >> 32) as u32, increment: packed as u32 })
    },
);

// The bson crate knows the extra length that the old binary subtype carries.
scalar!(Binary: Plain, Type::new(Kind::Binary),
    |binary, out| out.bson(&Bson::Binary(binary.clone())),
    |raw| match (raw.tag == Tag::BINARY).then(|| raw.to_bson()).transpose()? {
        Some(Bson::Binary(binary)) => Ok(binary),
        _ => Err(raw.mismatch("binary")),
    },
);

scalar!(bson::Uuid: Plain, Type::new(Kind::Uuid),
    |uuid, out| out.binary(UUID_SUBTYPE, &uuid.bytes()),
    |raw| raw.uuid(),
);

#[cfg(feature = "uuid")]
scalar!(uuid::Uuid: Plain, Type::new(Kind::Uuid),
    |uuid, out| out.binary(UUID_SUBTYPE, uuid.as_bytes()),
    |raw| bson::Uuid::decode(raw).map(|uuid| uuid::Uuid::from_bytes(uuid.bytes())),
);
