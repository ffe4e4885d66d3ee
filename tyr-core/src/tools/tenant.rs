//! Finding all of one tenant's data.

use bson::{Document, doc};
use foldhash::HashSet;

use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, HistoryFormat, KeyValue, Schema};
use crate::read::key_chunks;
use crate::server::{Cursor, Effect, Fetch, Statement, Tuning};
use crate::value::{OF, history_table};

pub(super) fn add_after_referrers<'a>(
    schema: &'a Schema,
    collection: &'a CollectionInfo,
    seen: &mut HashSet<&'a CollectionInfo>,
    order: &mut Vec<&'a CollectionInfo>,
) {
    if seen.insert(collection) {
        for link in schema.dependants(collection) {
            add_after_referrers(schema, link.path().collection(), seen, order);
        }
        order.push(collection);
    }
}

pub(super) fn has_rows_of_history(collection: &CollectionInfo) -> bool {
    collection.history_format() == Some(HistoryFormat::Document)
}

/// The rows that name the handle's tenant.
pub(super) async fn history_of_tenant(
    db: &Db,
    collection: &CollectionInfo,
    projection: Option<Document>,
) -> Result<Cursor> {
    let (wire, fetch) = (
        db.wire_to(collection, &history_table(collection)),
        Fetch { projection, ..Fetch::default() },
    );
    wire.find(db.tenant_part(collection)?, fetch, Tuning::default()).await
}

/// By their documents' ids, which takes Tyranid's partial rows along.
pub(super) async fn purge_history(db: &Db, collection: &CollectionInfo) -> Result<()> {
    let mut rows = history_of_tenant(&db.on_primary(), collection, Some(doc! { OF: 1 })).await?;
    while let Some(batch) = rows.next().await? {
        let ids =
            HashSet::from_iter(batch.documents()?.filter_map(|row| KeyValue::read(row.get(OF)?)));
        for ids in key_chunks(ids) {
            let removal = Statement::many(doc! { OF: { "$in": ids } }, Effect::Remove);
            db.wire_to(collection, &history_table(collection)).send(removal).await?;
        }
    }
    Ok(())
}
