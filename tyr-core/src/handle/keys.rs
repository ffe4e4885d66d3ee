//! A handle's keys, and encrypting what is stored outside the collections.

use std::sync::Arc;

use bson::Bson;

use super::db::Db;
use crate::error::{Error, Result};
use crate::meta::Type;
use crate::server::Need;
#[cfg(feature = "encryption")]
use crate::server::{KeyService, Vault};
use crate::value::secrets::{Cipher, each_secret_in, holds_ciphertext, open_all, sealed};

#[cfg(feature = "encryption")]
impl Db {
    /// A handle that reads and writes `#[tyr(encrypted)]` fields. The key is 96 random bytes, which you keep
    /// outside the database. It encrypts the data keys in `tyrKeyVault`, of which the first write makes one.
    ///
    /// Call it once, and make other handles from the result, since they share what it has fetched.
    #[must_use]
    pub fn with_master_key(&self, key: [u8; 96]) -> Self {
        self.with_key_service(key)
    }

    /// As [`with_master_key`](Self::with_master_key), for a key that a service holds.
    #[must_use]
    pub fn with_key_service(&self, service: impl KeyService) -> Self {
        self.with_masters(vec![Arc::new(service)])
    }

    /// A handle that also tries this master key on the data keys, while you [change](Self::rotate_master_key) it.
    #[must_use]
    pub fn with_other_master_key(&self, key: impl KeyService) -> Self {
        let mut masters = self.vault().map(|vault| vault.masters().to_vec()).unwrap_or_default();
        masters.push(Arc::new(key));
        self.with_masters(masters)
    }

    fn with_masters(&self, masters: Vec<Arc<dyn KeyService>>) -> Self {
        self.with_context(|context| {
            context.settings.keys = Some(Arc::new(Vault::new(masters)));
            context.read_cache = None;
        })
    }

    pub(crate) fn vault(&self) -> Result<&Vault> {
        let vault = self
            .settings()
            .keys
            .as_deref()
            .and_then(|keys| (keys as &dyn std::any::Any).downcast_ref());
        Ok(vault.ok_or(crate::error::EncryptionError::NoMasterKey)?)
    }
}

impl Db {
    pub(crate) fn keys_address(&self) -> usize {
        self.settings().keys_address()
    }

    pub(crate) async fn cipher(&self, need: Need) -> Result<Arc<dyn Cipher>> {
        self.server().cipher(self.settings().keys.as_ref(), need, None).await
    }

    /// Encrypts the `#[tyr(encrypted)]` fields in a value of the type `ty`, for you to store through the driver.
    ///
    /// # Errors
    ///
    /// [`Error::Encryption`], and [`Error::Query`] if the type has a field that cannot be kept encrypted.
    pub async fn encrypt_fields(&self, ty: &Type, mut value: Bson) -> Result<Bson> {
        if let Some(problem) = ty.encryption_problems().pop() {
            return Err(Error::query(problem));
        }
        if ty.holds_encrypted() {
            let cipher = self.cipher(Need::Writing).await?;
            each_secret_in(ty, &mut value, &mut |how, plain| {
                sealed(&*cipher, plain, how).map(|new| *plain = new)
            })?;
        }
        Ok(value)
    }

    /// Decrypts every encrypted value in `value`, wherever it stands.
    ///
    /// # Errors
    ///
    /// [`Error::Encryption`], and [`Error::Forbidden`] if the handle has a caller.
    pub async fn decrypt_values(&self, mut value: Bson) -> Result<Bson> {
        self.driver_database()?;
        if holds_ciphertext(&value) {
            open_all(&*self.cipher(Need::Reading).await?, &mut value)?;
        }
        Ok(value)
    }
}
