//! The tools that `Db` offers.

#[cfg(feature = "encryption")]
mod keys;
mod personal;
mod tenant;

use std::path::PathBuf;
use std::time::Duration;

use tokio::io::AsyncRead;

use super::check::Check;
use super::cluster::{Instance, live_instances, send_signal};
use super::currency::{DatedRates, RateProvider, cached_rates};
use super::indexes::{IndexPlan, SyncIndexes, differences};
use super::migrate::{Migrate, Migration};
use super::migrate_history::migrate_history;
use super::retention::{Keep, prune};
use super::transfer::{Import, ImportSource};
use crate::error::{Error, Result};
use crate::handle::{Announcement, Audience, Db, Documents, EventKind, Signal, When};
use crate::meta::CollectionInfo;
use crate::server::BoxFuture;
use crate::value::{Collection, Stored, codec};

impl Db {
    /// Compares the declared indexes with the database's, and changes nothing.
    ///
    /// # Errors
    ///
    /// If the handle has a caller, and [`Error::Driver`](crate::Error::Driver).
    pub async fn plan_indexes(&self) -> Result<IndexPlan> {
        self.read_call("plan_indexes", None)
            .run(differences(self, self.schema().collections()))
            .await
    }

    /// Creates the declared indexes that are missing. It drops nothing unless asked, and running
    /// it again does nothing. No other call creates an index, so `unique` holds only after this.
    ///
    /// # Errors
    ///
    /// As [`plan_indexes`](Self::plan_indexes), and if stored documents break a unique index.
    pub fn sync_indexes(&self) -> SyncIndexes {
        let collections = self.schema().collections().to_vec();
        SyncIndexes { db: self.clone(), collections, rebuild: false, prune: false }
    }

    /// Reads every document, and reports dangling links, duplicate custom keys, stale copies and
    /// documents that do not fit the schema. Writes that run meanwhile can show as faults.
    ///
    /// It covers the trash, and every tenant unless the handle has one.
    ///
    /// # Errors
    ///
    /// If the handle has a caller, and [`Error::Driver`].
    pub fn check(&self) -> Check {
        Check { db: self.around(self.tenant()).with_deleted(), repair: false }
    }

    /// Inserts the documents of a file: `mongodump`'s BSON, Extended JSON of any age, the notation of
    /// the shell, CSV or TSV. Any of them may be packed with gzip.
    ///
    /// Each document must be readable as a `T`. It is stored as the file has it, with its
    /// timestamps and any fields that `T` does not declare. One with no key gets a new one, if
    /// keys are ObjectIds or UUIDs.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Track { id: Id<Track> }
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let count = db
    ///     .import::<Track>("tracks.jsonl")
    ///     .on_progress(|progress| println!("{} so far", progress.documents))
    ///     .await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Transfer`], with the file, line and path of the first bad document. Every document
    /// before it has been written, and none after.
    pub fn import<'a, T: Stored>(&self, file: impl Into<PathBuf>) -> Import<'a> {
        let file = file.into();
        Import::new(self, T::info(), file.display().to_string(), ImportSource::File(file))
    }

    /// As [`import`](Self::import), from any reader. Errors call it `name`.
    ///
    /// # Errors
    ///
    /// As [`import`](Self::import).
    pub fn import_from<'a, T: Stored>(
        &self,
        name: impl Into<String>,
        reader: impl AsyncRead + Send + Unpin + 'a,
    ) -> Import<'a> {
        Import::new(self, T::info(), name.into(), ImportSource::Reader(Box::new(reader)))
    }

    /// As [`import_from`](Self::import_from), for a collection known only at run time.
    ///
    /// # Errors
    ///
    /// As [`import`](Self::import).
    pub fn import_records<'a>(
        &self,
        collection: &CollectionInfo,
        name: impl Into<String>,
        reader: impl AsyncRead + Send + Unpin + 'a,
    ) -> Import<'a> {
        Import::new(self, collection, name.into(), ImportSource::Reader(Box::new(reader)))
    }

    /// Applies those of `migrations` that the database has not had, in order. Any number of
    /// processes may call it at once: one does the work, and the others wait for it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// use tyr::migrate::{Migration, Step};
    ///
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let migrations = [Migration::new("grams")
    ///     .step(Step::rename("parcel", "weight", "mass"))
    ///     .step(Step::convert_unit("parcel", "mass", U!("kg"), U!("g")))];
    /// print!("{}", db.migrate(&migrations).dry_run().await?);
    /// db.migrate(&migrations).await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Migration`]; [`Error::NeedsReplicaSet`] if there is work to do on a standalone
    /// server; and if the handle has a caller or is that of a transaction.
    pub fn migrate<'a>(&self, migrations: &[Migration]) -> Migrate<'a> {
        Migrate::new(self, migrations)
    }

    /// Turns each document's `_history` into rows, in a collection that is now declared
    /// `historical = "document"`. Returns how many documents it converted.
    ///
    /// Each document is one transaction, so it can be stopped and run again, while the application
    /// is running. Until then a document's patches are still read, and its next write converts it.
    ///
    /// # Errors
    ///
    /// If the handle has a caller, the collection has another format, the server is standalone or
    /// a patch does not apply.
    pub async fn migrate_history<T: Stored>(&self) -> Result<u64> {
        self.write_call("migrate_history", T::info()).run(migrate_history(self, T::info())).await
    }

    /// Registers in `tyrInstance`, and starts hearing the signals that other processes send.
    ///
    /// # Errors
    ///
    /// If the handle has a caller or the server is standalone, and [`Error::Driver`].
    pub async fn join_cluster(&self) -> Result<Instance> {
        let db = self.outside_transaction();
        db.write_call("join_cluster", None).run(Instance::join(db)).await
    }

    /// The ids of the instances that have been alive in the last half hour.
    ///
    /// # Errors
    ///
    /// If the handle has a caller, and [`Error::Driver`].
    pub async fn instances(&self) -> Result<Vec<String>> {
        self.driver_database()?;
        self.read_call("instances", None).run(live_instances(self)).await
    }

    /// Fires a signal at the handlers of `T`. This `Db`'s own have run when it returns. In a
    /// transaction, other processes hear it only once that commits.
    ///
    /// # Errors
    ///
    /// The first error of a handler here; [`Error::Query`] if the instance named is not alive; and
    /// [`Error::Driver`].
    pub fn fire<T: Collection>(
        &self,
        signal: impl Signal,
        audience: Audience,
    ) -> BoxFuture<'static, ()> {
        fn name_of<S: Signal>(_: &S) -> &'static str {
            S::NAME
        }
        let (db, name, data) = (self.trusted(), name_of(&signal), codec::to_bson(&signal));
        self.write_call("fire", T::info()).run(async move {
            let mut what =
                Announcement::new(db.clone(), T::info(), EventKind::Signal(name), When::Post);
            what.data = data.map_err(|cause| Error::encode(T::info(), cause))?;
            if send_signal(&db, T::info(), name, &what, audience).await? {
                what.run(Documents::Known(Vec::new())).await?;
            }
            Ok(())
        })
    }

    /// The cluster's exchange rates, refreshed from `provider` if they are older than `max_age`.
    ///
    /// One process refreshes them at a time, at most once a minute. While the provider fails, the
    /// last good rates are returned, so check their [`age`](DatedRates::age) where it matters.
    ///
    /// # Errors
    ///
    /// The provider's, if no rates were ever stored; and [`Error::Driver`].
    pub async fn exchange_rates(
        &self,
        provider: &dyn RateProvider,
        max_age: Duration,
    ) -> Result<DatedRates> {
        self.write_call("exchange_rates", None).run(cached_rates(self, provider, max_age)).await
    }

    /// Drops the older revisions of every document, also in the trash, and says how many documents had
    /// some. It is safe beside writes, and can be repeated after a crash.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if `T` is not historical, and [`Error::Forbidden`] if the handle has a caller.
    pub async fn prune_history<T: Collection>(&self, keep: Keep) -> Result<u64> {
        self.write_call("prune_history", T::info())
            .untimed()
            .run(prune(self, T::info(), keep))
            .await
    }
}
