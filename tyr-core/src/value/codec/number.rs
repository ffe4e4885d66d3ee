//! Numbers: each Rust type has one stored width, and reads any width that loses nothing.

use super::Value;
use super::scalar::scalar;
use crate::meta::{DecodeError, EncodeError, Kind, Raw, Tag, Type, Writer};
use crate::value::form;
use std::num::NonZero;

macro_rules! integers {
    ($($rust:ident as $stored:ident, $tag:ident;)*) => {$(
        impl Value for $rust {
            type Bare = Self;
            type Presence = form::Always;
            type Form = form::Number;

            fn describe() -> Type {
                let max = i64::try_from($rust::MAX).unwrap_or(i64::MAX);
                Type::new(Kind::Integer { min: $rust::MIN as i64, max })
            }

            #[inline]
            fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
                match $stored::try_from(*self as i128) {
                    Ok(stored) => out.put(Tag::$tag, &stored.to_le_bytes()),
                    Err(_) => Err(EncodeError::new("the integer is too large for an int64")),
                }
            }

            #[inline]
            fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
                const NAME: &str = stringify!($rust);
                Self::try_from(i128::from(raw.integer(NAME)?)).map_err(|_| raw.inexact(NAME))
            }
        }
    )*};
}

integers! {
    i8 as i32, INT32;
    i16 as i32, INT32;
    i32 as i32, INT32;
    u8 as i32, INT32;
    u16 as i32, INT32;
    u32 as i64, INT64;
    i64 as i64, INT64;
    u64 as i64, INT64;
    isize as i64, INT64;
    usize as i64, INT64;
}

impl Value for f64 {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::Number;

    fn describe() -> Type {
        Type::new(Kind::Double)
    }

    #[inline]
    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        out.put(Tag::DOUBLE, &self.to_le_bytes())
    }

    #[inline]
    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        raw.double("f64")
    }
}

impl Value for f32 {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::Number;

    fn describe() -> Type {
        Type::new(Kind::Double).narrowed::<Self>()
    }

    #[inline]
    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        f64::from(*self).encode(out)
    }

    #[inline]
    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        let wide = raw.double("f32")?;
        let narrow = wide as f32;
        // A double is rounded, since hardly any that was written in decimal is exact in either width.
        if f64::from(narrow) == wide
            || wide.is_nan()
            || raw.tag == Tag::DOUBLE && narrow.is_normal()
        {
            Ok(narrow)
        } else {
            Err(raw.inexact("f32"))
        }
    }
}

macro_rules! non_zero {
    ($($rust:ident),*) => {$(
        scalar!(NonZero<$rust>: Number,
            match $rust::describe().kind() {
                Kind::Integer { min: 0, max } => Type::new(Kind::Integer { min: 1, max: *max }),
                _ => $rust::describe().narrowed::<Self>(),
            },
            |number, out| number.get().encode(out),
            |raw| Self::new($rust::decode(raw)?).ok_or_else(|| DecodeError::new("a number other than zero", "zero")),
        );
    )*};
}

non_zero!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);
