//! Free-form BSON: `Bson` and `Document`, under the same nesting limit as everything else.

use bson::oid::ObjectId;
use bson::{Bson, DateTime, Document, RawDocument, RawDocumentBuf, doc};

use super::scalar::scalar;
use super::{DecodeError, EncodeError, Raw, Tag, Value, Writer};
use crate::path::form;
use crate::schema::{Kind, Type};

const CODE_WITH_SCOPE: Tag = Tag(0x0F);

impl Raw<'_> {
    pub(crate) fn to_bson(self) -> Result<Bson, DecodeError> {
        Ok(match self.tag {
            Tag::DOCUMENT => Bson::Document(self.to_document()?),
            Tag::ARRAY => Bson::Array(Vec::decode(self)?),
            Tag::STRING => Bson::String(String::decode(self)?),
            Tag::DOUBLE => Bson::Double(f64::decode(self)?),
            Tag::INT32 => Bson::Int32(i32::decode(self)?),
            Tag::INT64 => Bson::Int64(i64::decode(self)?),
            Tag::BOOL => Bson::Boolean(bool::decode(self)?),
            Tag::OBJECT_ID => Bson::ObjectId(ObjectId::decode(self)?),
            Tag::DATE => Bson::DateTime(DateTime::decode(self)?),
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

    pub(crate) fn to_document(self) -> Result<Document, DecodeError> {
        let mut document = Document::new();
        let mut elements = self.document()?;
        while let Some((key, value)) = elements.read()? {
            let name = std::str::from_utf8(key).map_err(|_| DecodeError::malformed())?;
            document.insert(name, value.to_bson().map_err(|error| error.at(name))?);
        }
        Ok(document)
    }

    /// Read here because the scope nests, and the bson crate would follow it without limit.
    fn code_with_scope(self) -> Result<Bson, DecodeError> {
        let parts = self.bytes.get(4..).and_then(|rest| {
            let size = usize::try_from(i32::from_le_bytes(*rest.first_chunk()?)).ok()?;
            rest.split_at_checked(size + 4)
        });
        let (code, scope) = parts.ok_or_else(DecodeError::malformed)?;
        Ok(Bson::JavaScriptCodeWithScope(bson::JavaScriptCodeWithScope {
            code: String::decode(Raw::new(Tag::STRING, code))?,
            scope: self.rebuilt(Raw::from_document(scope)).to_document()?,
        }))
    }

    fn rare(self) -> Option<Bson> {
        let holder = self.wrapped().ok()?;
        RawDocument::get(&holder, "v").ok()??.try_into().ok()
    }

    /// The document `{"v": self}`, for the bson crate, which reads nothing smaller.
    pub(super) fn wrapped(self) -> Result<RawDocumentBuf, EncodeError> {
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
            Bson::Document(document) => document.encode(self),
            Bson::Array(items) => items.encode(self),
            Bson::String(text) => self.str(text),
            Bson::Double(number) => number.encode(self),
            Bson::Int32(number) => number.encode(self),
            Bson::Int64(number) => number.encode(self),
            Bson::Boolean(flag) => flag.encode(self),
            Bson::ObjectId(id) => id.encode(self),
            Bson::DateTime(date) => date.encode(self),
            Bson::Null => self.raw(Raw::NULL),
            rare => self.unwrapped(RawDocumentBuf::try_from(doc! { "v": rare })),
        }
    }

    /// Writes the value of a document `{"v": value}` made by the bson crate.
    pub(super) fn unwrapped(
        &mut self,
        holder: bson::error::Result<RawDocumentBuf>,
    ) -> Result<Tag, EncodeError> {
        let holder = holder.map_err(|error| EncodeError::new(error.to_string()))?;
        self.raw(Raw::of(&holder).get("v").unwrap_or(Raw::NULL))
    }
}

scalar!(Bson: FreeForm, Type::new(Kind::Any),
    |value, out| out.bson(value),
    |raw| raw.to_bson(),
);

scalar!(Document: FreeForm, Type::map(String::describe(), Bson::describe()).always_stored(),
    |document, out| {
        let opened = out.open()?;
        for (key, value) in document {
            out.checked_entry(key, |out| out.bson(value))?;
        }
        out.close(opened)
    },
    |raw| raw.to_document(),
);
