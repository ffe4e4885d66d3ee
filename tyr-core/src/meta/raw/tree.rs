//! Between bytes and `Bson`, under the same nesting limit as everything else.

use bson::oid::ObjectId;
use bson::{Bson, DateTime, Document, RawDocument, RawDocumentBuf, doc};

use super::{DecodeError, EncodeError, Raw, Tag, Writer};

const CODE_WITH_SCOPE: Tag = Tag(0x0F);

impl Raw<'_> {
    /// The same value, owned.
    pub fn to_bson(self) -> Result<Bson, DecodeError> {
        Ok(match self.tag {
            Tag::DOCUMENT => Bson::Document(self.to_document()?),
            Tag::ARRAY => Bson::Array(self.to_array()?),
            Tag::STRING => Bson::String(self.str()?.to_owned()),
            Tag::DOUBLE => Bson::Double(f64::from_le_bytes(self.fixed(self.tag)?)),
            Tag::INT32 => Bson::Int32(i32::from_le_bytes(self.fixed(self.tag)?)),
            Tag::INT64 => Bson::Int64(i64::from_le_bytes(self.fixed(self.tag)?)),
            Tag::BOOL => Bson::Boolean(self.boolean()?),
            Tag::OBJECT_ID => Bson::ObjectId(ObjectId::from_bytes(self.fixed(self.tag)?)),
            Tag::DATE => DateTime::from_millis(i64::from_le_bytes(self.fixed(self.tag)?)).into(),
            Tag::NULL => Bson::Null,
            CODE_WITH_SCOPE => self.code_with_scope()?,
            _ => self.rare().ok_or_else(DecodeError::malformed)?,
        })
    }

    /// Fails where [`to_bson`](Self::to_bson) would, without building anything.
    pub(crate) fn check(self) -> Result<(), DecodeError> {
        let mut elements = match self.tag {
            Tag::DOCUMENT => self.document()?,
            Tag::ARRAY => self.array()?,
            Tag::STRING => return self.str().map(drop),
            Tag::DOUBLE | Tag::INT32 | Tag::INT64 | Tag::OBJECT_ID | Tag::DATE | Tag::NULL => {
                return Ok(());
            }
            _ => return self.to_bson().map(drop),
        };
        while let Some((key, value)) = elements.read()? {
            if !key.is_ascii() && std::str::from_utf8(key).is_err() {
                return Err(DecodeError::malformed());
            }
            value.check().map_err(|error| error.at_key(key))?;
        }
        Ok(())
    }

    /// Fails if a document or an array in it is malformed or nests too deeply, whatever its values are.
    pub(crate) fn check_structure(self) -> Result<(), DecodeError> {
        let mut elements = match self.tag {
            Tag::DOCUMENT => self.document()?,
            Tag::ARRAY => self.array()?,
            _ => return Ok(()),
        };
        while let Some((_, value)) = elements.read()? {
            value.check_structure()?;
        }
        Ok(())
    }

    pub(crate) fn to_document(self) -> Result<Document, DecodeError> {
        let mut document = Document::new();
        let mut elements = self.document()?;
        while let Some((key, value)) = elements.read()? {
            let name = std::str::from_utf8(key).map_err(|_| DecodeError::malformed())?;
            document.insert(name, value.to_bson().map_err(|error| error.at(name))?);
        }
        Ok(document)
    }

    /// For a document that is only looked at: what does not decode, such as text that is not UTF-8,
    /// is left out, or is null in an array.
    pub(crate) fn readable_part(self) -> Document {
        fn part(raw: Raw<'_>) -> Option<Bson> {
            match raw.tag {
                Tag::DOCUMENT => Some(raw.readable_part().into()),
                Tag::ARRAY => {
                    Some(raw.values().map(|item| part(item).unwrap_or_default()).collect())
                }
                _ => raw.to_bson().ok(),
            }
        }
        let entry = |(key, value)| Some((std::str::from_utf8(key).ok()?.to_owned(), part(value)?));
        self.entries().filter_map(entry).collect()
    }

    fn to_array(self) -> Result<Vec<Bson>, DecodeError> {
        let (mut items, mut elements) = (Vec::new(), self.array()?);
        while let Some((key, value)) = elements.read()? {
            items.push(value.to_bson().map_err(|error| error.at_key(key))?);
        }
        Ok(items)
    }

    /// Read here because the scope nests, and the bson crate would follow it without limit.
    fn code_with_scope(self) -> Result<Bson, DecodeError> {
        let parts = self.bytes.get(4..).and_then(|rest| {
            let size = usize::try_from(i32::from_le_bytes(*rest.first_chunk()?)).ok()?;
            rest.split_at_checked(size + 4)
        });
        let (code, scope) = parts.ok_or_else(DecodeError::malformed)?;
        Ok(Bson::JavaScriptCodeWithScope(bson::JavaScriptCodeWithScope {
            code: Raw::new(Tag::STRING, code).str()?.to_owned(),
            scope: self.rebuilt(Raw::from_document(scope)).to_document()?,
        }))
    }

    fn rare(self) -> Option<Bson> {
        let holder = self.wrapped().ok()?;
        RawDocument::get(&holder, "v").ok()??.try_into().ok()
    }

    /// The document `{"v": self}`, for the bson crate, which reads nothing smaller.
    pub(crate) fn wrapped(self) -> Result<RawDocumentBuf, EncodeError> {
        let mut out = Writer::with_capacity(self.bytes.len() + 8);
        let opened = out.open()?;
        out.copy(b"v", self)?;
        out.close(opened)?;
        out.into_document()
    }
}

impl Writer {
    pub(crate) fn bson(&mut self, value: &Bson) -> Result<Tag, EncodeError> {
        match value {
            Bson::Document(document) => self.document(document),
            Bson::Array(items) => self.array(items, Self::bson),
            Bson::String(text) => self.str(text),
            Bson::Double(number) => self.put(Tag::DOUBLE, &number.to_le_bytes()),
            Bson::Int32(number) => self.put(Tag::INT32, &number.to_le_bytes()),
            Bson::Int64(number) => self.put(Tag::INT64, &number.to_le_bytes()),
            Bson::Boolean(flag) => self.put(Tag::BOOL, &[u8::from(*flag)]),
            Bson::ObjectId(id) => self.put(Tag::OBJECT_ID, &id.bytes()),
            Bson::DateTime(date) => self.put(Tag::DATE, &date.timestamp_millis().to_le_bytes()),
            Bson::Null => self.raw(Raw::NULL),
            rare => self.unwrapped(RawDocumentBuf::try_from(doc! { "v": rare })),
        }
    }

    pub(crate) fn document(&mut self, document: &Document) -> Result<Tag, EncodeError> {
        let opened = self.open()?;
        for (key, value) in document {
            self.checked_entry(key, |out| out.bson(value))?;
        }
        self.close(opened)
    }

    /// Writes the value of a document `{"v": value}` made by the bson crate.
    pub(crate) fn unwrapped(
        &mut self,
        holder: bson::error::Result<RawDocumentBuf>,
    ) -> Result<Tag, EncodeError> {
        let holder = holder.map_err(|error| EncodeError::new(error.to_string()))?;
        self.raw(Raw::of(&holder).get("v").unwrap_or(Raw::NULL))
    }
}
