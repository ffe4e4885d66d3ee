//! The calls that change the keys.

use crate::error::Result;
use crate::handle::Db;
use crate::tools::rotation::renew_all;
use crate::value::secrets::Secrets;
use crate::value::{Scoping, history_table};

impl Db {
    /// Encrypts the data keys with the handle's master key, and says how many there are. No document changes.
    ///
    /// First give every process both keys, the old one by [`with_other_master_key`](Self::with_other_master_key).
    ///
    /// # Errors
    ///
    /// [`Error::Encryption`](crate::Error::Encryption), and [`Error::Forbidden`](crate::Error::Forbidden) if the handle has a caller.
    pub async fn rotate_master_key(&self) -> Result<u64> {
        self.driver_database()?;
        self.vault()?.rewrap(self.server()).await
    }

    /// Makes a new data key, and encrypts every value of every tenant with it, history included. It takes at
    /// least three seconds, for all processes to learn of the key. If it stops halfway, call it again.
    ///
    /// The old key stays in the vault, for backups and waiting jobs.
    ///
    /// # Errors
    ///
    /// As [`rotate_master_key`](Self::rotate_master_key).
    pub async fn rotate_data_key(&self) -> Result<()> {
        self.driver_database()?;
        let (db, vault) = (
            self.outside_transaction().on_primary().with_scoping(Scoping::EVERYTHING),
            self.vault()?,
        );
        let ring = vault.begin_rotation(db.server()).await?;
        for collection in db.schema().collections().iter().filter(|one| !one.is_read_only()) {
            let Some(secrets) = Secrets::of(collection) else { continue };
            for name in [collection.db_name(), &history_table(collection)] {
                while !renew_all(&db, &secrets, name, &ring).await? {}
            }
        }
        vault.end_rotation(db.server(), &ring).await
    }
}
