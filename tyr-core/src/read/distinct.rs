//! The different values at a path.

use bson::{Bson, Document, doc};

use super::FindHandlers;
use super::query::{Query, signed};
use super::select::Reader;
use crate::error::{Error, Result, looked_at};
use crate::meta::{Mask, Path, Raw, Step, any_value, order};

impl Reader<'_> {
    /// The different values at `path` other than null, least first.
    pub(crate) async fn distinct_values(&self, mut query: Query, path: &Path) -> Result<Vec<Bson>> {
        path.check_keys()?;
        if path.split_at_link().is_some() {
            return Err(Error::query(format!("`{path}` goes through a link")));
        }
        query.handlers = self.handlers_for(&query);
        self.admit(&mut query, Some(path)).await?;
        let in_maps = path.segments.iter().any(|segment| matches!(segment.step, Step::Values));
        // A whole value could hold copies, which the guard takes out row by row.
        let is_whole = query.guard().is_some() && !path.ty().children().is_empty();
        if query.collection.is_static()
            || query.is_inspected()
            || in_maps
            || is_whole
            || matches!(query.handlers, FindHandlers::Run(_))
        {
            return self.distinct_in_memory(query, path).await;
        }
        let collection = query.collection.clone();
        let value = |row: Raw<'_>| {
            let value = row.get("_id").unwrap_or(Raw::NULL).to_bson();
            value.map_err(|cause| Error::decode(&collection, row, cause))
        };
        let mut values = self.select_through(query, grouping(path)).await?.collect(value).await?;
        values.retain(|value| *value != Bson::Null);
        values.sort_by(order::compare);
        Ok(values)
    }

    async fn distinct_in_memory(&self, query: Query, path: &Path) -> Result<Vec<Bson>> {
        let (collection, mut values) = (query.collection.clone(), Vec::new());
        let mut rows = self.select(Query { mask: Mask::to_read(path), ..query }).await?;
        while let Some(batch) = rows.next().await? {
            for row in batch.documents()? {
                any_value(
                    Some(&looked_at(&collection, row)?.into()),
                    &path.segments,
                    &mut |value| {
                        values.extend(value.filter(|value| **value != Bson::Null).cloned());
                        false
                    },
                );
            }
            values.sort_by(order::compare);
            values.dedup_by(|a, b| order::equal(a, b));
        }
        Ok(values)
    }
}

/// The `distinct` command would take arrays apart and cap its answer at 16 MB.
fn grouping(path: &Path) -> Vec<Document> {
    let (mut stages, mut at) = (Vec::new(), Vec::new());
    let value = |at: &[&str]| format!("${}", at.join("."));
    for segment in &path.segments {
        if let Some((tag, name)) = segment.required_tag() {
            stages.push(doc! { "$match": { [&at[..], &[tag]].concat().join("."): name } });
        }
        match segment.step {
            Step::Each | Step::Values => {
                stages.extend([doc! { "$project": { "v": value(&at) } }, doc! { "$unwind": "$v" }]);
                at = vec!["v"];
            }
            Step::Index(index) => {
                let element = doc! { "$arrayElemAt": [value(&at), signed(index as u64).min(i32::MAX.into())] };
                stages.push(doc! { "$project": { "v": element } });
                at = vec!["v"];
            }
            _ => at.extend(segment.key()),
        }
    }
    stages.push(doc! { "$group": { "_id": value(&at) } });
    stages
}
