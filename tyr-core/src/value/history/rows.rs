//! The document format: one row for each write, in a collection of its own.

use bson::oid::ObjectId;
use bson::{Bson, DateTime, Document, RawDocumentBuf, doc};

use super::state::Note;
use super::{HistoricalState, historical_keys};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, ID, KeyValue, Raw};
use crate::value::{Value, codec};

pub(crate) const OF: &str = "__id";
pub(crate) const ON: &str = "_on";
/// Counts a document's rows. Tyranid's have none.
pub(crate) const SEQUENCE: &str = "_seq";
pub(crate) const PARTIAL: &str = "_partial";
const AUTHOR: &str = "_author";
const COMMENT: &str = "_comment";
pub(crate) const REMOVED: &str = "_removed";
/// The rows before it are of another document with this `_id`, whose removal left no row.
const REUSED: &str = "_idReused";
pub(crate) const OWN_KEYS: [&str; 9] =
    [ID, OF, ON, SEQUENCE, PARTIAL, AUTHOR, COMMENT, REMOVED, REUSED];

pub(crate) fn history_table(collection: &CollectionInfo) -> String {
    history_table_of(collection.db_name())
}

pub(crate) fn history_table_of(db_name: &str) -> String {
    format!("{db_name}_history")
}

pub(crate) fn history_index() -> Document {
    doc! { OF: 1, ON: 1, SEQUENCE: 1 }
}

pub(crate) fn row_key(row: Raw<'_>) -> Option<KeyValue> {
    KeyValue::read(row.get(ID)?)
}

pub(crate) fn date_in(row: Raw<'_>, key: &str) -> Option<i64> {
    Some(DateTime::decode(row.get(key)?).ok()?.timestamp_millis())
}

/// The time and number of the last row of one document.
#[derive(Clone, Copy)]
pub(crate) struct Tail(pub(crate) i64, pub(crate) i64);

/// Rows on their way to the server.
pub(crate) struct Rows<'a> {
    pub(crate) collection: &'a CollectionInfo,
    pub(crate) rows: Vec<RawDocumentBuf>,
}

impl Rows<'_> {
    /// Adds a row after `tail`, and never dates it before that.
    pub(crate) fn push(
        &mut self,
        document: Raw<'_>,
        tail: &mut Option<Tail>,
        state: HistoricalState,
    ) -> Result<()> {
        let HistoricalState { note, fields, removed, reuses_id } = state;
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
            (REUSED, reuses_id.then_some(true.into())),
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
}

/// The state after a row, given the one before it.
pub(crate) fn advance(
    collection: &CollectionInfo,
    earlier: Option<&HistoricalState>,
    row: Raw<'_>,
) -> Result<Option<HistoricalState>> {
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
    Ok(Some(HistoricalState {
        note: Note { at: date_in(row, ON), author: text(AUTHOR), comment },
        fields,
        removed: row.get(REMOVED).is_some(),
        reuses_id: row.get(REUSED).is_some(),
    }))
}

/// Whether the rows so far, and this one if it is a removal, are of a document that is gone.
pub(crate) fn ends_earlier_document(row: Raw<'_>) -> bool {
    row.get(REMOVED).or(row.get(REUSED)).is_some()
}
