//! The document format: one row for each write, in a collection of its own.

use bson::oid::ObjectId;
use bson::{Bson, DateTime, Document, RawDocumentBuf, doc};
use foldhash::HashMap;
use mongodb::options::FindOptions;

use super::{Note, State, historical_keys, historical_part, is_noted, migrate, note_of};
use crate::error::{Error, Result};
use crate::meta::{CREATED_AT, CollectionInfo, ID, KeyValue, Raw};
use crate::store::{Change, Db, Job, key_chunks};
use crate::value::{Value, codec};

const OF: &str = "__id";
const ON: &str = "_on";
/// Counts a document's rows. Tyranid's have none.
const SEQUENCE: &str = "_seq";
const PARTIAL: &str = "_partial";
const AUTHOR: &str = "_author";
const COMMENT: &str = "_comment";
const REMOVED: &str = "_removed";
pub(super) const OWN_KEYS: [&str; 8] = [ID, OF, ON, SEQUENCE, PARTIAL, AUTHOR, COMMENT, REMOVED];

pub(crate) fn table_name(collection: &CollectionInfo) -> String {
    format!("{}_history", collection.db_name())
}

pub(crate) fn table_index() -> Document {
    doc! { OF: 1, ON: 1, SEQUENCE: 1 }
}

pub(super) fn id_in(row: Raw<'_>) -> Option<KeyValue> {
    KeyValue::read(row.get(ID)?)
}

fn time(row: Raw<'_>, key: &str) -> Option<i64> {
    Some(DateTime::decode(row.get(key)?).ok()?.timestamp_millis())
}

/// The time and number of the last row of one document.
#[derive(Clone, Copy)]
pub(super) struct Tail(i64, i64);

/// Rows on their way to the server.
pub(super) struct Rows<'a> {
    pub(super) collection: &'a CollectionInfo,
    pub(super) rows: Vec<RawDocumentBuf>,
}

impl Rows<'_> {
    /// Adds a row after `tail`, and never dates it before that.
    pub(super) fn push(
        &mut self,
        document: Raw<'_>,
        tail: &mut Option<Tail>,
        state: State,
    ) -> Result<()> {
        let State { note, fields, removed } = state;
        let Tail(time, number) =
            tail.map_or(Tail(i64::MIN, 0), |Tail(time, number)| Tail(time, number + 1));
        let time = time.max(note.at.unwrap_or_default());
        *tail = Some(Tail(time, number));
        let id = document
            .get(ID)
            .unwrap_or(Raw::NULL)
            .to_bson()
            .map_err(|cause| Error::decode(self.collection, document, cause))?;
        let mut row = doc! { ID: ObjectId::new(), OF: id, ON: DateTime::from_millis(time), SEQUENCE: number, PARTIAL: false };
        let extras = [
            (AUTHOR, note.author.map(Bson::from)),
            (COMMENT, note.comment.map(Bson::from)),
            (REMOVED, removed.then_some(true.into())),
        ];
        row.extend(
            extras
                .into_iter()
                .filter_map(|(key, value)| Some((key.to_owned(), value?)))
                .chain(fields),
        );
        self.rows.push(codec::to_raw(&row).map_err(|cause| Error::encode(self.collection, cause))?);
        Ok(())
    }

    pub(super) async fn insert(self, db: &Db) -> Result<()> {
        db.wire_to(self.collection, &table_name(self.collection))
            .insert(&Vec::from_iter(&self.rows))
            .await
    }
}

pub(super) async fn tails(
    db: &Db,
    collection: &CollectionInfo,
    ids: Vec<KeyValue>,
) -> Result<HashMap<KeyValue, Tail>> {
    let (wire, mut tails) = (db.wire_to(collection, &table_name(collection)), HashMap::default());
    for chunk in key_chunks(ids) {
        let (newest_first, wanted) = (doc! { OF: -1, ON: -1, SEQUENCE: -1 }, table_index());
        let rows = if let [only] = &chunk[..] {
            wire.find(
                doc! { OF: only },
                FindOptions::builder().sort(newest_first).projection(wanted).limit(1).build(),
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
                time(row, ON).unwrap_or(i64::MIN),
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
        tails(db, collection, changes.iter().filter_map(|change| id_in(change.row())).collect())
            .await?;
    let mut rows = Rows { collection, rows: Vec::new() };
    for change in changes {
        let (row, mut tail) =
            (change.row(), id_in(change.row()).and_then(|id| tails.get(&id).copied()));
        let mut earlier = change.terms.as_ref().map(|terms| terms.past.clone()).unwrap_or_default();
        let note = earlier.pop().map_or_else(|| note_of(job, now), |present| present.note);
        match change.before() {
            Some(before) if change.latest().is_some() && change.after.is_some() => {
                earlier = migrate::take_patches(job, before).await?
            }
            // The document is older than its history, whose first row is the state it was found in.
            Some(before) if tail.is_none() => {
                let note = Note { at: time(before, CREATED_AT), ..Note::default() };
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
    rows.insert(db).await
}

/// The state after a row, given the one before it.
fn advance(
    collection: &CollectionInfo,
    earlier: Option<&State>,
    row: Raw<'_>,
) -> Result<Option<State>> {
    let (is_ours, mut fields) = (row.get(SEQUENCE).is_some(), Document::new());
    if row.get(PARTIAL).is_some_and(|partial| bool::decode(partial) == Ok(true)) {
        let Some(earlier) = earlier else { return Ok(None) };
        fields = earlier.fields.clone();
    }
    for (key, value) in historical_keys(collection).filter_map(|key| Some((key, row.get(key)?))) {
        // Tyranid writes null for a field that is absent.
        match value.is_null() && !is_ours {
            true => fields.remove(key),
            false => fields.insert(
                key,
                value.to_bson().map_err(|cause| Error::decode(collection, row, cause))?,
            ),
        };
    }
    let text = |key| Some(row.get(key)?.str().ok()?.to_owned());
    // Tyranid puts the author where the comment belongs.
    let comment = text(COMMENT).filter(|comment| is_ours || Some(comment) != text(AUTHOR).as_ref());
    Ok(Some(State {
        note: Note { at: time(row, ON), author: text(AUTHOR), comment },
        fields,
        removed: row.get(REMOVED).is_some(),
    }))
}

async fn scan(
    db: &Db,
    collection: &CollectionInfo,
    filter: Document,
    mut visit: impl FnMut(KeyValue, Raw<'_>) -> Result<()>,
) -> Result<()> {
    let options = FindOptions::builder().sort(table_index()).build();
    let rows = db.wire_to(collection, &table_name(collection)).find(filter, options).await?;
    rows.for_each(|row| row.get(OF).and_then(KeyValue::read).map_or(Ok(()), |id| visit(id, row)))
        .await
}

/// The historical fields of these documents at `time`, or at their first row if that is later.
pub(super) async fn fields_at(
    db: &Db,
    collection: &CollectionInfo,
    ids: Vec<KeyValue>,
    time: i64,
) -> Result<HashMap<KeyValue, State>> {
    let (mut found, time) = (HashMap::<KeyValue, State>::default(), DateTime::from_millis(time));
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

/// Every state of one document, oldest first.
pub(super) async fn states(
    db: &Db,
    collection: &CollectionInfo,
    id: KeyValue,
) -> Result<Vec<State>> {
    let mut states = Vec::new();
    scan(db, collection, doc! { OF: id }, |_, row| {
        advance(collection, states.last(), row).map(|next| states.extend(next))
    })
    .await?;
    Ok(states)
}
