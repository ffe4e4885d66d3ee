//! A filter with a long list of values is not sent again with every page of a write.
//!
//! Each page gets only the listed values that its documents hold. What that matches, the whole filter
//! does too. The rest have changed meanwhile or spell a value otherwise, and are asked about in full.

use bson::Bson;
use foldhash::HashSet;

use super::pages::PAGE;
use super::reads::RowId;
use super::task::Task;
use crate::error::Result;
use crate::meta::{ID, KeyValue, Mask, Path, Raw, each_raw};
use crate::query::{Condition, Test};
use crate::read::Query;

pub(super) struct Shortened {
    pub(super) task: Task,
    /// The clauses of its condition that were cut down.
    pub(super) cut: Condition,
}

/// Leaving out a value of one of these can only make the condition stricter.
fn long_lists(condition: &mut Condition) -> Vec<(&Path, &mut Vec<Bson>)> {
    match condition {
        Condition::All(inner) | Condition::Any(inner) => {
            inner.iter_mut().flat_map(long_lists).collect()
        }
        Condition::Test(path, Test::In(values)) if values.len() > PAGE => vec![(&*path, values)],
        _ => Vec::new(),
    }
}

impl Task {
    /// `None` if its filter has no long list.
    pub(super) async fn shortened_for(&self, ids: &[RowId]) -> Result<Option<Shortened>> {
        let (collection, mut rest) = (&self.job.collection, self.condition().clauses().to_vec());
        let has_list = |clause: &mut Condition| !long_lists(clause).is_empty();
        let mut cut = Condition::all(Vec::from_iter(rest.extract_if(.., has_list)));
        let mut lists = long_lists(&mut cut);
        if lists.is_empty() || ids.is_empty() {
            return Ok(None);
        }
        let mask = lists
            .iter()
            .fold(Mask::of_keys([ID]), |all, (path, _)| all.union(&Mask::to_read(path)));
        let query = Query { mask, ..Query::new(collection, RowId::among(collection, ids)?) };
        let rows = self.job.db.reader().select_all(query).await?;
        for (path, values) in &mut lists {
            let mut held = HashSet::default();
            for row in &rows {
                each_raw(Raw::of(row), &path.segments, &mut |value| {
                    held.extend(KeyValue::read(value))
                });
            }
            values.retain(|value| KeyValue::from_bson(value).is_none_or(|key| held.contains(&key)));
        }
        let mut task = self.clone();
        task.selection.query.condition = Condition::all(rest).and(cut.clone());
        Ok(Some(Shortened { task, cut }))
    }
}
