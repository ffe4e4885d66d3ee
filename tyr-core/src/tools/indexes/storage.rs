//! Capped and time-series collections, which have to be created as such.

use bson::{Document, doc};

use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::CollectionInfo;
use crate::server::listed;

/// Whether `collection` needs creating. One that is there as another kind is an error.
pub(super) async fn is_missing(db: &Db, collection: &CollectionInfo) -> Result<bool> {
    let Some(wanted) = collection.storage().options() else { return Ok(false) };
    let name = collection.db_name();
    let reply =
        db.server().query(doc! { "listCollections": 1, "filter": { "name": name } }).await?;
    let Some(found) = listed(&reply).next() else { return Ok(true) };
    let options = found.get_document("options").cloned().unwrap_or_default();
    let series = |options: &Document| {
        let fields = options.get_document("timeseries").ok()?;
        Some(["timeField", "metaField"].map(|key| fields.get(key).cloned()))
    };
    // The server rounds a size, and it can be changed later.
    match series(&wanted) == series(&options) && wanted.get("capped") == options.get("capped") {
        true => Ok(false),
        false => Err(Error::query(format!(
            "`{name}` is declared with {wanted}, but exists with {options}; move its documents to a new collection"
        ))),
    }
}

pub(super) async fn create(db: &Db, collection: &CollectionInfo) -> Result<()> {
    let mut command = doc! { "create": collection.db_name() };
    command.extend(collection.storage().options().unwrap_or_default());
    db.server().command(command).await.map(drop)
}
