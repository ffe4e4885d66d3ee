//! Appends BSON to one growing buffer.

use std::any::Any;

use bson::{Bson, RawDocumentBuf};

use super::{EncodeError, MAX_DEPTH, Raw, Tag};

/// The buffer that values encode themselves into.
pub struct Writer {
    bytes: Vec<u8>,
    depth: u8,
    /// If set, a populated link adds its target here and writes `{key, index}` for itself.
    pub(crate) targets: Option<Vec<Box<dyn Any + Send + Sync>>>,
}

/// Where an unfinished document or array starts.
#[must_use]
pub struct Opened(usize);

impl Writer {
    pub(crate) fn new() -> Self {
        Self::with_capacity(256)
    }

    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self { bytes: Vec::with_capacity(capacity), depth: 0, targets: None }
    }

    /// Runs an encoder and returns what it wrote.
    pub(crate) fn capture(
        encode: impl FnOnce(&mut Self) -> Result<Tag, EncodeError>,
    ) -> Result<Bson, EncodeError> {
        let mut out = Self::with_capacity(32);
        let tag = encode(&mut out)?;
        Ok(out.as_raw(tag).to_bson()?)
    }

    pub(crate) fn as_raw(&self, tag: Tag) -> Raw<'_> {
        Raw::new(tag, &self.bytes)
    }

    /// Where the next value starts.
    pub(crate) fn position(&self) -> usize {
        self.bytes.len()
    }

    /// The last value that was written, which has this type and starts at `start`.
    pub(crate) fn last(&self, start: usize, tag: Tag) -> Raw<'_> {
        Raw::new(tag, &self.bytes[start..])
    }

    /// Writes `value` in place of the last one, which starts at `start`.
    pub(crate) fn replace_last(&mut self, start: usize, value: &Bson) -> Result<Tag, EncodeError> {
        self.bytes.truncate(start);
        self.bson(value)
    }

    pub(crate) fn into_document(self) -> Result<RawDocumentBuf, EncodeError> {
        RawDocumentBuf::from_bytes(self.bytes).map_err(|error| EncodeError::new(error.to_string()))
    }

    #[inline]
    pub(crate) fn put(&mut self, tag: Tag, bytes: &[u8]) -> Result<Tag, EncodeError> {
        self.bytes.extend_from_slice(bytes);
        Ok(tag)
    }

    #[inline]
    pub(crate) fn raw(&mut self, raw: Raw<'_>) -> Result<Tag, EncodeError> {
        self.put(raw.tag, raw.bytes)
    }

    /// Writes a string value.
    #[inline]
    pub fn str(&mut self, text: &str) -> Result<Tag, EncodeError> {
        self.bytes.extend_from_slice(&length(text.len() + 1)?);
        self.bytes.extend_from_slice(text.as_bytes());
        self.put(Tag::STRING, &[0])
    }

    pub(crate) fn binary(&mut self, subtype: u8, bytes: &[u8]) -> Result<Tag, EncodeError> {
        self.bytes.extend_from_slice(&length(bytes.len())?);
        self.bytes.push(subtype);
        self.put(Tag::BINARY, bytes)
    }

    /// Starts a document or an array.
    #[inline]
    pub fn open(&mut self) -> Result<Opened, EncodeError> {
        if self.depth >= MAX_DEPTH {
            return Err(EncodeError::new("the value nests deeper than 200 levels"));
        }
        self.depth += 1;
        self.bytes.extend_from_slice(&[0; 4]);
        Ok(Opened(self.bytes.len() - 4))
    }

    /// Ends a document.
    #[inline]
    pub fn close(&mut self, Opened(start): Opened) -> Result<Tag, EncodeError> {
        self.depth -= 1;
        self.bytes.push(0);
        let size = length(self.bytes.len() - start)?;
        self.bytes[start..start + 4].copy_from_slice(&size);
        Ok(Tag::DOCUMENT)
    }

    /// Ends an array.
    #[inline]
    pub fn close_array(&mut self, opened: Opened) -> Result<Tag, EncodeError> {
        self.close(opened).map(|_| Tag::ARRAY)
    }

    /// Writes one element. The key must hold no NUL byte.
    #[inline]
    pub fn entry(
        &mut self,
        key: &[u8],
        encode: impl FnOnce(&mut Self) -> Result<Tag, EncodeError>,
    ) -> Result<(), EncodeError> {
        self.entry_with(key, |out| encode(out).map_err(|error| error.at(key)))
    }

    /// As [`entry`](Self::entry), for an encoder with errors of its own.
    #[inline]
    pub(crate) fn entry_with<E>(
        &mut self,
        key: &[u8],
        encode: impl FnOnce(&mut Self) -> Result<Tag, E>,
    ) -> Result<(), E> {
        let at = self.bytes.len();
        self.bytes.push(0);
        self.bytes.extend_from_slice(key);
        self.bytes.push(0);
        self.bytes[at] = encode(self)?.0;
        Ok(())
    }

    /// As [`entry_with`](Self::entry_with), for an element of an array.
    #[inline]
    pub(crate) fn item_with<E>(
        &mut self,
        index: usize,
        encode: impl FnOnce(&mut Self) -> Result<Tag, E>,
    ) -> Result<(), E> {
        self.entry_with(decimal(index, &mut [0; 20]), encode)
    }

    /// Writes one element whose key comes from data.
    pub(crate) fn checked_entry(
        &mut self,
        key: &str,
        encode: impl FnOnce(&mut Self) -> Result<Tag, EncodeError>,
    ) -> Result<(), EncodeError> {
        if key.contains('\0') {
            return Err(EncodeError::new("a key contains a NUL character"));
        }
        self.entry(key.as_bytes(), encode)
    }

    pub(crate) fn copy(&mut self, key: &[u8], value: Raw<'_>) -> Result<(), EncodeError> {
        self.entry(key, |out| out.raw(value))
    }

    /// Writes a whole array.
    #[inline]
    pub(crate) fn array<I: IntoIterator>(
        &mut self,
        items: I,
        mut encode: impl FnMut(&mut Self, I::Item) -> Result<Tag, EncodeError>,
    ) -> Result<Tag, EncodeError> {
        let opened = self.open()?;
        let mut digits = [0; 20];
        for (index, item) in items.into_iter().enumerate() {
            self.entry(decimal(index, &mut digits), |out| encode(out, item))?;
        }
        self.close_array(opened)
    }

    /// Merges a document into the one being written, in which some keys are taken. Null adds nothing.
    pub fn inline(
        &mut self,
        encode: impl FnOnce(&mut Self) -> Result<Tag, EncodeError>,
        is_taken: impl Fn(&[u8]) -> bool,
    ) -> Result<(), EncodeError> {
        let start = self.bytes.len();
        let tag = encode(self)?;
        self.unwrap_from(start, tag, &is_taken)
    }

    fn unwrap_from(
        &mut self,
        start: usize,
        tag: Tag,
        is_taken: &dyn Fn(&[u8]) -> bool,
    ) -> Result<(), EncodeError> {
        let value = Raw::new(tag, &self.bytes[start..]);
        match tag {
            Tag::NULL => Ok(()),
            Tag::DOCUMENT => {
                if let Some((key, _)) = value.entries().find(|(key, _)| is_taken(key)) {
                    return Err(EncodeError::new(
                        "a flattened map cannot have this key, which belongs to a field beside it",
                    )
                    .at(key));
                }
                self.bytes.pop();
                self.bytes.drain(start..start + 4);
                Ok(())
            }
            // A variant with no data becomes a key, as the others do.
            Tag::STRING => {
                let name = value.str()?.to_owned();
                self.bytes.truncate(start);
                self.checked_entry(&name, |out| out.raw(Raw::NULL))
            }
            other => Err(EncodeError::new(format!(
                "only a document can be merged into its parent, not {}",
                other.name()
            ))),
        }
    }

    /// Runs `write` and takes its element back if the value was null.
    pub fn unless_null(
        &mut self,
        write: impl FnOnce(&mut Self) -> Result<(), EncodeError>,
    ) -> Result<(), EncodeError> {
        let start = self.bytes.len();
        write(self)?;
        if self.bytes.get(start) == Some(&Tag::NULL.0) {
            self.bytes.truncate(start);
        }
        Ok(())
    }
}

#[inline]
fn length(size: usize) -> Result<[u8; 4], EncodeError> {
    match i32::try_from(size) {
        Ok(size) => Ok(size.to_le_bytes()),
        Err(_) => Err(EncodeError::new("the value is larger than BSON's 2 GiB")),
    }
}

#[inline]
fn decimal(mut number: usize, digits: &mut [u8; 20]) -> &[u8] {
    let mut start = digits.len();
    loop {
        start -= 1;
        digits[start] = b'0' + (number % 10) as u8;
        number /= 10;
        if number == 0 {
            return &digits[start..];
        }
    }
}
