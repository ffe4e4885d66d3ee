//! The data keys in the clear, and the stored form of a value: its algorithm, its key's id and its
//! BSON type, followed by the message that authenticates them.

use std::sync::Arc;

use super::aead::Aead;
use super::service::random;
use crate::error::EncryptionError;
use crate::meta::{Encryption, Raw, Tag, Writer};
use crate::value::secrets::{Cipher, Outcome, algorithm};

pub(super) type KeyId = [u8; 16];
const HEADER: usize = 18;

#[derive(Default)]
pub(crate) struct Ring {
    pub(super) keys: Vec<(KeyId, Arc<Aead>)>,
    /// The one that new values get.
    pub(super) current: Option<KeyId>,
    pub(super) is_rotating: bool,
}

fn encrypt((id, key): &(KeyId, Arc<Aead>), value: Raw<'_>, how: Encryption) -> Outcome<Vec<u8>> {
    let header = [&[algorithm(how)], &id[..], &[value.tag.0]].concat();
    let iv = match how {
        Encryption::Searchable => key.derived_iv(&header, value.bytes),
        Encryption::Random => random().ok_or(EncryptionError::NoRandomness)?,
    };
    Ok(key.encrypt(&header, iv, value.bytes))
}

impl Ring {
    pub(super) fn key(&self, id: &[u8]) -> Outcome<&(KeyId, Arc<Aead>)> {
        self.keys.iter().find(|(own, _)| own == id).ok_or(EncryptionError::MissingDataKey)
    }

    pub(crate) fn has_current_key(&self, sealed: &[u8]) -> bool {
        self.current.is_some_and(|id| sealed.get(1..HEADER - 1) == Some(&id))
    }
}

impl Cipher for Ring {
    fn seal(&self, value: Raw<'_>, how: Encryption) -> Outcome<Vec<u8>> {
        encrypt(self.key(&self.current.ok_or(EncryptionError::MissingDataKey)?)?, value, how)
    }

    fn spellings(&self, value: Raw<'_>) -> Outcome<Vec<Vec<u8>>> {
        self.keys.iter().map(|key| encrypt(key, value, Encryption::Searchable)).collect()
    }

    fn open(&self, sealed: &[u8], out: &mut Writer) -> Outcome<Tag> {
        let (header, message) =
            sealed.split_first_chunk::<HEADER>().ok_or(EncryptionError::Altered)?;
        let [_, id @ .., tag] = header;
        let plain =
            self.key(id)?.1.decrypt(header, message, |plain| out.put(Tag(*tag), plain).ok());
        plain.flatten().ok_or(EncryptionError::Altered)
    }

    fn is_rotating(&self) -> bool {
        self.is_rotating
    }
}
