//! The calls for all of one tenant's data.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use crate::error::{Error, Result, TransferError};
use crate::handle::{Db, Purpose};
use crate::meta::CollectionInfo;
use crate::query::Condition;
use crate::read::Query;
use crate::tools::tenant::{add_after_referrers, has_rows_of_history, purge_history};
use crate::tools::transfer::Export;
use crate::write::Extent;

impl Db {
    /// Writes all of the handle's tenant to `folder`, with its trash and its history, and says how many
    /// documents that is. Each collection gets a file `<name>.jsonl` that [`import`](Self::import) reads,
    /// and its rows of history a `<name>_history.jsonl`.
    ///
    /// On a transaction's handle, the files are of one moment.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if the handle has no tenant, [`Error::Forbidden`] if it has a caller, and
    /// [`Error::Transfer`].
    pub async fn export_tenant(&self, folder: impl AsRef<Path>) -> Result<u64> {
        let (collections, folder) = (self.collections_of_tenant()?, PathBuf::from(folder.as_ref()));
        let made = tokio::fs::create_dir_all(&folder).await;
        made.map_err(|cause| TransferError::new(folder.display().to_string(), None, cause.into()))?;
        let mut count = 0;
        for collection in collections {
            let export = |end| {
                Export::of_everything(
                    self,
                    collection,
                    folder.join(format!("{}{end}.jsonl", collection.name())),
                )
            };
            count += export("").await?;
            if has_rows_of_history(collection) {
                export("_history").of_history().await?;
            }
        }
        Ok(count)
    }

    /// Removes all of the handle's tenant for good, with its trash and its history. Handlers and cascades
    /// run, and no link within the tenant restricts it. If it stops halfway, call it again.
    ///
    /// The tenant's own document, if it has one, is left for you to remove.
    ///
    /// # Errors
    ///
    /// As [`export_tenant`](Self::export_tenant), and as [`purge`](Self::purge).
    pub async fn purge_tenant(&self) -> Result<()> {
        let mut collections = self.collections_of_tenant()?;
        collections.retain(|one| !one.is_read_only());
        for collection in &collections {
            let all = self.remove_in(Query::new(collection, Condition::ALWAYS), Extent::All, drop);
            all.for_the(Purpose::PurgeTenant).without_history().await?;
        }
        for collection in collections.into_iter().filter(|one| has_rows_of_history(one)) {
            self.write_call("purge_tenant", collection)
                .untimed()
                .run(purge_history(self, collection))
                .await?;
        }
        Ok(())
    }

    /// Each comes before those that it links to, so that cascades find little left to do.
    fn collections_of_tenant(&self) -> Result<Vec<&CollectionInfo>> {
        self.driver_database()?;
        self.tenant()
            .ok_or_else(|| Error::query("this needs a handle for one tenant; call `for_tenant`"))?;
        let (mut seen, mut order) = (HashSet::default(), Vec::new());
        for collection in self.schema().collections() {
            add_after_referrers(self.schema(), collection, &mut seen, &mut order);
        }
        order.retain(|one| one.tenant_key().is_some());
        Ok(order)
    }
}
