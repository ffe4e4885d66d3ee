//! A bounds-checked reader of BSON bytes that allocates nothing.

use bson::{RawDocument, RawDocumentBuf};

use super::{DecodeError, MAX_DEPTH};

pub(crate) const UUID_SUBTYPE: u8 = 4;

/// A BSON element type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag(pub(crate) u8);

impl Tag {
    pub(crate) const DOUBLE: Self = Self(0x01);
    pub(crate) const STRING: Self = Self(0x02);
    pub(crate) const DOCUMENT: Self = Self(0x03);
    pub(crate) const ARRAY: Self = Self(0x04);
    pub(crate) const BINARY: Self = Self(0x05);
    pub(crate) const UNDEFINED: Self = Self(0x06);
    pub(crate) const OBJECT_ID: Self = Self(0x07);
    pub(crate) const BOOL: Self = Self(0x08);
    pub(crate) const DATE: Self = Self(0x09);
    pub(crate) const NULL: Self = Self(0x0A);
    pub(crate) const INT32: Self = Self(0x10);
    pub(crate) const TIMESTAMP: Self = Self(0x11);
    pub(crate) const INT64: Self = Self(0x12);
    pub(crate) const DECIMAL: Self = Self(0x13);

    pub(crate) fn name(self) -> &'static str {
        match self.0 {
            0x01 => "double",
            0x02 => "string",
            0x03 => "document",
            0x04 => "array",
            0x05 => "binary",
            0x06 => "undefined",
            0x07 => "ObjectId",
            0x08 => "boolean",
            0x09 => "date",
            0x0A => "null",
            0x0B => "regular expression",
            0x0C => "DBPointer",
            0x0D | 0x0F => "JavaScript",
            0x0E => "symbol",
            0x10 => "int32",
            0x11 => "timestamp",
            0x12 => "int64",
            0x13 => "decimal128",
            0x7F => "MaxKey",
            0xFF => "MinKey",
            _ => "an unknown type",
        }
    }
}

/// One BSON value, borrowed, for walking documents without allocating. Two are equal when their type and
/// bytes are.
#[derive(Clone, Copy)]
pub struct Raw<'a> {
    pub(crate) tag: Tag,
    pub(crate) bytes: &'a [u8],
    depth: u8,
}

impl PartialEq for Raw<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.tag == other.tag && self.bytes == other.bytes
    }
}

impl Eq for Raw<'_> {}

impl std::hash::Hash for Raw<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (self.tag, self.bytes).hash(state);
    }
}

impl<'a> Raw<'a> {
    pub(crate) const NULL: Raw<'static> = Raw::new(Tag::NULL, &[]);
    pub(crate) const EMPTY_DOCUMENT: Raw<'static> = Raw::new(Tag::DOCUMENT, &[5, 0, 0, 0, 0]);
    pub(crate) const EMPTY_ARRAY: Raw<'static> = Raw::new(Tag::ARRAY, &[5, 0, 0, 0, 0]);

    #[inline]
    pub(crate) const fn new(tag: Tag, bytes: &'a [u8]) -> Self {
        Self { tag, bytes, depth: 0 }
    }

    #[inline]
    pub(crate) const fn from_document(bytes: &'a [u8]) -> Self {
        Self::new(Tag::DOCUMENT, bytes)
    }

    /// A whole document.
    #[inline]
    pub fn of(document: &'a RawDocument) -> Self {
        Self::from_document(document.as_bytes())
    }

    /// The number that BSON has for its type, and its bytes.
    #[inline]
    pub fn parts(self) -> (u8, &'a [u8]) {
        (self.tag.0, self.bytes)
    }

    /// A copy of a document whose framing has been checked.
    pub(crate) fn to_owned(self) -> RawDocumentBuf {
        RawDocumentBuf::from_bytes(self.bytes.to_vec()).unwrap_or_default()
    }

    /// Other bytes standing in for this value, so that the nesting limit still holds.
    pub(crate) fn rebuilt<'b>(self, other: Raw<'b>) -> Raw<'b> {
        Raw { depth: self.depth, ..other }
    }

    #[cold]
    pub(crate) fn mismatch(self, expected: &'static str) -> DecodeError {
        DecodeError::new(expected, self.tag.name())
    }

    /// JavaScript's `undefined` counts too.
    #[inline]
    pub(crate) fn is_null(self) -> bool {
        self.tag == Tag::NULL || self.tag == Tag::UNDEFINED
    }

    /// The bytes of a fixed-width value of type `tag`.
    #[inline]
    pub(crate) fn fixed<const N: usize>(self, tag: Tag) -> Result<[u8; N], DecodeError> {
        if self.tag != tag {
            return Err(self.mismatch(tag.name()));
        }
        self.bytes.try_into().map_err(|_| DecodeError::malformed())
    }

    /// The text of a string.
    ///
    /// # Errors
    ///
    /// If it is no string, or is not UTF-8.
    #[inline]
    pub fn str(self) -> Result<&'a str, DecodeError> {
        match (self.tag, self.bytes) {
            (Tag::STRING, [_, _, _, _, text @ .., 0]) => std::str::from_utf8(text)
                .map_err(|_| DecodeError::new("string", "bytes that are not UTF-8")),
            (Tag::STRING, _) => Err(DecodeError::malformed()),
            _ => Err(self.mismatch("string")),
        }
    }

    /// The text of a tag. The C# driver may store a list of classes there, with the document's own last.
    pub(crate) fn variant_name(self) -> Result<&'a str, DecodeError> {
        let last = (self.tag == Tag::ARRAY).then(|| self.values().last()).flatten();
        last.unwrap_or(self).str()
    }

    #[inline]
    pub(crate) fn boolean(self) -> Result<bool, DecodeError> {
        match self.fixed(Tag::BOOL)? {
            [0] => Ok(false),
            [1] => Ok(true),
            _ => Err(DecodeError::malformed()),
        }
    }

    #[inline]
    pub(crate) fn uuid(self) -> Result<bson::Uuid, DecodeError> {
        match (self.tag, self.bytes) {
            (Tag::BINARY, [16, 0, 0, 0, UUID_SUBTYPE, bytes @ ..]) => {
                bytes.try_into().map(bson::Uuid::from_bytes).map_err(|_| DecodeError::malformed())
            }
            _ => Err(self.mismatch("UUID (binary subtype 4)")),
        }
    }

    #[doc(hidden)]
    #[inline]
    pub fn document(self) -> Result<Elements<'a>, DecodeError> {
        self.open(Tag::DOCUMENT)
    }

    #[inline]
    pub(crate) fn array(self) -> Result<Elements<'a>, DecodeError> {
        self.open(Tag::ARRAY)
    }

    #[inline]
    fn open(self, tag: Tag) -> Result<Elements<'a>, DecodeError> {
        if self.tag != tag {
            return Err(self.mismatch(tag.name()));
        }
        if self.depth >= MAX_DEPTH {
            return Err(DecodeError::new("at most 200 levels of nesting", "more"));
        }
        match self.bytes {
            [_, _, _, _, rest @ .., 0] if length(self.bytes) == Some(self.bytes.len()) => {
                Ok(Elements { rest, depth: self.depth + 1 })
            }
            _ => Err(DecodeError::malformed()),
        }
    }

    /// The keys and values of a document or array; nothing for any other value.
    ///
    /// For bytes that the server or our own encoder wrote: it stops at malformed ones.
    pub fn entries(self) -> impl Iterator<Item = (&'a [u8], Raw<'a>)> {
        let mut elements = match self.tag {
            Tag::DOCUMENT | Tag::ARRAY => self.open(self.tag).ok(),
            _ => None,
        };
        std::iter::from_fn(move || elements.as_mut()?.read().ok()?)
    }

    pub(crate) fn values(self) -> impl Iterator<Item = Raw<'a>> {
        self.entries().map(|(_, value)| value)
    }

    /// The value of one key of a document.
    pub fn get(self, key: impl AsRef<[u8]>) -> Option<Raw<'a>> {
        self.entries().find(|(name, _)| *name == key.as_ref()).map(|(_, value)| value)
    }
}

/// The unread part of a document or array.
pub struct Elements<'a> {
    rest: &'a [u8],
    depth: u8,
}

impl<'a> Elements<'a> {
    /// The next key and value.
    #[inline(always)]
    pub fn read(&mut self) -> Result<Option<(&'a [u8], Raw<'a>)>, DecodeError> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        self.split().map(Some).ok_or_else(DecodeError::malformed)
    }

    #[inline(always)]
    fn split(&mut self) -> Option<(&'a [u8], Raw<'a>)> {
        let (&tag, rest) = self.rest.split_first()?;
        let (key, rest) = c_string(rest)?;
        let size = match tag {
            0x02 | 0x0D | 0x0E => length(rest)? + 4,
            0x01 | 0x09 | 0x11 | 0x12 => 8,
            0x10 => 4,
            0x07 => 12,
            0x03 | 0x04 | 0x0F => length(rest)?,
            0x08 => 1,
            0x06 | 0x0A | 0x7F | 0xFF => 0,
            0x05 => length(rest)? + 5,
            0x13 => 16,
            0x0C => length(rest)? + 16,
            0x0B => rest.len() - c_string(c_string(rest)?.1)?.1.len(),
            _ => return None,
        };
        let (bytes, rest) = rest.split_at_checked(size)?;
        self.rest = rest;
        Some((key, Raw { tag: Tag(tag), bytes, depth: self.depth }))
    }
}

#[inline]
fn length(bytes: &[u8]) -> Option<usize> {
    usize::try_from(i32::from_le_bytes(*bytes.first_chunk()?)).ok()
}

#[inline]
fn c_string(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    // Most keys end within eight bytes. The lowest bit that this leaves set is in the first zero byte.
    let word = bytes.first_chunk().map_or(u64::MAX, |word| u64::from_le_bytes(*word));
    let end = match word.wrapping_sub(0x0101_0101_0101_0101) & !word & 0x8080_8080_8080_8080 {
        0 => bytes.iter().position(|&byte| byte == 0)?,
        zeros => zeros.trailing_zeros() as usize / 8,
    };
    Some((&bytes[..end], &bytes[end + 1..]))
}
