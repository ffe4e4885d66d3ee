//! Reading a number of any width that loses nothing.

use super::{DecodeError, Raw, Tag};

/// 2^63, the first double past `i64::MAX`.
const INT64_END: f64 = 9_223_372_036_854_775_808.0;

/// The integer that a double is exactly equal to.
#[inline]
pub(crate) fn whole(value: f64) -> Option<i64> {
    (value.fract() == 0.0 && (-INT64_END..INT64_END).contains(&value)).then_some(value as i64)
}

impl Raw<'_> {
    #[inline]
    pub(crate) fn integer(self, expected: &'static str) -> Result<i64, DecodeError> {
        match self.tag {
            Tag::INT32 => self.fixed(Tag::INT32).map(i32::from_le_bytes).map(i64::from),
            Tag::INT64 => self.fixed(Tag::INT64).map(i64::from_le_bytes),
            Tag::DOUBLE => whole(f64::from_le_bytes(self.fixed(Tag::DOUBLE)?))
                .ok_or_else(|| self.inexact(expected)),
            _ => Err(self.mismatch(expected)),
        }
    }

    #[inline]
    pub(crate) fn double(self, expected: &'static str) -> Result<f64, DecodeError> {
        if self.tag == Tag::DOUBLE {
            return self.fixed(Tag::DOUBLE).map(f64::from_le_bytes);
        }
        let integer = self.integer(expected)?;
        let double = integer as f64;
        if whole(double) == Some(integer) { Ok(double) } else { Err(self.inexact(expected)) }
    }

    #[cold]
    pub(crate) fn inexact(self, expected: &'static str) -> DecodeError {
        DecodeError::new(expected, format!("{} that does not fit it exactly", self.tag.name()))
    }
}
