//! Encrypting and decrypting the marked fields of a document, given a cipher.
//!
//! An encrypted value is MongoDB's binary subtype 6. Everything above the wire has only plain values.

use std::sync::Arc;

use bson::spec::BinarySubtype;
use bson::{Binary, Bson, Document, RawDocumentBuf};

use super::{Contents, codec, traverse};
use crate::error::{EncryptionError, Error, Result, document};
use crate::meta::{
    CollectionInfo, Encryption, Field, HISTORY, KeyValue, Raw, Shape, Tag, Type, Writer, id_of,
};

const SUBTYPE: u8 = 6;
/// The first byte of what stands in a filter for a plain value, until the wire encrypts it.
const SOUGHT: u8 = 0;

pub(crate) type Outcome<T> = Result<T, EncryptionError>;

/// The data keys of a database, at one moment.
pub(crate) trait Cipher: Send + Sync {
    /// Under the current key.
    fn seal(&self, value: Raw<'_>, how: Encryption) -> Outcome<Vec<u8>>;

    /// A searchable value under each key.
    fn spellings(&self, value: Raw<'_>) -> Outcome<Vec<Vec<u8>>>;

    /// Appends the plain value.
    fn open(&self, sealed: &[u8], out: &mut Writer) -> Outcome<Tag>;

    /// Whether values are being moved from one key to the next.
    fn is_rotating(&self) -> bool;
}

/// That of a handle without a key, or of one that could not get it.
pub(crate) struct Keyless(pub(crate) EncryptionError);

impl Cipher for Keyless {
    fn seal(&self, _: Raw<'_>, _: Encryption) -> Outcome<Vec<u8>> {
        Err(self.0.clone())
    }

    fn spellings(&self, _: Raw<'_>) -> Outcome<Vec<Vec<u8>>> {
        Err(self.0.clone())
    }

    fn open(&self, _: &[u8], _: &mut Writer) -> Outcome<Tag> {
        Err(self.0.clone())
    }

    fn is_rotating(&self) -> bool {
        false
    }
}

/// The first byte of a value that is encrypted in this way.
pub(crate) fn algorithm(how: Encryption) -> u8 {
    match how {
        Encryption::Searchable => 1,
        Encryption::Random => 2,
    }
}

pub(crate) fn binary(bytes: Vec<u8>) -> Bson {
    Binary { subtype: BinarySubtype::Encrypted, bytes }.into()
}

pub(crate) fn ciphertext(value: &Bson) -> Option<&[u8]> {
    match value {
        Bson::Binary(Binary { subtype: BinarySubtype::Encrypted, bytes }) => Some(bytes),
        _ => None,
    }
}

pub(crate) fn holds_ciphertext(value: &Bson) -> bool {
    match value {
        Bson::Array(items) => items.iter().any(holds_ciphertext),
        Bson::Document(fields) => fields.values().any(holds_ciphertext),
        _ => ciphertext(value).is_some(),
    }
}

fn with_raw<T>(value: &Bson, work: impl FnOnce(Raw<'_>) -> Outcome<T>) -> Outcome<T> {
    let mut out = Writer::with_capacity(64);
    let tag = out.bson(value).map_err(|_| EncryptionError::Altered)?;
    work(out.as_raw(tag))
}

pub(crate) fn sealed(cipher: &dyn Cipher, value: &Bson, how: Encryption) -> Outcome<Bson> {
    with_raw(value, |raw| cipher.seal(raw, how)).map(binary)
}

pub(crate) fn opened(cipher: &dyn Cipher, sealed: &[u8]) -> Outcome<Bson> {
    let mut out = Writer::with_capacity(sealed.len());
    let tag = cipher.open(sealed, &mut out)?;
    out.as_raw(tag).to_bson().map_err(|_| EncryptionError::Altered)
}

/// Calls `visit` with each encrypted value, wherever it stands.
pub(crate) fn each_ciphertext(
    value: &mut Bson,
    visit: &mut dyn FnMut(&[u8]) -> Outcome<Bson>,
) -> Outcome<()> {
    match value {
        Bson::Array(items) => items.iter_mut().try_for_each(|one| each_ciphertext(one, visit)),
        Bson::Document(fields) => {
            fields.iter_mut().try_for_each(|(_, one)| each_ciphertext(one, visit))
        }
        _ => ciphertext(value)
            .map(visit)
            .transpose()
            .map(|new| new.into_iter().for_each(|new| *value = new)),
    }
}

pub(crate) fn open_all(cipher: &dyn Cipher, value: &mut Bson) -> Outcome<()> {
    each_ciphertext(value, &mut |sealed| opened(cipher, sealed))
}

type SecretVisitor<'a> = dyn FnMut(Encryption, &mut Bson) -> Outcome<()> + 'a;

/// Calls `visit` with the value of each encrypted field in a `ty`, unless that is null.
pub(crate) fn each_secret_in(
    ty: &Type,
    value: &mut Bson,
    visit: &mut SecretVisitor<'_>,
) -> Outcome<()> {
    let mut outcome = Ok(());
    traverse(ty, value, &mut |place, value| match place
        .field()
        .filter(|field| field.encryption().is_some())
    {
        Some(field) => {
            outcome = outcome.clone().and_then(|()| each_secret(field, value, visit));
            Contents::Skip
        }
        None => Contents::Visit,
    });
    outcome
}

pub(crate) fn each_secret(
    field: &Field,
    value: &mut Bson,
    visit: &mut SecretVisitor<'_>,
) -> Outcome<()> {
    match field.encryption() {
        _ if matches!(value, Bson::Null | Bson::Undefined) => Ok(()),
        Some(how) => visit(how, value),
        None => each_secret_in(field.ty(), value, visit),
    }
}

/// What stands in a list of `$in` for a searchable value. An integer may be stored in either width.
pub(crate) fn sought(value: &Bson) -> Vec<Bson> {
    let widths = match value {
        Bson::Int32(number) => vec![value.clone(), i64::from(*number).into()],
        Bson::Int64(number) => Vec::from_iter(
            i32::try_from(*number).map(Bson::from).into_iter().chain([value.clone()]),
        ),
        _ => vec![value.clone()],
    };
    let mark = |raw: Raw<'_>| Ok(binary([&[SOUGHT, raw.tag.0], raw.bytes].concat()));
    widths.iter().filter_map(|one| with_raw(one, mark).ok()).collect()
}

fn as_sought(value: &Bson) -> Option<Raw<'_>> {
    if let [SOUGHT, tag, bytes @ ..] = ciphertext(value)? {
        Some(Raw::new(Tag(*tag), bytes))
    } else {
        None
    }
}

/// Whether a filter or a stage holds a value that has yet to be encrypted.
pub(crate) fn has_sought(command: &Document) -> bool {
    fn within(value: &Bson) -> bool {
        match value {
            Bson::Array(items) => items.iter().any(|one| as_sought(one).is_some() || within(one)),
            Bson::Document(fields) => has_sought(fields),
            _ => false,
        }
    }
    command.values().any(within)
}

pub(crate) fn seal_sought(cipher: &dyn Cipher, command: &mut Document) -> Outcome<()> {
    fn within(cipher: &dyn Cipher, value: &mut Bson) -> Outcome<()> {
        let Bson::Array(items) = value else {
            return value.as_document_mut().map_or(Ok(()), |fields| seal_sought(cipher, fields));
        };
        for mut item in std::mem::take(items) {
            match as_sought(&item) {
                Some(plain) => items.extend(cipher.spellings(plain)?.into_iter().map(binary)),
                None => {
                    within(cipher, &mut item)?;
                    items.push(item);
                }
            }
        }
        Ok(())
    }
    command.iter_mut().try_for_each(|(_, value)| within(cipher, value))
}

/// The top-level fields of some documents that hold encrypted values.
#[derive(Clone)]
pub(crate) struct Secrets {
    pub(crate) collection: CollectionInfo,
    pub(crate) fields: Arc<[Field]>,
}

impl Secrets {
    pub(crate) fn of(collection: &CollectionInfo) -> Option<Self> {
        Self::of_rows(collection, collection.ty())
    }

    /// For rows of the type `ty`, which a pipeline makes of `collection`.
    pub(crate) fn of_rows(collection: &CollectionInfo, ty: &Type) -> Option<Self> {
        let fields = ty
            .own_shape()
            .filter(|_| ty.holds_encrypted())
            .into_iter()
            .flat_map(Shape::every_field);
        let fields = Vec::from_iter(fields.filter(|field| field.holds_encrypted()).cloned());
        (!fields.is_empty()).then(|| Self { collection: collection.clone(), fields: fields.into() })
    }

    pub(crate) fn field(&self, key: impl AsRef<[u8]>) -> Option<&Field> {
        self.fields.iter().find(|field| field.answers_to(key.as_ref()))
    }

    fn failed(&self, id: Option<KeyValue>, key: &str, cause: EncryptionError) -> Error {
        EncryptionError::At {
            collection: self.collection.name(),
            id,
            field: key.to_owned(),
            cause: cause.into(),
        }
        .into()
    }

    /// Calls `visit` with what each entry of `_history` says of each of these fields.
    fn each_patch(
        &self,
        entries: &mut Bson,
        mut visit: impl FnMut(&Field, &mut Bson) -> Outcome<()>,
    ) -> Outcome<()> {
        let entries =
            entries.as_array_mut().into_iter().flatten().filter_map(Bson::as_document_mut);
        let mut patches = entries
            .filter_map(|entry| entry.get_document_mut("p").ok())
            .flat_map(Document::iter_mut);
        patches.try_for_each(|(key, patch)| {
            self.field(key).map_or(Ok(()), |field| visit(field, patch))
        })
    }

    /// Encrypts what is to be stored under a top-level key.
    pub(crate) fn seal_value(
        &self,
        cipher: &dyn Cipher,
        key: &str,
        value: &mut Bson,
    ) -> Result<()> {
        let mut seal = |how, value: &mut Bson| sealed(cipher, value, how).map(|new| *value = new);
        let outcome = match self.field(key) {
            Some(field) => each_secret(field, value, &mut seal),
            None if key == HISTORY => self.each_patch(value, |field, patch| {
                match patch.as_array_mut().map(Vec::as_mut_slice) {
                    Some([whole]) => each_secret(field, whole, &mut seal),
                    Some(_) => seal(Encryption::Random, patch),
                    None => Ok(()),
                }
            }),
            None => Ok(()),
        };
        outcome.map_err(|cause| self.failed(None, key, cause))
    }

    pub(crate) fn seal_fields(&self, cipher: &dyn Cipher, fields: &mut Document) -> Result<()> {
        fields.iter_mut().try_for_each(|(key, value)| self.seal_value(cipher, key, value))
    }

    pub(crate) fn seal_row(&self, cipher: &dyn Cipher, row: Raw<'_>) -> Result<RawDocumentBuf> {
        let mut fields = document(&self.collection, row)?;
        self.seal_fields(cipher, &mut fields)?;
        codec::to_raw(&fields).map_err(|cause| Error::encode(&self.collection, cause))
    }

    pub(crate) fn open_row(&self, cipher: &dyn Cipher, row: Raw<'_>) -> Result<RawDocumentBuf> {
        let unstorable = |cause| Error::encode(&self.collection, cause);
        let mut out = Writer::with_capacity(row.bytes.len());
        let start = out.open().map_err(unstorable)?;
        for (key, value) in row.entries() {
            let field = self.field(key).filter(|_| !value.is_null());
            match field.is_some() || key == HISTORY.as_bytes() {
                true => out
                    .entry_with(key, |out| self.open_value(cipher, field, value, out))
                    .map_err(|cause| {
                        self.failed(
                            id_of(&self.collection, row),
                            &String::from_utf8_lossy(key),
                            cause,
                        )
                    })?,
                false => out.copy(key, value).map_err(unstorable)?,
            }
        }
        out.close(start).and_then(|_| out.into_document()).map_err(unstorable)
    }

    /// Without a field, the value is `_history`.
    fn open_value(
        &self,
        cipher: &dyn Cipher,
        field: Option<&Field>,
        value: Raw<'_>,
        out: &mut Writer,
    ) -> Outcome<Tag> {
        // A filter would miss a searchable value that is stored otherwise.
        let open = |how, sealed: Option<&[u8]>, out: &mut Writer| match sealed {
            Some(sealed) => cipher.open(sealed, out).and_then(|tag| match how {
                Encryption::Searchable if sealed[0] != algorithm(how) => {
                    Err(EncryptionError::NotEncrypted)
                }
                _ => Ok(tag),
            }),
            None => Err(EncryptionError::NotEncrypted),
        };
        if let Some(how) = field.and_then(Field::encryption) {
            let sealed = if let (Tag::BINARY, [_, _, _, _, SUBTYPE, sealed @ ..]) =
                (value.tag, value.bytes)
            {
                Some(sealed)
            } else {
                None
            };
            return open(how, sealed, out);
        }
        let mut value = value.to_bson().map_err(|_| EncryptionError::Altered)?;
        match field {
            Some(field) => each_secret(field, &mut value, &mut |how, value| {
                let mut plain = Writer::new();
                let tag = open(how, ciphertext(value), &mut plain)?;
                plain
                    .as_raw(tag)
                    .to_bson()
                    .map(|plain| *value = plain)
                    .map_err(|_| EncryptionError::Altered)
            })?,
            None => self.each_patch(&mut value, |_, patch| open_all(cipher, patch))?,
        }
        out.bson(&value).map_err(|_| EncryptionError::Altered)
    }
}
