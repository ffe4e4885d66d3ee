//! The document format: the rows that a write adds.

use bson::{DateTime, doc};
use foldhash::HashMap;

use super::{is_noted, note_of};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CREATED_AT, CollectionInfo, HISTORY, ID, KeyValue, Raw, with_fields};
use crate::query::{Change, Condition};
use crate::read::{Patches, Query, key_chunks};
use crate::server::Fetch;
use crate::value::{
    Note, OF, ON, Rows, SEQUENCE, State, Tail, date_in, historical_part, history_index,
    history_table, row_key, states_from_patches,
};
use crate::write::pipeline::Job;

pub(crate) async fn tails(
    db: &Db,
    collection: &CollectionInfo,
    ids: Vec<KeyValue>,
) -> Result<HashMap<KeyValue, Tail>> {
    let (wire, mut tails) =
        (db.wire_to(collection, &history_table(collection)), HashMap::default());
    for chunk in key_chunks(ids) {
        let (newest_first, wanted) = (doc! { OF: -1, ON: -1, SEQUENCE: -1 }, history_index());
        let rows = if let [only] = &chunk[..] {
            wire.find(
                doc! { OF: only },
                Fetch {
                    sort: Some(newest_first),
                    projection: Some(wanted),
                    limit: Some(1),
                    ..Fetch::default()
                },
            )
            .await?
        } else {
            let first = |key| doc! { "$first": format!("${key}") };
            let group = doc! { ID: format!("${OF}"), OF: first(OF), ON: first(ON), SEQUENCE: first(SEQUENCE) };
            wire.aggregate(vec![
                doc! { "$match": { OF: { "$in": chunk } } },
                doc! { "$sort": newest_first },
                doc! { "$group": group },
            ])
            .await?
        };
        let add = |row: Raw<'_>| {
            let tail = Tail(
                date_in(row, ON).unwrap_or(i64::MIN),
                row.get(SEQUENCE).and_then(|one| one.integer("i64").ok()).unwrap_or(0),
            );
            tails.extend(row.get(OF).and_then(KeyValue::read).map(|id| (id, tail)));
            Ok(())
        };
        rows.for_each(add).await?;
    }
    Ok(tails)
}

/// Writes the rows of changes that the same transaction has just stored.
pub(crate) async fn append_rows(job: &Job, changes: &[&Change]) -> Result<()> {
    let (db, collection, now) = (&job.db, &job.collection, DateTime::now().timestamp_millis());
    let changes: Vec<_> = changes.iter().filter(|change| is_noted(job, change)).collect();
    let tails =
        tails(db, collection, changes.iter().filter_map(|change| row_key(change.row())).collect())
            .await?;
    let mut rows = Rows { collection, rows: Vec::new() };
    for change in changes {
        let (row, mut tail) =
            (change.row(), row_key(change.row()).and_then(|id| tails.get(&id).copied()));
        let mut earlier = change.terms.as_ref().map(|terms| terms.past.clone()).unwrap_or_default();
        let note = earlier.pop().map_or_else(|| note_of(job, now), |present| present.note);
        match change.before() {
            Some(before) if change.latest().is_some() && change.after.is_some() => {
                earlier = take_patches(job, before).await?
            }
            // The document is older than its history, whose first row is the state it was found in.
            Some(before) if tail.is_none() => {
                let note = Note { at: date_in(before, CREATED_AT), ..Note::default() };
                earlier.push(State {
                    note,
                    fields: historical_part(collection, before)?,
                    removed: false,
                });
            }
            _ => {}
        }
        earlier.push(State {
            note,
            fields: historical_part(collection, row)?,
            removed: change.after.is_none(),
        });
        earlier.into_iter().try_for_each(|state| rows.push(row, &mut tail, state))?;
    }
    insert_rows(db, rows).await
}

pub(crate) async fn insert_rows(db: &Db, Rows { collection, rows }: Rows<'_>) -> Result<()> {
    db.wire_to(collection, &history_table(collection)).insert(&Vec::from_iter(&rows)).await
}

/// Removes a stored document's `_history`, and gives the states that lead up to `before`.
pub(crate) async fn take_patches(job: &Job, before: Raw<'_>) -> Result<Vec<State>> {
    let (db, collection) = (&job.db, &job.collection);
    let identity = Condition::has_row_id(collection, before)?;
    let stored = db
        .reader()
        .select_first(Query { patches: Patches::All, ..Query::new(collection, identity) })
        .await?;
    let Some(stored) = stored.as_deref().map(Raw::of) else { return Ok(Vec::new()) };
    db.wire(collection)
        .update_one(job.identity(stored)?.render()?, doc! { "$unset": { HISTORY: "" } }, false)
        .await?;
    let whole = with_fields(before, &[(HISTORY, stored.get(HISTORY))])
        .map_err(|cause| Error::encode(collection, cause))?;
    states_from_patches(collection, Raw::of(&whole))
}
