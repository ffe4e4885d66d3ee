//! One item of a write of many, and the key that finds its document.

use std::sync::Arc;

use bson::{Bson, RawDocumentBuf};

use super::overwrite::Overwrite;
use crate::error::{Error, Result};
use crate::meta::{Number, Path, Raw, Segment, Tag};
use crate::query::Condition;
use crate::write::save::Save;
use crate::write::task::Edit;

pub(super) struct Item {
    pub(super) index: usize,
    pub(super) work: Work,
}

pub(super) enum Work {
    Insert(RawDocumentBuf),
    /// With the documents in which the caller may make it.
    Save(Arc<Save>, Box<Condition>),
    Upsert(Arc<Overwrite>),
}

impl Item {
    /// The row that holds its key.
    pub(super) fn row(&self) -> Raw<'_> {
        Raw::of(match &self.work {
            Work::Insert(row) => row,
            Work::Save(save, _) => &save.original,
            Work::Upsert(edit) => &edit.given,
        })
    }

    /// What it does to a stored document. An insert has none.
    pub(super) fn edit(&self) -> Option<&dyn Edit> {
        match &self.work {
            Work::Insert(_) => None,
            Work::Save(save, _) => Some(&**save),
            Work::Upsert(edit) => Some(&**edit),
        }
    }
}

pub(super) fn value_at<'a>(row: Raw<'a>, key: &Path) -> Raw<'a> {
    let mut names = key.segments.iter().filter_map(Segment::key);
    names.try_fold(row, |holder, name| holder.get(name)).unwrap_or(Raw::NULL)
}

/// The same for rows whose keys are spelled the same, or are equal integers.
pub(super) fn name_of(keys: &[Path], row: Raw<'_>) -> Vec<u8> {
    let mut name = Vec::new();
    for value in keys.iter().map(|key| value_at(row, key)) {
        match value.integer("i64") {
            Ok(number) => name.extend([0].into_iter().chain(number.to_le_bytes())),
            Err(_) => name.extend([value.tag.0].iter().chain(value.bytes)),
        }
    }
    name
}

/// The same for all rows whose keys the server takes for equal, such as 1.5 and 1.50, and for a few more.
pub(super) fn likeness_of(keys: &[Path], row: Raw<'_>) -> Vec<u8> {
    let mut likeness = Vec::new();
    keys.iter().for_each(|key| add_likeness(value_at(row, key), &mut likeness));
    likeness
}

fn add_likeness(value: Raw<'_>, likeness: &mut Vec<u8>) {
    if matches!(value.tag, Tag::DOCUMENT | Tag::ARRAY) {
        return value.values().for_each(|inner| add_likeness(inner, likeness));
    }
    match value.to_bson().ok().as_ref().and_then(Number::of) {
        // Adding zero takes the sign from a zero.
        Some(number) => likeness.extend((number.to_f64() + 0.0).to_le_bytes()),
        None => likeness.extend(value.bytes),
    }
}

/// Matches the documents that have the keys of one of `rows`.
pub(super) fn having_keys<'a>(
    keys: &[Path],
    rows: impl Iterator<Item = Raw<'a>>,
) -> Result<Condition> {
    let value = |row: Raw<'_>, key: &Path| -> Result<Bson> {
        value_at(row, key).to_bson().map_err(|cause| Error::decode(key.collection(), row, cause))
    };
    if let [key] = keys {
        return Ok(Condition::is_in(key, rows.map(|row| value(row, key)).collect::<Result<_>>()?));
    }
    let of_row = |row| {
        let tests = keys.iter().map(|key| Ok(Condition::equals(key, value(row, key)?)));
        tests.collect::<Result<Vec<_>>>().map(Condition::all)
    };
    rows.map(of_row).collect::<Result<Vec<_>>>().map(Condition::any)
}
