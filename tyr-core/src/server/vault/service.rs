//! The master key, which encrypts the data keys.

use bson::{Document, doc};
use ring::rand::{SecureRandom, SystemRandom};

use super::aead::{Aead, KEY_BYTES};
use crate::error::{EncryptionError, Error};
use crate::server::BoxFuture;

/// A data key as the key vault has it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WrappedKey {
    /// The encrypted key, which is stored as `keyMaterial`.
    pub material: Vec<u8>,
    /// What names the master key, which is stored as `masterKey`: `{provider: "local"}`, or a provider
    /// and the fields that MongoDB's drivers have for it.
    pub master_key: Document,
}

impl WrappedKey {
    /// From its two parts.
    pub fn new(material: Vec<u8>, master_key: Document) -> Self {
        Self { material, master_key }
    }
}

/// Holds a master key, as a cloud's key service does. A handle asks it once for each data key.
///
/// An array of 96 bytes is one too: MongoDB's `local` provider.
pub trait KeyService: Send + Sync + 'static {
    /// Encrypts a data key.
    fn wrap<'a>(&'a self, key: &'a [u8]) -> BoxFuture<'a, WrappedKey>;

    /// Decrypts what [`wrap`](Self::wrap) gave, and fails for what another master key made.
    fn unwrap<'a>(&'a self, key: &'a WrappedKey) -> BoxFuture<'a, Vec<u8>>;
}

pub(super) fn random<const N: usize>() -> Option<[u8; N]> {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).ok().map(|()| bytes)
}

impl KeyService for [u8; KEY_BYTES] {
    fn wrap<'a>(&'a self, key: &'a [u8]) -> BoxFuture<'a, WrappedKey> {
        let material =
            Aead::new(self).zip(random()).map(|(master, iv)| master.encrypt(&[], iv, key));
        let wrapped =
            material.map(|material| WrappedKey::new(material, doc! { "provider": "local" }));
        Box::pin(std::future::ready(wrapped.ok_or(EncryptionError::NoRandomness.into())))
    }

    fn unwrap<'a>(&'a self, key: &'a WrappedKey) -> BoxFuture<'a, Vec<u8>> {
        let plain =
            Aead::new(self).and_then(|master| master.decrypt(&[], &key.material, <[u8]>::to_vec));
        Box::pin(std::future::ready(
            plain.ok_or_else(|| Error::application("it is not the one that made it")),
        ))
    }
}
