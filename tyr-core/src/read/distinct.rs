//! The different values at a path.

use bson::{Bson, Document, doc};

use super::FindHandlers;
use super::query::Query;
use super::select::Reader;
use crate::error::{Error, Result, decode_lenient};
use crate::meta::{Mask, Path, Raw, Step, any_value, order};
use crate::query::compute::{Absent, converted, holding, step};
use crate::value::{comparison_key, normalize};

impl Reader<'_> {
    /// The different values at `path` other than null, least first.
    pub(crate) async fn distinct_values(&self, mut query: Query, path: &Path) -> Result<Vec<Bson>> {
        path.check_keys()?;
        path.check_unencrypted("compare")?;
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
        let values = self.select_through(query, grouping(path)).await?.collect(value).await?;
        Ok(different(path, values))
    }

    async fn distinct_in_memory(&self, query: Query, path: &Path) -> Result<Vec<Bson>> {
        let (collection, mut values) = (query.collection.clone(), Vec::new());
        let mut rows = self.select(Query { mask: Mask::to_read(path), ..query }).await?;
        while let Some(batch) = rows.next().await? {
            for row in batch.documents()? {
                let mut fields = decode_lenient(&collection, row)?;
                normalize(&collection, &mut fields, &mut |_, _| {});
                any_value(Some(&fields.into()), &path.segments, &mut |value| {
                    values.extend(
                        value
                            .filter(|value| **value != Bson::Null)
                            .cloned()
                            .or_else(|| empty(path)),
                    );
                    false
                });
            }
            values = different(path, values);
        }
        Ok(values)
    }
}

/// What a missing value at `path` reads as, if that is an empty array or map.
fn empty(path: &Path) -> Option<Bson> {
    let is_always_held = path.segments.iter().rev().skip(1).all(|one| !one.ty.is_optional());
    let field = path
        .segments
        .last()?
        .field()
        .filter(|_| is_always_held && path.ty().is_empty_for_null())?;
    field.value_when_absent()
}

/// One of each set of values that read as equal.
fn different(path: &Path, mut values: Vec<Bson>) -> Vec<Bson> {
    values.retain(|value| !matches!(value, Bson::Null | Bson::Undefined));
    let keyed = |value: Bson| (comparison_key(path.ty(), &value).into_owned(), value);
    let mut keyed = Vec::from_iter(values.into_iter().map(keyed));
    keyed.sort_by(|a, b| order::compare(&a.0, &b.0).then_with(|| order::compare(&a.1, &b.1)));
    keyed.dedup_by(|a, b| order::equal(&a.0, &b.0));
    keyed.into_iter().map(|(_, value)| value).collect()
}

/// The `distinct` command would take arrays apart and cap its answer at 16 MB.
fn grouping(path: &Path) -> Vec<Document> {
    let (mut stages, mut value) = (Vec::new(), Bson::from("$$ROOT"));
    for (at, segment) in path.segments.iter().enumerate() {
        if segment.fans_out() {
            stages.extend([doc! { "$project": { "v": value } }, doc! { "$unwind": "$v" }]);
            value = "$v".into();
        } else {
            let absent =
                if at + 1 == path.segments.len() { Absent::IsEmpty } else { Absent::StaysMissing };
            value = holding(value, |holder| step(holder, segment, absent));
        }
    }
    stages.push(doc! { "$group": { "_id": converted(path.ty(), value) } });
    stages
}
