//! Reading the rows of the document format.

use bson::{DateTime, Document, doc};
use foldhash::HashMap;

use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, KeyValue, Raw};
use crate::read::query::key_chunks;
use crate::server::{Fetch, Tuning};
use crate::value::{
    HistoricalState, OF, ON, PARTIAL, advance, date_in, ends_earlier_document, history_index,
    history_table,
};

async fn scan(
    db: &Db,
    collection: &CollectionInfo,
    filter: Document,
    mut visit: impl FnMut(KeyValue, Raw<'_>) -> Result<()>,
) -> Result<()> {
    let options = Fetch { sort: Some(history_index()), ..Fetch::default() };
    let rows = db
        .wire_to(collection, &history_table(collection))
        .find(filter, options, Tuning::default())
        .await?;
    rows.for_each(|row| row.get(OF).and_then(KeyValue::read).map_or(Ok(()), |id| visit(id, row)))
        .await
}

/// The historical fields of these documents at `time`, or at their first row if that is later.
pub(crate) async fn fields_at_from_rows(
    db: &Db,
    collection: &CollectionInfo,
    ids: Vec<KeyValue>,
    time: i64,
) -> Result<HashMap<KeyValue, HistoricalState>> {
    let (mut found, time) =
        (HashMap::<KeyValue, HistoricalState>::default(), DateTime::from_millis(time));
    for chunk in key_chunks(ids.clone()) {
        scan(db, collection, doc! { OF: { "$in": chunk }, ON: { "$lte": time } }, |id, row| {
            let next = advance(collection, found.get(&id), row)?;
            found.extend(next.map(|state| (id, state)));
            Ok(())
        })
        .await?;
    }
    for chunk in
        key_chunks(ids.into_iter().filter(|id| !found.contains_key(id)).collect::<Vec<_>>())
    {
        scan(db, collection, doc! { OF: { "$in": chunk }, PARTIAL: { "$ne": true } }, |id, row| {
            if !found.contains_key(&id) {
                found.extend(advance(collection, None, row)?.map(|state| (id, state)));
            }
            Ok(())
        })
        .await?;
    }
    Ok(found)
}

/// As [`fields_at_from_rows`], without the rows of earlier documents that had these ids.
pub(super) async fn own_fields_at_from_rows(
    db: &Db,
    collection: &CollectionInfo,
    ids: Vec<KeyValue>,
    time: i64,
) -> Result<HashMap<KeyValue, HistoricalState>> {
    let mut found = HashMap::<KeyValue, HistoricalState>::default();
    for chunk in key_chunks(ids) {
        scan(db, collection, doc! { OF: { "$in": chunk } }, |id, row| {
            if ends_earlier_document(row) {
                found.remove(&id);
            }
            if !found.contains_key(&id) || date_in(row, ON).is_some_and(|on| on <= time) {
                let next = advance(collection, found.get(&id), row)?;
                found.extend(next.filter(|state| !state.removed).map(|state| (id, state)));
            }
            Ok(())
        })
        .await?;
    }
    Ok(found)
}

/// Every state under one id, oldest first. A caller has no right to those of an earlier document, so
/// `None` takes back all that came before.
pub(super) async fn each_state_from_rows(
    db: &Db,
    collection: &CollectionInfo,
    id: KeyValue,
    mut visit: impl FnMut(Option<&HistoricalState>) -> Result<()>,
) -> Result<()> {
    /// Each row may be a large document.
    const ROWS_AT_ONCE: u32 = 50;
    let (fetch, mut last) = (Fetch { sort: Some(history_index()), ..Fetch::default() }, None);
    let (wire, tuning) = (
        db.wire_to(collection, &history_table(collection)),
        Tuning { batch: Some(ROWS_AT_ONCE), ..Tuning::default() },
    );
    let rows = wire.find(doc! { OF: id }, fetch, tuning).await?;
    rows.for_each(|row| {
        let is_of_another = db.is_guarded() && ends_earlier_document(row);
        if is_of_another {
            last = None;
            visit(None)?;
        }
        match advance(collection, last.as_ref(), row)?
            .filter(|state| !(is_of_another && state.removed))
        {
            Some(state) => visit(Some(last.insert(state))),
            None => Ok(()),
        }
    })
    .await
}
