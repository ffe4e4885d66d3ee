//! Why a value could not be encrypted or decrypted.

use crate::meta::KeyValue;

/// Why a value could not be encrypted or decrypted. It never holds the value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncryptionError {
    /// The handle has no master key.
    #[error("it is encrypted, and the handle has no key; call `with_master_key`")]
    NoMasterKey,
    /// None of the handle's master keys opens the data key. It holds what the key service said.
    #[error("the handle's master key does not open the database's data key: {0}")]
    WrongMasterKey(String),
    /// The key vault lacks a key that values are encrypted with.
    #[error("its data key is not in `tyrKeyVault`; restore that collection")]
    MissingDataKey,
    /// The stored value is not as it was encrypted.
    #[error("its encrypted value has been altered")]
    Altered,
    /// The stored value is not encrypted, or not in the declared way.
    #[error("it is not stored as it is declared; run the migration step `Step::encrypt`")]
    NotEncrypted,
    /// The operating system gave no random bytes.
    #[error("the system gives no random numbers")]
    NoRandomness,
    /// The cause, with where it was met.
    #[error("`{field}` of {collection}{}: {cause}", super::OptionalId(id))]
    #[non_exhaustive]
    At {
        /// The name of the collection.
        collection: &'static str,
        /// The document's primary key, if that is known.
        id: Option<KeyValue>,
        /// The name of the top-level field.
        field: String,
        /// What is wrong there.
        cause: Box<EncryptionError>,
    },
}

impl EncryptionError {
    /// What is wrong, without where.
    pub fn cause(&self) -> &Self {
        if let Self::At { cause, .. } = self { cause } else { self }
    }
}
