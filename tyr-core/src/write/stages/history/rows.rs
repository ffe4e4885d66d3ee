//! The document format: the rows that a write adds.

use bson::{DateTime, doc};
use foldhash::{HashMap, HashSet};

use super::{has_row, note_of};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{CREATED_AT, CollectionInfo, HISTORY, ID, KeyValue, Raw, with_fields};
use crate::query::Condition;
use crate::read::{Patches, Query, fields_at_from_rows, key_chunks};
use crate::server::{Effect, Fetch, Statement, Tuning};
use crate::value::{
    HistoricalState, Note, OF, ON, Rows, SEQUENCE, Tail, date_in, historical_part, history_index,
    history_table, patch, row_key, states_from_patches,
};
use crate::write::commit::Part;
use crate::write::reads::{RowId, this_document};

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
                Tuning::default(),
            )
            .await?
        } else {
            let first = |key| doc! { "$first": format!("${key}") };
            let group = doc! { ID: format!("${OF}"), OF: first(OF), ON: first(ON), SEQUENCE: first(SEQUENCE) };
            wire.aggregate(
                vec![
                    doc! { "$match": { OF: { "$in": chunk } } },
                    doc! { "$sort": newest_first },
                    doc! { "$group": group },
                ],
                Tuning::default(),
            )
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

/// The rows of changes that the transaction `db` stores.
pub(super) async fn rows_for<'a>(
    db: &Db,
    collection: &'a CollectionInfo,
    parts: Vec<Part<'_>>,
) -> Result<Rows<'a>> {
    let ids: HashSet<_> = parts.iter().filter_map(|part| row_key(part.change.row())).collect();
    let mut tails = tails(db, collection, ids.into_iter().collect()).await?;
    let (mut rows, now) =
        (Rows { collection, rows: Vec::new() }, DateTime::now().timestamp_millis());
    let inserted = parts.iter().filter(|part| part.change.before.is_none());
    let known = inserted.filter_map(|part| row_key(part.change.row()));
    let known = known.filter(|id| tails.contains_key(id)).collect();
    let predecessors = fields_at_from_rows(db, collection, known, i64::MAX).await?;
    let mut unpatched = HashSet::default();
    for Part { job, change, .. } in parts {
        let (row, id) = (change.row(), row_key(change.row()));
        let mut tail = id.as_ref().and_then(|id| tails.get(id).copied());
        let fields = historical_part(collection, row)?;
        let predecessor = id.as_ref().and_then(|id| predecessors.get(id));
        // The application may be putting back the very document that the rows are of.
        let reuses_id = predecessor.is_some_and(|last| {
            let is_alike = || patch::diff(&fields, &last.fields).is_empty();
            !last.removed && (job.asked.is_guarded() || !is_alike())
        });
        if !has_row(job, change) && !reuses_id && predecessor.is_none_or(|last| !last.removed) {
            continue;
        }
        let mut earlier = change.details().past.clone();
        let note = earlier.pop().map_or_else(|| note_of(job, now), |present| present.note);
        match change.before() {
            Some(before)
                if change.latest().is_some()
                    && change.after.is_some()
                    && unpatched.insert(RowId::of(row)) =>
            {
                earlier = take_patches(db, collection, before).await?;
            }
            // The document is older than its history, whose first row is the state it was found in.
            Some(before) if tail.is_none() => {
                let note = Note { at: date_in(before, CREATED_AT), ..Note::default() };
                earlier.push(HistoricalState {
                    note,
                    fields: historical_part(collection, before)?,
                    ..HistoricalState::default()
                });
            }
            _ => {}
        }
        earlier.push(HistoricalState {
            note,
            fields,
            removed: change.after.is_none(),
            ..HistoricalState::default()
        });
        earlier[0].reuses_id = reuses_id;
        earlier.into_iter().try_for_each(|state| rows.push(row, &mut tail, state))?;
        tails.extend(id.zip(tail));
    }
    Ok(rows)
}

pub(crate) async fn insert_rows(db: &Db, Rows { collection, rows }: Rows<'_>) -> Result<()> {
    db.wire_to(collection, &history_table(collection)).insert(&Vec::from_iter(&rows)).await
}

/// Removes a stored document's `_history`, and gives the states that lead up to `before`.
pub(crate) async fn take_patches(
    db: &Db,
    collection: &CollectionInfo,
    before: Raw<'_>,
) -> Result<Vec<HistoricalState>> {
    let identity = Condition::has_row_id(collection, before)?;
    let stored = db
        .reader()
        .select_first(Query { patches: Patches::All, ..Query::new(collection, identity) })
        .await?;
    let Some(stored) = stored.as_deref().map(Raw::of) else { return Ok(Vec::new()) };
    let unset = Effect::Operators(doc! { "$unset": { HISTORY: "" } });
    db.wire(collection)
        .send(Statement::one(this_document(collection, stored)?.render()?, unset))
        .await?;
    let whole = with_fields(before, &[(HISTORY, stored.get(HISTORY))])
        .map_err(|cause| Error::encode(collection, cause))?;
    states_from_patches(collection, Raw::of(&whole))
}
