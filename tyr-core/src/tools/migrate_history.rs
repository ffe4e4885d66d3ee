//! Moving history from the patch format to the document format.

use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CollectionInfo, HISTORY, HistoryFormat, ID, Path, Raw};
use crate::query::{Condition, Test};
use crate::read::Query;
use crate::server::{AfterCommit, BoxFuture};
use crate::value::{Rows, Scoping, row_key};
use crate::write::{insert_rows, tails, take_patches};

async fn convert(db: &Db, collection: &CollectionInfo, row: Raw<'_>) -> Result<()> {
    let mut tail = tails(db, collection, Vec::from_iter(row_key(row))).await?.into_values().next();
    let mut rows = Rows { collection, rows: Vec::new() };
    take_patches(db, collection, row)
        .await?
        .into_iter()
        .try_for_each(|state| rows.push(row, &mut tail, state))?;
    insert_rows(db, rows).await
}

pub(super) async fn migrate_history(db: &Db, collection: &CollectionInfo) -> Result<u64> {
    db.driver_database()?;
    if collection.history_format() != Some(HistoryFormat::Document) {
        return Err(Error::query(format!(
            "declare `historical = \"document\"` on `{}` first",
            collection.name()
        )));
    }
    db.server().require_replica_set("migrating history").await?;
    let patched = Condition::Test(Path::top(collection, HISTORY), Test::Exists);
    let (db, mut converted) = (&db.on_primary().with_scoping(Scoping::EVERYTHING), 0);
    for id in db.reader().select_all(Query::new(collection, patched.clone()).only(ID)).await? {
        let query = Query::new(
            collection,
            Condition::has_row_id(collection, Raw::of(&id))?.and(patched.clone()),
        );
        let convert = |db: Db| -> BoxFuture<'_, u64> {
            let query = query.clone();
            Box::pin(async move {
                let Some(row) = db.reader().select_first(query).await? else { return Ok(0) };
                convert(&db, collection, Raw::of(&row)).await.map(|()| 1)
            })
        };
        converted += db.atomically(&AfterCommit::default(), convert).await?;
    }
    Ok(converted)
}
